"""What each unit earns in a month, and its owners' parts. Schedule 6A 4, 6A, 13 to 15, 22, 23."""

from collections import Counter
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from gridtally.calculators import black_start as formulas
from gridtally.calculators.accounts.zones import zone_named
from gridtally.calculators.exact import ZERO, Trail, exact, money
from gridtally.calculators.market.allocation import largest_remainder, nearest_cent
from gridtally.models.clock import HOUR_S, day_around, operating_day
from gridtally.models.facts.black_start import (
    BlackStartLapse,
    BlackStartOwner,
    BlackStartTest,
    BlackStartUnit,
)
from gridtally.models.money import dollars
from gridtally.models.parameters.black_start import BlackStartRules
from gridtally.models.results.black_start import BlackStartCredit
from gridtally.models.results.market import NO_UNIT
from gridtally.streams.market.black_start.requirement import (
    CAPITAL,
    Requirement,
    recovery_on,
    requirement,
)
from gridtally.streams.market.book import Book, Credit
from gridtally.streams.market.terms import by, days_of, holding, in_force, last_day, terms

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
    owners: tuple[BlackStartOwner, ...]


class Month:
    def __init__(self, book: Book) -> None:
        self.book, store = book, book.store
        self.rules = book.edition.group(BlackStartRules)
        self.days = list(days_of(book.start, book.end))
        given = terms(store, BlackStartUnit, book.start, book.end)
        self.serving = [in_force(given, day, lambda fact: fact.unit) for day in self.days]
        self.plants = [by(units.values(), _plant) for units in self.serving]
        self.owners = by(terms(store, BlackStartOwner, book.start, book.end), lambda f: f.unit)
        self.tests = by(terms(store, BlackStartTest), lambda fact: fact.unit)
        self.lapses = by(terms(store, BlackStartLapse, -inf, book.end), lambda fact: fact.unit)

    @cached_property
    def units(self) -> list["UnitMonth"]:
        return [UnitMonth(self, name) for name in sorted(set().union(*self.serving))]


class UnitMonth:
    def __init__(self, month: Month, name: str) -> None:
        self._month, self._book, self._rules, self.name = month, month.book, month.rules, name
        self._tests, self._lapses = month.tests.get(name, []), month.lapses.get(name, [])
        self._days = {
            span: self._day(place)
            for place, span in enumerate(month.days)
            if name in month.serving[place]
        }
        self._last = [*self._days.values()][-1]
        self.zone = zone_named(self._last.terms.zone)
        self.trails = {CREDIT: Trail(), REFUND: Trail(), TEST: Trail()}

    @cached_property
    def earnings(self) -> tuple[list[Credit], list[BlackStartCredit]]:
        """Days that are alike are worked together. Each such group is rounded once."""
        trail, worked = self.trails[CREDIT], _NOTHING
        paid, lost, known = Counter[str](), Counter[str](), True
        trail.note(*self._tests, *self._lapses)
        for day, count in Counter(self._days.values()).items():
            trail.note(day.terms, f"{count} days, {day.reason.replace('_', ' ') or 'paid'}:")
            worked = requirement(day.terms, day.recovery, day.units_at_plant, self._rules, trail)
            amount = ZERO
            if worked.annual is not None:
                inputs = {"days": count, "days_in_month": len(self._month.days)}
                amount = trail.work(
                    "A twelfth", formulas.monthly_credit, annual=worked.annual, **inputs
                )
            known &= worked.annual is not None or bool(day.reason)
            paid.update(self._split(ZERO if day.reason else amount, day, trail))
            lost.update(self._split(amount if day.reason else ZERO, day, Trail()))
        if not self._tests:
            trail.missing.add(BlackStartTest.NAME)
        known &= bool(self._tests) and BlackStartOwner.NAME not in trail.missing
        credits = [self._credit(CREDIT, a, c if known else None) for a, c in paid.items()]
        return credits, [self._result(c, worked, lost[c.account]) for c in credits]

    def refunds(self) -> Iterator[Credit]:
        trail = self.trails[REFUND]
        for lapse in self._lapses:
            if lapse.start >= self._book.start and lapse.recovered:
                trail.note(lapse)
                inputs = {"recovered": lapse.recovered, "formula_recovery": lapse.formula_recovery}
                amount = trail.work("Refund", formulas.refund, **inputs)
                yield from self._credits(REFUND, -amount, lapse.start)

    def test_credits(self) -> Iterator[Credit]:
        """Less what the unit's commitment for the test has already been made whole."""
        book, trail = self._book, self.trails[TEST]
        offset: set[int] = set()
        for test in self._tests:
            if not (book.start <= test.start < book.end and test.mwh):
                continue
            trail.note(test)
            amount = trail.work(
                "Cost of the test",
                formulas.energy_for_testing,
                mwh=test.mwh,
                offer_price=trail.need("offer_price", test.offer_price),
                lmp=trail.need("rt_lmp", self._lmp(test)),
                starts=test.starts,
                paid_starts=self._rules.paid_starts,
                start_cost=test.start_cost,
                no_load_cost=test.no_load_cost,
                hours=exact(test.end - test.start) / HOUR_S,
            )
            hour = book.hour_of(day_around(test.start)[0])
            own = (c for c in book.credits("black_start") if (c.unit, c.hour) == (self.name, hour))
            if hour not in offset and (cents := sum(credit.cents or 0 for credit in own)):
                trail.note(f"Less {dollars(cents)}, made whole that day as operating reserve.")
                amount = max(amount - Fraction(cents, 100), ZERO)
                offset.add(hour)
            yield from self._credits(TEST, amount, test.start)

    def _lmp(self, test: BlackStartTest) -> float | None:
        book, pnode = self._book, self._book.unit(self.name).pnode
        during = (book.edges[:-1] < test.end) & (book.edges[1:] > test.start)
        mean = book.lmps(pnode, "rt")["lmp"][during].mean() if pnode else np.nan
        return None if np.isnan(mean) else round(float(mean), 6)

    def _day(self, place: int) -> _Day:
        month, span = self._month, self._month.days[place]
        unit, day = month.serving[place][self.name], operating_day(span[0])
        ordinary = sorted(u.unit for u in month.plants[place][_plant(unit)] if not u.exception)
        excess = ordinary[self._rules.units_per_plant :]
        recovery = recovery_on(unit, day)
        owners = in_force(month.owners.get(self.name, ()), span, lambda owner: owner.account)
        return _Day(
            unit,
            recovery,
            len(month.plants[place][_plant(unit)]) - len(excess),
            "plant_limit" if self.name in excess else self._forfeiture(unit, recovery, day),
            tuple(owners[account] for account in sorted(owners)),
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

    def _split(self, amount: Fraction, day: _Day, trail: Trail) -> dict[str, int]:
        """23. A participant may list only its own share; the whole market must list them all."""
        cents = nearest_cent(amount)
        if not day.owners:
            return {self._book.unit(self.name).billed_to: cents}
        weights = [round(owner.share * 10**9) for owner in day.owners]
        rest = 10**9 - sum(weights)
        rest = 0 if abs(rest) <= 10**5 else rest  # thirds, written to four places or more
        if rest < 0 or (rest and self._book.whole_market):
            trail.missing.add(BlackStartOwner.NAME)
        shares = largest_remainder(cents, [*weights, max(rest, 0)])
        trail.note("Its owners share that by their percentages.")
        return {owner.account: part for owner, part in zip(day.owners, shares, strict=False)}

    def _credits(self, item: str, amount: Fraction, time: float) -> Iterator[Credit]:
        day, trail = self._days.get(day_around(time), self._last), self.trails[item]
        for account, cents in self._split(amount, day, trail).items():
            yield self._credit(item, account, None if trail.missing else cents)

    def _credit(self, item: str, account: str, cents: int | None) -> Credit:
        lacking, section = self.trails[item].lacking, SECTIONS[item]
        return Credit(
            item, item, account, 0, cents, zone=self.zone, section=section, missing=lacking
        )

    def _result(self, credit: Credit, worked: Requirement, lost_cents: int) -> BlackStartCredit:
        days = self._days.values()
        shares = {owner.account: owner.share for day in days for owner in day.owners}
        fixed, variable, training, fuel_storage, annual = map(_dollars, worked)
        return BlackStartCredit(
            unit=NO_UNIT,
            start=self._book.starts[0],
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


def nominating_zone(month: Month, credit: Credit) -> str:
    """26. For an operating reserve credit; a unit that nobody nominated keeps its own zone."""
    time = month.book.starts[credit.hour]
    given = (units[credit.unit] for units in month.serving if credit.unit in units)
    return next((zone_named(unit.zone) for unit in holding(given, day_around(time))), credit.zone)


def _plant(unit: BlackStartUnit) -> tuple[str, str]:
    return unit.plant, "" if unit.plant else unit.unit


def _dollars(amount: Fraction | None) -> Decimal | None:
    return None if amount is None else money(amount)
