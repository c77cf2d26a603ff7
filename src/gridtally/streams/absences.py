"""The days for which no unit has facts of a kind, though other days have them.

This is all that one unit's results take from other units' own facts. A withdrawal counts, as it
too says something about its day. So a day for which facts once came stays so, and a store that
holds only some units need only be told once: see `notice`.
"""

from collections.abc import Iterable, Iterator
from itertools import chain
from math import inf, nextafter

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import HOUR_S, day_around, days_between
from gridtally.models.facts import Schedule, Span
from gridtally.models.table import Table
from gridtally.models.versions import set_aside
from gridtally.streams.changes import Changes
from gridtally.streams.ranges import ALWAYS, Range, merged
from gridtally.streams.store import Extent, Store


def absent_hours(store: Store, kind: type[Span], hour_starts: Floats) -> Mask:
    days = [day_around(hour) for hour in hour_starts.tolist()]
    absent = {day: not _came(store, kind, *day) for day in set(days)}
    is_expected = any(absent.values()) and _came(store, kind, *ALWAYS)
    return np.array([is_expected and absent[day] for day in days])


def may_have_turned(store: Store, changes: Changes, kind: type[Span]) -> list[Range]:
    """The times that `changes` may have made absent, or no longer so, and the hours beside them.

    A day is ruled out by any fact in it that did not change, so a correction reworks no other unit.
    """
    changed = merged(
        span for each in _kinds(kind) for spans in changes.ranges[each].values() for span in spans
    )
    if not changed:
        return []
    if not any(True for _ in _unchanged_times(store, changes, kind, *ALWAYS)):
        return [ALWAYS]
    days = _days_of(changed)
    for time in _unchanged_times(store, changes, kind, min(days)[0], max(days)[1]):
        days.discard(day_around(time))
        if not days:
            break
    return [(start - HOUR_S, end + HOUR_S - 1) for start, end in sorted(days)]


def may_be_first_or_last(store: Store, changes: Changes, kind: type[Span]) -> set[str]:
    """The units that `changes` may have given their first such fact, or left with none."""
    return {
        unit
        for unit, changed in changes.ranges[kind].items()
        if not any(_spared(extent, changed) for extent in store.extents(kind, unit))
    }


def notice(spans: Iterable[Range]) -> Table:
    """Tells another store that awards came for those times. It withdraws those of no unit."""
    days = sorted(_days_of(spans))
    return Table.of([Schedule("", start, end, 0, withdrawn=True) for start, end in days])


def _days_of(spans: Iterable[Range]) -> set[tuple[int, int]]:
    return set(chain(*(days_between(start, nextafter(end, -inf)) for start, end in merged(spans))))


def _kinds(kind: type[Span]) -> tuple[type[Span], ...]:
    return kind, set_aside(kind, "withdrawn")


def _extents(
    store: Store, kind: type[Span], start: float, end: float
) -> Iterator[tuple[type[Span], str, Extent]]:
    for each in _kinds(kind):
        for subject in store.subjects(each):
            yield from ((each, subject, e) for e in store.extents(each, subject, start, end))


def _came(store: Store, kind: type[Span], start: float, end: float) -> bool:
    """A block's spans start within 24 hours, so every day that it reaches into has one."""
    return any(e.first < end and e.last > start for *_, e in _extents(store, kind, start, end))


def _unchanged_times(
    store: Store, changes: Changes, kind: type[Span], start: float, end: float
) -> Iterator[float]:
    for each, subject, extent in _extents(store, kind, start, end):
        yield from _spared(extent, changes.of(each, subject))


def _spared(extent: Extent, changed: list[Range]) -> list[float]:
    """Those of a block's two ends at which a fact held before the changes too."""
    ends = extent.first, nextafter(extent.last, -inf)
    return [time for time in ends if not any(first <= time <= last for first, last in changed)]
