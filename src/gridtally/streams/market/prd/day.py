"""A day's PRD credits and penalties, and the sharing out of the penalties. G, I, K, L and M."""

from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridtally.calculators import prd
from gridtally.calculators.calendar import delivery_year
from gridtally.calculators.exact import Trail, money
from gridtally.calculators.market.allocation import nearest_cent
from gridtally.models.clock import format_utc, operating_day
from gridtally.models.facts.prd import CapacityRevenue, PrdTest
from gridtally.models.results import Line, Result
from gridtally.models.results.market import NO_UNIT
from gridtally.models.results.prd import PrdPerformance, PrdPosition
from gridtally.streams.market.book import Book, Credit
from gridtally.streams.market.geography import RTO
from gridtally.streams.market.prd.positions import Position, nominal_mw
from gridtally.streams.market.prd.year import Performance, Year
from gridtally.streams.market.shares import Basis, Share
from gridtally.streams.market.terms import by, in_force, terms

CREDIT = "prd_credit"
REGISTRATION, EMERGENCY, TEST = (f"prd_{n}_penalty" for n in ("registration", "emergency", "test"))
SECTIONS = {
    CREDIT: "Schedule 6.1 G",
    REGISTRATION: "Schedule 6.1 I",
    EMERGENCY: "Schedule 6.1 K",
    TEST: "Schedule 6.1 L",
}


class Amount(NamedTuple):
    """One part of a line. Positive is paid to the account."""

    account: str
    item: str
    dollars: Fraction | None
    trail: Trail


class PrdBook(Book):
    """A day that reads none of the hourly books, and shares its years with other days."""

    years: dict[tuple[int, str], Year]

    @cached_property
    def accounts(self) -> list[str]:
        return sorted({series.names["account"] for series in self.series(CapacityRevenue)})


class Day:
    def __init__(self, book: Book) -> None:
        self._book, self._day = book, operating_day(book.start)
        years = book.years if isinstance(book, PrdBook) else {}
        key = delivery_year(self._day), book.edition.name
        self._year = years[key] = years.get(key) or Year(book, key[0])
        self._rules, self._positions = self._year.rules, self._year.positions(book.start)

    def amounts(self) -> Iterator[Amount]:
        for position in self._positions.values():
            if position.committed_mw:
                yield from self._credits(position)
                yield from self._penalties(position)

    def results(self) -> Iterator[Result]:
        for p in self._positions.values():
            yield PrdPosition(
                unit=NO_UNIT,
                start=self._book.starts[0],
                account=p.account,
                zone=p.zone,
                operating_day=self._day,
                offered_mw=_mw(p.offered_mw),
                committed_mw=_mw(p.committed_mw),
                registered_mw=_mw(p.registered_mw),
                shortfall_mw=_mw(p.shortfall_mw),
                missing=";".join(sorted(p.missing)),
            )
            test = self._year.tests.get((p.account, p.zone))
            for each in (*self._emergencies(p), *filter(None, [test])):
                if self._book.start <= each.began < self._book.end:
                    yield self._performance(p, each)

    def _credits(self, position: Position) -> Iterator[Amount]:
        """An FRR entity pays no locational reliability charge, so it has none to be credited."""
        for load in () if position.frr else filter(nominal_mw, position.registrations):
            trail = position.trail()
            yield Amount(load.lse, CREDIT, position.credit(load, trail), trail)

    def _penalties(self, position: Position) -> Iterator[Amount]:
        if position.shortfall_mw:
            trail = position.trail()
            trail.note(*position.offers, *position.registrations)
            inputs = {
                "committed_mw": position.committed_mw,
                "registered_mw": position.registered_mw,
            }
            mw = trail.work("Shortfall", prd.registration_shortfall_mw, **inputs)
            yield self._penalty(position, REGISTRATION, mw, trail)
        for each in self._emergencies(position):
            if self._book.start <= each.began < self._book.end and each.charged_mw != 0:
                yield self._penalty(position, EMERGENCY, each.charged_mw, each.trail)
        key = position.account, position.zone
        if self._year.is_excused_from_testing(key):
            return
        if (test := self._year.tests.get(key)) and test.charged_mw != 0:
            yield self._penalty(position, TEST, test.charged_mw, test.trail)
        elif not test and position.registrations and self._book.end == self._year.end:
            trail = position.trail("The year has ended with no emergency and no test.")
            trail.missing.add(PrdTest.NAME)
            yield Amount(position.account, TEST, None, trail)

    def _penalty(self, position: Position, item: str, mw: Fraction | None, why: Trail) -> Amount:
        trail, owed = Trail(), None
        trail.take(why)
        trail.missing |= position.missing
        if mw is not None:
            owed = position.penalty(mw, self._rules, trail, emergency=item == EMERGENCY)
        return Amount(position.account, item, None if owed is None else -owed, trail)

    def _emergencies(self, position: Position) -> list[Performance]:
        return self._year.emergencies.get((position.account, position.zone), [])

    def _performance(self, position: Position, each: Performance) -> PrdPerformance:
        reading = each.reading
        excused = each.occasion == "test" and self._year.is_excused_from_testing(
            (position.account, position.zone)
        )
        return PrdPerformance(
            unit=NO_UNIT,
            start=self._book.starts[0],
            account=position.account,
            zone=position.zone,
            occasion=each.occasion,
            began=format_utc(each.began),
            loads=each.loads,
            load_mw=_mw(reading.load_mw) if reading else None,
            service_level_mw=_mw(reading.level_mw) if reading else None,
            shortfall_mw=_mw(prd.shortfall_mw(*reading)) if reading else None,
            charged_mw=0.0
            if excused
            else None
            if each.charged_mw is None
            else _mw(each.charged_mw),
            missing=each.trail.lacking,
        )


def settle(book: Book) -> Iterator[Share | Result]:
    """A penalty is a negative credit, so the pool's charges are payments to capacity sellers."""
    day, penalties = Day(book), list[Credit]()
    yield from day.results()
    for (account, item), parts in by(day.amounts(), lambda a: (a.account, a.item)).items():
        known = [part.dollars for part in parts if part.dollars is not None]
        total, section = sum(known, Fraction()), SECTIONS[item]
        lacking = ";".join(sorted(set().union(*(part.trail.missing for part in parts))))
        if item == CREDIT:
            amount, date = money(total) if known else None, operating_day(book.start)
            yield Line(NO_UNIT, book.starts[0], account, item, date, amount, section, lacking)
        else:
            cents = nearest_cent(total) if known else None
            penalties.append(
                Credit(item, item, account, 0, cents, section=section, missing=lacking)
            )
    yield Share("prd_penalties", RTO, "Schedule 6.1 M", penalties, _net_revenue(book))


def _net_revenue(book: Book) -> Basis:
    """M. In millions, so that a published rate keeps its precision."""
    given = terms(book.store, CapacityRevenue, book.start, book.end)
    first_hour = np.arange(book.hours) == 0
    rows = [
        (account, first_hour * max(fact.revenue - fact.compliance_charges, 0) / 1e6)
        for account, fact in in_force(given, (book.start, book.end), lambda f: f.account).items()
    ]
    return Basis("net_capacity_revenue_in_millions", book.matrix(rows))


def _mw(mw: Fraction) -> float:
    return round(float(mw), 6)
