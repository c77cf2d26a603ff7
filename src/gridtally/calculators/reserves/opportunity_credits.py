"""What lifts a pool-scheduled unit's reserve credits to its costs, interval by interval."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.energy.offers import ServiceOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.lost_opportunity.merit_order import Opportunity
from gridtally.calculators.reactive.condensing import Condensing
from gridtally.calculators.reserves import two_markets
from gridtally.calculators.reserves.caps import ReservePosition
from gridtally.calculators.reserves.events import Answers
from gridtally.calculators.reserves.held_back import Forgone
from gridtally.calculators.reserves.products import Product
from gridtally.calculators.reserves.two_markets import (
    NON_SYNCHRONIZED,
    SECONDARY,
    SYNCHRONIZED,
    Positions,
)
from gridtally.calculators.units.ability import Outages
from gridtally.calculators.units.instructions import Assignments, hourly_mw
from gridtally.calculators.units.online import threshold_mw
from gridtally.models import doubts
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, otherwise
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
from gridtally.models.facts import Assignment, Claim
from gridtally.models.parameters.data import OnlineRules
from gridtally.models.rounding import at_least, rounded
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.working import Measure, Working, any_missing, missing_where

POOL = "above_price"


def opportunity_credit(
    offer_cost: Floats,
    day_ahead_opportunity: Floats,
    real_time_opportunity: Floats,
    day_ahead_credit: Floats,
    balancing_credit: Floats,
    offsets: Floats,
) -> Floats:
    """Each is in dollars an hour."""
    cost = offer_cost + day_ahead_opportunity + real_time_opportunity
    return np.maximum(cost - day_ahead_credit - balancing_credit - offsets, 0)


def own_buy_back(position: ReservePosition, failed: Mask) -> Floats:
    """Ours: a buy-back is not made whole where the unit tripped, or did not keep its room."""
    due_mw = np.minimum(position.day_ahead_mw, np.where(failed, np.inf, position.assigned_mw))
    return np.maximum(due_mw - position.capped_mw.values, 0) * position.price.values


@rule("Manual 28, 6", "assumed", "interval")
def standby_costs(
    fleet: Fleet,
    reserve_positions: Positions,
    service_offers: ServiceOffers,
    condensing: Condensing,
    answers: Answers,
    lmps: Lmps,
    rules: OnlineRules,
) -> Measure:
    """Dollars an hour that synchronized reserve costs, besides the price that is offered for it.

    A condenser uses energy and has to start. A demand resource shuts down for each event.
    """
    costs, offer = fleet.each_interval(0), service_offers.of("synchronized_reserve")
    if not (position := reserve_positions.get("synchronized_reserve")):
        return Measure(costs, {})
    if fleet.consumes:
        unmeasured, fixed_cost = fleet.no_intervals(), each_interval(offer.field("fixed_cost", 0))
        for answer in answers.of("synchronized_reserve", fixed_cost > 0):
            if answer.event.start >= fleet.start and answer.assigned_mw[0] > 0:
                at = answer.unit, int(answer.event.start - fleet.start) // INTERVAL_S
                response_mw = answer.response.response_mw
                costs[at] += at_least(response_mw, threshold_mw(answer.assigned_mw, rules))[0]
                unmeasured[at] |= np.isnan(response_mw[0])
        return Measure(costs * fixed_cost * INTERVALS_PER_HOUR, {"event_telemetry": unmeasured})
    use_mw = each_interval(offer.field("energy_use_mw", 0)) * position.held
    day_ahead = position.day_ahead_mw > 0
    for market, counts in ((lmps.da, day_ahead), (lmps.rt, ~day_ahead)):
        costs += np.where(counts & (use_mw > 0), use_mw * market.five_minute, 0)
    start_up = each_interval(condensing.offer.field("fixed_cost", 0)) * INTERVALS_PER_HOUR
    missing = any_missing(
        missing_where(lmps.da.lacking, day_ahead & (use_mw > 0)),
        missing_where(lmps.rt.lacking, ~day_ahead & (use_mw > 0)),
    )
    return Measure(costs + start_up * (condensing.starts & (position.assigned_mw > 0)), missing)


@rule("Manual 28, 6", "assumed", "hour")
def neutrality_offsets(
    fleet: Fleet, reserve_positions: Positions, claims: Annotated[Facts, Rows(Claim)]
) -> dict[Product, Floats]:
    """PJM's figure for each product and hour, where it is given."""
    offsets = {}
    for product in reserve_positions:
        own, offsets[product] = claims.where("claim", f"{product}_offset"), fleet.each_hour(np.nan)
        for unit, start, amount in zip(own.units, own["start"], own["amount"], strict=True):
            if fleet.start <= start < fleet.end:
                at = unit, int(start - fleet.start) // HOUR_S
                offsets[product][at] = np.nansum([offsets[product][at], amount])
    return offsets


class ReserveCosts(NamedTuple):
    """One product's. Measures are by interval, in dollars an hour, and 0 where it is not owed."""

    owed: Mask
    inputs: dict[str, Measure]
    bought_back_in_doubt: Mask
    working: Working


@rule("Manual 28, 6", "assumed", "interval")
def reserve_costs(
    fleet: Fleet,
    reserve_positions: Positions,
    assignments: Assignments,
    day_ahead_assignments: Assignments,
    service_offers: ServiceOffers,
    standby_costs: Measure,
    day_ahead_forgone: dict[Product, Forgone],
    real_time_forgone: dict[Product, Forgone],
    neutrality_offsets: dict[Product, Floats],
    opportunity: Opportunity,
    outages: Outages,
    paid_as_condenser: Mask,
) -> dict[Product, ReserveCosts]:
    """Without an offer of either kind, nothing says what the reserve cost, and none is owed.

    A unit that is out gives up nothing for it, even if it sold the reserve day-ahead.
    """
    found, failed = {}, outages.out
    for product, position in reserve_positions.items():
        offer, is_synchronized = service_offers.of(product), product == "synchronized_reserve"
        owed = position.held & each_interval(offer.given | opportunity.exists)
        owed &= ~(paid_as_condenser & is_synchronized)
        for market in (day_ahead_assignments, assignments):
            owed &= market.timeline(product).spread("self_scheduled", fleet.edges) == 0
        capped, da_mw, price = position.capped_mw, position.day_ahead_mw, position.price
        standby = standby_costs.where(owed & is_synchronized)
        offered = np.maximum(capped.values, da_mw) * each_interval(offer.field("price", 0))
        da_credit = two_markets.day_ahead_credit(da_mw, position.day_ahead_price.values)
        rt_credit = two_markets.balancing_credit(capped.values, da_mw, price.values)
        given = neutrality_offsets[product]
        offsets = each_interval(otherwise(given, 0.0)) + own_buy_back(position, failed)
        inputs = {
            "offer_cost": Measure(offered + standby.values, standby.missing).where(~failed),
            "day_ahead_opportunity": day_ahead_forgone[product].cost.where(~failed),
            "real_time_opportunity": real_time_forgone[product].cost,
            "day_ahead_credit": Measure(da_credit, position.day_ahead_price.missing),
            "balancing_credit": Measure(rt_credit, any_missing(capped.missing, price.missing)),
            "offsets": Measure(offsets, {}),
        }
        inputs = {n: Measure(rounded(v, 9), m).where(owed) for n, (v, m) in inputs.items()}
        working = Working()
        working.remarks.append("Each term is in dollars an hour.")
        working.read("MW held back day-ahead", hourly_mw(day_ahead_forgone[product].mw))
        working.read("Other MW held back in real time", hourly_mw(real_time_forgone[product].mw))
        working.read("PJM's neutrality offset, which is spread over the hour", given)
        released = any_in_hour(owed & ~failed & (position.assigned_mw < da_mw))
        found[product] = ReserveCosts(owed, inputs, released & np.isnan(given), working)
    return found


def _lifted(costs: ReserveCosts | None) -> Iterator[Item]:
    if costs:
        rate = opportunity_credit(**{name: each.values for name, each in costs.inputs.items()})
        yield Item(
            opportunity_credit,
            costs.inputs,
            any_in_hour(costs.owed),
            {doubts.RESERVE_OFFSET: costs.bought_back_in_doubt & any_in_hour(rate > 0)},
            by_interval=True,
            working=costs.working,
        )


@credit(
    "synchronized_reserve_opportunity_credit",
    SYNCHRONIZED,
    "assumed",
    pool=POOL,
    wherever=(Assignment,),
)
def synchronized_opportunity_credit(reserve_costs: dict[Product, ReserveCosts]) -> Iterator[Item]:
    return _lifted(reserve_costs.get("synchronized_reserve"))


@credit(
    "non_synchronized_reserve_opportunity_credit",
    NON_SYNCHRONIZED,
    "assumed",
    pool=POOL,
    wherever=(Assignment,),
)
def non_synchronized_opportunity_credit(
    reserve_costs: dict[Product, ReserveCosts],
) -> Iterator[Item]:
    return _lifted(reserve_costs.get("non_synchronized_reserve"))


@credit(
    "secondary_reserve_opportunity_credit", SECONDARY, "assumed", pool=POOL, wherever=(Assignment,)
)
def secondary_opportunity_credit(reserve_costs: dict[Product, ReserveCosts]) -> Iterator[Item]:
    return _lifted(reserve_costs.get("secondary_reserve"))
