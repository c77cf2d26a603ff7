"""The days on which a unit can have no results, so that no sheet need be worked out to show it.

A change reaches as far as any rule reads, which is days either side. Around a day that has just
been loaded, most of those days hold nothing at all.
"""

from collections.abc import Collection
from functools import lru_cache
from itertools import chain
from math import inf, nextafter

from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Row, Span
from gridtally.streams import lookup
from gridtally.streams.anchors import spans_of
from gridtally.streams.dependencies import Dependencies
from gridtally.streams.ranges import Range, merged
from gridtally.streams.rules import reads
from gridtally.streams.store import Extent, Store

Day = tuple[int, int]


class IdleDays:
    """Those with none of the unit's own facts, no silence between its samples, and no event."""

    def __init__(self, store: Store, dependencies: Dependencies) -> None:
        self._store, self._kinds = store, dependencies.settled_kinds
        self._sampled = dependencies.sampled
        dated = dependencies.dated_records
        events = (span for kind in dated for span in spans_of(store.records(kind)))
        self._events = merged((start - HOUR_S, end + HOUR_S) for start, end in events)

    def among(self, unit: str, days: Collection[Day]) -> frozenset[Day]:
        first, last = min(days)[0], max(days)[1]
        own = {
            kind: _times(kind, self._store.extents(kind, unit, first, last))
            for kind in self._kinds
            if unit in self._store.subjects(kind)
        }
        idle = _apart(frozenset(days), (*self._events, *chain(*own.values())), HOUR_S)
        for read in self._sampled if idle else ():
            if read.kind in own:
                idle = self._outside_silences(idle, read, unit, own[read.kind], (first, last))
        return idle

    def _outside_silences(
        self,
        days: frozenset[Day],
        read: reads.SampleTimes,
        unit: str,
        spans: list[Range],
        whole: Range,
    ) -> frozenset[Day]:
        gap_s = reads.seconds(read.longest_gap_s)
        before = lookup.sample_before(self._store, unit, whole[0], gap_s, read.kind)
        after = lookup.sample_after(self._store, unit, whole[1], gap_s, read.kind)
        neighbours = [(time, time) for time in (before, after) if abs(time) < inf]
        return _apart(days, (*spans, *neighbours), gap_s)


def _times(kind: type[Row], extents: list[Extent]) -> list[Range]:
    """A span that ends at midnight is not in the next day, but a sample taken then is."""
    if issubclass(kind, Span):
        return [(extent.first, nextafter(extent.last, -inf)) for extent in extents]
    return [extent[1:3] for extent in extents]


@lru_cache(maxsize=16)
def _apart(days: frozenset[Day], spans: tuple[Range, ...], slack_s: float) -> frozenset[Day]:
    """Most units have facts at the same times as the last."""
    busy = merged(spans, slack_s)
    return frozenset(day for day in days if not any(a < day[1] and b >= day[0] for a, b in busy))
