"""The moments at which to look at a unit, to find the alerts of a time that no one watched.

Settled results only say where to look. The checks that run live then say what was wrong.
"""

from itertools import groupby
from typing import NamedTuple

from gridtally.models.clock import DAY_S, HOUR_S, INTERVAL_S, floor_to
from gridtally.models.results import EventResponse, Interval
from gridtally.models.results.capacity import Assessment
from gridtally.streams.store import Store

SHIFT_S = 12 * HOUR_S
"""How far back a server looks as it starts."""

_POOR_SCORE = 0.6
"""A unit that does not move at all scores under this, by any edition's formula."""
_LONGEST_MEASURING_S = 45 * 60


class _Look(NamedTuple):
    """What an interval shows, as far as an alert could turn on it."""

    deviates: bool = False
    lacks: str = ""
    scores_poorly: bool = False
    tripped: bool = False


def moments_to_look(store: Store, unit: str, start: float, end: float) -> list[float]:
    """The last second of each interval in which the unit's alerts could have changed."""
    stored = store.latest(Interval, unit, floor_to(start, INTERVAL_S), end)
    intervals = [interval for revision in stored if (interval := revision.counted)]
    starts: set[float] = set()
    before, mw_before, was_repeated = _Look(), None, False
    for interval in intervals:
        look = _look(interval)
        at_an_edge = interval.start % HOUR_S in (0, HOUR_S - INTERVAL_S)
        if look != before:
            starts |= {interval.start, interval.start + INTERVAL_S, interval.start + 2 * INTERVAL_S}
        if look != _Look() and at_an_edge:
            starts.add(interval.start)
        if look.deviates or look.scores_poorly:  # the hour's alerts outlast it
            next_hour = floor_to(interval.start, HOUR_S) + HOUR_S
            starts |= {next_hour - INTERVAL_S, next_hour, next_hour + 2 * INTERVAL_S}
        repeated = bool(interval.mw) and interval.mw == mw_before
        if repeated != was_repeated:  # telemetry may have frozen, or thawed
            starts.add(interval.start)
        before, mw_before, was_repeated = look, interval.mw, repeated
    for look, alike in groupby(intervals, _look):
        if look.deviates:
            starts.add(max(alike, key=lambda each: abs(each.deviation_mw or 0)).start)
    for revision in store.latest(EventResponse, unit, start - _LONGEST_MEASURING_S, end):
        if (answer := revision.counted) and answer.shortfall_mw:
            first = floor_to(answer.start, INTERVAL_S)
            starts.update(range(first, first + _LONGEST_MEASURING_S, INTERVAL_S))
    for assessed in store.latest(Assessment, unit, start - INTERVAL_S, end):
        if (performance := assessed.counted) and performance.shortfall_mw:
            starts |= {performance.start, performance.start + INTERVAL_S}
    if intervals and starts:
        starts.add(intervals[-1].start + INTERVAL_S)
    moments = (time + INTERVAL_S - 1 for time in starts)
    return sorted(moment for moment in moments if start < moment < end)


def before_the_fault(store: Store, unit: str, time: float) -> float:
    """Where to start looking, to see the start of what is wrong at `time`. At most a day back."""
    start = time
    while start > time - DAY_S:
        start -= HOUR_S
        first = store.latest(Interval, unit, start, start + INTERVAL_S)
        if not any(r.counted and (r.result.deviation_mw or r.result.mw is None) for r in first):
            break
    return start


def _look(interval: Interval) -> _Look:
    score = interval.regulation_score
    return _Look(
        bool(interval.deviation_mw),
        interval.missing,
        score is not None and score < _POOR_SCORE,
        interval.rule == "tripped",
    )
