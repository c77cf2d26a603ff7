"""Who pays for operating reserve. 3.2.3(d), (h), (k), (p), (q); Manual 28 section 5.3."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated

from gridtally.calculators.accounts.geography import Geography
from gridtally.calculators.accounts.published import PublishedRates
from gridtally.calculators.accounts.quantities import Quantities
from gridtally.calculators.dispatch.netting import NettedDeviation, deviations_in
from gridtally.models.exact import exact, nearest_cent
from gridtally.models.facts import Market
from gridtally.models.facts.accounts import LocalRequest, OtherCost
from gridtally.models.grouping import by
from gridtally.models.parameters.market import MarketRules
from gridtally.models.results import Line
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.declarations import charge, charge_of_pools, market_results
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.market.pools import RTO, Allocator, CostPool, Payment, in_each_scope
from gridtally.streams.rules.reads import Credits, Shared
from gridtally.streams.rules.working import Working

_OTHER_DA, _OTHER_RT = (
    "other_da_operating_reserve_credit",
    "other_balancing_operating_reserve_credit",
)
_OTHER_COSTS = {"da": (_OTHER_DA, "3.2.3(c)"), "rt": (_OTHER_RT, "3.2.3(g)")}


@rule("3.2.3(c), (g)", "tariff", "hour")
def other_costs(
    frame: MarketFrame, costs: Annotated[list[OtherCost], Shared(OtherCost)]
) -> dict[Market, list[Payment]]:
    """Each is paid in the hour in which it starts."""
    payments: dict[Market, list[Payment]] = {"da": [], "rt": []}
    for cost in (cost for cost in costs if cost.start >= frame.start):
        (item, section), working = _OTHER_COSTS[cost.market], Working()
        working.note(cost)
        cents, hour = nearest_cent(exact(cost.amount)), frame.hour_of(cost.start)
        payment = Payment(item, "other", cost.account, hour, cents, region=RTO)
        payments[cost.market].append(payment._replace(section=section, working=working))
    return payments


@market_results("3.2.3(c), (g)", "tariff", "hour", gives=(Line,), items=(_OTHER_DA, _OTHER_RT))
def other_cost_payments(other_costs: dict[Market, list[Payment]]) -> list[Payment]:
    return [*other_costs["da"], *other_costs["rt"]]


@rule("3.2.3(h), (q)", "tariff", "day")
def deviation_costs(
    credits: Annotated[list[Payment], Credits("deviation")],
    other_costs: dict[Market, list[Payment]],
    geography: Geography,
) -> dict[str, list[Payment]]:
    return _by_region([*credits, *other_costs["rt"]], geography)


@charge_of_pools(
    "da_operating_reserve_charge",
    "3.2.3(d)",
    "tariff",
    "day",
    pools=("da_operating_reserve",),
)
def da_operating_reserve_charge(
    credits: Annotated[list[Payment], Credits("day_ahead")],
    other_costs: dict[Market, list[Payment]],
    deviation_costs: dict[str, list[Payment]],
    regions_carried_over: set[str],
    quantities: Quantities,
    market: MarketRules,
) -> Iterator[CostPool]:
    carried = [c for region in sorted(regions_carried_over) for c in deviation_costs[region]]
    costs, demand = [*credits, *other_costs["da"], *carried], quantities.day_ahead_demand(market)
    yield CostPool("da_operating_reserve", RTO, "3.2.3(d)", costs, demand, expected=True)


@charge_of_pools(
    "balancing_operating_reserve_reliability_charge",
    "3.2.3(p)",
    "tariff",
    "day",
    pools=("balancing_reliability", "balancing_reliability_adder"),
)
def reliability_charge(
    credits: Annotated[list[Payment], Credits("reliability")],
    geography: Geography,
    quantities: Quantities,
    published: PublishedRates,
) -> Iterator[CostPool]:
    allocator = partial(quantities.load_plus_exports, dynamic=True)
    return _regional("balancing_reliability", _by_region(credits, geography), allocator, published)


@charge_of_pools(
    "balancing_operating_reserve_deviation_charge",
    "3.2.3(h)",
    "tariff",
    "day",
    pools=("balancing_deviation", "balancing_deviation_adder"),
    also_if="units_deviated",
)
def deviation_charge(
    frame: MarketFrame,
    deviation_costs: dict[str, list[Payment]],
    regions_carried_over: set[str],
    netted_deviations: list[NettedDeviation],
    published: PublishedRates,
) -> Iterator[CostPool]:
    costs = {r: group for r, group in deviation_costs.items() if r not in regions_carried_over}
    allocator = partial(deviations_in, frame, netted_deviations)
    return _regional("balancing_deviation", costs, allocator, published)


@charge(
    "local_constraint_charge",
    "Manual 28 5.3",
    "tariff",
    "day",
    pool="local_constraint",
    category="local",
    within="unit",
)
def local_constraint_charge(
    frame: MarketFrame, requests: Annotated[SeriesLookup, Shared(LocalRequest)]
) -> Callable[[str], Allocator]:
    """If several accounts asked for a unit, they pay by the hours for which each did."""

    def hours_requested(unit: str) -> Allocator:
        hours = ((s.names["account"], s.hours_held()) for s in requests if s.names["unit"] == unit)
        return Allocator("hours_requested", frame.matrix(hours))

    return hours_requested


@charge("condensing_charge", "3.2.3(k)", "tariff", "day", pool="condensing")
def condensing_charge(quantities: Quantities) -> Allocator:
    return quantities.load_plus_exports(dynamic=False)


def _by_region(credits: list[Payment], geography: Geography) -> dict[str, list[Payment]]:
    """zones.csv may move a unit's zone to the other region."""
    return by(credits, lambda c: RTO if c.region == RTO else geography.of_zone(c.zone).region)


def _regional(
    pool: str,
    costs: dict[str, list[Payment]],
    allocator: Callable[[str], Allocator],
    published: PublishedRates,
) -> Iterator[CostPool]:
    """Everyone pays the RTO rate, and a region's adder on top of it. 3.2.3(q)."""
    yield CostPool(pool, RTO, "3.2.3(q)(ii)", costs.get(RTO, ()), allocator(RTO), expected=True)
    adders = {region: group for region, group in costs.items() if region != RTO}
    yield from in_each_scope(published, f"{pool}_adder", "3.2.3(q)(i)", adders, allocator)
