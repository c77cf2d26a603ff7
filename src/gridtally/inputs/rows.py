"""A table's rows, a batch at a time, with a problem for every bad cell that is read."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from typing import Any

import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from gridtally.inputs import cells
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.formats.batches import Batch, Heading, Source
from gridtally.inputs.problems import Problem, Problems
from gridtally.inputs.spelling.style import Style, learn
from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.clock import HOUR_S
from gridtally.models.columns import Column

TEXT = Column("text", "text", required=True, nullable=False, default=None, high=200)
OPTIONAL_TEXT = replace(TEXT, required=False, default="")
TIME = Column("time", "time", required=True, nullable=False, default=None)
NUMBER = Column("number", "number", True, False, None, low=-(10**12), high=10**12)
OPTIONAL_NUMBER = replace(NUMBER, required=False)


class Reader:
    """What lasts from one batch of a table to the next."""

    def __init__(
        self,
        file: str,
        conventions: Conventions,
        problems: Problems,
        spans: Sequence[tuple[float, float]] = (),
    ) -> None:
        self.file, self.conventions, self.problems, self.spans = file, conventions, problems, spans
        self.style = Style()
        self.done = 0.0
        self.rows = 0
        self.passed_over: Counter[str] = Counter()
        """How many rows or values were left out by design, and why."""
        self.warnings: Counter[str] = Counter()
        """The same, for those that a user must be told of."""
        self.repeated: dict[tuple[object, float], float] = {}
        """By subject and repeated hour, the last time in its first pass; infinite once over."""

    def warn(self, what: str, count: int) -> None:
        if count:
            self.warnings[what] += count

    def read(
        self, source: Source, header: Heading, positions: dict[str, int], *, from_pjm: bool = False
    ) -> Iterator["Rows"]:
        for batch in source.batches(header, sorted(set(positions.values()))):
            if not self.rows:
                columns = batch.cells.values()
                self.style = learn(
                    columns, source.delimiter, self.conventions, self.spans, from_pjm=from_pjm
                )
            ragged = (Problem(self.file, line, "", cause) for line, cause in batch.ragged)
            self.problems.extend(ragged, len(batch.ragged))
            columns_by_name = {name: batch.cells[place] for name, place in positions.items()}
            rows = Rows(self, columns_by_name, batch.lines).only(~_blank(batch))
            self.done, self.rows = batch.done, self.rows + len(rows)
            if len(rows):
                yield rows


class Rows:
    def __init__(self, reader: Reader, columns: dict[str, Any], lines: Indices) -> None:
        self.reader, self.columns, self.lines = reader, columns, lines
        self.good: Mask = np.ones(len(lines), bool)

    def __len__(self) -> int:
        return len(self.lines)

    def only(self, wanted: Mask, reason: str = "") -> "Rows":
        """`reason` is why the good rows that are not wanted are passed over."""
        if wanted.all():
            return self
        if reason:
            self.reader.passed_over[reason] += int((self.good & ~wanted).sum())
        chosen = pa.array(wanted)
        columns = {name: column.filter(chosen) for name, column in self.columns.items()}
        rest = Rows(self.reader, columns, self.lines[wanted])
        rest.good = self.good[wanted]
        return rest

    def distinct(self, name: str, read: Callable[[object], object]) -> cells.Distinct:
        found = cells.distinct(self.columns.get(name, pa.nulls(len(self), pa.string())), read)
        self.report(name, *cells.faults(found))
        return found

    def texts(self, name: str, column: Column = TEXT) -> cells.Distinct:
        return self.distinct(name, lambda cell: cells.read_cell(column, cell, self.reader.style))

    def parsed(self, name: str, parse: Callable[[str], float]) -> Floats:
        """Numbers that `parse` makes from text."""
        found = self.distinct(name, lambda cell: parse(str(cells.read_cell(TEXT, cell))))
        return np.array(found.values, float)[found.codes]

    def numbers(self, name: str, column: Column, zone: tzinfo | None = None) -> Floats:
        if name not in self.columns or not len(self):
            return np.full(len(self), column.to_number(column.default))
        style = self.reader.style
        return self._numbers(name, column, replace(style, zone=zone or style.zone))

    def sample_times(
        self, name: str, subjects: cells.Distinct | None, zone: tzinfo | None = None
    ) -> Floats:
        """If the user allows, the repeated hour begins again where a subject's clock goes back."""
        if not self.reader.conventions.repeated_hour or not len(self):
            return self.numbers(name, TIME, zone)
        style = replace(self.reader.style, zone=zone or self.reader.style.zone, fold=0)
        times = self._numbers(name, TIME, style)
        later = cells.numbers(TIME, self.columns[name], replace(style, fold=1)).values
        for row in np.flatnonzero(later > times).tolist():
            lane = subjects and subjects.values[subjects.codes[row]], times[row] // HOUR_S
            is_first = times[row] > self.reader.repeated.get(lane, -np.inf)
            self.reader.repeated[lane] = times[row] if is_first else np.inf
            times[row] = times[row] if is_first else later[row]
        return times

    def report(self, column: str, bad: Mask, cause: Callable[[int], str]) -> None:
        rows = np.flatnonzero(bad).tolist()
        self.good[rows] = False
        file = self.reader.file
        found = (Problem(file, int(self.lines[row]), column, cause(row)) for row in rows)
        self.reader.problems.extend(found, len(rows))

    def _numbers(self, name: str, column: Column, style: Style) -> Floats:
        values, bad, cause = cells.numbers(column, self.columns[name], style)
        if bad is not None:
            self.report(name, bad, cause)
        return values


def where(found: cells.Distinct, test: Callable[[str], object]) -> Mask:
    """The rows whose text passes `test`."""
    return np.array([v is not None and bool(test(str(v))) for v in found.values])[found.codes]


def each(found: cells.Distinct) -> list[Any]:
    return [found.values[code] for code in found.codes.tolist()]


def _blank(batch: Batch) -> Mask:
    """Spreadsheets leave rows of empty cells."""
    arrays = batch.cells.values()
    if not all(array.null_count for array in arrays):
        return np.zeros(len(batch.lines), bool)
    return np.asarray(np.all([a.is_null().to_numpy(zero_copy_only=False) for a in arrays], axis=0))
