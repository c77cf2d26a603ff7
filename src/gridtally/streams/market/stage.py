"""The market stage: market facts and unit results in; revisions of charges out."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import chain, groupby
from math import inf
from operator import attrgetter
from typing import TypeVar

import numpy as np

from gridtally.calculators.demand_dispatch import PRICE_RESPONSIVE
from gridtally.models.arrays import runs_of
from gridtally.models.clock import (
    HOUR_S,
    day_around,
    days_between,
    floor_to,
    midnight,
    operating_day,
)
from gridtally.models.editions import Rulebook
from gridtally.models.facts import (
    Assignment,
    Condition,
    Fact,
    Lmp,
    Row,
    Schedule,
    ServicePrice,
    Unit,
)
from gridtally.models.facts.black_start import TransmissionUse
from gridtally.models.facts.pools import Location, MarketRate, ReserveShortage, Zone
from gridtally.models.results import (
    CreditPart,
    EventResponse,
    Hour,
    Interval,
    Line,
    Result,
    Revision,
)
from gridtally.models.results import market as results
from gridtally.models.results.black_start import BlackStartCredit
from gridtally.models.results.market import NO_UNIT, Pool
from gridtally.models.whole_market import is_whole_market
from gridtally.streams.changes import Changes, Range, merged
from gridtally.streams.market.black_start import pools as black_start
from gridtally.streams.market.book import DAILY_KINDS, Book, MarketStore
from gridtally.streams.market.charges import (
    DEVIATIONS,
    HOURLY_BOOKS,
    MONTHLY,
    PERIODS,
    POOLED_MONTHLY,
)
from gridtally.streams.market.cleared_prices import CLEARING_KINDS, cleared_hours
from gridtally.streams.market.exposure.jobs import BALANCES, EXPOSURES
from gridtally.streams.market.jobs import Job, Touched
from gridtally.streams.market.prd.job import JOB as PRD
from gridtally.streams.market.sheet import MarketSheet
from gridtally.streams.market.terms import days_of, extents, overlap
from gridtally.streams.revising import revise
from gridtally.streams.sheets.lines import Draft

UNIT_RESULTS: tuple[type[Result], ...] = (Hour, CreditPart, EventResponse, Interval, Line)
"""The unit stage's results that this stage reads. `is_read` says which of their revisions."""
UNIT_FACTS: tuple[type[Row], ...] = (Assignment, Schedule, Condition)
"""The rows about units that it reads. It also reads `units`."""
JOBS = (PRD, BALANCES, EXPOSURES)
"""They run after the hours and the months. Each may read the results of those before it."""
_HOURLY_RESULTS: tuple[type[Result], ...] = (
    Line,
    Pool,
    results.Deviation,
    results.Obligation,
    results.MarketTotal,
    results.RegulationClearing,
    results.RegulationAward,
)
_MONTHLY_RESULTS: tuple[type[Result], ...] = (Line, Pool, BlackStartCredit)
MARKET_RESULTS = tuple(
    dict.fromkeys(chain(_HOURLY_RESULTS, _MONTHLY_RESULTS, *(job.results for job in JOBS)))
)

# A change in one of these reaches only its own hours, and the day's own results.
_HOURLY_KINDS: tuple[type[Row], ...] = (
    Lmp,
    ServicePrice,
    ReserveShortage,
    *CLEARING_KINDS,
    *UNIT_FACTS,
)
_RECORD_KINDS: tuple[type[Fact], ...] = (Unit, Zone, Location)


_MONTHLY_KINDS = {kind for charge in MONTHLY for kind in charge.reads}

FACTS: set[type[Fact]] = {*DAILY_KINDS, *_HOURLY_KINDS, *_RECORD_KINDS, *_MONTHLY_KINDS}
FACTS.update(*(job.reads for job in JOBS))
"""Every kind of fact that it reads."""

_HOURS, _MONTHS = "", "month"
_QUEUE_OF = {item: _MONTHS for item, period in PERIODS.items() if period == "month"}
_QUEUE_OF |= {item: job.queue for job in JOBS for item in job.items}
_ALWAYS = -inf, inf

Revisions = TypeVar("Revisions", bound=Sequence[Revision[Result]])


def is_read(revision: Revision[Result]) -> bool:
    """Most intervals and events matter only if they have, or had, a deviation or an obligation."""
    result, before = revision.result, revision.replaces
    if isinstance(result, Interval) and result.rule != PRICE_RESPONSIVE:
        return bool(result.deviation_mw or (isinstance(before, Interval) and before.deviation_mw))
    if isinstance(result, EventResponse):
        return any(isinstance(r, EventResponse) and r.obligation_days for r in (result, before))
    return isinstance(result, UNIT_RESULTS)


class MarketStage:
    """Facts go in through `changes`, and unit results through `take`. `settle` reworks their days.

    As in the unit stage, the driver owns the watermark, and `waiting` is all that is held
    between one settlement and the next outside the store.
    """

    def __init__(self, store: MarketStore, rulebook: Rulebook) -> None:
        self.store = store
        self.rulebook = rulebook
        self.changes = Changes(store)
        self.waiting: dict[str, dict[int, float]] = defaultdict(dict)
        """By queue, the start of each hour, day or month, and the watermark at which it is due."""
        self._workers: dict[str, Callable[[int], list[Draft]]] = {}
        self._heard: set[tuple[type[Result], int]] = set()
        """Both only save work, and are dropped when what they rest on changes."""

    def take(self, revisions: Iterable[Revision[Result]]) -> None:
        """Store and note the unit stage's revisions. Those that it does not read are dropped."""
        read = list(filter(is_read, revisions))
        self.store.append(read)
        self.note(read)

    def note(self, revisions: Sequence[Revision[Result]]) -> None:
        """For revisions that are already in the store, because the unit stage shares it."""
        self._pass_on(revisions, JOBS)
        for revision in revisions:
            result = revision.result
            if type(result) is CreditPart and result.category in POOLED_MONTHLY:
                self._wake_months([(result.start, result.start + HOUR_S)])
            elif type(result) is EventResponse:
                self._wake_days([*_obliged(result), *_obliged(revision.replaces)])
        for hour in _hours_of(revisions):
            self._wake(hour, hour + HOUR_S)

    def note_changes(self, changes: Changes) -> None:
        """For facts that are already in the store, because the unit stage shares it."""
        for start, end in _ranges(changes, _HOURLY_KINDS):
            for hour in range(floor_to(start, HOUR_S), int(np.ceil(end)), HOUR_S):
                self._wake(hour, hour + HOUR_S)
        self._wake_days(_ranges(changes, DAILY_KINDS))
        self._wake_months(_ranges(changes, _MONTHLY_KINDS))
        changed = [kind for kind in FACTS if changes.ranges.get(kind)]
        self._touch({k: _ranges(changes, [k]) or [_ALWAYS] for k in changed if self._is_watched()})
        if any(changes.ranges.get(kind) for kind in _RECORD_KINDS):
            self._wake_what_is_settled()

    def rework_everything(self) -> None:
        """For when the rules, not the facts, have changed."""
        self._wake_what_is_settled()
        self._touch({kind: [_ALWAYS] for kind in FACTS})
        if is_whole_market(self.rulebook):
            for kind in (Hour, CreditPart):
                for unit in self.store.units_with(kind):
                    self.note(self.store.latest(kind, unit, -inf, inf))

    def settle(
        self, watermark: float = inf, track: Callable[[list[int]], Iterable[int]] = iter
    ) -> Iterator[list[Revision[Result]]]:
        """Yield revisions, already stored, a day or a month at a time. Exhaust it before going on.

        Each pool's charges come in one batch, so the books balance after every batch.
        `track` wraps the list of days, to show progress.
        """
        self.note_changes(self.changes)
        self.changes = Changes(self.store)
        days = defaultdict(list)
        for hour in self._due(_HOURS, watermark):
            days[day_around(hour)[0]].append(hour)
        for start in track(sorted(days)):
            self._forget(_HOURS, days[start])
            yield self._pass_on(self._settle_day(start, days[start], watermark), JOBS[1:])
        for start in self._due(_MONTHS, watermark):
            self._forget(_MONTHS, [start])
            yield self._pass_on(self._settle_month(*month_around(start), watermark), JOBS[1:])
        for place, job in enumerate(JOBS):
            for start in self._due(job.queue, watermark):
                self._forget(job.queue, [start])
                if revisions := self._settle_job(job, start, watermark):
                    yield self._pass_on(revisions, JOBS[place + 1 :])

    def _due(self, queue: str, watermark: float) -> list[int]:
        return sorted(key for key, wake in self.waiting.get(queue, {}).items() if wake <= watermark)

    def _forget(self, queue: str, starts: Iterable[int]) -> None:
        for start in starts:
            del self.waiting[queue][start]
        if not self.waiting[queue]:
            del self.waiting[queue]

    def _settle_day(self, start: int, hours: list[int], watermark: float) -> list[Revision[Result]]:
        book = Book(self.store, *day_around(start), self.rulebook.at(start))
        wanted = np.zeros(book.hours, bool)
        wanted[[0, *map(book.hour_of, hours)]] = True  # the day's own results start in its first
        sheet, drafts = MarketSheet(book, wanted), list[Draft]()
        if book.is_settled:
            drafts += sheet.energy()
            drafts += sheet.charges(HOURLY_BOOKS)
            drafts += sheet.hourly(book.totals)
            for hour in cleared_hours(self.store, book.edges, book.edition):
                drafts += sheet.hourly([hour.summary(), *hour.awards()])
        elif any(hour.deviation_mwh for hour in book.unit_hours):  # it is owed, at some rate
            drafts += sheet.charges([DEVIATIONS])
        spans = [(start + a * HOUR_S, start + b * HOUR_S) for a, b in runs_of(wanted)]
        return self._revise(_HOURS, _HOURLY_RESULTS, spans, drafts, watermark)

    def _settle_month(self, start: int, end: int, watermark: float) -> list[Revision[Result]]:
        book = Book(self.store, start, end, self.rulebook.at(start))
        drafts = MarketSheet(book, np.arange(book.hours) == 0).whole_period(MONTHLY)
        return self._revise(_MONTHS, _MONTHLY_RESULTS, [(start, start + HOUR_S)], drafts, watermark)

    def _settle_job(self, job: Job, start: int, watermark: float) -> list[Revision[Result]]:
        self._heard.clear()
        if job.queue not in self._workers:
            self._workers[job.queue] = job.worker(self.store, self.rulebook)
        drafts = self._workers[job.queue](start)
        return self._revise(job.queue, job.results, [(start, start + HOUR_S)], drafts, watermark)

    def _revise(
        self,
        queue: str,
        kinds: Iterable[type[Result]],
        spans: Sequence[Range],
        drafts: list[Draft],
        watermark: float,
    ) -> list[Revision[Result]]:
        by_kind = defaultdict(list)
        for draft in drafts:
            by_kind[type(draft[0])].append(draft)
        revisions: list[Revision[Result]] = []
        for kind in kinds:
            own = [r for span in spans for r in self.store.latest(kind, NO_UNIT, *span)]
            if kind in (Line, Pool):  # several queues make these
                own = [r for r in own if _queue_of(r.result) == queue]
            revisions += revise(by_kind[kind], own, watermark)
        if watermark < inf:
            for start, due_at, final_at in {(r.start, due, final) for r, due, final in drafts}:
                if watermark < (wake := due_at if watermark < due_at else final_at) < inf:
                    self._wake(int(start), wake, queue)
        self.store.append(revisions)
        return revisions

    def _wake(self, start: int, watermark: float, queue: str = _HOURS) -> None:
        waiting = self.waiting[queue]
        waiting[start] = min(watermark, waiting.get(start, inf))

    def _is_watched(self) -> bool:
        kinds = chain(_MONTHLY_KINDS, *(job.needs for job in JOBS))
        return any(self.store.subjects(kind) for kind in kinds)

    def _touch(self, touched: Touched) -> None:
        """For facts that have changed."""
        if touched:
            self._heard.clear()
            self._wake_months(black_start.reach(self.store, touched))
            if self.store.subjects(TransmissionUse):
                rates = touched.get(MarketRate, [])
                self._wake_months(
                    overlap(rates, extents(self.store, [TransmissionUse] if rates else []))
                )
            self._wake_jobs(touched, JOBS)

    def _pass_on(self, revisions: Revisions, jobs: Sequence[Job]) -> Revisions:
        """Tell `jobs` of results that have changed."""
        if any(self.store.subjects(kind) for job in jobs for kind in job.needs):
            hours = {
                (kind, hour)
                for kind, group in groupby(revisions, attrgetter("result.__class__"))
                for hour in _hours_of(group)
            }
            touched = defaultdict[type[Fact] | type[Result], list[Range]](list)
            for kind, hour in hours - self._heard:
                touched[kind].append((hour, hour + HOUR_S))
            self._heard |= hours
            self._wake_jobs(touched, jobs)
        return revisions

    def _wake_jobs(self, touched: Touched, jobs: Sequence[Job]) -> None:
        for job in jobs:
            self._workers.pop(job.queue, None)
            if touched and any(self.store.subjects(kind) for kind in job.needs):
                for span in merged(job.reach(self.store, touched)):
                    for start, _ in days_of(*span):
                        self._wake(start, start - job.lead_s, job.queue)

    def _wake_days(self, ranges: Sequence[Range]) -> None:
        """Nothing is reworked until the first hour that changed is over."""
        for start, end in ranges:
            for first, stop in days_between(start, end - 0.001):
                for hour in range(first, stop, HOUR_S):
                    self._wake(hour, max(hour, floor_to(start, HOUR_S)) + HOUR_S)

    def _wake_months(self, ranges: Sequence[Range]) -> None:
        for start, end in ranges:
            for first, stop in days_between(start, end - 0.001):
                self._wake(month_around(first)[0], stop, _MONTHS)

    def _wake_what_is_settled(self) -> None:
        store = self.store
        facts = extents(store, (*DAILY_KINDS, *CLEARING_KINDS))
        pools = [revision.result for revision in store.latest(Pool, NO_UNIT, -inf, inf)]
        deviations = store.latest(results.Deviation, NO_UNIT, -inf, inf)
        starts = {*(pool.start for pool in pools), *(r.result.start for r in deviations)}
        self._wake_days(merged([*facts, *((start, start + HOUR_S) for start in starts)]))
        months = [(pool.start, pool.start + HOUR_S) for pool in pools if pool.period == "month"]
        self._wake_months([*months, *extents(store, _MONTHLY_KINDS)])


def month_around(time: float) -> tuple[int, int]:
    first = operating_day(time).replace(day=1)
    return midnight(first), midnight((first + timedelta(31)).replace(day=1))


def _obliged(event: Result | None) -> list[Range]:
    """A moment of each day on which a shortfall adds to an obligation."""
    days = event.obligation_days.split(";") if isinstance(event, EventResponse) else ()
    starts = (midnight(date.fromisoformat(day)) for day in days if day)
    return [(start, start + 1) for start in starts]


def _queue_of(result: Result) -> str:
    return _QUEUE_OF.get(getattr(result, "item", ""), _HOURS)


def _ranges(changes: Changes, kinds: Iterable[type[Fact]]) -> list[Range]:
    by_subject = (changes.ranges.get(kind, {}).values() for kind in kinds)
    return merged(span for subjects in by_subject for ranges in subjects for span in ranges)


def _hours_of(revisions: Iterable[Revision[Result]]) -> set[int]:
    """The start of each hour in which one of them starts."""
    return {floor_to(start, HOUR_S) for start in set(map(attrgetter("result.start"), revisions))}
