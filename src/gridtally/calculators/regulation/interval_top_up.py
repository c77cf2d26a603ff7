"""The top-up of regulation to offer plus opportunity cost, interval by interval."""

from collections.abc import Iterator

import numpy as np

from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.lost_opportunity.formulas import bands, set_point_mw
from gridtally.calculators.lost_opportunity.merit_order import Opportunity
from gridtally.calculators.regulation import formulas
from gridtally.calculators.regulation.costs import RegulationCosts, RegulationOfferPrices
from gridtally.calculators.regulation.interval_credits import MileageRatio, ScoredIntervals
from gridtally.calculators.units.instructions import Assignments, Conditions, Scheduled
from gridtally.calculators.units.output import Energy
from gridtally.models.arrays import (
    Floats,
    any_in_hour,
    each_interval,
    grouped,
    hourly_sum,
    known,
    otherwise,
    share,
)
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR
from gridtally.models.facts import Assignment
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import round_mw, rounded
from gridtally.rules.declaring import credit, rule
from gridtally.rules.frames import Fleet
from gridtally.rules.items import Item
from gridtally.rules.working import Measure, Working, any_missing

SECTION = "Manual 28, 4.2.2"


@rule(SECTION, "assumed", "interval")
def interval_opportunity_cost(
    opportunity: Opportunity,
    assignments: Assignments,
    schedule: Scheduled,
    basepoints: Basepoints,
    energy: Energy,
    offers: EnergyOffers,
    lmps: Lmps,
    conditions: Conditions,
    rules: RegulationRules,
) -> Floats:
    """Dollars an hour, by 3.2.2(d) and (e) on each interval's own MW and LMP."""
    place, lmp, assigned_mw = opportunity.place, lmps.rt.five_minute, assignments.mw("regulation")
    low_mw, high_mw = each_interval(place.eco_min), each_interval(place.eco_max)
    economic_mw = np.minimum(np.maximum(offers.curve().mw_at(lmp), low_mw), high_mw)
    economic_mw = schedule.day_ahead_mw if place.values_water else round_mw(economic_mw)
    needed_mw = round_mw(bands(economic_mw, low_mw, high_mw, assigned_mw, 0 * assigned_mw)[1])
    held_at_mw = set_point_mw(otherwise(basepoints.mw, energy.mw), economic_mw, needed_mw)
    if place.values_water:
        spilling, water = conditions.during("spill"), each_interval(opportunity.water_value)
        moved_mw = np.where(spilling, assigned_mw, np.abs(economic_mw - held_at_mw))
        margin = np.where(spilling | (economic_mw > 0), lmp - water, water - lmp)
        cost = moved_mw * np.maximum(margin, 0)
    else:
        priced_mw = formulas.priced_at_mw(energy.mw, held_at_mw, rules)
        prices = (
            offers.curve(b).price_at(priced_mw) for b in (rules.lowered_offer, rules.raised_offer)
        )
        offer = np.where(held_at_mw < economic_mw, next(prices), next(prices))
        cost = formulas.opportunity_cost(economic_mw, held_at_mw, lmp, offer)
    return np.where(each_interval(opportunity.exists), rounded(cost, 6), 0.0)


@credit(
    "regulation_opportunity_credit", SECTION, "assumed", pool="above_price", wherever=(Assignment,)
)
def regulation_opportunity_credit(
    fleet: Fleet,
    scored_intervals: ScoredIntervals,
    regulation_price_credits: list[Item],
    regulation_offer: RegulationOfferPrices,
    regulation_costs: RegulationCosts,
    interval_opportunity_cost: Floats,
    mileage_ratio: MileageRatio,
    assignments: Assignments,
    opportunity: Opportunity,
) -> Iterator[Item]:
    """Ours: a shoulder's cost falls in the hour's first or last assigned interval."""
    offer, costs, (assigned_mw, *_) = regulation_offer, regulation_costs, scored_intervals
    facts, steps = assignments.timeline("regulation")
    chosen = steps.over(fleet.edges).spread(1 - facts["self_scheduled"]) > 0
    if not (listed := (offer.given | opportunity.exists) & any_in_hour(chosen)).any():
        return
    count = grouped(chosen, INTERVALS_PER_HOUR).cumsum(axis=-1).reshape(chosen.shape)
    in_hour = each_interval(hourly_sum(chosen))
    mileage = mileage_ratio.hourly_mileage.where(each_interval(offer.performance > 0) & chosen)
    prices = each_interval(offer.capability), each_interval(offer.performance)
    paid = np.sum([item.formula(**item.values) for item in regulation_price_credits], axis=0)
    rates = {
        "offer": formulas.offered(assigned_mw, *prices, mileage.values),
        "opportunity_cost": interval_opportunity_cost,
        "shoulder_before": each_interval(costs.before) * (count == 1) * INTERVALS_PER_HOUR,
        "shoulder_after": each_interval(costs.after) * (count == in_hour) * INTERVALS_PER_HOUR,
        "intertemporal_cost": share(
            each_interval(offer.intertemporal_cost) * INTERVALS_PER_HOUR, in_hour
        ),
        "credits_at_clearing_prices": paid,
    }
    earned = {n: np.where(scored_intervals.forfeited, 0.0, rounded(r, 6)) for n, r in rates.items()}
    inputs: dict[str, Floats | Measure] = {
        n: np.where(chosen, r, np.nan) for n, r in earned.items()
    }
    inputs["offer"] = Measure(np.where(chosen, earned["offer"], np.nan), mileage.missing)
    working = Working()
    working.steps += (step for step in costs.working.steps if step.label.startswith("Shoulder"))
    working.remarks.append(
        "Each figure is a rate for an hour. An interval under the minimum score earns nothing."
    )
    yield Item(
        formulas.top_up,
        inputs,
        listed,
        any_missing(*(item.lacking for item in regulation_price_credits), costs.missing),
        by_interval=True,
        waits_s=HOUR_S,
        working=working,
        caution=scored_intervals.caution,
    )


@rule(SECTION, "ours", "hour")
def shoulders_paid(
    fleet: Fleet, regulation_opportunity_credit: list[Item]
) -> tuple[Floats, Floats]:
    """For each regulating hour, what its top-up counts for the hour before and the hour after."""
    before, after = fleet.each_hour(0), fleet.each_hour(0)
    for item in regulation_opportunity_credit:
        for paid, name in ((before, "shoulder_before"), (after, "shoulder_after")):
            rate = np.where(known(item.values[name]), item.values[name], 0.0)
            paid += hourly_sum(rate) / INTERVALS_PER_HOUR * item.listed
    return before, after
