"""The energy that a regulating unit gives up, hour by hour. 3.2.2(d), (e)."""

from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.lost_opportunity import formulas as opportunity_formulas
from gridtally.calculators.lost_opportunity.merit_order import MeritOrderPlace, Opportunity
from gridtally.calculators.regulation import formulas
from gridtally.calculators.regulation.responses import Regulating
from gridtally.calculators.units.instructions import Conditions
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Floats, Mask, any_in_hour, known, otherwise
from gridtally.models.clock import HOUR_S
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Elsewhere
from gridtally.streams.rules.working import Missing, Working


class ShoulderHour(NamedTuple):
    """Each hour, as it would count beside a regulating one."""

    counts: Mask
    place: MeritOrderPlace
    offers: EnergyOffers
    rules: RegulationRules

    def cost_inputs(self, set_point_mw: Floats, lowered: Mask) -> Floats:
        offer = np.where(
            lowered,
            self.offers.curve(self.rules.lowered_offer).price_at(set_point_mw),
            self.offers.curve(self.rules.raised_offer).price_at(set_point_mw),
        )
        place, ramp = self.place, self.offers.field("ramp_mw_per_min")
        return np.array([self.counts, place.mw, place.bands.economic_mw, place.lmp, offer, ramp])


@rule("3.2.2(e)", "ours", "hour")
def shoulder_hours(
    merit_order: MeritOrderPlace,
    offers: EnergyOffers,
    regulating: Regulating,
    online: OnlineState,
    rules: RegulationRules,
) -> ShoulderHour:
    """A unit that is off, or has neither offer nor output, loses nothing in that hour."""
    present = offers.given | known(merit_order.mw)
    counts = ~any_in_hour(regulating.during) & present & ~online.off_all_hour
    return ShoulderHour(counts, merit_order, offers, rules)


class RegulationCosts(NamedTuple):
    """The opportunity cost of each regulating hour, and of the hours on either side of it."""

    in_hour: Floats
    before: Floats
    after: Floats
    missing: Missing
    working: Working


@rule("3.2.2(d), (e)", "tariff", "hour")
def regulation_costs(
    fleet: Fleet,
    opportunity: Opportunity,
    regulation_given_mw: Floats,
    energy: Energy,
    conditions: Conditions,
    technology: Technology,
    shoulder_hours: ShoulderHour,
    other_days: Annotated[
        OtherHours[ShoulderHour], Elsewhere("shoulder_hours", back_s=HOUR_S, ahead_s=HOUR_S)
    ],
    rules: RegulationRules,
) -> RegulationCosts:
    exists, place, none = opportunity.exists, opportunity.place, fleet.each_hour(0)
    if not (exists := exists & (regulation_given_mw > 0)).any():
        return RegulationCosts(none, none, none, {}, Working())
    working, (economic_mw, needed_mw, _) = opportunity.working(), place.bands
    set_point_mw = working.read(
        "Set point: the basepoint, but no farther from economic MW than regulation needs",
        opportunity_formulas.set_point_mw(place.dispatched_mw, economic_mw, needed_mw),
    )
    missing = opportunity.lmp_missing(exists) | energy.missing(exists)
    if place.values_water:
        spilling = conditions.has("spill")
        moved_mw = round_mw(np.abs(economic_mw - set_point_mw))
        moved_mw = np.where(spilling, regulation_given_mw, moved_mw)
        cost = _hydro(opportunity, moved_mw, spilling | (place.day_ahead_mw > 0), working)
        missing |= opportunity.maximum_missing(~spilling)
        return RegulationCosts(np.where(exists, cost, 0), none, none, missing, working)
    economic_mw = opportunity.raised_from_mw(economic_mw, set_point_mw, place.lmp)
    lowered = set_point_mw < economic_mw
    priced_mw = working.read(
        "The offer is read at", formulas.priced_at_mw(place.mw, set_point_mw, rules)
    )
    bases = rules.lowered_offer, rules.raised_offer
    in_hour = working.work(
        "Opportunity cost",
        formulas.opportunity_cost,
        economic_mw=economic_mw,
        set_point_mw=set_point_mw,
        lmp=place.lmp,
        energy_offer=opportunity.moved_offer_at(priced_mw, lowered, *bases),
    )
    moved = (regulation_given_mw > 0) & (np.abs(set_point_mw - economic_mw) > 0)
    moved &= technology != "storage" or rules.storage_shoulders
    before, after = (
        _shoulder(fleet, shoulder_hours, other_days, shift, moved, set_point_mw, lowered, working)
        for shift in (1, -1)
    )
    missing["shoulder_hour"] = ~known(before) | ~known(after)
    costs = (np.where(exists, c, 0) for c in (in_hour, otherwise(before, 0), otherwise(after, 0)))
    return RegulationCosts(next(costs), next(costs), next(costs), missing, working)


def _hydro(
    opportunity: Opportunity, moved_mw: Floats, holds_back: Mask, working: Working
) -> Floats:
    """3.2.2(d). A scheduled unit gives up this hour's price, and an unscheduled one the average."""
    lmp, water_value = opportunity.place.lmp, opportunity.water_value
    return working.work(
        "Opportunity cost",
        opportunity_formulas.hydro,
        moved_mw=moved_mw,
        price_forgone=np.where(holds_back, lmp, water_value),
        price_gained=np.where(holds_back, water_value, lmp),
    )


def _shoulder(
    fleet: Fleet,
    hours: ShoulderHour,
    other_days: OtherHours[ShoulderHour],
    shift: int,
    moved: Mask,
    set_point_mw: Floats,
    lowered: Mask,
    working: Working,
) -> Floats:
    """For the hour before each, if `shift` is 1, or the hour after it."""
    inside = hours.cost_inputs(np.roll(set_point_mw, -shift, 1), np.roll(lowered, -shift, 1))
    values, edge = np.roll(inside, shift, axis=-1), slice(0, 1) if shift == 1 else slice(-1, None)
    values[..., edge] = 0.0
    if units := np.flatnonzero(moved[:, edge]).tolist():  # their shoulder lies in another day
        start = fleet.start - HOUR_S if shift == 1 else fleet.end
        other = other_days(start, start + HOUR_S, units)
        values[:, units, edge] = other.cost_inputs(set_point_mw[units, edge], lowered[units, edge])
    counts = moved & (values[0] > 0)
    _, mw, economic_mw, lmp, offer, ramp = np.where(counts, values, 0.0)
    moved_mw = round_mw(formulas.shoulder_mw(set_point_mw, lowered, mw, economic_mw))
    moved_mw = np.where(counts, moved_mw, 0.0)
    return working.work(
        f"Shoulder {'before' if shift == 1 else 'after'}",
        formulas.shoulder_cost,
        mw_to_set_point=moved_mw,
        that_hours_lmp=lmp,
        energy_offer=offer,
        minutes=formulas.shoulder_minutes(moved_mw, np.where(counts, ramp, 1.0), hours.rules),
    )
