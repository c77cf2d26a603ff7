"""The pieces of an explanation."""

from typing import NamedTuple

from gridtally.explain.terms import figure
from gridtally.models.clock import format_utc
from gridtally.models.columns import columns_of
from gridtally.models.facts import Fact
from gridtally.models.table import Table


class Part(NamedTuple):
    heading: str
    lines: list[str]


def cite(fact: Fact) -> str:
    """A fact as its file would give it, so that a reader can find the row."""
    cells = []
    for name, column in columns_of(type(fact)).items():
        value = getattr(fact, name)
        if value is None or value == "" or (value == column.default and column.form != "number"):
            continue
        if column.form in ("time", "number"):
            value = format_utc(value) if column.form == "time" else figure(value)
        cells.append(f"{name}={str(value).lower() if isinstance(value, bool) else value}")
    return f"{fact.NAME}: {' '.join(cells)}"


def cite_spans(spans: Table, start: float, end: float) -> list[str]:
    """The spans that overlap `start` to `end`."""
    spans = spans.take((spans["start"] < end) & (spans["end"] > start))
    return [cite(spans.fact(row)) for row in range(len(spans))]


def clock(time: float) -> str:
    return format_utc(time)[11:]
