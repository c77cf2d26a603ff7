"""The offers that hold in each hour. 1.10.1A."""

from functools import cached_property, reduce
from typing import Annotated, Literal, TypeAlias

import numpy as np

from gridtally.calculators.energy.offer_curve import OfferCurve
from gridtally.calculators.units.instructions import Conditions, Scheduled
from gridtally.models.arrays import Floats, Indices, Mask, any_in_hour, known, otherwise
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import ConditionName, Market, Offer, OfferedService, ServiceOffer
from gridtally.models.parameters.base import OfferBasis
from gridtally.streams.rules.declarations import assumption, rule
from gridtally.streams.rules.facts import Facts, FirstFacts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows

StartState: TypeAlias = Literal["hot", "intermediate", "cold"]
_START_COSTS: dict[StartState, tuple[str, ...]] = {
    "hot": ("hot_start_cost", "start_up_cost", "intermediate_start_cost", "cold_start_cost"),
    "intermediate": (
        "intermediate_start_cost",
        "start_up_cost",
        "hot_start_cost",
        "cold_start_cost",
    ),
    "cold": ("cold_start_cost", "start_up_cost", "intermediate_start_cost", "hot_start_cost"),
}
COOLING = ("hours_to_intermediate", "hours_to_cold")


class EnergyOffers:
    """Arrays are by hour. A pair is one step of an offer, in one of the hours that it holds for."""

    def __init__(self, fleet: Fleet, facts: Facts, on_cost: Mask, self_scheduled: Mask) -> None:
        self._facts, self._self_scheduled, self._shape = facts, self_scheduled, on_cost.shape
        self._rows, self._hours = _pairs_in_force(fleet, facts)
        is_cost = facts.has("basis", "cost")[self._rows]
        has_market, has_cost = self._hours_with(~is_cost), self._hours_with(is_cost)
        self.given: Mask = has_market | has_cost
        self.market_based: Mask = has_market & ~on_cost
        self._cost = is_cost == has_cost.ravel()[self._hours]
        self._scheduled = np.where(self.market_based.ravel()[self._hours], ~is_cost, self._cost)
        self._curves: dict[OfferBasis, OfferCurve] = {}
        self._fields: dict[str, Floats] = {}

    def curve(self, basis: OfferBasis = "scheduled") -> OfferCurve:
        if basis not in self._curves:
            self._curves[basis] = self._curve(basis)
        return self._curves[basis]

    def at_cost(self, fleet: Fleet) -> "EnergyOffers":
        """The cost-based offers alone, whichever were scheduled."""
        facts = self._facts.where("basis", "cost")
        return EnergyOffers(fleet, facts, ~fleet.no_hours(), self._self_scheduled)

    def field(self, name: str) -> Floats:
        """From any step of the scheduled curve, else of the other."""
        if name not in self._fields:
            values, found = self._facts[name][self._rows], np.full((2, self.given.size), -np.inf)
            given = known(values)
            for highest, pairs in zip(found, (given & self._scheduled, given), strict=True):
                np.maximum.at(highest, self._hours[pairs], values[pairs])
            found[np.isinf(found)] = np.nan
            self._fields[name] = otherwise(*found).reshape(self._shape)
        return self._fields[name]

    def start_up(self, state: StartState) -> Floats:
        """Its own cost; else the plain start-up cost; else a warmer start's; else a colder's."""
        names = _START_COSTS[state] if self.cools.any() else ("start_up_cost",)
        costs = map(self.field, names)
        return otherwise(reduce(otherwise, costs), np.where(self.given, 0.0, np.nan))

    @cached_property
    def cools(self) -> Mask:
        """Whether it prices a start by how long the unit has been off."""
        given = np.any(
            [known(self._facts[f"{state}_start_cost"]) for state in _START_COSTS], axis=0
        )
        return self._hours_with(given[self._rows])

    @cached_property
    def since_2018(self) -> Mask:
        """Whether it has anything that the texts we hold do not provide for."""
        facts = self._facts
        new = (facts["sloped"] > 0) | (facts["mw"] < 0) | ~facts.has("market", "both")
        return self.cools | self._hours_with(new[self._rows])

    @cached_property
    def no_load(self) -> Floats:
        return otherwise(self.field("no_load_cost"), np.where(self.given, 0.0, np.nan))

    def _hours_with(self, pairs: Mask) -> Mask:
        found = np.zeros(self._shape, bool)
        found.ravel()[self._hours[pairs]] = True
        return found

    @cached_property
    def _steps(self) -> tuple[Indices, Floats]:
        """Each pair's step, and where the steps end. An hour's two curves share their steps."""
        mw = self._facts["mw"][self._rows]
        order = np.lexsort((mw, self._hours))
        hours, mw = self._hours[order], mw[order]
        opens = np.diff(hours, prepend=-1) != 0
        count = np.cumsum(opens | (np.diff(mw, prepend=np.nan) != 0))
        step = count - np.maximum.accumulate(count * opens)
        spare = bool(self._facts["sloped"].any())
        steps_mw = np.full((step.max(initial=0) + 1 + spare, self.given.size), np.inf)
        steps_mw[step, hours] = mw
        return step[order.argsort()], steps_mw.reshape(-1, *self._shape)

    def _curve(self, basis: OfferBasis) -> OfferCurve:
        if basis in ("scheduled", "cost"):
            (step, steps_mw), pairs = (
                self._steps,
                self._cost if basis == "cost" else self._scheduled,
            )
            prices = np.full((len(steps_mw), self.given.size), np.nan)
            prices[step[pairs], self._hours[pairs]] = self._facts["price"][self._rows[pairs]]
            sloped = self._hours_with(pairs & (self._facts["sloped"][self._rows] > 0))
            return OfferCurve.of(steps_mw, prices.reshape(steps_mw.shape), sloped)
        takes_cost = self._self_scheduled | (basis != "committed")
        is_better = np.less if basis == "lesser" else np.greater
        return self.curve().with_other(
            self.curve("cost"), lambda cost, scheduled: takes_cost & is_better(cost, scheduled)
        )


def _pairs_in_force(fleet: Fleet, facts: Facts) -> tuple[Indices, Indices]:
    """Each pair's fact, and its place in a flattened `[unit, hour]`.

    Of the curves of one basis that reach into an hour, one for this market alone holds, then the
    highest version, then the latest.
    """
    first = ((facts["start"] - fleet.start) // HOUR_S).clip(0, fleet.hours).astype(np.int64)
    stop = np.ceil((facts["end"] - fleet.start) / HOUR_S).clip(0, fleet.hours).astype(np.int64)
    rows = np.arange(len(facts)).repeat(stop - first)
    later = np.arange(len(rows)) - (np.cumsum(stop - first) - (stop - first))[rows]
    hours = facts.units[rows] * fleet.hours + first[rows] + later
    curves = hours * 2 + facts.has("basis", "cost")[rows]
    if (own := ~facts.has("market", "both")[rows]).any():
        kept = own | ~np.isin(curves, curves[own])
        rows, hours, curves = rows[kept], hours[kept], curves[kept]
    versions, starts = facts["version"][rows], facts["start"][rows]
    highest, latest = np.full((2, len(fleet) * fleet.hours * 2), -1.0)
    np.maximum.at(highest, curves, versions)
    np.maximum.at(latest, curves, np.where(versions == highest[curves], starts, -1))
    holds = starts == latest[curves]
    return rows[holds], hours[holds]


@rule("1.10.1A(d)", "tariff", "hour")
def offers(
    fleet: Fleet, facts: Annotated[Facts, Rows(Offer)], conditions: Conditions, schedule: Scheduled
) -> EnergyOffers:
    """Those for real time."""
    return _offers_in("rt", fleet, facts, conditions, schedule)


@rule("1.10.1A(d)", "tariff", "hour")
def day_ahead_offers(
    fleet: Fleet,
    facts: Annotated[Facts, Rows(Offer)],
    conditions: Conditions,
    schedule: Scheduled,
    offers: EnergyOffers,
) -> EnergyOffers:
    if facts.has("market", "both").all() and not conditions.has(*_ON_COST.values()).any():
        return offers
    return _offers_in("da", fleet, facts, conditions, schedule)


_ON_COST: dict[Market, ConditionName] = {"da": "on_cost_offer_da", "rt": "on_cost_offer_rt"}


def _offers_in(
    market: Market, fleet: Fleet, facts: Facts, conditions: Conditions, schedule: Scheduled
) -> EnergyOffers:
    facts = facts.take(facts.has("market", market) | facts.has("market", "both"))
    on_cost = conditions.has("on_cost_offer", _ON_COST[market])
    return EnergyOffers(fleet, facts, on_cost, any_in_hour(schedule.self_scheduled))


@assumption("Manual 11, 2.3")
def offer_is_of_a_later_kind(offers: EnergyOffers) -> Mask:
    """Sloped, for charging, for one market, or with hot, intermediate and cold starts."""
    return offers.since_2018


@assumption("Manual 11, 2.3")
def day_ahead_offer_is_of_a_later_kind(day_ahead_offers: EnergyOffers) -> Mask:
    return day_ahead_offers.since_2018


class ServiceOffers:
    def __init__(self, fleet: Fleet, facts: Facts) -> None:
        self._fleet, self._facts = fleet, facts

    def of(self, service: OfferedService) -> FirstFacts:
        """The first offer within each hour. Ours: with none, a unit is taken to have offered $0."""
        return self._facts.where("service", service).spans().first(self._fleet.hour_edges)


@rule("1.10.1A(e), (j)", "tariff", "hour")
def service_offers(fleet: Fleet, facts: Annotated[Facts, Rows(ServiceOffer)]) -> ServiceOffers:
    return ServiceOffers(fleet, facts)
