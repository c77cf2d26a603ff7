"""When a unit's hours and days are due to be worked out again."""

from collections.abc import Iterable, Mapping
from math import inf
from typing import TypeAlias

from gridtally.models.clock import DAY_S, HOUR_S, INTERVAL_S, days_between, floor_to
from gridtally.streams.ranges import Range
from gridtally.streams.rules.periods import Period

DueTimes: TypeAlias = Mapping[Period, Mapping[int, float]]
"""By what must be worked out whole: the start of each, and the watermark at which it is due."""


def due_times(over: Period, spans: Iterable[Range], changed_at: float) -> DueTimes:
    """A live hour is reworked as each interval closes, and a live day as each hour ends."""
    due: dict[int, float] = {}
    for first, last in sorted(spans, reverse=True):
        if over == "hour":
            for hour in range(floor_to(first, HOUR_S), int(last) + 1, HOUR_S):
                due[hour] = max(hour, floor_to(first, INTERVAL_S)) + INTERVAL_S
        else:
            for start, end in days_between(first, last):
                due[start] = floor_to(min(max(changed_at, start), end + DAY_S), HOUR_S) + HOUR_S
    return {over: due} if due else {}


def earliest(each: Iterable[DueTimes]) -> DueTimes:
    found: dict[Period, dict[int, float]] = {}
    for times in each:
        for over, due in times.items():
            bring_forward(found.setdefault(over, {}), due)
    return found


def bring_forward(waiting: dict[int, float], due: Mapping[int, float]) -> None:
    waiting |= {s: w for s, w in due.items() if w < waiting.get(s, inf)} if waiting else due
