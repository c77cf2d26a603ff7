"""What is wrong with the input, and where."""

import re
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

from gridtally.models.errors import UserError

SHOWN = 20
KEPT = 100_000

_IN_ROWS = (".parquet", ".xlsx", ".xlsm", ".xls", ".json", "]", " frame")
_PARTICULARS = re.compile(r""""[^;]*"| at .* (line|row) \d+|\d+""")


class Problem(NamedTuple):
    file: str
    line: int
    """The row number in a sheet, a Parquet file or a frame. 0 when the whole file is meant."""
    column: str
    cause: str

    def __str__(self) -> str:
        said = f"{self.column} {self.cause}" if self.column else self.cause
        return f"{place(self.file, self.line)}: {said}"


def place(file: str, line: int) -> str:
    if not line:
        return printable(file)
    word = "row" if file.lower().endswith(_IN_ROWS) else "line"
    return f"{printable(file)} {word} {line}"


def printable(text: str) -> str:
    """Text from a file, made safe for a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def some(names: Iterable[str], shown: int = 5) -> str:
    listed = sorted(names)
    more = f" and {len(listed) - shown:,} more" if len(listed) > shown else ""
    return ", ".join(map(quoted, listed[:shown])) + more


def quoted(value: object) -> str:
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    return f'"{printable(text[:60])}{"..." if len(text) > 60 else ""}"'


class UnreadableError(Exception):
    """A file cannot be read from here on, so skipping rows would not help."""

    def __init__(self, cause: str, line: int = 0, column: str = "") -> None:
        self.cause, self.line, self.column = cause, line, column


class NotATableError(UnreadableError):
    """The file is of a sort that holds no table."""


class Problems:
    """Counts every problem, and keeps the first `KEPT`."""

    def __init__(self) -> None:
        self.kept: list[Problem] = []
        self.count = 0

    def __len__(self) -> int:
        return self.count

    def add(self, problem: Problem) -> None:
        self.extend([problem], 1)

    def extend(self, problems: Iterable[Problem], count: int) -> None:
        """`problems` is consumed only as far as there is room."""
        self.kept += islice(problems, KEPT - len(self.kept))
        self.count += count

    def in_order(self) -> list[Problem]:
        return sorted(self.kept, key=lambda problem: (problem.file, problem.line))

    def listing(self) -> list[str]:
        """One line for each cause. Every file gets a few, so that one does not hide another."""
        alike: dict[tuple[str, str], list[Problem]] = {}
        for problem in self.in_order():
            alike.setdefault(_cause_of(problem), []).append(problem)
        by_file: dict[str, list[list[Problem]]] = {}
        for group in alike.values():
            by_file.setdefault(group[0].file, []).append(group)
        each = max(SHOWN // max(len(by_file), 1), 3)
        groups = [group for groups in by_file.values() for group in groups[:each]][: 2 * SHOWN]
        rest = self.count - sum(map(len, groups))
        return [*map(_with_count, groups), *([f"... and {rest:,} more"] if rest else [])]


def _cause_of(problem: Problem) -> tuple[str, str]:
    """What is left of a row's problem without the values and places that it quotes."""
    is_of_a_row = problem.line and (problem.column or problem.cause.startswith("has "))
    return problem.column, _PARTICULARS.sub("", problem.cause) if is_of_a_row else problem.cause


def _with_count(group: list[Problem]) -> str:
    first, *rest = group
    if not rest:
        return str(first)
    if files := {problem.file for problem in rest} - {first.file}:
        also = "there and " * (rest[0].file == first.file)
        return f"{first} ({len(rest):,} more like it, {also}in {some(files, 3)})"
    last = place(first.file, rest[-1].line).removeprefix(printable(first.file))
    return f"{first} ({len(rest):,} more like it{f', the last at{last}' * bool(last)})"


def refusal(files: Problems, rows: Problems) -> UserError:
    count = len(files) + len(rows)
    advice = "Mend the files" if files else "Mend those rows, or pass --skip-bad-rows"
    closing = f"{count:,} problem{'s' * (count > 1)} in the input. Nothing was written. {advice}."
    return UserError("\n".join([*files.listing(), *rows.listing(), closing]))
