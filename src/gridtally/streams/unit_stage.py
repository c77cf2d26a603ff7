"""The unit stage: facts in, in any order; revisions of results out."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import islice
from math import inf

import numpy as np

from gridtally.models.arrays import known
from gridtally.models.clock import HOUR_S, day_around, floor_to, operating_day
from gridtally.models.columns import SEPARATOR, subject_of
from gridtally.models.editions import Edition, Rulebook
from gridtally.models.facts import Fact, Record, Row, Unit
from gridtally.models.grouping import by
from gridtally.models.register import UnitRegister
from gridtally.models.results import CreditPart, Line, Result, Revision
from gridtally.models.results.batches import (
    DraftBatch,
    RevisionBatch,
    Revisions,
)
from gridtally.models.table import Table
from gridtally.models.versions import Conflict
from gridtally.streams.batching import Hours, Work, by_fleet, in_batches
from gridtally.streams.changes import Changes
from gridtally.streams.dependencies import Dependencies
from gridtally.streams.due_times import DueTimes, bring_forward
from gridtally.streams.idle_days import IdleDays
from gridtally.streams.lookup import unit_named
from gridtally.streams.memory_state import MemoryState
from gridtally.streams.ranges import Range
from gridtally.streams.register import registers
from gridtally.streams.revisions import revise
from gridtally.streams.rules.declarations import Credit, Determinants, RunningRecord, State
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.periods import Period
from gridtally.streams.rules.ruleset import RuleSet
from gridtally.streams.rules.tariff import Tariff
from gridtally.streams.sheet import SharedValues
from gridtally.streams.stale_hours import StaleHours
from gridtally.streams.state import StateStore, key_of
from gridtally.streams.store import Store
from gridtally.streams.unit_sheet import UnitSheet, fleets_of

_UNITS_AT_ONCE = 100
_UNIT_DAYS_AT_ONCE = 100
"""With their samples, these bound the memory that settling takes."""
_FEW_HOURS = 3
"""More due hours than this are widened to their day, so that one sheet serves for both."""

_Emitted = list[Revision[Result]]


def queue_of(unit: str, over: Period) -> str:
    """A unit's hours wait under its name, and its days under a name of their own."""
    return unit if over == "hour" else f"{unit}{SEPARATOR}{over}"


class UnitStage:
    """`apply` stores facts and notes what they change. `settle` reworks the hours they reach.

    The driver owns the watermark, the event time up to which it has delivered facts. No fact
    moves it, so a sample stamped next year closes nothing, and a quiet unit holds nothing open.
    """

    def __init__(
        self, tariff: Tariff, store: Store, rulebook: Rulebook, state: StateStore | None = None
    ) -> None:
        self.tariff = tariff
        self.store = store
        self.rulebook = rulebook
        self.state = state or MemoryState()
        self.changes = Changes(store)
        self.waiting: dict[str, dict[int, float]] = defaultdict(dict)
        """By queue, the start of each hour or day, and the watermark at which it is due."""
        self._dependencies = dependencies_of(tariff, rulebook)
        self._shared = SharedValues()

    def apply(self, facts: Iterable[Fact | Table]) -> list[Conflict]:
        conflicts: list[Conflict] = []
        loose: dict[tuple[type[Row], str], list[Row]] = defaultdict(list)
        for fact in facts:
            if isinstance(fact, Table):
                conflicts += self.changes.take_table(fact)
            elif isinstance(fact, Record):
                conflicts += self.changes.take_record(fact)
            elif isinstance(fact, Row):
                loose[type(fact), subject_of(fact)].append(fact)
        for rows in loose.values():
            conflicts += self.changes.take_table(Table.of(rows))
        return conflicts

    def units(self) -> list[str]:
        return self._dependencies.units(self.store)

    def rework(self, ranges: Sequence[Range]) -> None:
        """For when the rules of those times, and not the facts, have changed."""
        if not ranges:
            return
        in_force = ((self.tariff.rules_for(edition), edition) for edition in self.rulebook.editions)
        self.state.keep_only(
            {key_of(s, *each) for each in in_force for s in each[0].of_type(State)}
        )
        stale = StaleHours(self.store, self.changes, self._dependencies)
        for name in self.units():
            self._schedule_all(name, stale.within(name, ranges))

    def mark(self) -> None:
        """Turn the changes into waiting hours and days, and drop the state that rested on them."""
        if any(self.changes.ranges.values()):
            self._shared.clear()
            stale = StaleHours(self.store, self.changes, self._dependencies)
            for name, (due, state) in stale.of_changes(
                registers(self.store, self.units()).values()
            ):
                self._schedule_all(name, due)
                for rule, ranges in state:
                    for start, end in ranges:
                        self.state.drop(rule, name, start, end)
        self.changes = Changes(self.store)

    def settle(
        self,
        watermark: float = inf,
        choose: Callable[[list[str]], Iterable[str]] = iter,
        report: Callable[[float], None] = lambda _: None,
    ) -> Iterator[Revisions]:
        """Yield revisions, already stored, a batch at a time. Exhaust it before applying more.

        `choose` picks among the units. `report` is told what share of them has been settled.
        """
        self.mark()
        self.state.open_from = floor_to(watermark, HOUR_S) if abs(watermark) < inf else watermark
        alike = fleets_of([unit_named(self.store, name) for name in self.units()])
        every, done = [unit.unit for fleet in alike for unit in fleet], 0
        names = iter(choose(every))
        while batch := list(islice(names, _UNITS_AT_ONCE)):
            for share, revisions in self._settle_units(registers(self.store, batch), watermark):
                yield revisions
                report((done + share * len(batch)) / len(every))
            done += len(batch)
        report(1)

    def _schedule_all(self, unit: str, times: DueTimes) -> None:
        for over, due in times.items():
            bring_forward(self.waiting[queue_of(unit, over)], due)

    def _schedule(self, queue: str, start: int, watermark: float) -> None:
        waiting = self.waiting[queue]
        if watermark < waiting.get(start, inf):
            waiting[start] = watermark

    def _take_due(self, queue: str, watermark: float) -> tuple[int, ...]:
        waiting = self.waiting.pop(queue, {})
        if max(waiting.values(), default=-inf) <= watermark:
            return tuple(sorted(waiting))
        later = self.waiting[queue] = {start: w for start, w in waiting.items() if w > watermark}
        return tuple(sorted(waiting.keys() - later.keys()))

    def _settle_units(
        self, units: dict[str, UnitRegister], watermark: float
    ) -> Iterator[tuple[float, Revisions]]:
        """Each with the share of the work that came before it."""
        work = self._due_by_day(units, watermark)
        largest = max(map(len, fleets_of([register.unit for register in units.values()])))
        may_join = partial(self._may_join, watermark, _UNIT_DAYS_AT_ONCE // largest)
        since: dict[tuple[type[Result], str], float] = {}
        for place, (days, due) in enumerate(batches := list(in_batches(work, may_join))):
            for revisions in self._settle_days(days, due, watermark):
                for record in self._rules_at(days[0]).of_type(RunningRecord):
                    for name, start in _followed(record, revisions):
                        key = record.gives, name
                        since[key] = min(since.get(key, inf), start)
                yield place / len(batches), revisions
        alike = by(since, lambda key: (key[0], floor_to(since[key], HOUR_S)))
        for (kind, hour), keys in alike.items():
            for fleet in fleets_of([units[name].unit for _, name in keys]):
                yield 1, self._carry_forward(kind, fleet, hour)

    def _due_by_day(self, units: dict[str, UnitRegister], watermark: float) -> dict[Hours, Work]:
        """Units with the same hours due go together."""
        work = defaultdict[Hours, Work](lambda: defaultdict(list))
        idle_days, idle = (
            IdleDays(self.store, self._dependencies),
            defaultdict[Hours, set[str]](set),
        )
        for name, register in units.items():
            days = set(map(day_around, self._take_due(queue_of(name, "day"), watermark)))
            hours = _runs_by_day(self._take_due(name, watermark))
            due = days | hours.keys()
            for day in idle_days.among(name, due) if len(due) > 1 else ():
                idle[day].add(name)
            for day in due:
                unit, runs = register.located(day[0]), hours.get(day, [])
                if day in days and sum(end - start for start, end in runs) > _FEW_HOURS * HOUR_S:
                    runs = [day]
                for run in runs:
                    work[day]["hour", run].append(unit)
                if day in days:
                    work[day]["day", day].append(unit)
        for day, names in idle.items():
            spared = names - self._with_results(names, day)
            for due_then in work[day].values():
                due_then[:] = [unit for unit in due_then if unit.unit not in spared]
        return work

    def _may_join(self, watermark: float, most_days: int, day: Hours, following: Hours) -> bool:
        """Whether one sheet may hold both. Cuts fall on set dates, so that fleets share theirs."""
        first, second = operating_day(day[0]), operating_day(following[0])
        edition = self.rulebook.at(day[0])
        return (
            following[1] <= watermark
            and (second.day - 1) % max(most_days, 1) > 0
            and following[1] - following[0] == day[1] - day[0]
            and self.rulebook.at(following[0]) == edition
            and all(
                self.tariff.caution(credit, edition, first)
                == self.tariff.caution(credit, edition, second)
                for credit in self._rules_at(day[0]).of_type(Credit)
            )
        )

    def _rules_at(self, time: float) -> RuleSet:
        return self.tariff.rules_for(self.rulebook.at(time))

    def _with_results(self, units: set[str], day: Hours) -> set[str]:
        """Those that have some to withdraw."""
        rules, names = self._rules_at(day[0]), sorted(units)
        kinds: set[type[Result]] = {Line, CreditPart}
        kinds |= {rule.gives for rule in rules.of_type(Determinants)}
        found = (self.store.latest_of(kind, names, *day) for kind in kinds if names)
        return {r.result.unit for revisions in found for r in revisions if r.counted}

    def _settle_days(self, days: Hours, work: Work, watermark: float) -> Iterator[Revisions]:
        """A fleet's hours and then its days, so that one sheet serves for both."""
        edition = self.rulebook.at(days[0])
        for alike in by_fleet(work):
            whole = alike.pop(("day", days), [])
            # Read before the hours add their lines, which would only have to be passed over.
            earlier = self._money(whole, days) if whole else []
            of_days = self._sheet(edition, Fleet(whole, *days)) if whole else None
            for (_, hours), units in alike.items():
                is_same = of_days is not None and (hours, units) == (days, whole)
                sheet = (
                    of_days if of_days and is_same else self._sheet(edition, Fleet(units, *hours))
                )
                money = earlier if is_same else self._money(units, hours)
                yield self._stored(self._revise(sheet, "hour", money, watermark))
                if not is_same:
                    sheet.release()
            if of_days:
                yield self._stored(self._revise(of_days, "day", earlier, watermark))
                of_days.release()

    def _sheet(self, edition: Edition, fleet: Fleet) -> UnitSheet:
        return UnitSheet(self.tariff, self.store, edition, fleet, self._shared, state=self.state)

    def _money(self, units: list[Unit], hours: Hours) -> _Emitted:
        names = [unit.unit for unit in units]
        return [r for kind in (Line, CreditPart) for r in self.store.latest_of(kind, names, *hours)]

    def _revise(
        self, sheet: UnitSheet, over: Period, money: _Emitted, watermark: float
    ) -> Revisions:
        """`money` is the lines and parts that were last emitted."""
        fleet, revised = sheet.fleet, list[RevisionBatch[Result]]()
        first_hour_open = watermark < fleet.start + HOUR_S

        def add(drafts: DraftBatch[Result], emitted: _Emitted) -> None:
            self._await(drafts, over, watermark)
            revised.append(revise(drafts, emitted, watermark))

        for rule in sheet.determinants(over):
            before = self.store.latest_of(rule.gives, fleet.names, fleet.start, fleet.end)
            if before or rule.every == "interval" or not first_hour_open:
                add(DraftBatch.of(rule.gives, sheet[rule.name]), before)
        money = [r for r in money if sheet.worked_over(r.result) == over]
        for drafts in sheet.money(over) if money or not first_hour_open else ():
            add(drafts, [r for r in money if type(r.result) is drafts.results.kind])
        for name in fleet.names if first_hour_open else ():
            for hour in range(fleet.start, fleet.end, HOUR_S) if over == "hour" else [fleet.start]:
                self._schedule(queue_of(name, over), hour, hour + HOUR_S)
        return Revisions(revised)

    def _await(self, drafts: DraftBatch[Result], over: Period, watermark: float) -> None:
        """Each result that is not yet final waits for the watermark at which it next moves on."""
        if not len(rows := np.flatnonzero(watermark < drafts.final_at)):
            return
        times = np.where(watermark < drafts.due_at, drafts.due_at, drafts.final_at)[rows]
        units, hours = drafts.results["unit"][rows], drafts.results["start"][rows] // HOUR_S
        for unit, hour, next_at in set(
            zip(units.tolist(), hours.tolist(), times.tolist(), strict=True)
        ):
            start = int(hour) * HOUR_S
            self._schedule(
                queue_of(unit, over), start if over == "hour" else day_around(start)[0], next_at
            )

    def _carry_forward(self, kind: type[Result], units: list[Unit], since: int) -> Revisions:
        """Each edition's stretch in turn, as a record follows from what is stored before it."""
        revised = list[RevisionBatch[Result]]()
        for start, end, edition in self.rulebook.stretches(since):
            sheet = self._sheet(edition, Fleet(units, start, end))
            records = (r for r in sheet.rules.of_type(RunningRecord) if r.gives is kind)
            drafts = DraftBatch.of(kind, (d for record in records for d in sheet[record.name]))
            emitted = self.store.latest_of(kind, sheet.fleet.names, start, end)
            revised += self._stored(Revisions([revise(drafts, emitted, 0)])).batches
            sheet.release()
        return Revisions(revised)

    def _stored(self, revisions: Revisions) -> Revisions:
        self.store.append(revisions)
        return revisions


def dependencies_of(tariff: Tariff, rulebook: Rulebook) -> Dependencies:
    return _dependencies(rulebook, tuple(map(tariff.rules_for, rulebook.editions)))


@lru_cache(maxsize=32)
def _dependencies(rulebook: Rulebook, rules: tuple[RuleSet, ...]) -> Dependencies:
    return Dependencies(dict(zip(rulebook.editions, rules, strict=True)))


@lru_cache(maxsize=16)
def _runs_by_day(hours: tuple[int, ...]) -> Mapping[Hours, list[Hours]]:
    days: dict[Hours, list[Hours]] = defaultdict(list)
    for hour in hours:
        runs = days[day_around(hour)]
        runs.append((runs.pop()[0] if runs and runs[-1][1] == hour else hour, hour + HOUR_S))
    return days


def _followed(record: RunningRecord, revisions: Revisions) -> Iterator[tuple[str, float]]:
    """Each unit, with the start of its first result that bears on the record."""
    for results in (each.old_and_new for each in revisions.batches if each.kind in record.follows):
        rows = np.flatnonzero(known(results[record.follows[results.kind]]))
        units, firsts = results["unit"][rows], np.full(len(results["unit"].values), inf)
        np.minimum.at(firsts, units.codes, results["start"][rows])
        yield from (
            pair for pair in zip(units.values, firsts.tolist(), strict=True) if pair[1] < inf
        )
