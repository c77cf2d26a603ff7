"""The periods for which a rule gives a value."""

from collections.abc import Iterator
from datetime import date, timedelta
from typing import Literal, TypeAlias, get_args

from gridtally.models.clock import HOUR_S, INTERVAL_S, day_around, floor_to, midnight, operating_day

Period: TypeAlias = Literal["interval", "hour", "day", "month", "delivery_year"]
PERIODS: tuple[Period, ...] = get_args(Period)
"""Shortest first."""


def longest(*periods: Period) -> Period:
    return max(periods, key=PERIODS.index)


def period_around(period: Period, time: float) -> tuple[int, int]:
    """The start and end of the period that holds `time`."""
    if period in ("interval", "hour"):
        length_s = INTERVAL_S if period == "interval" else HOUR_S
        return floor_to(time, length_s), floor_to(time, length_s) + length_s
    if period == "day":
        return day_around(time)
    first = operating_day(time).replace(day=1)
    if period == "month":
        return midnight(first), midnight((first + timedelta(31)).replace(day=1))
    year = first.year - (first.month < 6)
    return midnight(date(year, 6, 1)), midnight(date(year + 1, 6, 1))


def periods_between(period: Period, start: float, end: float) -> Iterator[tuple[int, int]]:
    """The period that holds `start`, and the later ones that begin before `end`."""
    while True:
        yield (found := period_around(period, start))
        if (start := found[1]) >= end:
            return
