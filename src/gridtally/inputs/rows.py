"""A table's rows, a batch at a time, with a problem for every bad cell that is read."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from datetime import tzinfo
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from gridtally.inputs import cells
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.formats.batches import TOTAL_ROW, Batch, Heading, Source, read_ahead
from gridtally.inputs.formats.msrs import spare_columns
from gridtally.inputs.problems import Problem, Problems
from gridtally.inputs.spelling.furniture import says_total, units_in
from gridtally.inputs.spelling.numbers import are_error_codes
from gridtally.inputs.spelling.style import Style, learn
from gridtally.inputs.spelling.zones import read_zone, unmistakable_zone, zone_in_titles
from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.clock import HOUR_S
from gridtally.models.columns import Column
from gridtally.models.table import constant

TEXT = Column("text", "text", required=True, nullable=False, default=None, high=200)
OPTIONAL_TEXT = replace(TEXT, required=False, default="")
TIME = Column("time", "time", required=True, nullable=False, default=None)
NUMBER = Column("number", "number", True, False, None, low=-(10**12), high=10**12)
OPTIONAL_NUMBER = replace(NUMBER, required=False)
_FLAG = Column("flag", "boolean", required=False, nullable=False, default=False)
_SPLIT_NAME = (
    "runs past the header, as when a spreadsheet splits a name at its comma; "
    "give the file as PJM sent it"
)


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
        self.units: dict[str, str] = {}
        """By column, what a row of units under the header says."""
        self.first_error_code = 0
        self.converted: set[str] = set()
        """The columns whose unit a layout has allowed for."""
        self.reported: set[tuple[int, str]] = set()
        """The lines and columns of this batch that were reported. A total row has no column."""
        self.repeated: dict[tuple[object, float], float] = {}
        """By subject and repeated hour, the last time in its first pass; infinite once over."""
        self.flags_daylight = False
        self._text_readers: dict[Column, tuple[Style, Callable[[object], object]]] = {}

    def text_reader(self, column: Column) -> Callable[[object], object]:
        """The same names come in batch after batch, and are read once."""
        style = self.style
        if self._text_readers.get(column, (None,))[0] is not style:
            read = partial(cells.read_cell, column, style=style)
            known = lru_cache(maxsize=1 << 16)(read)
            self._text_readers[column] = style, lambda c: known(c) if type(c) is str else read(c)
        return self._text_readers[column][1]

    def warn(self, what: str, count: int) -> None:
        if count:
            self.warnings[what] += count

    def read(
        self, source: Source, header: Heading, positions: dict[str, int], *, from_pjm: bool = False
    ) -> Iterator["FileRows"]:
        spares = spare_columns(header)
        for batch in read_ahead(source.batches(header, sorted({*positions.values(), *spares}))):
            if not self.rows:
                columns = batch.cells.values()
                self.style = learn(
                    columns, source.delimiter, self.conventions, self.spans, from_pjm=from_pjm
                )
            ragged = [Problem(self.file, n, "", why) for n, why in batch.ragged if why != TOTAL_ROW]
            self.problems.extend(ragged, len(ragged))
            self.passed_over[TOTAL_ROW] += len(batch.ragged) - len(ragged)
            self.reported.clear()
            columns_by_name = {name: batch.cells[place] for name, place in positions.items()}
            rows, blank = FileRows(self, columns_by_name, batch.lines), _blank(batch)
            for place in spares:
                beyond = batch.cells[place].is_valid().to_numpy(zero_copy_only=False) & ~blank
                rows.report("", beyond, lambda _: _SPLIT_NAME)
                blank |= beyond
            rows = rows.only(~blank)
            if not self.rows and len(rows) and (units := units_in(rows.cells_of(0))):
                self.units = dict(zip(rows.columns, units, strict=True))
                rows = rows.only(np.arange(len(rows)) > 0, "row of units")
            if not self.rows and not from_pjm:
                self._take_stated_zone(header)
            self.done, self.rows = batch.done, self.rows + len(rows)
            if len(rows):
                yield rows

    def _take_stated_zone(self, header: Heading) -> None:
        """That of the row of units or a title. It holds where no column or mapping has its own."""
        under = filter(None, map(unmistakable_zone, self.units.values()))
        if zone := next(under, None) or zone_in_titles(header.titles):
            self.style = replace(self.style, zone=zone)


class FileRows:
    def __init__(self, reader: Reader, columns: dict[str, Any], lines: Indices) -> None:
        self.reader, self.columns, self.lines = reader, columns, lines
        self.good: Mask = np.ones(len(lines), bool)
        self.labels: dict[str, str] = {}
        """What messages call a column, where the file has another name for it."""
        self.padding: Mask = np.zeros(len(lines), bool)
        """Rows of zeros that a fixed grid of hours may hold where the day has no such hour."""
        self.zone: tzinfo | None = None
        """What the rows' own column says. It outranks any zone that is given for the table."""

    def __len__(self) -> int:
        return len(self.lines)

    def cells_of(self, row: int) -> list[object]:
        """Only text; any other cell is True."""
        found = (column[row] for column in self.columns.values())
        return [c.as_py() if c.type == pa.string() else c.is_valid or None for c in found]

    def only(self, wanted: Mask, reason: str = "") -> "FileRows":
        """`reason` is why the good rows that are not wanted are passed over."""
        if wanted.all():
            return self
        if reason:
            self.reader.passed_over[reason] += int((self.good & ~wanted).sum())
        chosen = pa.array(wanted)
        columns = {name: column.filter(chosen) for name, column in self.columns.items()}
        rest = FileRows(self.reader, columns, self.lines[wanted])
        rest.good, rest.padding, rest.labels = self.good[wanted], self.padding[wanted], self.labels
        rest.zone = self.zone
        return rest

    def by_zone(self) -> Iterator["FileRows"]:
        """The rows of each time zone that a column gives."""
        if "time_zone" in self.columns:
            found = self.distinct("time_zone", read_zone)
        elif "vague_zone" in self.columns:
            found = self.distinct("vague_zone", unmistakable_zone)
            unrelated = np.array([zone is None for zone in found.values])[found.codes]
            said = "rows whose zone or offset is no time zone, so it was not read"
            self.reader.warn(said, int(unrelated.sum()))
        else:
            yield self
            return
        for zone in dict.fromkeys(found.values):
            own = self.only(np.array([v == zone for v in found.values])[found.codes] & self.good)
            own.zone = zone if isinstance(zone, tzinfo) else None
            if len(own):
                yield own

    def style(self, zone: tzinfo | None = None) -> Style:
        return replace(self.reader.style, zone=self.zone or zone or self.reader.style.zone)

    @property
    def flags_passes(self) -> bool:
        """Whether a column tells the two passes of the repeated autumn hour apart."""
        return "repeated_hour" in self.columns or "daylight_time" in self.columns

    def flagged_pass(self, first: Floats, second: Floats) -> Floats:
        """Each row's time, given what it would be in either pass."""
        name = "repeated_hour" if "repeated_hour" in self.columns else "daylight_time"
        flags = self.numbers(name, _FLAG) == 1
        # Some files call a flag of daylight time DSTFlag too. Theirs is set in other hours.
        self.reader.flags_daylight |= name == "daylight_time" or (flags & (first == second)).any()
        return np.where(flags != self.reader.flags_daylight, second, first)

    def distinct(self, name: str, read: Callable[[object], object]) -> cells.Distinct:
        given = self.columns[name] if name in self.columns else pa.nulls(len(self), pa.string())
        found = cells.distinct(given, read)
        if any(found.causes[:-1]) or given.null_count:
            self.report(name, *cells.faults(found))
        return found

    def texts(self, name: str, column: Column = TEXT) -> cells.Distinct:
        return self.distinct(name, self.reader.text_reader(column))

    def parsed(self, name: str, parse: Callable[[str], float]) -> Floats:
        """Numbers that `parse` makes from text."""
        found = self.distinct(name, lambda cell: parse(str(cells.read_cell(TEXT, cell))))
        return np.array(found.values, float)[found.codes]

    def numbers(self, name: str, column: Column, zone: tzinfo | None = None) -> Floats:
        if name not in self.columns or not len(self):
            return constant(column.to_number(column.default), len(self))
        if column.form == "time" and self.flags_passes:
            return self.flagged_pass(*self._passes(name, column, zone))
        return self._numbers(name, column, self.style(zone))

    def readings(self, name: str, column: Column) -> Floats:
        """As `numbers`, but an instrument's error code is a gap."""
        values, bad, cause = cells.numbers(column, self.columns[name], self.reader.style)
        if bad is not None:
            unlimited = replace(column, low=-np.inf, high=np.inf)
            codes = are_error_codes(
                cells.numbers(unlimited, self.columns[name], self.reader.style).values
            )
            self.report(name, bad & ~codes, cause)
            self.note_error_codes(codes)
        return values

    def note_error_codes(self, codes: Mask) -> None:
        if codes.any():
            self.reader.first_error_code = self.reader.first_error_code or int(self.lines[codes][0])
            where = f"the first is at line {self.reader.first_error_code}"
            self.reader.warn(
                f"error codes in place of a reading, which are gaps; {where}", int(codes.sum())
            )

    def sample_times(
        self, name: str, subjects: cells.Distinct | None, zone: tzinfo | None = None
    ) -> Floats:
        """If the user allows, the repeated hour begins again where a subject's clock goes back."""
        if (
            self.reader.conventions.repeated_hour != "in-order"
            or self.flags_passes
            or not len(self)
        ):
            return self.numbers(name, TIME, zone)
        times, later = self._passes(name, TIME, zone)
        for row in np.flatnonzero(later > times).tolist():
            lane = subjects and subjects.values[subjects.codes[row]], times[row] // HOUR_S
            is_first = times[row] > self.reader.repeated.get(lane, -np.inf)
            self.reader.repeated[lane] = times[row] if is_first else np.inf
            times[row] = times[row] if is_first else later[row]
        return times

    def report(self, column: str, bad: Mask, cause: Callable[[int], str]) -> None:
        """Each cell is reported once. A row of totals is passed over instead."""
        rows, reader = np.flatnonzero(bad), self.reader
        if not len(rows):
            return
        self.good[rows] = False
        label, said = self.labels.get(column, column), reader.reported
        totals = {(line, "") for line in self.lines[self._totals(rows, column)].tolist()} - said
        reader.passed_over[TOTAL_ROW] += len(totals)
        said |= totals
        lines = dict(zip(rows.tolist(), self.lines[rows].tolist(), strict=True))
        fresh = {r: n for r, n in lines.items() if (n, "") not in said and (n, label) not in said}
        said.update((line, label) for line in fresh.values())
        found = (Problem(reader.file, line, label, cause(row)) for row, line in fresh.items())
        reader.problems.extend(found, len(fresh))

    def _totals(self, rows: Indices, column: str) -> Indices:
        """Those whose bad cell says Total, or is empty beside one that does."""
        says = {}
        for name, column_cells in self.columns.items():
            if column_cells.type == pa.string():
                found = cells.distinct(column_cells.take(rows), says_total)
                says[name] = np.array(found.values, bool)[found.codes]
        if column not in self.columns or not says:
            return rows[:0]
        empty = self.columns[column].take(rows).is_null().to_numpy(zero_copy_only=False)
        return rows.compress(says.get(column, False) | (empty & np.any([*says.values()], axis=0)))

    def _passes(self, name: str, column: Column, zone: tzinfo | None) -> tuple[Floats, Floats]:
        first, second = (replace(self.style(zone), fold=fold) for fold in (0, 1))
        times = self._numbers(name, column, first)
        return times, cells.numbers(column, self.columns[name], second).values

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
