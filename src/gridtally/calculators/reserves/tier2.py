"""Tier 2 synchronized reserve: room that PJM has a unit keep. 3.2.3A(b)(ii), (iii), (f)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtally.calculators.basis import by_basis
from gridtally.calculators.energy.offers import EnergyOffers, ServiceOffers
from gridtally.calculators.lost_opportunity.formulas import set_point_mw
from gridtally.calculators.lost_opportunity.merit_order import Opportunity
from gridtally.calculators.reactive.condensing import CondenserReserve
from gridtally.calculators.reserves import formulas
from gridtally.calculators.reserves.events import Answers
from gridtally.calculators.reserves.shortfalls import Credited
from gridtally.calculators.reserves.tier1 import SYNCHRONIZED
from gridtally.calculators.units.instructions import CONDENSING, Assignments, Conditions, hourly_mw
from gridtally.calculators.units.online import OnlineState, threshold_mw
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.requests import Request
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Floats, Mask, any_in_hour, hourly_sum, known, share
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR
from gridtally.models.facts import Assignment, Service
from gridtally.models.parameters.data import OnlineRules
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.rounding import at_least, round_mw, rounded
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Measure, Working, any_missing


@rule("3.2.3A(f)", "tariff", "interval")
def reserved_mw(held_assignments: Assignments) -> Floats:
    """The room that a running unit keeps at the top of its range."""
    return held_assignments.mw("synchronized_reserve")


class Tier2Room(NamedTuple):
    """The MW that Tier 2 kept a unit from selling as energy, by hour."""

    counts: Mask
    mw: Floats
    offer: Floats
    lmp: Floats
    working: Working

    def opportunity_cost(self, energy_use_mw: Floats, working: Working) -> Floats:
        working.steps += self.working.steps
        return working.work(
            "Opportunity cost",
            formulas.tier2_opportunity_cost,
            energy_use_mw=energy_use_mw,
            mw_held_back=self.mw,
            lmp=np.where(self.counts | (energy_use_mw > 0), self.lmp, 0),
            energy_offer=self.offer,
        )


@rule("3.2.3A(f)", "ours", "hour")
def may_condense(
    technology: Technology,
    online: OnlineState,
    held_assignments: Assignments,
    conditions: Conditions,
    request: Request,
) -> Mask:
    """The hours in which a condenser was neither asked to generate nor seen to."""
    condenses = conditions.has(*CONDENSING) | (technology in ("turbine", "hydro"))
    # Non-synchronized reserve is paid for the MW below Tier 2's.
    waits = held_assignments.has("non_synchronized_reserve")
    return np.asarray(condenses & ~waits & ~any_in_hour(online.on | (request.mw > 0)))


@rule("3.2.3A(f)", "ours", "hour")
def condensing_share(
    may_condense: Mask, online: OnlineState, held_assignments: Assignments
) -> Floats:
    """The part of each hour in which its reserve keeps a condenser from generating at all."""
    reserving = hourly_sum(held_assignments.during("synchronized_reserve")) / INTERVALS_PER_HOUR
    return np.where(may_condense & online.off_all_hour, reserving, 0.0)


@rule("3.2.3A(f)", "tariff", "hour")
def tier2_room(
    opportunity: Opportunity,
    offers: EnergyOffers,
    online: OnlineState,
    opportunity_hours: Mask,
    condensing_share: Floats,
    rules: ReserveRules,
) -> Tier2Room:
    """A unit that was not run is paid for all its MW as lost opportunity, and not here."""
    place, counts = (
        opportunity.place,
        opportunity.exists & ~(opportunity_hours & online.off_all_hour),
    )
    working, (_, free_mw, needed_mw) = (
        opportunity.working() if counts.any() else Working(),
        place.bands,
    )
    needed_mw = np.minimum(needed_mw, round_mw(free_mw * (1 - condensing_share)))
    held_at_mw = set_point_mw(place.dispatched_mw, free_mw, needed_mw)
    mw = np.where(counts, round_mw(free_mw - held_at_mw), 0)
    offer = np.where(counts, opportunity.offer_at(rules.lowered_offer, held_at_mw), 0)
    if (condenses := (condensing_share > 0) & (mw > 0)).any() and not place.values_water:
        # Ours: there is no offer at 0 MW, so it takes the mean of those up to economic MW.
        cost = offers.curve(rules.lowered_offer).cost(free_mw)
        offer = np.where(condenses, rounded(share(cost, free_mw), 9), offer)
        label = "It condensed in place of generating. Its mean offer up to economic MW"
        working.read(label, np.where(condenses, offer, np.nan))
    return Tier2Room(counts, mw, offer, place.lmp, working)


def at_clearing_price(listed: Mask, credited: Credited, price: Measure) -> Item:
    mw = hourly_mw(credited.mw)
    return Item(
        formulas.at_clearing_price,
        {"credited_mw": Measure(mw, credited.missing), "price": price},
        listed,
        mw=mw,
        quantity=mw,
        price=price.values,
        working=credited.working,
        pool="clearing_price",
    )


def above_price(
    cleared: Item,
    listed: Mask,
    cost: Floats,
    working: Working,
    opportunity: Opportunity,
    energy: Energy,
) -> Item:
    """What lifts the credit to the unit's cost."""
    lacking = opportunity.lmp_missing(opportunity.exists | ~known(cost)) | energy.missing(
        ~known(cost)
    )
    inputs: dict[str, Floats | Measure] = {
        "cost": Measure(cost, lacking),
        "credit_at_clearing_price": Measure(cleared.dollars, cleared.lacking),
    }
    item = Item(formulas.above_price, inputs, listed, working=working, pool="above_price")
    return replace(item, section=cleared.section)


@credit(SYNCHRONIZED, "3.2.3A(b)(ii)", "tariff", wherever=(Assignment,))
def tier2_credit(
    fleet: Fleet,
    assignments: Assignments,
    held_assignments: Assignments,
    credited_reserves: dict[Service, Credited],
    service_prices: ServicePrices,
    service_offers: ServiceOffers,
    tier2_room: Tier2Room,
    may_condense: Mask,
    opportunity: Opportunity,
    energy: Energy,
    conditions: Conditions,
    answers: Answers,
    online_rules: OnlineRules,
) -> Iterator[Item]:
    """3.2.3B(i) or 3.2.3C may pay a condenser's reserve instead."""
    here = ~conditions.during("condensing_reactive", "condensing_contingency")
    assigned_mw = held_assignments.mw("synchronized_reserve") * here
    if not (listed := any_in_hour(assignments.during("synchronized_reserve") & here)).any():
        return
    section = "3.2.3A(b)(iii)" if fleet.consumes else "3.2.3A(b)(ii)"
    credited = credited_reserves["synchronized_reserve"]
    credited = credited._replace(mw=credited.mw * here)
    price = service_prices.hourly("synchronized_reserve")
    cleared = replace(at_clearing_price(listed, credited, price), section=section)
    yield from by_basis(
        cleared, {"ours": any_in_hour(held_assignments.lapsed("synchronized_reserve"))}
    )
    offer, working = service_offers.of("synchronized_reserve"), Working()
    listed = listed & (offer.given | opportunity.exists)
    listed &= assignments.chosen_by_pjm("synchronized_reserve")
    use_mw = offer.field("energy_use_mw", 0) * hourly_sum(assigned_mw > 0) / INTERVALS_PER_HOUR
    opportunity_cost = tier2_room.opportunity_cost(round_mw(use_mw) * (not fleet.consumes), working)
    cost = working.work(
        "Cost",
        formulas.reserve_cost,
        credited_mw=hourly_mw(credited.mw),
        assigned_mw=np.maximum(hourly_mw(assigned_mw), 0.001),
        offer_price=offer.field("price", 0),
        opportunity_cost=np.where(any_in_hour(~here), 0, opportunity_cost),
    )
    above = above_price(cleared, listed, cost, working, opportunity, energy)
    unseen = energy.missing(may_condense & opportunity.exists)
    yield replace(above, missing=any_missing(opportunity.maximum_missing(listed), unseen))
    if fleet.consumes:
        item = _event_costs(fleet, answers, listed, offer.field("fixed_cost", 0), online_rules)
        yield replace(item, section=section)


def _event_costs(
    fleet: Fleet, answers: Answers, listed: Mask, fixed_cost: Floats, rules: OnlineRules
) -> Item:
    answered, unmeasured = fleet.each_hour(0), fleet.no_hours()
    for answer in answers.of("synchronized_reserve", listed):
        if answer.event.start >= fleet.start and answer.assigned_mw[0] > 0:
            hour = answer.unit, int(answer.event.start - fleet.start) // HOUR_S
            least_mw = threshold_mw(answer.assigned_mw, rules)  # any less is noise
            answered[hour] += at_least(answer.response.response_mw, least_mw)[0]
            unmeasured[hour] |= not known(answer.response.response_mw)[0]
    unmeasured &= fixed_cost > 0
    return Item(
        formulas.event_cost,
        {"events_answered": answered, "fixed_cost": fixed_cost},
        listed & ((answered > 0) | unmeasured),
        {"event_telemetry": unmeasured},
        pool="above_price",
    )


@rule("3.2.3B(i); 3.2.3C(b)", "tariff", "interval")
def condenser_reserve(
    fleet: Fleet,
    held_assignments: Assignments,
    credited_reserves: dict[Service, Credited],
    service_prices: ServicePrices,
    tier2_room: Tier2Room,
    opportunity: Opportunity,
    energy: Energy,
) -> CondenserReserve:
    credited = credited_reserves["synchronized_reserve"]
    working, credited_mw = Working(credited.working), hourly_mw(credited.mw)
    cost = tier2_room.opportunity_cost(fleet.each_hour(0), working)
    if (
        credited_mw < (assigned_mw := hourly_mw(held_assignments.mw("synchronized_reserve")))
    ).any():
        cost = working.work(
            "Opportunity cost after the shortfall",
            formulas.opportunity_after_shortfall,
            opportunity_cost=cost,
            credited_mw=credited_mw,
            assigned_mw=np.maximum(assigned_mw, 0.001),
        )
    lacks_maximum = opportunity.maximum_missing(~fleet.no_hours())
    missing = any_missing(credited.missing, energy.missing(), lacks_maximum)
    price = service_prices.hourly("synchronized_reserve")
    return CondenserReserve(credited.mw, price, Measure(cost, missing), working)
