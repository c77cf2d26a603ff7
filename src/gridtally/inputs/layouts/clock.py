"""A row's time, from the columns in which people give it: apart, by hour ending, or whole."""

import re
from collections.abc import Callable, Hashable
from datetime import date, datetime, time, timedelta, tzinfo
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from msgspec.structs import replace
from pyarrow import compute

from gridtally.inputs import cells
from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.mappings import PERIOD_COLUMNS
from gridtally.inputs.problems import UnreadableError
from gridtally.inputs.rows import OPTIONAL_TEXT, TEXT, TIME, FileRows
from gridtally.inputs.spelling.style import Style
from gridtally.inputs.spelling.times import (
    clock_text,
    read_date,
    read_period_label,
    seconds_of,
    without_drift,
)
from gridtally.inputs.spelling.zones import DAYLIGHT_FLAGS, REPEAT_FLAGS, ZONE_COLUMNS
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.clock import DAY_S, HOUR_S, INTERVAL_S
from gridtally.models.columns import Column

_TWICE = "comes twice on that day; write the second as 02*, or pass --repeated-hour in-order"
_UNCLEAR_LENGTH = (
    "does not show how long the reading is; give start and end, minutes in a mapping, "
    "or a file for each length"
)
_IS_WHOLE_TIME = re.compile(r":\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$|^\d{5}(\.\d+)?$")
"""With an offset, or as a spreadsheet's count of days."""
_DATED = re.compile(
    r"(.*\d[-/. ].*\d|\d{8})[ ,T]+((?:HE ?)?\d[\d:]*(?:\.\d+)?(?: ?[AP]M)?[*X]?)", re.IGNORECASE
)


def clock_columns(header: Heading) -> dict[str, str]:
    """Those that say which clock a row's time is on, by the part that each plays."""
    names = {
        "time_zone": ZONE_COLUMNS,
        "repeated_hour": REPEAT_FLAGS,
        "daylight_time": DAYLIGHT_FLAGS,
    }
    return {part: name for part, usual in names.items() if (name := header.first(*usual))}


def join_date(rows: FileRows, day: str, clock: str) -> None:
    """Put the date before each cell of `clock` that is only a time of day."""
    if day not in rows.columns or clock not in rows.columns or not len(rows):
        return
    days = cells.distinct(rows.columns[day], partial(read_date, style=rows.reader.style))
    clocks = cells.distinct(rows.columns[clock], clock_text)
    undated = np.array([value is not None for value in clocks.values])[clocks.codes]
    if not undated.any():
        return
    bad, cause = cells.faults(days)
    rows.report(day, bad & undated, cause)
    texts = (
        pa.array([v and str(v) for v in found.values], pa.string()).take(found.codes)
        for found in (days, clocks)
    )
    joined = compute.binary_join_element_wise(*texts, " ")
    rows.columns[clock] = compute.if_else(undated, joined, rows.columns[clock].cast("string"))


class Clock:
    """The times of one table."""

    def __init__(self, zone: tzinfo | None, minutes: int, counts_to_25: bool) -> None:
        self.zone, self._length_s, self._counts_to_25 = zone, minutes * 60, counts_to_25
        self._seen: set[tuple[Hashable, float]] = set()
        self._hour_is, self._is_length_stated = "", bool(minutes)
        self.period_s = 0
        """The length of the last rows' periods, if that is how they gave their times."""

    def instants(self, rows: FileRows, subjects: cells.Distinct) -> Floats:
        if "time" not in rows.columns:
            return self._periods(rows, lambda row: subjects.values[subjects.codes[row]])[0]
        join_date(rows, "date", "time")
        return rows.sample_times("time", subjects, self.zone)

    def spans(
        self, rows: FileRows, start: Column, end: Column, identity: Callable[[int], Hashable]
    ) -> tuple[Floats, Floats]:
        """`identity` tells apart the rows that may share a time."""
        if rows.columns.keys() & PERIOD_COLUMNS:
            return self._periods(rows, identity)
        given = rows.columns.keys()
        if not given & {"start", "start_date"}:
            if "end" not in given:
                return self._days(rows, "date", 0), self._days(rows, "date", 1)
            join_date(rows, "date", "end")
            ends = rows.numbers("end", TIME, self.zone)
            return ends - self._length_s, ends
        start_day = "start_date" if "start_date" in given else "date"
        join_date(rows, start_day, "start")
        starts = rows.numbers("start" if "start" in given else start_day, start, self.zone)
        if "end" not in given and "end_date" in given:
            return starts, self._days(rows, "end_date", 1, end)
        if "end" not in given and self._length_s:
            return starts, starts + self._length_s
        before = rows.columns.get("end")
        join_date(rows, "end_date" if "end_date" in given else start_day, "end")
        was_undated = rows.columns.get("end") is not before
        ends = rows.numbers("end", end, self.zone)
        if "end_date" not in given and was_undated:
            self._run_past_midnight(starts, ends, rows.style(self.zone))
        if rows.flags_passes:
            self._end_first_pass(starts, ends, rows.style(self.zone))
        return starts, ends

    def refuse_unclear_lengths(self, rows: FileRows, meters: cells.Distinct, ends: Floats) -> None:
        """A reading's length is the step between labels, so each meter must show the same step."""
        name = next((n for n in PERIOD_COLUMNS if n in rows.columns), "")
        if self._is_length_stated or not name.startswith("interval"):
            return
        unclear = rows.good & (not self._length_s)
        for code in np.unique(meters.codes[rows.good]).tolist():
            own = rows.good & (meters.codes == code)
            labels = np.unique(ends[own]).astype(np.int64)
            if len(labels) > 1 and np.gcd.reduce([HOUR_S, *labels]) > self._length_s:
                unclear |= own
        rows.report(name, unclear, lambda _: _UNCLEAR_LENGTH)

    def _run_past_midnight(self, starts: Floats, ends: Floats, style: Style) -> None:
        """22:00 to 02:00 ends on the next day."""
        for row in np.flatnonzero(ends <= starts).tolist():
            moment = datetime.fromtimestamp(ends[row], style.zone)
            ends[row] = (moment + timedelta(1)).timestamp()

    def _end_first_pass(self, starts: Floats, ends: Floats, style: Style) -> None:
        """A row of the first pass that runs to 02:00 ends as the clock goes back."""
        for row in np.flatnonzero(
            (ends - starts > HOUR_S) & (ends - starts <= 2 * HOUR_S)
        ).tolist():
            last_hour = datetime.fromtimestamp(ends[row] - HOUR_S, style.zone)
            ends[row] -= HOUR_S * (last_hour.fold and not last_hour.minute)

    def _days(self, rows: FileRows, name: str, later: int, column: Column = TIME) -> Floats:
        style = rows.style(self.zone)

        def midnight(cell: object) -> object:
            if cell is None and not column.required:
                return column.default
            if column.open_ended and (bound := cells.far_off(cell)):
                return bound
            day = read_date(cell, style) + timedelta(later)
            return seconds_of(datetime.combine(day, time()), style)

        found = rows.distinct(name, midnight)
        return np.array(found.values, float)[found.codes]

    def _periods(
        self, rows: FileRows, identity: Callable[[int], Hashable]
    ) -> tuple[Floats, Floats]:
        name, style = next(n for n in PERIOD_COLUMNS if n in rows.columns), rows.style(self.zone)
        if "date" not in rows.columns and _IS_WHOLE_TIME.search(str(rows.columns[name][0])):
            times = without_drift(rows.numbers(name, TIME, self.zone))
            length_s = self._length(name, set((times[known(times)] % DAY_S).tolist()))
            starts = times - length_s * self._meaning(name, set()).endswith("ending")
            return starts, starts + length_s
        if "date" in rows.columns:
            days = rows.distinct("date", partial(read_date, style=style))
            labels = rows.distinct(name, partial(_label, name))
        else:
            days = rows.distinct(name, lambda cell: read_date(_split(cell)[0], style))
            labels = rows.distinct(name, lambda cell: _label(name, _split(cell)[1]))
        marks: list[Any] = labels.values
        clocks_s = {mark[0] for mark in marks if mark}
        is_ending = self._meaning(name, clocks_s).endswith("ending")
        length_s = self._length(name, clocks_s)
        self._note_hour_25(rows, name, clocks_s)

        pairs, codes = np.unique(days.codes * len(marks) + labels.codes, return_inverse=True)
        passes, causes = np.full((2, len(pairs)), np.nan), [""] * len(pairs)
        for place, pair in enumerate(pairs.tolist()):
            day, mark = days.values[pair // len(marks)], marks[pair % len(marks)]
            if isinstance(day, date) and mark:
                try:
                    passes[:, place] = self._passes(rows, day, mark, length_s * is_ending, style)
                except ValueError as error:
                    causes[place] = f"does not fit {day}: {error}"
        bad = np.array(list(map(bool, causes)))[codes]
        rows.report(name, bad & ~rows.padding, lambda row: causes[codes[row]])
        rows.good &= ~bad
        starts = self._in_order(rows, name, passes[0, codes], passes[1, codes], identity)
        return starts, starts + length_s

    def _passes(
        self, rows: FileRows, day: date, mark: tuple[float, bool], back_s: int, style: Style
    ) -> tuple[float, float]:
        """The start that a label names, and the other that it might if the clock repeats it."""
        (clock_s, starred), begins = mark, datetime.combine(day, time())
        way = rows.reader.conventions.repeated_hour
        if clock_s > DAY_S and way == "hour-25":
            clock_s, starred = clock_s - 23 * HOUR_S, True
        elif self._counts_to_25 and way == "in-order":
            first, stop = (seconds_of(begins + timedelta(n), style) for n in (0, 1))
            if first + clock_s - back_s >= stop:
                raise ValueError(f"that day has {(stop - first) / HOUR_S:g} hours")
            return (first + clock_s - back_s,) * 2
        moment = begins + timedelta(seconds=clock_s - back_s)
        if moment.date() > day:
            raise ValueError("it begins on the next day")
        first, second = (seconds_of(moment, replace(style, fold=fold)) for fold in (0, 1))
        if starred and first == second:
            raise ValueError("it marks the repeated autumn hour, and that day has none then")
        return second if starred else first, second

    def _in_order(
        self,
        rows: FileRows,
        name: str,
        starts: Floats,
        later: Floats,
        identity: Callable[[int], Any],
    ) -> Floats:
        """The second of two rows with one label, in the repeated hour, is for its second pass."""
        if rows.flags_passes:
            return rows.flagged_pass(starts, later)
        again: Mask = np.zeros(len(rows), bool)
        for row in np.flatnonzero(rows.good & known(starts) & (later > starts)).tolist():
            lane = identity(row), float(starts[row])
            again[row] = lane in self._seen
            self._seen.add(lane)
        if rows.reader.conventions.repeated_hour != "in-order":
            rows.report(name, again, lambda _: _TWICE)
        return np.where(again, later, starts)

    def _meaning(self, name: str, clocks_s: set[float]) -> str:
        if name == "hour" and not self._hour_is:
            if (0 in clocks_s) == (DAY_S in clocks_s):
                raise UnreadableError(
                    "may be the hour that ends or the one that begins; call the column hour_ending "
                    "or hour_beginning, in the file or in a mapping",
                    column=name,
                )
            self._hour_is = "hour_beginning" if 0 in clocks_s else "hour_ending"
        return self._hour_is or name

    def _length(self, name: str, clocks_s: set[float]) -> int:
        """Intervals are as long as the steps between their labels."""
        if not self._length_s and name.startswith("interval") and len(clocks_s) > 1:
            self._length_s = int(np.gcd.reduce([HOUR_S, *map(int, clocks_s)]))
        self.period_s = self._length_s or (INTERVAL_S if name.startswith("interval") else HOUR_S)
        return self.period_s

    def _note_hour_25(self, rows: FileRows, name: str, clocks_s: set[float]) -> None:
        if max(clocks_s, default=0) > DAY_S and not rows.padding.all():
            self._counts_to_25 = True
            if not rows.reader.conventions.repeated_hour:
                raise UnreadableError(
                    "has an hour 25. Pass --repeated-hour hour-25 if that is the second hour "
                    "ending 2, or --repeated-hour in-order if it is the day's last",
                    column=rows.labels.get(name, name),
                )


def _label(name: str, cell: object) -> tuple[float, bool]:
    """Seconds after midnight by the clock, and whether it is marked as the repeated hour."""
    text = str(cells.read_cell(TEXT, cell))
    if name.startswith("interval") and re.fullmatch(r"\d\d?(\.0)?", text):
        raise ValueError("expected a time of day, such as 14:05")
    clock_s, starred = read_period_label(text)
    if name.startswith("hour") and clock_s % HOUR_S:
        raise ValueError("expected a whole hour")
    if name == "hour_ending" and not clock_s and ":" not in text:
        raise ValueError("expected an hour ending from 1 to 24")
    return clock_s, starred


def _split(cell: object) -> tuple[str, str]:
    """A date and a label in one cell. A spreadsheet shows midnight as the date alone."""
    if found := _DATED.fullmatch(text := str(cells.read_cell(OPTIONAL_TEXT, cell))):
        return found[1], found[2]
    if re.fullmatch(r"\d+[-/.]\w+[-/.]\d+", text):
        return text, "0:00"
    raise ValueError("expected a date and an hour, such as 11/01/2026 02, or a column for the date")
