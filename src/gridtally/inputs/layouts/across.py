"""A report with hours or days across the page, as a row for each of its cells."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta

import numpy as np
import pyarrow as pa

from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.layouts.clock import Clock
from gridtally.inputs.layouts.report_columns import hour_columns
from gridtally.inputs.rows import OPTIONAL_NUMBER, TIME, FileRows
from gridtally.inputs.spelling.style import Style
from gridtally.inputs.spelling.times import read_date
from gridtally.models.arrays import Floats, known
from gridtally.models.clock import midnight

VALUE = "value across the page"


class Across:
    """`day_column` is the heading of the rows' date, which hours need."""

    def __init__(self, header: Heading, day_column: str | None) -> None:
        self._header, self._day_column = header, day_column
        folds = hour_columns(header) if day_column else []
        self._hours = {fold.places["value"]: fold.values for fold in folds}
        self.days: dict[int, date] = {}
        is_title = any(cell.rstrip().endswith(":") for cell in header.cells)
        for place, cell in enumerate(header.cells):
            with suppress(ValueError):
                if not (is_title or cell.strip().replace(".", "").isdigit()):
                    self.days[place] = read_date(cell, Style(day_first=False))
        self.positions = {f"column {p}": p for p in self._hours or self.days}
        has_25 = any(values.get("hour_ending") == "25" for values in self._hours.values())
        self._clock = Clock(None, 0, has_25)

    def __bool__(self) -> bool:
        return bool(self.positions)

    def days_filled(self, rows: FileRows) -> list[date]:
        """A month-to-date bill may have empty columns for the days to come."""
        columns = ((self.days.get(p), rows.columns[name]) for name, p in self.positions.items())
        return [day for day, cells in columns if day and cells.null_count < len(cells)]

    def cells(self, rows: FileRows) -> Iterator[tuple[FileRows, Floats, Floats]]:
        """For each column, the rows that fill it, with it as `VALUE`; and their starts and ends."""
        for name, place in self.positions.items():
            rows.labels = rows.labels | {name: self._header.cells[place]}
            values = rows.numbers(name, OPTIONAL_NUMBER)
            columns = {n: cells for n, cells in rows.columns.items() if n not in self.positions}
            part = FileRows(rows.reader, columns | {VALUE: pa.array(values)}, rows.lines)
            part.padding = values == 0
            if not len(part := part.only(known(values) & rows.good)):
                continue
            starts, ends = self._hour(part, place) if self._hours else self._day(part, place)
            if part.good.any():
                yield part.only(part.good), starts[part.good], ends[part.good]

    def _day(self, rows: FileRows, place: int) -> tuple[Floats, Floats]:
        start, end = (float(midnight(self.days[place] + timedelta(n))) for n in (0, 1))
        return np.full(len(rows), start), np.full(len(rows), end)

    def _hour(self, rows: FileRows, place: int) -> tuple[Floats, Floats]:
        """A zero in an hour that its day lacks, such as 02*, only fills the grid."""
        assert self._day_column
        ((part, label),) = self._hours[place].items()
        columns = {"date": rows.columns[self._day_column], part: pa.repeat(label, len(rows))}
        timed = FileRows(rows.reader, columns, rows.lines)
        timed.padding = rows.padding
        timed.labels = {"date": self._day_column, part: self._header.cells[place]}
        spans = self._clock.spans(timed, TIME, TIME, lambda row: (place, rows.lines[row]))
        rows.good &= timed.good
        return spans
