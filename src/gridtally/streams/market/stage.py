"""The market stage: market facts and unit results in; revisions of charges out."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from math import inf

from gridtally.models.arrays import runs_of
from gridtally.models.clock import HOUR_S, day_around
from gridtally.models.editions import Rulebook
from gridtally.models.grouping import by
from gridtally.models.results import Line, Result, Revision
from gridtally.models.results.batches import DraftBatch, Revisions
from gridtally.models.results.market import NO_UNIT, Pool
from gridtally.streams.changes import Changes
from gridtally.streams.market.jobs import Job, Jobs
from gridtally.streams.market.sheet import MarketSheet
from gridtally.streams.market.stale_periods import Due, StalePeriods
from gridtally.streams.ranges import Range
from gridtally.streams.revisions import revise
from gridtally.streams.rules.periods import period_around
from gridtally.streams.rules.tariff import Tariff
from gridtally.streams.store import Store


class MarketStage:
    """Facts go in through `changes`, and unit results through `note`. `settle` reworks them.

    As in the unit stage, the driver owns the watermark, and `waiting` is all that is held
    between one settlement and the next outside the store.
    """

    def __init__(self, tariff: Tariff, store: Store, rulebook: Rulebook) -> None:
        self.tariff = tariff
        self.store = store
        self.rulebook = rulebook
        self.changes = Changes(store)
        self.waiting: dict[str, dict[int, float]] = defaultdict(dict)
        """By job, the start of each hour, day or month, and the watermark at which it is due."""
        self.jobs = Jobs(tariff, rulebook.editions)
        self._stale = StalePeriods(store, self.jobs, rulebook)

    def note(self, revisions: Iterable[Revision[Result]]) -> None:
        """These revisions are new in the store. Those that no rule reads change nothing."""
        self._wait_for(self._stale.of_results(revisions))

    def note_changes(self, changes: Changes) -> None:
        """These facts are new in the store, which took them through another stage."""
        self._wait_for(self._stale.of_facts(changes))

    def rework(self, ranges: Sequence[Range]) -> None:
        """For when the rules, not the facts, have changed at these times."""
        self._wait_for(self._stale.of_rules(ranges))

    def mark(self) -> None:
        """Turn the changes into waiting work."""
        self.note_changes(self.changes)
        self.changes = Changes(self.store)

    def settle(
        self, watermark: float = inf, track: Callable[[list[int]], Iterable[int]] = iter
    ) -> Iterator[Revisions]:
        """Yield revisions, already stored, a day or a month at a time.

        Each pool's charges come in one batch, so the books balance after every batch.
        `track` wraps the hourly job's list of days, to show progress.
        """
        self.mark()
        for job in self.jobs:
            waiting = self.waiting.get(job.name, {})
            due = sorted(start for start, next_at in waiting.items() if next_at <= watermark)
            batches = self._batches(job, due)
            for first in (track if job.period == "hour" else iter)(list(batches)):
                yield self._settle(job, batches[first], watermark)

    def _batches(self, job: Job, due: list[int]) -> dict[int, list[int]]:
        """Hours are worked out a day at a time, and days a month at a time under one edition."""
        if job.period == "hour":
            return by(due, lambda start: day_around(start)[0])
        alike = by(due, lambda start: (period_around("month", start), self.rulebook.at(start)))
        return {starts[0]: starts for starts in alike.values()}

    def _settle(self, job: Job, starts: list[int], watermark: float) -> Revisions:
        self._stale.work_was_done()
        whole = "day" if job.period == "hour" else job.period
        first, end = period_around(whole, starts[0])[0], period_around(whole, starts[-1])[1]
        sheet = MarketSheet(self.tariff, self.store, job, self.rulebook.at(first), first, end)
        wanted = sheet.frame.wanted
        wanted[1:] = False  # a day's own results start in its first hour, and rest on all of them
        wanted[[sheet.frame.hour_of(start) for start in starts]] = True
        drafts = sheet.drafts()
        spans = [(first + a * HOUR_S, first + b * HOUR_S) for a, b in runs_of(wanted)]
        revisions = self._revised(job, drafts, spans, watermark)
        self.store.append(revisions)

        for start in starts:
            del self.waiting[job.name][start]
        if not self.waiting[job.name]:
            del self.waiting[job.name]
        self._wait_for(_not_yet_final(job, drafts, watermark))
        self.note(revisions)
        return revisions

    def _revised(
        self,
        job: Job,
        drafts: list[DraftBatch[Result]],
        spans: list[tuple[int, int]],
        watermark: float,
    ) -> Revisions:
        by_kind, revised = by(drafts, lambda batch: batch.results.kind), []
        if undeclared := by_kind.keys() - job.gives:
            raise TypeError(f"no rule declares that it gives {undeclared.pop().NAME}")
        for kind in job.gives:
            emitted = [r for span in spans for r in self.store.latest(kind, NO_UNIT, *span)]
            fresh = DraftBatch.joined(kind, by_kind.get(kind, []))
            revised.append(revise(fresh, self._own(job, emitted), watermark))
        return Revisions(revised)

    def _own(self, job: Job, emitted: list[Revision[Result]]) -> list[Revision[Result]]:
        """Several jobs make lines and pools."""
        return [
            revision
            for revision in emitted
            if not isinstance(revision.result, Line | Pool)
            or self.jobs.of_item(revision.result.item) is job
        ]

    def _wait_for(self, due: Iterable[Due]) -> None:
        for job, start, watermark in due:
            waiting = self.waiting[job]
            waiting[start] = min(watermark, waiting.get(start, inf))


def _not_yet_final(job: Job, drafts: list[DraftBatch[Result]], watermark: float) -> Iterator[Due]:
    """When each result next moves on, unless it waits for a revision rather than a time."""
    times: set[tuple[float, ...]] = set()
    for batch in drafts if watermark < inf else ():
        columns = batch.results["start"], batch.due_at, batch.final_at
        times.update(zip(*(column.tolist() for column in columns), strict=True))
    for start, due_at, final_at in times:
        if watermark < (next_at := due_at if watermark < due_at else final_at) < inf:
            yield Due(job.name, int(start), next_at)
