"""What each unit earns in a month, and its owners' parts. Schedule 6A 4, 6A, 13 to 15, 22, 23."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from math import inf
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.accounts.prices import NodePrices
from gridtally.calculators.accounts.terms import holding, in_force, last_day
from gridtally.calculators.accounts.units import Holding, UnitNamed
from gridtally.calculators.black_start import formulas
from gridtally.calculators.black_start.requirement import (
    CAPITAL,
    Requirement,
    recovery_on,
    requirement,
)
from gridtally.models.clock import HOUR_S, INTERVAL_S, day_around, floor_to, operating_day
from gridtally.models.exact import ZERO, exact, largest_remainder, money, nearest_cent
from gridtally.models.facts import Lmp
from gridtally.models.facts.black_start import (
    BlackStartLapse,
    BlackStartOwner,
    BlackStartTest,
    BlackStartUnit,
)
from gridtally.models.grouping import by
from gridtally.models.money import dollars
from gridtally.models.parameters.black_start import BlackStartRules
from gridtally.models.parameters.energy import EnergyRules
from gridtally.models.parameters.market import MarketRules
from gridtally.models.results.black_start import BlackStartCredit
from gridtally.models.results.market import NO_UNIT
from gridtally.models.zones import zone_named
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.market.pools import Payment
from gridtally.streams.rules.reads import Credits, Shared
from gridtally.streams.rules.working import Working

CREDIT, REFUND, TEST = "black_start_credit", "black_start_refund", "black_start_test_credit"
SECTIONS = {CREDIT: "Schedule 6A 22", REFUND: "Schedule 6A 6A", TEST: "Schedule 6A 13"}
_NOTHING = Requirement(None, None, None, None, None)


class _Day(NamedTuple):
    """All that decides what a unit earns on a day, and for whom."""

    terms: BlackStartUnit
    recovery: str
    units_at_plant: int
    reason: str
    """Why it earns nothing; empty if it earns."""
    owners: Holding
    named_apart: bool
    """Whether those are from `black_start_owners`, whose every change makes a group of days."""


class BlackStartMonth(NamedTuple):
    """All that bears on a month's credits. Lists by day have one entry for each day of it."""

    frame: MarketFrame
    days: list[tuple[int, int]]
    serving: list[dict[str, BlackStartUnit]]
    plants: list[dict[tuple[str, str], list[BlackStartUnit]]]
    owners: dict[str, list[BlackStartOwner]]
    tests: dict[str, list[BlackStartTest]]
    lapses: dict[str, list[BlackStartLapse]]
    unit_named: UnitNamed
    rules: BlackStartRules
    whole_market: bool

    def units(self) -> list["UnitMonth"]:
        return [UnitMonth(self, name) for name in sorted(set().union(*self.serving))]

    def nominating_zone(self, credit: Payment) -> str:
        """26. For an operating reserve credit; a unit that nobody nominated keeps its own zone."""
        given = (units[credit.unit] for units in self.serving if credit.unit in units)
        serving = holding(given, day_around(self.frame.starts[credit.hour]))
        return zone_named(serving[0].zone) if serving else credit.zone


@rule("Schedule 6A 4, 6A, 14, 15, 23", "tariff", "month")
def black_start_month(
    *,
    frame: MarketFrame,
    units: Annotated[list[BlackStartUnit], Shared(BlackStartUnit)],
    owners: Annotated[list[BlackStartOwner], Shared(BlackStartOwner)],
    tests: Annotated[list[BlackStartTest], Shared(BlackStartTest, back_s=inf, ahead_s=inf)],
    lapses: Annotated[list[BlackStartLapse], Shared(BlackStartLapse, back_s=inf)],
    unit_named: UnitNamed,
    rules: BlackStartRules,
    market: MarketRules,
) -> BlackStartMonth:
    """A test or a lapse bears on later months, and a later test on the month of a failure."""
    days = frame.periods("day")
    serving = [in_force(units, day, lambda fact: fact.unit) for day in days]
    return BlackStartMonth(
        frame=frame,
        days=days,
        serving=serving,
        plants=[by(on_day.values(), _plant) for on_day in serving],
        owners=by(owners, lambda fact: fact.unit),
        tests=by(tests, lambda fact: fact.unit),
        lapses=by(lapses, lambda fact: fact.unit),
        unit_named=unit_named,
        rules=rules,
        whole_market=market.whole_market,
    )


_LMPS_IN_TESTS = Shared(Lmp, around=(Shared(BlackStartTest),), back_s=HOUR_S, ahead_s=HOUR_S)


@rule("Schedule 6A 13", "tariff", "month")
def black_start_test_costs(
    black_start_month: BlackStartMonth,
    made_whole: Annotated[list[Payment], Credits("black_start")],
    lmps: Annotated[SeriesLookup, _LMPS_IN_TESTS],
    energy: EnergyRules,
) -> list[Payment]:
    month = black_start_month

    def mean_lmp(test: BlackStartTest) -> float | None:
        """Over the part of the test that lies in the month."""
        end = min(-floor_to(-test.end, HOUR_S), month.frame.end)
        edges = np.arange(floor_to(test.start, HOUR_S), end + 1, INTERVAL_S, dtype=float)
        during, pnode = (
            (edges[:-1] < test.end) & (edges[1:] > test.start),
            month.unit_named(test.unit, test.start).pnode,
        )
        mean = (
            NodePrices(lmps, energy, edges).at(pnode, "rt")["lmp"][during].mean()
            if pnode
            else np.nan
        )
        return None if np.isnan(mean) else round(float(mean), 6)

    return [credit for unit in month.units() for credit in unit.test_credits(mean_lmp, made_whole)]


class UnitMonth:
    def __init__(self, month: BlackStartMonth, name: str) -> None:
        self._month, self._frame, self._rules, self.name = month, month.frame, month.rules, name
        self._tests, self._lapses = month.tests.get(name, []), month.lapses.get(name, [])
        self._days = {
            span: self._day(place)
            for place, span in enumerate(month.days)
            if name in month.serving[place]
        }
        self._last = [*self._days.values()][-1]
        self.zone = zone_named(self._last.terms.zone)
        self.workings = {item: Working() for item in SECTIONS}
        for working in self.workings.values():
            working.note(f"{name}:")

    def earnings(self) -> tuple[list[Payment], list[BlackStartCredit]]:
        """Days that are alike are worked together. Each such group is rounded once."""
        working, worked = self.workings[CREDIT], _NOTHING
        paid, lost, known = Counter[str](), Counter[str](), True
        working.note(*self._tests, *self._lapses)
        for alike in by(self._days.values(), _as_grouped).values():
            day, count = alike[0], len(alike)
            working.note(day.terms, f"{count} days, {day.reason.replace('_', ' ') or 'paid'}:")
            worked = requirement(day.terms, day.recovery, day.units_at_plant, self._rules, working)
            amount = ZERO
            if worked.annual is not None:
                inputs = {"days": count, "days_in_month": len(self._month.days)}
                amount = working.work_exactly(
                    "A twelfth", formulas.monthly_credit, annual=worked.annual, **inputs
                )
            known &= worked.annual is not None or bool(day.reason)
            held = Counter(alike)  # a sale divides the group's cents by the days on each side
            parts = largest_remainder(nearest_cent(amount), [*held.values()])
            for own, part in zip(held, (Fraction(cents, 100) for cents in parts), strict=True):
                paid.update(self._split(ZERO if day.reason else part, own, working))
                lost.update(self._split(part if day.reason else ZERO, own, Working()))
        if not self._tests:
            working.absent.add(BlackStartTest.NAME)
        known &= bool(self._tests) and BlackStartOwner.NAME not in working.absent
        credits = [self._credit(CREDIT, a, c if known else None) for a, c in paid.items()]
        return credits, [self._result(c, worked, lost[c.account]) for c in credits]

    def refunds(self) -> Iterator[Payment]:
        working = self.workings[REFUND]
        for lapse in self._lapses:
            if lapse.start >= self._frame.start and lapse.recovered:
                working.note(lapse)
                inputs = {"recovered": lapse.recovered, "formula_recovery": lapse.formula_recovery}
                amount = working.work_exactly("Refund", formulas.refund, **inputs)
                yield from self._credits(REFUND, -amount, lapse.start)

    def test_credits(
        self, mean_lmp: Callable[[BlackStartTest], float | None], made_whole: list[Payment]
    ) -> Iterator[Payment]:
        """Less what the unit's commitment for the test has already been made whole."""
        frame, working = self._frame, self.workings[TEST]
        offset: set[int] = set()
        for test in self._tests:
            if not (frame.start <= test.start < frame.end and test.mwh):
                continue
            working.note(test)
            amount = working.work_exactly(
                "Cost of the test",
                formulas.energy_for_testing,
                mwh=test.mwh,
                offer_price=working.need("offer_price", test.offer_price),
                lmp=working.need("rt_lmp", mean_lmp(test)),
                starts=test.starts,
                paid_starts=self._rules.paid_starts,
                start_cost=test.start_cost,
                no_load_cost=test.no_load_cost,
                hours=exact(test.end - test.start) / HOUR_S,
            )
            hour = frame.hour_of(day_around(test.start)[0])
            own = (c for c in made_whole if (c.unit, c.hour) == (self.name, hour))
            if hour not in offset and (cents := sum(credit.cents or 0 for credit in own)):
                working.note(f"Less {dollars(cents)}, made whole that day as operating reserve.")
                amount = max(amount - Fraction(cents, 100), ZERO)
                offset.add(hour)
            yield from self._credits(TEST, amount, test.start)

    def _day(self, place: int) -> _Day:
        month, span = self._month, self._month.days[place]
        unit, day = month.serving[place][self.name], operating_day(span[0])
        ordinary = sorted(u.unit for u in month.plants[place][_plant(unit)] if not u.exception)
        excess = ordinary[self._rules.units_per_plant :]
        recovery = recovery_on(unit, day)
        owners = in_force(month.owners.get(self.name, ()), span, lambda owner: owner.account)
        holding = tuple((account, owners[account].share) for account in sorted(owners))
        registered = month.unit_named.register(self.name).owners(span[0]).fractions()
        return _Day(
            unit,
            recovery,
            len(month.plants[place][_plant(unit)]) - len(excess),
            "plant_limit" if self.name in excess else self._forfeiture(unit, recovery, day),
            holding or tuple(registered.items()),
            bool(holding),
        )

    def _forfeiture(self, unit: BlackStartUnit, recovery: str, day: date) -> str:
        for lapse in self._lapses:
            first = operating_day(lapse.start)
            ended = recovery in CAPITAL and first <= day and (unit.committed or 0) <= lapse.start
            if ended or formulas.forfeits(day, first, last_day(lapse)):
                return "lapse"
        passes = [operating_day(test.start) for test in self._tests if test.passed]
        failures = [operating_day(test.start) for test in self._tests if not test.passed]
        if formulas.has_failed(day, failures, passes, self._rules):
            return "failed_test"
        return "" if formulas.is_tested(day, passes, self._rules) else "untested"

    def _split(self, amount: Fraction, day: _Day, working: Working) -> dict[str, int]:
        """23. A participant may list only its own share; the whole market must list them all."""
        cents = nearest_cent(amount)
        if len(day.owners) == 1 and day.owners[0][1] == 1:
            return {day.owners[0][0]: cents}
        weights = [round(share * 10**9) for _, share in day.owners]
        rest = 10**9 - sum(weights)
        rest = 0 if abs(rest) <= 10**5 else rest  # thirds, written to four places or more
        if rest < 0 or (rest and self._month.whole_market):
            working.absent.add(BlackStartOwner.NAME)
        shares = largest_remainder(cents, [*weights, max(rest, 0)])
        working.note("Its owners share that by their percentages.")
        return {account: part for (account, _), part in zip(day.owners, shares, strict=False)}

    def _credits(self, item: str, amount: Fraction, time: float) -> Iterator[Payment]:
        day, working = self._days.get(day_around(time), self._last), self.workings[item]
        for account, cents in self._split(amount, day, working).items():
            yield self._credit(item, account, None if working.absent else cents)

    def _credit(self, item: str, account: str, cents: int | None) -> Payment:
        working = self.workings[item]
        payment = Payment(item, item, account, 0, cents, zone=self.zone, section=SECTIONS[item])
        return payment._replace(missing=working.lacking, working=working)

    def _result(self, credit: Payment, worked: Requirement, lost_cents: int) -> BlackStartCredit:
        days = self._days.values()
        shares = {account: share for day in days for account, share in day.owners}
        fixed, variable, training, fuel_storage, annual = map(_dollars, worked)
        return BlackStartCredit(
            unit=NO_UNIT,
            start=self._frame.starts[0],
            account=credit.account,
            resource=self.name,
            zone=self.zone,
            recovery=self._last.recovery,
            fixed_cost=fixed,
            variable_cost=variable,
            training_cost=training,
            fuel_storage_cost=fuel_storage,
            annual_requirement=annual,
            share=shares.get(credit.account, 1.0),
            days_paid=sum(not day.reason for day in days),
            amount=None if credit.cents is None else dollars(credit.cents),
            forfeited=None if credit.missing else dollars(lost_cents),
            reason=";".join(sorted({day.reason for day in days} - {""})),
            missing=credit.missing,
        )


def _as_grouped(day: _Day) -> _Day:
    return day if day.named_apart else day._replace(owners=())


def _plant(unit: BlackStartUnit) -> tuple[str, str]:
    return unit.plant, "" if unit.plant else unit.unit


def _dollars(amount: Fraction | None) -> Decimal | None:
    return None if amount is None else money(amount)
