"""The times whose rules read something that changed. It all follows from the declared reads.

Both stages ask this. Going too far costs time. Falling short leaves a stale result, which the
property tests catch.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from math import inf

from gridtally.models.clock import HOUR_S, day_around, floor_to
from gridtally.models.facts import Row
from gridtally.streams import lookup
from gridtally.streams.anchors import anchors_naming
from gridtally.streams.changes import Changes
from gridtally.streams.ranges import ALWAYS, Range, merged, overlap
from gridtally.streams.rules.periods import period_around
from gridtally.streams.rules.reads import (
    Anchor,
    Elsewhere,
    Read,
    Records,
    Results,
    Rows,
    SampleTimes,
    Shared,
    seconds,
)
from gridtally.streams.rules.ruleset import Step
from gridtally.streams.store import Store


def differs_by_unit(step: Read | Step) -> bool:
    """Whether following it takes a look at the unit's own facts. If not, once serves all units."""
    if isinstance(step, str):
        return False
    return (
        isinstance(step, SampleTimes)
        or (isinstance(step, Rows) and (step.unbroken or step.previous > 0))
        or (isinstance(step, Shared | Elsewhere) and step.only_with is not None)
        or any(isinstance(anchor, Rows) or differs_by_unit(anchor) for anchor in step.around)
    )


class Invalidation:
    """For one set of changes, which the store already holds. The market stage names no `unit`."""

    def __init__(self, store: Store, changes: Changes) -> None:
        self._store, self._changes = store, changes
        self._anchors: dict[tuple[Anchor, float, float, str], list[Range]] = {}
        self._hours_with: dict[type[Row], list[Range]] = {}

    def readers(self, read: Read, start: float, end: float, unit: str = "") -> list[Range]:
        """The times for whose sake `start` to `end` is read."""
        if (start, end) == ALWAYS or (isinstance(read, Results) and read.bears_on):
            return [(start, end)]
        first, last = read.affected(start, end)
        match read:
            case SampleTimes() if not read.around:
                return [self._to_neighbours(read, start, end, unit)]
            case SampleTimes() if self._around(read, first, last, unit):
                # Beyond the neighbouring samples, the change has no effect.
                store, kind = self._store, read.kind
                first = max(first, lookup.sample_before(store, unit, start, start - first, kind))
                last = min(last, lookup.sample_after(store, unit, end, last - end, kind))
                return self._around(read, first, last, unit)
            case _ if read.around:
                return self._around(read, first, last, unit)
            case Rows() if read.previous:
                return [read.affected(start, self._held_until(read, end, unit))]
            case Rows(unbroken=True) | Records(unbroken=True):
                joined = merged([(start, end), *self._facts(read, start, end, unit)])
                return [read.affected(*span) for span in joined]
            case Elsewhere(only_with=rows) if rows:
                days = day_around(first)[0], day_around(last)[1] - 1
                return overlap([days], self._facts(rows, *days, unit))
            case Shared(only_with=kind) if kind and unit:
                hours = _whole_hours(first, last)
                return overlap([hours], self.extents(kind, unit, *hours))
        return [(first, last)]

    def onward(self, step: Step, ranges: Iterable[Range], unit: str = "") -> list[Range]:
        """Where `ranges` bear on the next rule of a path."""
        if isinstance(step, str):
            return merged(
                (period_around(step, a)[0], period_around(step, b)[1] - 1) for a, b in ranges
            )
        if isinstance(step, Shared):
            return self.during(step.kind, ranges)
        return merged(
            span for start, end in ranges for span in self.readers(step, start, end, unit)
        )

    def during(self, kind: type[Row], ranges: Iterable[Range]) -> list[Range]:
        """The parts of `ranges` in the hours of such facts, or of one just taken away."""
        if kind not in self._hours_with:
            held = (self.extents(kind, subject) for subject in self._store.subjects(kind))
            spans = (
                s for each in (*held, *self._changes.ranges.get(kind, {}).values()) for s in each
            )
            self._hours_with[kind] = merged(_whole_hours(*span) for span in spans)
        return overlap(ranges, self._hours_with[kind])

    def with_silences(self, read: Read, changed: Sequence[Range], unit: str) -> Sequence[Range]:
        """If the samples at both ends of a silence have gone, no neighbour marks it as stale."""
        if not isinstance(read, SampleTimes) or read.around:
            return changed
        return merged([*changed, *self._silences(read, changed, unit)])

    def extents(
        self, kind: type[Row], subject: str, start: float = -inf, end: float = inf
    ) -> list[Range]:
        if subject not in self._store.subjects(kind):
            return []
        return [(e.first, e.last) for e in self._store.extents(kind, subject, start, end)]

    def _around(self, read: Read, start: float, end: float, unit: str) -> list[Range]:
        """The times whose rules read one of its anchors in `start` to `end`."""
        found = ((a, span) for a in read.around for span in self._facts(a, start, end, unit))
        return merged(each for a, span in found for each in self.readers(a, *span, unit))

    def _facts(self, anchor: Anchor, start: float, end: float, unit: str) -> list[Range]:
        key = anchor, start, end, unit if isinstance(anchor, Rows) else ""
        if key not in self._anchors:
            self._anchors[key] = anchors_naming(self._store, *key)
        return self._anchors[key]

    def _to_neighbours(self, read: SampleTimes, start: float, end: float, unit: str) -> Range:
        gap_s = seconds(read.longest_gap_s)
        before = lookup.sample_before(self._store, unit, start, gap_s, read.kind)
        after = lookup.sample_after(self._store, unit, end, gap_s, read.kind)
        return before if start - before <= gap_s else start, after if after - end <= gap_s else end

    def _held_until(self, read: Rows, time: float, unit: str) -> float:
        """A sample is read until `previous` later ones have come, or one of them has lapsed."""
        hold_s = seconds(read.hold_s)
        for _ in range(read.previous):
            following = lookup.sample_after(self._store, unit, time, hold_s, read.kind)
            if following > time + hold_s:
                return time + hold_s
            time = following
        return time

    def _silences(self, read: SampleTimes, changed: Sequence[Range], unit: str) -> Iterator[Range]:
        for (_, end), (start, _) in pairwise(changed):
            if (gap_s := start - end) <= seconds(read.longest_gap_s) and (
                lookup.sample_after(self._store, unit, end, gap_s, read.kind) >= start
            ):
                yield end, start


def _whole_hours(start: float, end: float) -> Range:
    return floor_to(start, HOUR_S), floor_to(end, HOUR_S) + HOUR_S - 1
