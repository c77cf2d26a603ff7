"""The time that each row of a PJM file is about. The UTC column outranks the Eastern one."""

import re
from datetime import UTC
from functools import partial

import numpy as np
from msgspec.structs import replace

from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.rows import TIME, Rows
from gridtally.inputs.spelling.times import read_period_ending
from gridtally.models.arrays import Floats, known
from gridtally.models.clock import EASTERN, HOUR_S, INTERVAL_S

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


def starts_in(rows: Rows, column: str) -> Floats:
    zone = UTC if "utc" in column or "gmt" in column else EASTERN
    if not column.endswith("_ending"):
        return rows.numbers(column, TIME, zone)
    length_s = HOUR_S if "hour" in column else INTERVAL_S
    style = replace(rows.reader.style, zone=zone)
    return rows.parsed(column, partial(read_period_ending, style=style, length_s=length_s))


class Periods:
    """Hourly and five-minute feeds share a header, and one file can change from one to the other.

    A row is for five minutes if its hour, or the hour before, has a row that starts off the hour.
    """

    def __init__(self, header: Heading, file: str) -> None:
        self.column = header.first(*TIME_COLUMNS) or ""
        self._end = header.first("interval_end_utc", "interval_end")
        self.columns = self.column, self._end
        self._all_short = self.column.endswith("interval_ending") or bool(
            re.search("(five|5).?min", file.rpartition("/")[2].lower())
        )
        self._split_hours: dict[str, Floats] = {}

    def read(self, rows: Rows, series: str = "", *, hourly: bool = False) -> dict[str, Floats]:
        starts = starts_in(rows, self.column)
        if self._end:
            return {"start": starts, "end": starts_in(rows, self._end)}
        hours = starts // HOUR_S
        seen = self._split_hours.get(series, np.empty(0))
        seen = np.union1d(seen, hours[known(starts) & (starts % HOUR_S > 0)])
        self._split_hours[series] = seen
        short = (np.isin(hours, seen) | np.isin(hours - 1, seen) | self._all_short) & (not hourly)
        return {"start": starts, "end": starts + np.where(short, INTERVAL_S, HOUR_S)}
