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
from gridtally.streams.market.charges import CHARGES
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
FACTS: tuple[type[Fact], ...] = (*DAILY_KINDS, *_HOURLY_KINDS, *_RECORD_KINDS)
"""Every kind of fact that it reads."""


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
        """As in the unit stage, with no unit: when each hour must be worked out again."""

    def take(self, revisions: Iterable[Revision[Result]]) -> None:
        """Store and note the unit stage's revisions. Those that it does not read are dropped."""
        read = list(filter(is_read, revisions))
        self.store.append(read)
        self.note(read)

    def note(self, revisions: Iterable[Revision[Result]]) -> None:
        """For revisions that are already in the store, because the unit stage shares it."""
        hours = set()
        for revision in filter(is_read, revisions):
            hours.add(floor_to(revision.result.start, HOUR_S))
            for event in (revision.result, revision.replaces):
                if isinstance(event, EventResponse) and event.obligation_days:
                    days = map(date.fromisoformat, event.obligation_days.split(";"))
                    self._wake_days([(midnight(day), midnight(day) + 1) for day in days])
        for hour in hours:
            self._wake(hour, hour + HOUR_S)

    def note_changes(self, changes: Changes) -> None:
        """For facts that are already in the store, because the unit stage shares it."""
        for start, end in _ranges(changes, _HOURLY_KINDS):
            for hour in range(floor_to(start, HOUR_S), int(np.ceil(end)), HOUR_S):
                self._wake(hour, hour + HOUR_S)
        self._wake_days(_ranges(changes, DAILY_KINDS))
        if any(changes.ranges.get(kind) for kind in _RECORD_KINDS):
            self._wake_days(self._settled_so_far())

    def rework_everything(self) -> None:
        """For when the rules, not the facts, have changed."""
        self._wake_days(self._settled_so_far())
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
        due, waiting = defaultdict(list), self.waiting[NO_UNIT]
        for hour in [hour for hour, wake in waiting.items() if wake <= watermark]:
            due[day_around(hour)[0]].append(hour)
            del waiting[hour]
        if not waiting:
            del self.waiting[NO_UNIT]
        for start in track(sorted(due)):
            yield self._settle_day(start, due[start], watermark)
        over = [start for start in due if day_around(start)[1] <= watermark]
        for start, end in sorted(set(map(month_around, over))):
            yield self._settle_month(start, end, watermark)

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
        drafts = list(MarketSheet(book, wanted).charges(charges)) if book.is_settled else []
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
                    self._wake(int(start), wake)
        self.store.append(revisions)
        return revisions

    def _wake(self, hour: int, watermark: float) -> None:
        waiting = self.waiting[NO_UNIT]
        waiting[hour] = min(watermark, waiting.get(hour, inf))

    def _wake_days(self, ranges: Sequence[Range]) -> None:
        """Nothing is reworked until the first hour that changed is over."""
        for start, end in ranges:
            for first, stop in days_between(start, end - 0.001):
                for hour in range(first, stop, HOUR_S):
                    self._wake(hour, max(hour, floor_to(start, HOUR_S)) + HOUR_S)

    def _settled_so_far(self) -> list[Range]:
        store = self.store
        facts = [
            (extent.first, extent.last)
            for kind in (*DAILY_KINDS, *CLEARING_KINDS)
            for subject in store.subjects(kind)
            for extent in store.extents(kind, subject)
        ]
        starts = {
            revision.result.start
            for kind in (Pool, results.Deviation)
            for revision in store.latest(kind, NO_UNIT, -inf, inf)
        }
        return merged([*facts, *((start, start + HOUR_S) for start in starts)])


def month_around(time: float) -> tuple[int, int]:
    first = operating_day(time).replace(day=1)
    return midnight(first), midnight((first + timedelta(31)).replace(day=1))


def _ranges(changes: Changes, kinds: Iterable[type[Fact]]) -> list[Range]:
    by_subject = (changes.ranges.get(kind, {}).values() for kind in kinds)
    return merged(span for subjects in by_subject for ranges in subjects for span in ranges)
