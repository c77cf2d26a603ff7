"""Reading the periods that a statement's rows are for."""

import re
from contextlib import suppress

import numpy as np
from msgspec.structs import replace

from gridtally.calculators.line_periods import Grain, around, widened
from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.layouts.periods import TIME_COLUMNS, starts_in
from gridtally.inputs.layouts.report_columns import DAY_COLUMNS
from gridtally.inputs.rows import TIME, FileRows, each
from gridtally.inputs.spelling.style import Style
from gridtally.inputs.spelling.times import MONTHS, read_period_ending, read_time
from gridtally.models.arrays import Floats
from gridtally.models.clock import (
    HOUR_S,
    INTERVAL_S,
    operating_day,
)
from gridtally.streams.ranges import Range

_STARTS = ("start", "period_start", "hour_beginning", "time", "timestamp", "datetime")
_BILLED_FROM = "billing_period_start_date"
_DAYS = (*DAY_COLUMNS, "start_date", "first_day", _BILLED_FROM)
_LAST_DAYS = ("end_date", "last_day", "billing_period_end_date")
_MONTHS = ("month", "billing_month", "billing_period", "period")
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})[-/](?P<month>\d\d?)")
_YEAR_LAST = re.compile(r"(?P<month>\d\d?|[A-Z]{3,9})[-/, ]+(?P<year>\d{4})")


class PeriodColumns:
    """The finest of the columns that say when. `names` is empty if there is none."""

    def __init__(self, header: Heading) -> None:
        self._pjm = header.first(*TIME_COLUMNS)
        self._start, self._end = header.first(*_STARTS), header.first("end", "period_end")
        self._day, self._last_day = header.first(*_DAYS), header.first(*_LAST_DAYS)
        self._hour = header.first("hour_ending", "he")
        self._month = header.first(*_MONTHS)
        choices = (
            [self._pjm],
            [self._start, self._end],
            [self._hour, self._day],
            [self._day, self._last_day],
            [self._month],
        )
        chosen = next((names for names in choices if names[0]), [])
        self.names = [name for name in chosen if name]
        self.from_pjm = bool(self._pjm)
        self.day = self._day if self.names == [self._day] else None
        """The column of a report whose rows are dated and no more."""
        self.is_billing_period = self.names[:1] == [_BILLED_FROM]
        self.has_no_length = self.names == [self._start]

    def read(self, rows: FileRows) -> tuple[Floats, Floats]:
        """The start and end of each row. Where a row gives only a start, it is for an hour."""
        lead, style = self.names[0], rows.reader.style
        if lead == self._pjm:
            starts = starts_in(rows, lead)
            return starts, starts + (HOUR_S if "hour" in lead else INTERVAL_S)
        if lead == self._start:
            starts = rows.numbers(lead, TIME)
            return starts, rows.numbers(self._end, TIME) if self._end else starts + INTERVAL_S
        if lead == self._hour:
            starts = self._hours(rows, style)
            return starts, starts + HOUR_S
        if lead == self._day:
            firsts = rows.numbers(lead, TIME)
            lasts = rows.numbers(self._last_day, TIME) if self._last_day else firsts
            return _edges(firsts, "day", 0), _edges(lasts, "day", 1)
        starts = rows.parsed(lead, lambda text: _month(text, style)[0])
        return starts, _edges(starts, "month", 1)

    def _hours(self, rows: FileRows, style: Style) -> Floats:
        lead = self.names[0]
        labels = each(rows.texts(lead))
        if self._day:
            days = rows.numbers(self._day, TIME).tolist()
            labels = [
                f"{operating_day(day)} {label}" if day == day and label else None
                for day, label in zip(days, labels, strict=True)
            ]
        starts, causes = {}, {}
        for label in filter(None, set(labels)):
            try:
                starts[label] = read_period_ending(label, style)
            except ValueError as error:
                causes[label] = f'is "{label}"; {error}'
        bad = np.array([label in causes for label in labels], bool)
        rows.report(lead, bad, lambda row: causes[labels[row]])
        return np.array([starts.get(label, np.nan) for label in labels])


def _edges(times: Floats, grain: Grain, side: int) -> Floats:
    return np.array([around(t, grain)[side] if t == t else t for t in times.tolist()])


def titled_period(facts: dict[str, str], style: Style) -> Range | None:
    """The period that a report's title lines give. `facts` holds their values, by `key`."""
    style = replace(style, day_first=bool(style.day_first))
    with suppress(ValueError):
        for prefix in ("billingperiod", ""):
            first, last = facts.get(f"{prefix}startdate"), facts.get(f"{prefix}enddate")
            if first and last and read_time(first, style) <= read_time(last, style):
                return widened(read_time(first, style), read_time(last, style) + 1, "day")
        if month := facts.get("month"):
            return _month(month, style)
    return None


def _month(text: str, style: Style) -> Range:
    found = _YEAR_FIRST.fullmatch(text) or _YEAR_LAST.fullmatch(text.upper().strip())
    if found:
        text = f"{found['year']}-{MONTHS.get(found['month'], found['month'])}-1"
    with suppress(ValueError):
        start = read_time(text, style)
        if around(start, "month")[0] == start:
            return around(start, "month")
    raise ValueError("expected a month, such as 2024-07 or July 2024")
