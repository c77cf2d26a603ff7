"""Which of the market's periods a change makes stale."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import inf
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Fact, Record, Row
from gridtally.models.results import Result, Revision
from gridtally.models.results.batches import ResultBatch, Revisions
from gridtally.models.whole_market import is_whole_market
from gridtally.streams.changes import Changes
from gridtally.streams.invalidation import Invalidation
from gridtally.streams.market.jobs import Job, Jobs
from gridtally.streams.ranges import ALWAYS, Range, merged
from gridtally.streams.rules.market.declarations import Charge
from gridtally.streams.rules.periods import Period, period_around, periods_between
from gridtally.streams.rules.reads import Credits, Read, Records, Results, Shared
from gridtally.streams.rules.ruleset import Path
from gridtally.streams.store import Store

_LONGEST_TAKEN_WHOLE_S = 500 * DAY_S
"""A change that reaches further is narrowed to the periods that may have results."""


class Due(NamedTuple):
    job: str
    start: int
    watermark: float


class _Target(NamedTuple):
    """All that matters here of an output, so that outputs that are alike are looked at once."""

    job: Job
    every: Period
    wherever: tuple[type[Row], ...]
    lead_s: int


_Reader: TypeAlias = tuple[tuple[Any, ...], _Target]
"""The longer periods through which a read passes, and the output that it ends in."""


class StalePeriods:
    def __init__(self, store: Store, jobs: Jobs, rulebook: Rulebook) -> None:
        self._store = store
        self._readers: dict[type[Fact | Result], dict[Read, set[_Reader]]] = defaultdict(dict)
        self._targets: set[_Target] = set()
        declared: dict[Read, set[_Reader]] = defaultdict(set)
        for job in jobs:
            # What decides whether a participant's day has results bears on the whole of that day.
            asking = [
                *job.also_if_paths,
                *(Path(Shared(k), ("day",)) for k in job.participants_facts),
            ]
            asking = [] if is_whole_market(rulebook) else asking
            for output, paths in job.paths.items():
                # What a charge pays or shows, besides its own lines, is for the job's own periods.
                has_more = isinstance(output, Charge) and (output.items or output.gives)
                every = job.period if has_more else output.every
                target = _Target(job, every, output.wherever, output.lead_s)
                self._targets.add(target)
                for path in (*paths, *(() if output.wherever else asking)):
                    declared[path.read].add((path.onward, target))
        for each, readers in declared.items():
            for read in {each.under(edition) for edition in rulebook.editions}:
                assert isinstance(read, Results | Shared | Records)
                self._readers[read.kind].setdefault(read, set()).update(readers)
        self._noted: dict[Read, set[Range]] = defaultdict(set)
        self._extents: dict[type[Row], list[Range]] = {}
        self._starts: dict[tuple[Results, Range], set[float]] = {}
        """These three only save work."""

    def work_was_done(self) -> None:
        self._noted.clear()

    def _forget(self) -> None:
        for remembered in (self._noted, self._extents, self._starts):
            remembered.clear()

    def of_facts(self, changes: Changes) -> Iterator[Due]:
        if changed := [
            k for k, subjects in changes.ranges.items() if subjects and k in self._readers
        ]:
            self._forget()
        for kind in changed:
            undated = [ALWAYS] if issubclass(kind, Record) else []
            times = merged(s for spans in changes.ranges[kind].values() for s in spans or undated)
            for read, readers in self._readers[kind].items():
                yield from self._through(read, readers, times)

    def of_results(self, revisions: Iterable[Revision[Result]]) -> Iterator[Due]:
        for batch in Revisions.of(revisions).batches:
            for read, readers in self._readers.get(batch.kind, {}).items():
                assert isinstance(read, Results)
                if isinstance(read, Credits) or any(self._is_in_use(t) for _, t in readers):
                    times = _times(read, batch.old_and_new) - self._noted[read]
                    self._noted[read] |= times
                    yield from self._through(read, readers, sorted(times))

    def of_rules(self, ranges: Sequence[Range]) -> Iterator[Due]:
        self._forget()
        for target in self._targets:
            for span in self._with_results(target, ranges, of_units=True):
                yield from _due(target, span, -inf)

    def _through(
        self, read: Read, readers: Iterable[_Reader], times: Sequence[Range]
    ) -> Iterator[Due]:
        if not times:
            return
        readers_of = Invalidation(self._store, Changes(self._store)).readers
        affected = [(span, start) for start, end in times for span in readers_of(read, start, end)]
        for onward, target in readers:
            first_changes: dict[Range, float] = {}
            for span, changed_at in affected:
                for period in onward:
                    span = _whole_periods(period, span)
                first_changes[span] = min(changed_at, first_changes.get(span, inf))
            for span, changed_at in first_changes.items():
                for each in self._narrowed(read, target, span):
                    yield from _due(target, each, changed_at)
            if getattr(read, "kind", None) in target.wherever:
                # A fact that was taken away has no extent, but its results must be withdrawn.
                yield from (due for span in times for due in _due(target, span, span[0]))

    def _narrowed(self, read: Read, target: _Target, span: Range) -> list[Range]:
        is_bounded = span[1] - span[0] <= _LONGEST_TAKEN_WHOLE_S
        if is_bounded and (not target.wherever or isinstance(read, Credits)):
            return [span]
        return self._with_results(target, [span], of_units=not is_bounded)

    def _with_results(
        self, target: _Target, ranges: Sequence[Range], *, of_units: bool
    ) -> list[Range]:
        """Those parts of `ranges` in which the target may have results.

        `of_units` adds the periods that have only the unit results that its job charges for.
        """
        job, period = target.job, "day" if target.every == "hour" else target.every
        kinds = target.wherever or job.participants_facts
        given = merged(_whole_periods(period, span) for k in kinds for span in self._extent(k))
        found = _overlap(ranges, given)
        if of_units:
            pooled = [read for read in job.results if read.awaited]
            pooled += [job.credits] if job.credits.categories else []
            gaps = _overlap(ranges, _gaps(given))
            starts = {s for gap in gaps for read in pooled for s in self._starts_of(read, gap)}
            found += {period_around(period, start) for start in starts}
        return found

    def _starts_of(self, read: Results, span: Range) -> set[float]:
        if (read, span) not in self._starts:
            store, kind, where = self._store, read.kind, read.where
            units = store.units_with(kind)
            counted = (r for unit in units for r in store.selected(kind, [unit], *span, where))
            self._starts[read, span] = {revision.result.start for revision in counted}
        return self._starts[read, span]

    def _is_in_use(self, target: _Target) -> bool:
        return not target.wherever or any(self._store.subjects(kind) for kind in target.wherever)

    def _extent(self, kind: type[Row]) -> list[Range]:
        """When there are facts of this kind."""
        if kind not in self._extents:
            store = self._store
            blocks = (e for subject in store.subjects(kind) for e in store.extents(kind, subject))
            self._extents[kind] = merged((block.first, block.last) for block in blocks)
        return self._extents[kind]


def _times(read: Results, results: ResultBatch[Result]) -> set[Range]:
    """The hours in which the results that are read start, or the times that they bear on."""
    wanted = read.where.among(results) if read.where else np.ones(len(results), bool)
    if read.bears_on:
        return {span for result in results.take(wanted) for span in read.bears_on(result)}
    hours = (np.unique(results["start"][wanted] // HOUR_S).astype(np.int64) * HOUR_S).tolist()
    return {(hour, hour + HOUR_S) for hour in hours}


def _due(target: _Target, span: Range, changed_at: float) -> Iterator[Due]:
    """A period is not reworked until the hour that changed is over; a month, the day."""
    step: Period = "day" if target.every == "month" else "hour"
    for start, end in periods_between(target.every, *span):
        day_or_longer = period_around("day", start) if target.every == "hour" else (start, end)
        is_within = start < changed_at < day_or_longer[1]
        watermark = period_around(step, changed_at if is_within else start)[1]
        yield Due(target.job.name, start, start - target.lead_s if target.lead_s else watermark)


def _whole_periods(period: Period, span: Range) -> Range:
    start, end = span
    return (
        start if start == -inf else period_around(period, start)[0],
        end if end == inf else period_around(period, max(start, end - 0.001))[1],
    )


def _overlap(these: Iterable[Range], those: Sequence[Range]) -> list[Range]:
    both = ((max(a, c), min(b, d)) for a, b in these for c, d in those)
    return [(start, end) for start, end in both if start < end]


def _gaps(spans: Sequence[Range]) -> list[Range]:
    ends, starts = [-inf, *(end for _, end in spans)], [*(start for start, _ in spans), inf]
    return list(zip(ends, starts, strict=True))
