"""The top-up of regulation to offer plus opportunity cost, interval by interval."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np

from gridtally.calculators.lost_opportunity.merit_order import Opportunity
from gridtally.calculators.regulation import formulas
from gridtally.calculators.regulation.interval_costs import SECTION, GivenUp, Shoulders
from gridtally.calculators.regulation.interval_credits import (
    Cleared,
    MileageRatios,
    ScoredIntervals,
)
from gridtally.calculators.regulation.offer_prices import RegulationOfferPrices
from gridtally.calculators.units.instructions import Assignments, RegulationProduct
from gridtally.models.arrays import Floats, any_in_hour, each_interval, hourly_sum, otherwise, share
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR
from gridtally.models.facts import Assignment
from gridtally.models.rounding import rounded
from gridtally.streams.rules.declarations import Credit, credit, rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Measure, Working, any_missing

TopUps: TypeAlias = dict[RegulationProduct, Item]

_RATES = (
    "Each figure is a rate for an hour. An outage, or a score under the minimum, earns nothing."
)


def _part_of(given_up: GivenUp, product: RegulationProduct, assignments: Assignments) -> Floats:
    """Assumed: up bears what a lowered unit gives up, and down what a raised one does.

    With no down MW, up bears the raising of hydro to its minimum too.
    """
    (up_mw, down_mw), mw = assignments.regulation, assignments.mw(product)
    on_up = given_up.lowered | (down_mw == 0)
    own_mw = mw * np.where(on_up, product != "regulation_down", product != "regulation_up")
    part = share(own_mw, np.where(on_up, up_mw, down_mw))
    return np.where(own_mw > 0, given_up.rate * part, 0.0)


@rule(SECTION, "assumed", "interval")
def regulation_top_ups(
    fleet: Fleet,
    scored_intervals: ScoredIntervals,
    cleared_regulation: Cleared,
    regulation_offer_prices: dict[RegulationProduct, RegulationOfferPrices],
    interval_opportunity_cost: GivenUp,
    interval_shoulders: Shoulders,
    mileage_ratios: MileageRatios,
    assignments: Assignments,
    opportunity: Opportunity,
) -> TopUps:
    """Of each product that PJM chose, against that product's own offer and credits."""
    found, costs = (
        {},
        {
            "opportunity_cost": interval_opportunity_cost,
            "shoulder_before": interval_shoulders.before,
            "shoulder_after": interval_shoulders.after,
        },
    )
    working = Working(interval_shoulders.working)
    working.remarks.append(_RATES)
    for product, paid in cleared_regulation.items():
        offer, (facts, steps) = regulation_offer_prices[product], assignments.timeline(product)
        chosen = steps.over(fleet.edges).spread(1 - facts["self_scheduled"]) > 0
        if not (listed := (offer.given | opportunity.exists) & any_in_hour(chosen)).any():
            continue
        prices = each_interval(offer.capability), each_interval(offer.performance)
        mileage = mileage_ratios[product].hourly_mileage.where((prices[1] > 0) & chosen)
        intertemporal = share(offer.intertemporal_cost * INTERVALS_PER_HOUR, hourly_sum(chosen))
        rates = {
            "offer": formulas.offered(
                scored_intervals.assigned_mw[product], *prices, mileage.values
            ),
            **{name: _part_of(cost, product, assignments) for name, cost in costs.items()},
            "intertemporal_cost": each_interval(intertemporal),
            "credits_at_clearing_prices": np.sum([p.formula(**p.values) for p in paid], axis=0),
        }
        earned = {
            name: np.where(
                chosen, np.where(scored_intervals.forfeited, 0, rounded(rate, 6)), np.nan
            )
            for name, rate in rates.items()
        }
        found[product] = Item(
            formulas.top_up,
            {**earned, "offer": Measure(earned["offer"], mileage.missing)},
            listed,
            any_missing(*(p.lacking for p in paid), *(cost.missing for cost in costs.values())),
            by_interval=True,
            waits_s=HOUR_S,
            working=working,
        )
    return found


def _declared(product: RegulationProduct) -> Credit:
    def paid(regulation_top_ups: TopUps) -> Iterator[Item]:
        if product in regulation_top_ups:
            yield regulation_top_ups[product]

    paid.__name__ = item = f"{product}_opportunity_credit"
    return credit(item, SECTION, "assumed", pool="above_price", wherever=(Assignment,))(paid)


regulation_opportunity_credit = _declared("regulation")
regulation_up_opportunity_credit = _declared("regulation_up")
regulation_down_opportunity_credit = _declared("regulation_down")


@rule(SECTION, "ours", "hour")
def shoulder_dollars(fleet: Fleet, regulation_top_ups: TopUps) -> Floats:
    """What regulation pays for the ramps beside it, in the hours of those ramps that day."""
    rate = fleet.by_day(fleet.each_interval(0))
    for item in regulation_top_ups.values():
        before, after = (
            otherwise(item.values[f"shoulder_{side}"], 0.0) * each_interval(item.listed)
            for side in ("before", "after")
        )
        rate[:, :-1] += fleet.by_day(before)[:, 1:]
        rate[:, 1:] += fleet.by_day(after)[:, :-1]
    return hourly_sum(fleet.by_unit(rate)) / INTERVALS_PER_HOUR
