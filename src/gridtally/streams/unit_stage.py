"""The unit stage: facts in, in any order; revisions of results out."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from math import inf

from gridtally.models.clock import HOUR_S, INTERVAL_S, day_around, days_between, floor_to
from gridtally.models.columns import subject_of
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Assignment, Fact, Record, Row, Unit
from gridtally.models.results import (
    CreditPart,
    EventResponse,
    Hour,
    Interval,
    Line,
    Result,
    Revision,
)
from gridtally.models.table import Table
from gridtally.models.versions import Conflict
from gridtally.streams import lookup
from gridtally.streams.changes import Changes, Precedence, merged
from gridtally.streams.credits.day import EARNING_KINDS, DaySheet, on_day_sheet
from gridtally.streams.reach import SETTLED_KINDS, Reach, reach_key
from gridtally.streams.revising import revise, revise_standings
from gridtally.streams.sheets.lines import Draft
from gridtally.streams.sheets.period import Period
from gridtally.streams.sheets.signals import Signals
from gridtally.streams.sheets.worksheet import Worksheet
from gridtally.streams.store import Store

# In `waiting`, an hour is named by its start, and a day's credits by one second after midnight.
_DAY_MARK = 1
# A run of more hours than this is widened to its day, so that one worksheet serves for both.
_FEW_HOURS = 3

_Emitted = dict[type[Result], list[Revision[Result]]]


class UnitStage:
    """`apply` stores facts and notes what they change. `settle` reworks the hours they reach.

    The driver owns the watermark, the event time up to which it has delivered facts. No fact
    moves it, so a sample stamped next year closes nothing, and a quiet unit holds nothing open.
    """

    def __init__(self, store: Store, rulebook: Rulebook) -> None:
        self.store = store
        self.rulebook = rulebook
        self.changes = Changes(store)
        self.waiting: dict[str, dict[int, float]] = defaultdict(dict)
        """By unit, the watermark at which each hour or day must be worked out again."""
        self._reaching = list({reach_key(e): e for e in rulebook.editions}.values())

    def apply(
        self, facts: Iterable[Fact | Table], precedence: Precedence = "version"
    ) -> list[Conflict]:
        conflicts: list[Conflict] = []
        loose: dict[tuple[type[Row], str], list[Row]] = defaultdict(list)
        for fact in facts:
            if isinstance(fact, Table):
                conflicts += self.changes.take_table(fact, precedence)
            elif isinstance(fact, Record):
                conflicts += self.changes.take_record(fact, precedence)
            elif isinstance(fact, Row):
                loose[type(fact), subject_of(fact)].append(fact)
        for rows in loose.values():
            conflicts += self.changes.take_table(Table.of(rows), precedence)
        return conflicts

    def units(self) -> list[str]:
        return sorted({unit for kind in SETTLED_KINDS for unit in self.store.subjects(kind)})

    def rework_everything(self) -> None:
        """For when the rules, not the facts, have changed."""
        for unit in self.units():
            self.changes.note(Unit, unit)

    def settle(
        self, watermark: float = inf, track: Callable[[list[str]], Iterable[str]] = iter
    ) -> Iterator[list[Revision[Result]]]:
        """Yield revisions, already stored, a batch at a time. Exhaust it before applying more.

        `track` wraps the list of units, to show progress.
        """
        signals = Signals(self.store)
        for name in track(self.units()):
            unit = lookup.unit_named(self.store, name)
            self._mark(unit)
            rescored = inf
            for day, runs, credits_due in self._days_due(unit, watermark):
                whole_day = Worksheet(self._period(unit, day), signals) if credits_due else None
                # Read before the hours add their lines, which would only have to be passed over.
                credits = self._credits_emitted(name, day) if credits_due else {}
                for run in runs:
                    sheet = (
                        whole_day
                        if whole_day and run == day
                        else Worksheet(self._period(unit, run), signals)
                    )
                    revisions = self._rework(sheet, watermark)
                    if any(_is_scored(r) for r in revisions if type(r.result) is Hour):
                        rescored = min(rescored, run[0])
                    yield self._kept(revisions)
                if whole_day:
                    yield self._kept(self._rework_day(DaySheet(whole_day), credits, watermark))
            if rescored < inf:
                yield self._kept(revise_standings(self.store, name, rescored, self.rulebook))
        self.changes = Changes(self.store)

    def _mark(self, unit: Unit) -> None:
        name = unit.unit
        for edition in self._reaching:
            reach = Reach(self.store, self.changes, unit, edition)
            ranges = merged(reach.ranges())
            for start, end in ranges:
                for hour in range(floor_to(start, HOUR_S), int(end) + 1, HOUR_S):
                    self._wake(name, hour, max(hour, floor_to(start, INTERVAL_S)) + INTERVAL_S)
            if any(name in self.store.subjects(kind) for kind in EARNING_KINDS):
                # A live day is reworked as each hour ends, not with every sample.
                for span, changed_at in reach.day_ranges(ranges):
                    for midnight, _ in days_between(*span):
                        wake = max(floor_to(changed_at, HOUR_S), midnight) + HOUR_S
                        self._wake(name, midnight + _DAY_MARK, wake)

    def _wake(self, unit: str, hour: int, watermark: float) -> None:
        waiting = self.waiting[unit]
        if watermark < waiting.get(hour, inf):
            waiting[hour] = watermark

    def _period(self, unit: Unit, span: tuple[int, int]) -> Period:
        return Period(self.store, unit, *span, self.rulebook.at(span[0]))

    def _days_due(
        self, unit: Unit, watermark: float
    ) -> Iterator[tuple[tuple[int, int], list[tuple[int, int]], bool]]:
        """Each day, its runs of hours that are due, and whether its credits are.

        Working a day at a time bounds memory.
        """
        waiting = self.waiting[unit.unit]
        due = sorted(key for key, wake in waiting.items() if wake <= watermark)
        for day, group in groupby(due, day_around):
            keys, runs = list(group), list[tuple[int, int]]()
            for key in keys:
                del waiting[key]
                if key % HOUR_S == 0:
                    runs.append(
                        (runs.pop()[0] if runs and runs[-1][1] == key else key, key + HOUR_S)
                    )
            credits_due = day[0] + _DAY_MARK in keys
            yield day, [day] if credits_due and len(keys) > _FEW_HOURS + 1 else runs, credits_due
        if not waiting:
            del self.waiting[unit.unit]

    def _rework(self, sheet: Worksheet, watermark: float) -> list[Revision[Result]]:
        period, revisions = sheet.period, []
        name = period.unit.unit
        kinds: list[type[Result]] = [Interval, EventResponse, Hour, Line]
        kinds += [CreditPart] if name in self.store.subjects(Assignment) else []
        for kind in kinds:
            emitted = self.store.latest(kind, name, period.start, period.end)
            if kind in (Line, CreditPart):
                emitted = [r for r in emitted if not on_day_sheet(r.result)]
            if (
                kind not in (Interval, EventResponse)
                and not emitted
                and watermark < period.start + HOUR_S
            ):
                for hour in range(period.start, period.end, HOUR_S):
                    self._wake(name, hour, hour + HOUR_S)
                continue
            drafts = sheet.drafts(kind)
            revisions += revise(drafts, emitted, watermark)
            for result, wake in _open(drafts, watermark):
                self._wake(name, floor_to(result.start, HOUR_S), wake)
        return revisions

    def _credits_emitted(self, unit: str, day: tuple[int, int]) -> _Emitted:
        return {
            kind: [r for r in self.store.latest(kind, unit, *day) if on_day_sheet(r.result)]
            for kind in (Line, CreditPart)
        }

    def _rework_day(
        self, sheet: DaySheet, credits: _Emitted, watermark: float
    ) -> list[Revision[Result]]:
        period, revisions = sheet.period, []
        for kind, emitted in credits.items():
            drafts = sheet.drafts(kind)
            revisions += revise(drafts, emitted, watermark)
            for result, wake in _open(drafts, watermark):
                self._wake(result.unit, period.start + _DAY_MARK, wake)
        return revisions

    def _kept(self, revisions: list[Revision[Result]]) -> list[Revision[Result]]:
        self.store.append(revisions)
        return revisions


def _open(drafts: list[Draft], watermark: float) -> Iterator[tuple[Result, float]]:
    """The results that are not yet final, each with the watermark at which it next moves on."""
    for result, due_at, final_at in drafts if watermark < inf else ():
        if watermark < final_at:
            yield result, due_at if watermark < due_at else final_at


def _is_scored(revision: Revision[Result]) -> bool:
    hours = (revision.result, revision.replaces)
    return any(isinstance(hour, Hour) and hour.regulation_score is not None for hour in hours)
