"""The market stage: market facts and unit results in; revisions of charges out."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from itertools import chain
from math import inf

import numpy as np

from gridtally.models.arrays import Mask, runs_of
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
from gridtally.models.facts.pools import Location, ReserveShortage, Zone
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
from gridtally.models.results.market import NO_UNIT, Pool
from gridtally.models.whole_market import is_whole_market
from gridtally.streams.changes import Changes, Range, merged
from gridtally.streams.market.book import DAILY_KINDS, Book, MarketStore
from gridtally.streams.market.charges import CHARGES, POOLED_MONTHLY
from gridtally.streams.market.clearing import CLEARING_KINDS, cleared_hours
from gridtally.streams.market.sheet import MarketSheet
from gridtally.streams.revising import revise
from gridtally.streams.sheets.worksheet import Draft

UNIT_RESULTS: tuple[type[Result], ...] = (Hour, CreditPart, EventResponse, Interval)
"""The unit stage's results that this stage reads. `is_read` says which of their revisions."""
UNIT_FACTS: tuple[type[Row], ...] = (Assignment, Schedule, Condition)
"""The rows about units that it reads. It also reads `units`."""
MARKET_RESULTS: tuple[type[Result], ...] = (
    Line,
    Pool,
    results.Deviation,
    results.Obligation,
    results.MarketTotal,
    results.RegulationClearing,
    results.RegulationAward,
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


def _monthly_kinds() -> list[type[Row]]:
    return [kind for charge in CHARGES for kind in charge.reads]


FACTS: set[type[Fact]] = {*DAILY_KINDS, *_HOURLY_KINDS, *_RECORD_KINDS, *_monthly_kinds()}
"""Every kind of fact that it reads."""

_HOURS, _MONTHS = "", "month"


def is_read(revision: Revision[Result]) -> bool:
    """Intervals and events matter only if they have, or had, a deviation or an obligation."""
    result, before = revision.result, revision.replaces
    if isinstance(result, Interval):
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
        """Hours and months by their start, and the watermark at which to work each out again."""

    def take(self, revisions: Iterable[Revision[Result]]) -> None:
        """Store and note the unit stage's revisions. Those that it does not read are dropped."""
        read = list(filter(is_read, revisions))
        self.store.append(read)
        self.note(read)

    def note(self, revisions: Iterable[Revision[Result]]) -> None:
        """For revisions that are already in the store, because the unit stage shares it."""
        starts = set()
        for revision in revisions:
            result = revision.result
            starts.add(result.start)
            if isinstance(result, CreditPart) and result.category in POOLED_MONTHLY:
                self._wake_months([(result.start, result.start + HOUR_S)])
            elif isinstance(result, EventResponse):
                self._wake_days([*_obliged(result), *_obliged(revision.replaces)])
        for hour in {floor_to(start, HOUR_S) for start in starts}:
            self._wake(hour, hour + HOUR_S)

    def note_changes(self, changes: Changes) -> None:
        """For facts that are already in the store, because the unit stage shares it."""
        for start, end in _ranges(changes, _HOURLY_KINDS):
            for hour in range(floor_to(start, HOUR_S), int(np.ceil(end)), HOUR_S):
                self._wake(hour, hour + HOUR_S)
        self._wake_days(_ranges(changes, DAILY_KINDS))
        self._wake_months(_ranges(changes, _monthly_kinds()))
        if any(changes.ranges.get(kind) for kind in _RECORD_KINDS):
            self._wake_what_is_settled()

    def rework_everything(self) -> None:
        """For when the rules, not the facts, have changed."""
        self._wake_what_is_settled()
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
            yield self._settle_day(start, days[start], watermark)
        for start in self._due(_MONTHS, watermark):
            self._forget(_MONTHS, [start])
            yield self._settle_month(*month_around(start), watermark)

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
            drafts += sheet.charges(charge for charge in CHARGES if charge.period != "month")
            drafts += sheet.hourly(book.totals)
            for hour in cleared_hours(self.store, book.edges, book.edition):
                drafts += sheet.hourly([hour.summary(), *hour.awards()])
        return self._revise(book, wanted, drafts, watermark, monthly=False)

    def _settle_month(self, start: int, end: int, watermark: float) -> list[Revision[Result]]:
        book = Book(self.store, start, end, self.rulebook.at(start))
        wanted = np.arange(book.hours) == 0
        charges = (charge for charge in CHARGES if charge.period == "month")
        drafts = list(MarketSheet(book, wanted).charges(charges))
        return self._revise(book, wanted, drafts, watermark, monthly=True)

    def _revise(
        self, book: Book, wanted: Mask, drafts: list[Draft], watermark: float, *, monthly: bool
    ) -> list[Revision[Result]]:
        by_kind = defaultdict(list)
        for draft in drafts:
            by_kind[type(draft[0])].append(draft)
        monthly_items = {charge.item for charge in CHARGES if charge.period == "month"}
        spans = [(book.start + a * HOUR_S, book.start + b * HOUR_S) for a, b in runs_of(wanted)]
        revisions: list[Revision[Result]] = []
        for kind in MARKET_RESULTS:
            emitted = chain.from_iterable(self.store.latest(kind, NO_UNIT, *span) for span in spans)
            own = [
                r for r in emitted if (getattr(r.result, "item", "") in monthly_items) == monthly
            ]
            revisions += revise(by_kind[kind], own, watermark)
        if watermark < inf:
            for start, due_at, final_at in {(r.start, due, final) for r, due, final in drafts}:
                if watermark < (wake := due_at if watermark < due_at else final_at) < inf:
                    self._wake(int(start), wake, _MONTHS if monthly else _HOURS)
        self.store.append(revisions)
        return revisions

    def _wake(self, start: int, watermark: float, queue: str = _HOURS) -> None:
        waiting = self.waiting[queue]
        waiting[start] = min(watermark, waiting.get(start, inf))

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
        facts = _extents(store, (*DAILY_KINDS, *CLEARING_KINDS))
        pools = [revision.result for revision in store.latest(Pool, NO_UNIT, -inf, inf)]
        deviations = store.latest(results.Deviation, NO_UNIT, -inf, inf)
        starts = {*(pool.start for pool in pools), *(r.result.start for r in deviations)}
        self._wake_days(merged([*facts, *((start, start + HOUR_S) for start in starts)]))
        months = [(pool.start, pool.start + HOUR_S) for pool in pools if pool.period == "month"]
        self._wake_months([*months, *_extents(store, _monthly_kinds())])


def month_around(time: float) -> tuple[int, int]:
    first = operating_day(time).replace(day=1)
    return midnight(first), midnight((first + timedelta(31)).replace(day=1))


def _obliged(event: Result | None) -> list[Range]:
    """A moment of each day on which a shortfall adds to an obligation."""
    days = event.obligation_days.split(";") if isinstance(event, EventResponse) else ()
    starts = (midnight(date.fromisoformat(day)) for day in days if day)
    return [(start, start + 1) for start in starts]


def _extents(store: MarketStore, kinds: Iterable[type[Row]]) -> list[Range]:
    subjects = ((kind, subject) for kind in kinds for subject in store.subjects(kind))
    return merged((e.first, e.last) for subject in subjects for e in store.extents(*subject))


def _ranges(changes: Changes, kinds: Iterable[type[Fact]]) -> list[Range]:
    by_subject = (changes.ranges.get(kind, {}).values() for kind in kinds)
    return merged(span for subjects in by_subject for ranges in subjects for span in ranges)
