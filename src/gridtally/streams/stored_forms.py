"""The forms that fetch from the store only when a rule asks.

In `replay` the store also holds what no market rule reads. None of that gets past here, so a rule
sees what it would see on Kafka.
"""

from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from math import inf
from typing import Generic, TypeVar, cast

from gridtally.models.arrays import Floats
from gridtally.models.clock import days_between
from gridtally.models.results import Result, Revision, Standing
from gridtally.models.results.market import NO_UNIT
from gridtally.streams.anchors import DeclaredTimes
from gridtally.streams.ranges import Range
from gridtally.streams.rules.frames import Frame
from gridtally.streams.rules.market.series import SpanSeries
from gridtally.streams.rules.reads import Results, Shared, Where
from gridtally.streams.store import Store

R = TypeVar("R", bound=Result)


class StoredSeries:
    def __init__(self, store: Store, read: Shared, frame: Frame) -> None:
        self._store, self._read, self._frame = store, read, frame
        self._declared = DeclaredTimes(store, read, frame.start, frame.end)
        self._in_frame: dict[str, SpanSeries] = {}

    @property
    def subjects(self) -> Collection[str]:
        return self._store.subjects(self._read.kind)

    def __iter__(self) -> Iterator[SpanSeries]:
        return iter(self._all)

    def of(self, subject: str, edges: Floats | None = None) -> SpanSeries:
        return self.of_each([subject])[0] if edges is None else self._fetch([subject], edges)[0]

    def of_each(self, subjects: Iterable[str]) -> list[SpanSeries]:
        wanted = list(subjects)
        if new := [name for name in dict.fromkeys(wanted) if name not in self._in_frame]:
            self._in_frame.update(zip(new, self._fetch(new, self._frame.edges), strict=True))
        return [self._in_frame[name] for name in wanted]

    @cached_property
    def _all(self) -> list[SpanSeries]:
        return [series for series in self.of_each(sorted(self.subjects)) if len(series.facts)]

    def _fetch(self, subjects: list[str], edges: Floats) -> list[SpanSeries]:
        read, start, end = self._read, float(edges[0]), float(edges[-1])
        self._declared.check(start, end)
        tables = self._store.tables(read.kind, subjects, start, end)
        return [SpanSeries.of(t.where(*read.where) if read.where else t, edges) for t in tables]


class StoredResults(Generic[R]):
    def __init__(self, store: Store, read: Results, frame: Frame) -> None:
        self._store, self._read, self._frame = store, read, frame
        self._kind = cast("type[R]", read.kind)
        self._declared = DeclaredTimes(store, read, frame.start, frame.end)

    def __iter__(self) -> Iterator[R]:
        return (revision.result for revision in self.revisions)

    @cached_property
    def revisions(self) -> list[Revision[R]]:
        spans = self._declared.spans
        return [r for span in spans for r in self._fetch(self._units, span, self._read.where)]

    def of(self, unit: str, span: Range | None = None) -> list[R]:
        if span:
            self._declared.check(*span)
        spans = [span] if span else self._declared.spans
        return [r.result for each in spans for r in self._fetch([unit], each, self._read.where)]

    def only(self, where: Where) -> Iterator[R]:
        for start, end in self._declared.spans:
            for unit in self._units:
                days = days_between(start, end - 0.001) if unit == NO_UNIT else [(start, end)]
                for first, stop in days:
                    span = max(first, start), min(stop, end)
                    yield from (revision.result for revision in self._fetch([unit], span, where))

    @cached_property
    def _units(self) -> list[str]:
        return sorted(self._store.units_with(self._kind))

    def _fetch(self, units: list[str], span: Range, where: Where | None) -> list[Revision[R]]:
        read, start, end = self._read, self._frame.start, self._frame.end
        found = self._store.selected(self._kind, units, *span, where)
        if where is not read.where and read.where:
            found = [revision for revision in found if read.includes(revision.result)]
        if bears_on := read.bears_on:
            found = [r for r in found if any(a < end and b > start for a, b in bears_on(r.result))]
        return found


class StoredPast:
    def __init__(self, store: Store, kind: type[Result], units: list[str]) -> None:
        self._store, self._kind, self._units = store, kind, units

    def between(self, unit: int, start: float, end: float) -> list[Revision[Result]]:
        latest = self._store.latest(self._kind, self._units[unit], start, end)
        return sorted((r for r in latest if r.counted), key=lambda r: r.result.start)

    def numbers(self, unit: int, start: float, end: float, field: str) -> dict[float, float]:
        return self._store.numbers(self._kind, self._units[unit], start, end, field)

    def before(self, unit: int, time: float, count: int) -> list[Result]:
        if self._kind is Standing:  # stores keep an index of these
            return list(self._store.standings_before(self._units[unit], time, count))
        return [revision.result for revision in self.between(unit, -inf, time)[-count:]]
