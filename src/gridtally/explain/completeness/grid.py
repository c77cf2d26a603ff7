"""The grid of unit, day and input. What is expected follows from what each unit has had."""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from math import inf
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from msgspec import Struct

from gridtally.explain.completeness.expectations import INPUTS, DailyInput, Expectations, InputName
from gridtally.explain.completeness.received import Days, Received
from gridtally.explain.visibility import Scope, reaches
from gridtally.ledger import coverage
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Mask
from gridtally.models.clock import DAY_S, operating_day
from gridtally.models.facts import Lmp, Schedule, Telemetry
from gridtally.models.register import UnitRegister
from gridtally.streams.register import registers

State: TypeAlias = Literal["whole", "partial", "late", "not due", "not needed"]

REMEMBERED_DAYS = 35
"""An input is expected for this long after a unit last had it. Longer than any month."""
_HABIT_DAYS = 3
_KEPT_UP_S = 2 * DAY_S
"""A ledger whose newest facts were loaded within this of their time follows the clock."""
_ROUNDING_S = 60


class InputDay(Struct):
    unit: str
    day: date
    input: InputName
    state: State
    lacks_minutes: int
    needs_attention: bool
    """Its deadline has passed, and more than a short gap is missing."""
    files: list[str] = []


class InputGrid(Struct):
    days: list[date]
    cells: list[InputDay]
    """By input, unit and day. A unit's input is left out if none of the days needs it."""

    @property
    def lacking(self) -> list[InputDay]:
        return [cell for cell in self.cells if cell.needs_attention]


class Asked(NamedTuple):
    days: tuple[date, date] | int = 7
    """The first and the last, or how many of the latest."""
    scope: Scope = Scope()
    with_files: bool = True


def input_grid(db: Ledger, expectations: Expectations, now: float, asked: Asked) -> InputGrid:
    store = LedgerStore(db)
    if (reached := _reached(store)) is None:
        return InputGrid([], [])
    soonest_s = min(map(expectations.deadline_s, INPUTS))  # tomorrow's awards may be due today
    last = operating_day(reached - 1 if reached < inf else max(now, now - soonest_s - DAY_S))
    if isinstance(asked.days, int):
        first = last - timedelta(asked.days - 1)
    elif (first := asked.days[0]) > last:
        last, reached = asked.days[1], inf
    else:
        last = min(last, asked.days[1])
    days = Days(store, first - timedelta(REMEMBERED_DAYS), last)
    judge = _Judge(store, days, expectations, now, reached)
    cells = [cell for wanted in INPUTS for cell in judge.cells(wanted, asked)]
    begins = min((c.day for c in cells if c.state != "not needed"), default=date.max)
    cells = [cell for cell in cells if cell.day >= begins]
    return InputGrid(sorted({cell.day for cell in cells}), cells)


def _reached(store: LedgerStore) -> float | None:
    """How far inputs are expected. Old data is not late for the days since it ended."""
    ends = [
        found
        for kind in dict.fromkeys(wanted.kind for wanted in INPUTS)
        for subject in store.subjects(kind)
        if (found := coverage.last_reached(store.ledger, kind, subject))
    ]
    if not ends:
        return None
    return inf if any(abs(stored - end) < _KEPT_UP_S for end, stored in ends) else max(ends)[0]


class _Judge:
    def __init__(
        self, store: LedgerStore, days: Days, expectations: Expectations, now: float, reached: float
    ) -> None:
        self._days, self._expectations, self._now, self._reached = days, expectations, now, reached
        kinds = {wanted.kind for wanted in INPUTS} - {Lmp}
        self._units = registers(store, sorted({name for k in kinds for name in store.subjects(k)}))
        self._sampled: dict[str, Received] = {}

    def cells(self, wanted: DailyInput, asked: Asked) -> Iterator[InputDay]:
        days = self._days
        subjects = {name: self._subject(wanted, unit) for name, unit in self._units.items()}
        by_subject = {each: days.received(wanted, each) for each in set(subjects.values())}
        received = {name: by_subject[subject] for name, subject in subjects.items()}
        if wanted.kind is Telemetry:
            self._sampled = received
        anyone = np.any([each.seconds > 0 for each in by_subject.values()], axis=0)
        files: dict[str | None, Mapping[int, list[str]]] = {}
        for name, subject in subjects.items():
            times = asked.scope.times_seen(self._units[name])
            shown = range(REMEMBERED_DAYS, len(days.dates))
            own = {
                day: self._cell(wanted, name, day, received[name], anyone)
                for day in shown
                if reaches(times, *days.edges[day : day + 2])
            }
            if any(cell.state != "not needed" for cell in own.values()):
                if asked.with_files and subject and subject not in files:
                    files[subject] = days.files(wanted, subject, shown)
                for day, cell in own.items():
                    if subject in files and cell.state in ("whole", "partial"):
                        cell.files = files[subject][day]
                    yield cell

    def _subject(self, wanted: DailyInput, unit: UnitRegister) -> str | None:
        return unit.at(self._days.edges[-1] - 1).pnode if wanted.kind is Lmp else unit.unit.unit

    def _cell(
        self, wanted: DailyInput, unit: str, day: int, received: Received, anyone: Mask
    ) -> InputDay:
        days, expectations = self._days, self._expectations
        start, end = days.edges[day : day + 2]
        has_some, least_s = (
            received.seconds[day] > 0,
            max(60 * expectations.gap_minutes, _ROUNDING_S),
        )
        begins = max(start, received.first) if has_some else start
        lacks_s = max(min(end, self._reached) - begins - received.seconds[day], 0)
        is_due = self._now >= end + expectations.deadline_s(wanted)
        is_expected = not expectations.excuses(unit, wanted, days.dates[day]) and self._is_expected(
            wanted, unit, day, received, anyone
        )
        state: State
        if has_some:
            may_have_gaps = wanted.pattern == "occasional" or (
                wanted.pattern == "listed" and not self._is_always_whole(day, received, anyone)
            )
            state = "whole" if may_have_gaps or lacks_s < _ROUNDING_S else "partial"
        elif is_expected and lacks_s >= least_s:
            state = "late" if is_due else "not due"
        else:
            state = "not needed"
        lacks_s *= state in ("partial", "late")
        is_pressing = bool(is_due and is_expected and lacks_s >= least_s)
        return InputDay(unit, days.dates[day], wanted.name, state, round(lacks_s / 60), is_pressing)

    def _is_expected(
        self, wanted: DailyInput, unit: str, day: int, received: Received, anyone: Mask
    ) -> bool:
        had = received.seconds > 0
        before = had[day - REMEMBERED_DAYS : day]
        if had[day]:
            return True
        if not before.any():
            # A unit's first days need the awards and prices that its later ones had.
            is_priced = wanted.kind is Lmp or (wanted.kind is Schedule and not anyone[day])
            return bool(is_priced and had[day:].any() and self._sampled[unit].seconds[day])
        if wanted.pattern == "steady":
            return True
        if wanted.pattern == "listed":
            return not anyone[day] or self._is_always_whole(day, received, anyone)
        # An occasional input is missed only on the day after an unbroken run of them.
        return bool(before[before.argmax() :].all() and before.sum() >= _HABIT_DAYS)

    def _is_always_whole(self, day: int, received: Received, anyone: Mask) -> bool:
        """On the earlier days since its first, leaving out those on which no unit had any."""
        earlier = slice(day - REMEMBERED_DAYS, day)
        counted = anyone[earlier] & np.logical_or.accumulate(received.seconds[earlier] > 0)
        whole = received.seconds[earlier] >= self._days.lengths[earlier]
        return bool(counted.any() and whole[counted].all())
