"""The time that each row of a PJM file is about. The UTC column outranks the Eastern one."""

import re
from datetime import UTC, date
from functools import partial
from math import inf

import numpy as np
from msgspec.structs import replace

from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.rows import TIME, FileRows
from gridtally.inputs.spelling.times import read_period_ending
from gridtally.models.arrays import Floats, known
from gridtally.models.clock import EASTERN, HOUR_S, INTERVAL_S, midnight

TIME_COLUMNS = (
    "datetime_beginning_utc",
    "gmt_hour_ending",
    "gmt_interval_ending",
    "interval_start_utc",
    "interval_start",
    "ept_hour_ending",
    "ept_interval_ending",
    "datetime_beginning_ept",
)
_SHORT_FROM = {
    "(five|5).?min|^reg_prices": 0,
    "^reserve_market_results": midnight(date(2022, 10, 1)),
    "^reg_market_results": midnight(date(2025, 10, 1)),
}
_ONLY_IN_SHORT_FEEDS = ("occ_check", "pai_description", "market_capped_clearing_price")


def starts_in(rows: FileRows, column: str) -> Floats:
    zone = UTC if "utc" in column or "gmt" in column else EASTERN
    if not column.endswith("_ending"):
        return rows.numbers(column, TIME, zone)
    length_s = HOUR_S if "hour" in column else INTERVAL_S
    style = replace(rows.reader.style, zone=zone)
    return rows.parsed(column, partial(read_period_ending, style=style, length_s=length_s))


class Periods:
    """Hourly and five-minute feeds share a header, and one file can change from one to the other.

    A row is a short one if its hour, or the hour before, has a row that starts off the hour, or if
    the file has the name of a feed whose rows were short by then.
    """

    def __init__(self, header: Heading, file: str) -> None:
        self.column = header.first(*TIME_COLUMNS) or ""
        self._end = header.first("interval_end_utc", "interval_end")
        self.columns = self.column, self._end
        name = file.rpartition("/")[2].lower()
        since = [time for pattern, time in _SHORT_FROM.items() if re.search(pattern, name)]
        is_short = self.column.endswith("interval_ending") or header.first(*_ONLY_IN_SHORT_FEEDS)
        self._short_from = 0 if is_short else min(since, default=inf)
        self._split_hours: dict[str, Floats] = {}

    def half_hours(self, rows: FileRows) -> dict[str, Floats]:
        """Hours or half hours. An end is ignored, since gridstatus gives each row a whole hour."""
        return self._spans(starts_in(rows, self.column), "", HOUR_S // 2)

    def read(self, rows: FileRows, series: str = "", *, hourly: bool = False) -> dict[str, Floats]:
        starts = starts_in(rows, self.column)
        if self._end:
            return {"start": starts, "end": starts_in(rows, self._end)}
        return self._spans(starts, series, HOUR_S if hourly else INTERVAL_S)

    def _spans(self, starts: Floats, series: str, short_s: int) -> dict[str, Floats]:
        hours = starts // HOUR_S
        seen = self._split_hours.get(series, np.empty(0))
        seen = np.union1d(seen, hours[known(starts) & (starts % HOUR_S > 0)])
        self._split_hours[series] = seen
        short = np.isin(hours, seen) | np.isin(hours - 1, seen) | (starts >= self._short_from)
        return {"start": starts, "end": starts + np.where(short, short_s, HOUR_S)}
