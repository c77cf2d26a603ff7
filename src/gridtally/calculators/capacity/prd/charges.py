"""A day's PRD credits and penalties, and the sharing out of the penalties. G, I, K, L and M."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.accounts.terms import in_force
from gridtally.calculators.capacity.prd import formulas
from gridtally.calculators.capacity.prd.positions import ProviderPosition, nominal_mw
from gridtally.calculators.capacity.prd.year import LoadPerformance, PrdYear
from gridtally.models.arrays import Floats
from gridtally.models.clock import format_utc, operating_day
from gridtally.models.exact import nearest_cent
from gridtally.models.facts.prd import CapacityRevenue, PrdCommitment, PrdRegistration, PrdTest
from gridtally.models.grouping import by
from gridtally.models.results import Result
from gridtally.models.results.market import NO_UNIT
from gridtally.models.results.prd import PrdPerformance, PrdPosition
from gridtally.streams.rules.market.declarations import charge_of_pools
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.market.pools import RTO, Allocator, CostPool, Payment
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.working import Working

CREDIT = "prd_credit"
REGISTRATION, EMERGENCY, TEST = (f"prd_{n}_penalty" for n in ("registration", "emergency", "test"))
SECTIONS = {
    CREDIT: "Schedule 6.1 G",
    REGISTRATION: "Schedule 6.1 I",
    EMERGENCY: "Schedule 6.1 K",
    TEST: "Schedule 6.1 L",
}


class PrdAmount(NamedTuple):
    """One part of a line. Positive is paid to the account."""

    account: str
    item: str
    dollars: Fraction | None
    working: Working


class PrdDay:
    def __init__(self, year: PrdYear, start: int, end: int) -> None:
        self._year, self._start, self._end, self._day = year, start, end, operating_day(start)
        self._rules, self._positions = year.rules, year.positions(start)

    def payments(self, hour: int) -> Iterator[Payment]:
        """An account's amounts of one item are added up, and then rounded once."""
        for (account, item), parts in by(self.amounts(), lambda a: (a.account, a.item)).items():
            known, working = [part.dollars for part in parts if part.dollars is not None], Working()
            for part in parts:
                working.take(part.working)
            cents = nearest_cent(sum(known, Fraction())) if known else None
            payment = Payment(item, item, account, hour, cents, section=SECTIONS[item])
            yield payment._replace(missing=working.lacking, working=working)

    def amounts(self) -> Iterator[PrdAmount]:
        for position in self._positions.values():
            if position.committed_mw:
                yield from self._credits(position)
                yield from self._penalties(position)

    def results(self) -> Iterator[Result]:
        for p in self._positions.values():
            yield PrdPosition(
                unit=NO_UNIT,
                start=float(self._start),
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
                if self._start <= each.began < self._end:
                    yield self._performance(p, each)

    def _credits(self, position: ProviderPosition) -> Iterator[PrdAmount]:
        """An FRR entity pays no locational reliability charge, so it has none to be credited."""
        for load in () if position.frr else filter(nominal_mw, position.registrations):
            working = position.working()
            yield PrdAmount(load.lse, CREDIT, position.credit(load, working), working)

    def _penalties(self, position: ProviderPosition) -> Iterator[PrdAmount]:
        if position.shortfall_mw:
            working = position.working()
            working.note(*position.offers, *position.registrations)
            inputs = {
                "committed_mw": position.committed_mw,
                "registered_mw": position.registered_mw,
            }
            mw = working.work_exactly("Shortfall", formulas.registration_shortfall_mw, **inputs)
            yield self._penalty(position, REGISTRATION, mw, working)
        for each in self._emergencies(position):
            if self._start <= each.began < self._end and each.charged_mw != 0:
                yield self._penalty(position, EMERGENCY, each.charged_mw, each.working)
        key = position.account, position.zone
        if self._year.is_excused_from_testing(key):
            return
        if (test := self._year.tests.get(key)) and test.charged_mw != 0:
            yield self._penalty(position, TEST, test.charged_mw, test.working)
        elif not test and position.registrations and self._end == self._year.end:
            working = position.working("The year has ended with no emergency and no test.")
            working.absent.add(PrdTest.NAME)
            yield PrdAmount(position.account, TEST, None, working)

    def _penalty(
        self, position: ProviderPosition, item: str, mw: Fraction | None, why: Working
    ) -> PrdAmount:
        working, owed = Working(), None
        working.take(why)
        working.absent |= position.missing
        if mw is not None:
            owed = position.penalty(mw, self._rules, working, emergency=item == EMERGENCY)
        return PrdAmount(position.account, item, None if owed is None else -owed, working)

    def _emergencies(self, position: ProviderPosition) -> list[LoadPerformance]:
        return self._year.emergencies.get((position.account, position.zone), [])

    def _performance(self, position: ProviderPosition, each: LoadPerformance) -> PrdPerformance:
        reading = each.reading
        excused = each.occasion == "test" and self._year.is_excused_from_testing(
            (position.account, position.zone)
        )
        return PrdPerformance(
            unit=NO_UNIT,
            start=float(self._start),
            account=position.account,
            zone=position.zone,
            occasion=each.occasion,
            began=format_utc(each.began),
            loads=each.loads,
            load_mw=_mw(reading.load_mw) if reading else None,
            service_level_mw=_mw(reading.level_mw) if reading else None,
            shortfall_mw=_mw(formulas.shortfall_mw(*reading)) if reading else None,
            charged_mw=0.0
            if excused
            else None
            if each.charged_mw is None
            else _mw(each.charged_mw),
            missing=each.working.lacking,
        )


@charge_of_pools(
    "prd_penalty_credit",
    "Schedule 6.1 M",
    "tariff",
    "day",
    pools=("prd_penalties",),
    pays=(*SECTIONS,),
    gives=(PrdPosition, PrdPerformance),
    job="prd",
    wherever=(PrdCommitment, PrdRegistration, CapacityRevenue),
)
def prd_penalty_credit(
    frame: MarketFrame,
    prd_year: PrdYear,
    revenues: Annotated[list[CapacityRevenue], Shared(CapacityRevenue)],
) -> Iterator[CostPool | Payment | Result]:
    """A penalty is a negative credit, so the pool's charges are payments to capacity sellers."""
    penalties, net_revenue = list[Payment](), list[tuple[str, Floats]]()
    for start, end in frame.periods("day"):
        if frame.wanted[hour := frame.hour_of(start)]:
            day = PrdDay(prd_year, start, end)
            payments = list(day.payments(hour))
            yield from day.results()
            yield from (payment for payment in payments if payment.item == CREDIT)
            penalties += [payment for payment in payments if payment.item != CREDIT]
            first_hour = np.arange(frame.hours) == hour
            for account, fact in in_force(revenues, (start, end), lambda f: f.account).items():
                net_revenue.append((account, first_hour * _net_millions(fact)))
    allocator = Allocator("net_capacity_revenue_in_millions", frame.matrix(net_revenue))
    yield CostPool("prd_penalties", RTO, "Schedule 6.1 M", penalties, allocator)


def _net_millions(revenue: CapacityRevenue) -> float:
    """M. In millions, so that a published rate keeps its precision."""
    return max(revenue.revenue - revenue.compliance_charges, 0) / 1e6


def _mw(mw: Fraction) -> float:
    return round(float(mw), 6)
