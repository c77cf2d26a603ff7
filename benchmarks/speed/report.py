"""The table's rows, and how they are written."""

from collections.abc import Iterable
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    ours: str
    beside: str = ""
    theirs: str = ""
    ratio: str = ""
    target: str = "report"
    met: bool | None = None


def markdown(rows: Iterable[Row]) -> str:
    head = "| Work | Ours | Beside | Theirs | Ratio | Target | Met |"
    return "\n".join([head, "| --- | ---: | --- | ---: | ---: | --- | --- |", *map(line, rows)])


def line(row: Row) -> str:
    return f"| {' | '.join([*row[:-1], {True: 'yes', False: '**no**', None: ''}[row.met]])} |"


def figure(value: float) -> str:
    """Three significant digits, or a whole number."""
    return f"{value:,.0f}" if value >= 99.95 else f"{value:#.3g}"


def duration(seconds: float) -> str:
    return f"{figure(seconds)} s" if seconds >= 0.1 else f"{figure(seconds * 1000)} ms"


def rate(per_second: float) -> str:
    return f"{per_second:,.0f}/s"


def times(ratio: float) -> str:
    return f"{figure(ratio)}×"


def percent(ratio: float) -> str:
    return f"{figure(100 * ratio)}%"
