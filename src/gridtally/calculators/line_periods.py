"""The hour, day or month that a line is for: widening a span to it, and naming it as PJM does."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache
from typing import Literal, TypeAlias

from gridtally.calculators import registry
from gridtally.calculators.registry import is_daily, unit_credits
from gridtally.models.clock import HOUR_S, day_around, floor_to, hour_ending, operating_day
from gridtally.streams.market.jobs import Jobs
from gridtally.streams.ranges import Range
from gridtally.streams.rules.periods import period_around

Grain: TypeAlias = Literal["hour", "day", "month"]

_GRAINS: dict[str, Grain] = dict.fromkeys(filter(is_daily, unit_credits()), "day")
_GRAINS |= Jobs(registry).item_periods


def grain_of(item: str) -> Grain:
    """The period that one of our lines is for."""
    return _GRAINS.get(item, "hour")


def around(moment: float, grain: Grain) -> Range:
    if grain == "hour":
        return floor_to(moment, HOUR_S), floor_to(moment, HOUR_S) + HOUR_S
    return day_around(moment) if grain == "day" else period_around("month", moment)


@lru_cache(maxsize=16384)
def widened(start: float, end: float, grain: Grain) -> Range:
    return around(start, grain)[0], around(end - 1, grain)[1]


@lru_cache(maxsize=16384)
def days_in(start: float, end: float) -> frozenset[date]:
    first, last = operating_day(start), operating_day(end - 1)
    return frozenset(first + timedelta(days) for days in range((last - first).days + 1))


def settled_days(lines: Iterable[tuple[float, str, bool]]) -> set[date]:
    """The days that lines with amounts cover. Each is a start, an item and whether it is firm:
    it has dollars and lacks nothing.

    A monthly line does not cover the 1st, nor do a few samples past midnight cover another day.
    """
    found = set()
    for start, item, is_firm in lines:
        first, end = day_around(start)
        if grain_of(item) != "month" and (is_firm or first < start < end - HOUR_S):
            found.add(first)
    return set(map(operating_day, found))


def period_name(start: float, end: float) -> str:
    """As PJM names it: by Eastern date and hour ending."""
    first, last = operating_day(start), operating_day(end - 1)
    if (start, end) == around(start, "month"):
        return f"{first:%Y-%m}"
    if (start, end) == widened(start, end, "day"):
        return str(first) if first == last else f"{first} to {last}"
    return " to ".join(dict.fromkeys((hour_ending(start), hour_ending(end - 1))))
