"""The energy that a regulating unit gives up, interval by interval. 3.2.2(d), (e)."""

from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.lost_opportunity.formulas import set_point_mw
from gridtally.calculators.lost_opportunity.merit_order import Opportunity
from gridtally.calculators.regulation import formulas
from gridtally.calculators.units.ability import Outages
from gridtally.calculators.units.held_range import HeldRange
from gridtally.calculators.units.instructions import Assignments, Conditions, hourly_mw
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.requests import Request
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import (
    Floats,
    Mask,
    any_in_hour,
    each_interval,
    grouped,
    known,
    mean_of_known,
    otherwise,
)
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR, MINUTE_S
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import round_mw, rounded
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Elsewhere
from gridtally.streams.rules.working import Measure, Missing, Working

SECTION = "Manual 28, 4.2.2"


class RegulationPlace(NamedTuple):
    """Where a unit stood in each interval, whether it regulated or was beside regulation."""

    regulating: Mask
    present: Mask
    """It has an offer, or is measured."""
    on: Mask
    off: Mask
    mw: Floats
    economic_mw: Floats
    set_point_mw: Floats
    lmp: Floats
    out: Mask


@rule(SECTION, "assumed", "interval")
def regulation_place(
    held_range: HeldRange,
    assignments: Assignments,
    request: Request,
    energy: Energy,
    online: OnlineState,
    offers: EnergyOffers,
    lmps: Lmps,
    outages: Outages,
) -> RegulationPlace:
    economic_mw, needed_mw, _ = held_range.bands
    return RegulationPlace(
        assignments.regulation.during,
        each_interval(offers.given) | known(energy.mw),
        online.on,
        online.off,
        energy.mw,
        economic_mw,
        set_point_mw(otherwise(request.mw, energy.mw), economic_mw, needed_mw),
        lmps.rt.five_minute,
        outages.out,
    )


def _offer_at(
    opportunity: Opportunity, mw: Floats, lowered: Mask, rules: RegulationRules
) -> Floats:
    return opportunity.moved_offer_at(mw, lowered, rules.lowered_offer, rules.raised_offer)


class GivenUp(NamedTuple):
    """By interval."""

    rate: Floats
    """Dollars an hour."""
    lowered: Mask
    """It is for the room above the set point, and not for that below."""
    missing: Missing
    """By hour."""


@rule(SECTION, "assumed", "interval")
def interval_opportunity_cost(
    regulation_place: RegulationPlace,
    opportunity: Opportunity,
    assignments: Assignments,
    energy: Energy,
    forecast_mw: Measure,
    conditions: Conditions,
    rules: RegulationRules,
) -> GivenUp:
    """By 3.2.2(d) and (e), on each interval's own MW and LMP."""
    place, exists = regulation_place, opportunity.exists
    held_at_mw, lmp = place.set_point_mw, place.lmp
    economic_mw = opportunity.raised_from_mw(place.economic_mw, held_at_mw, lmp)
    lowered = ~(held_at_mw > economic_mw)
    missing = opportunity.lmp_missing(exists) | energy.missing(exists)
    missing |= {name: any_in_hour(lacks) & exists for name, lacks in forecast_mw.missing.items()}
    if opportunity.place.values_water:
        spilling, water = conditions.during("spill"), each_interval(opportunity.water_value)
        moved_mw = np.where(spilling, assignments.regulation.up, np.abs(economic_mw - held_at_mw))
        margin = np.where(spilling | (economic_mw > 0), lmp - water, water - lmp)
        cost, lowered = moved_mw * np.maximum(margin, 0), lowered | spilling
        missing |= opportunity.maximum_missing(~conditions.has("spill"))
    else:
        offer = _offer_at(
            opportunity, formulas.priced_at_mw(energy.mw, held_at_mw, rules), lowered, rules
        )
        cost = formulas.opportunity_cost(economic_mw, held_at_mw, lmp, offer)
    return GivenUp(np.where(each_interval(exists), rounded(cost, 6), 0.0), lowered, missing)


class Shoulders(NamedTuple):
    """The ramps into regulation and out of it, in an assignment's first and last intervals."""

    before: GivenUp
    after: GivenUp
    working: Working


@rule(SECTION, "assumed", "interval")
def interval_shoulders(
    fleet: Fleet,
    regulation_place: RegulationPlace,
    other_days: Annotated[
        OtherHours[RegulationPlace], Elsewhere("regulation_place", back_s=HOUR_S, ahead_s=HOUR_S)
    ],
    held_assignments: Assignments,
    opportunity: Opportunity,
    offers: EnergyOffers,
    technology: Technology,
    rules: RegulationRules,
) -> Shoulders:
    """A shoulder is the 60 minutes beside an assignment, wherever in the hour that begins or ends.

    Ours: a clock hour has one of each, and takes its own mean set point and its own offer.
    """
    place, working = regulation_place, Working()
    free_mw = opportunity.raised_from_mw(place.economic_mw, place.set_point_mw, place.lmp)
    set_mw, economic_mw = (
        hourly_mw(np.where(held_assignments.regulation.during, mw, np.nan))
        for mw in (place.set_point_mw, free_mw)
    )
    moved = opportunity.exists & (np.abs(set_mw - economic_mw) > 0)
    moved &= not opportunity.place.values_water
    moved &= technology != "storage" or rules.storage_shoulders
    if not moved.any():
        none = GivenUp(fleet.each_interval(0), fleet.no_intervals(), {})
        return Shoulders(none, none, working)
    lowered, found = set_mw < economic_mw, []
    for name, order in (("before", 1), ("after", -1)):
        at, beside, longest = _beside(fleet, place, other_days, moved, order)
        counts = moved & (longest > 0)
        moved_mw = round_mw(formulas.shoulder_mw(set_mw, lowered, *beside[:2]))
        minutes = formulas.shoulder_minutes(moved_mw, offers.field("ramp_mw_per_min"), rules)
        inputs = {
            "mw_to_set_point": moved_mw,
            "that_hours_lmp": beside[2],
            "energy_offer": _offer_at(opportunity, set_mw, lowered, rules),
            "minutes": np.minimum(minutes, longest),
        }
        inputs = {n: np.where(counts, values, 0.0) for n, values in inputs.items()}
        cost = working.work(f"Shoulder {name}", formulas.shoulder_cost, **inputs)
        rate = each_interval(otherwise(cost, 0.0)) * at * INTERVALS_PER_HOUR
        found.append(GivenUp(rate, each_interval(lowered), {"shoulder_hour": ~known(cost)}))
    return Shoulders(found[0], found[1], working)


def _beside(
    fleet: Fleet,
    place: RegulationPlace,
    other_days: OtherHours[RegulationPlace],
    wanted: Mask,
    order: int,
) -> tuple[Mask, list[Floats], Floats]:
    """Each hour's first start; or, with time in reverse `order`, its last end.

    It gives that interval; the mean MW, economic MW and LMP of the shoulder; and the most minutes
    that the ramp may take, which are none for a unit that was off.
    """
    size = INTERVALS_PER_HOUR
    outside = np.ones((len(place), len(fleet), size))
    if units := np.flatnonzero(wanted[:, ::order][:, 0]).tolist():
        start = fleet.start - HOUR_S if order == 1 else fleet.end
        outside[:, units] = np.array(other_days(start, start + HOUR_S, units))[..., ::order]
    values = np.concatenate((outside, np.array(place)[..., ::order]), axis=-1)
    starts = grouped(np.diff(values[0])[:, size - 1 :] > 0, size)
    first = starts & (starts.cumsum(axis=-1) == 1)
    nearest = np.arange(1, fleet.hours + 1) * size + first.argmax(axis=-1) - 1
    rows = np.arange(len(fleet))[:, None, None]
    hour = RegulationPlace(*values[:, rows, nearest[..., None] - np.arange(size)])
    free = (hour.regulating.cumsum(axis=-1) == 0) & first.any(axis=-1, keepdims=True)
    present, on, off = ((free & (each > 0)).any(axis=-1) for each in hour[1:4])
    # Between two assignments less than an hour apart, each ramp has half of the time.
    minutes = free.sum(axis=-1) * np.where(free.all(axis=-1), 1, 0.5) * INTERVAL_S / MINUTE_S
    means = [
        rounded(mean_of_known(np.where(free, each, np.nan), size)[..., 0], 9)[:, ::order]
        for each in (*np.where(hour.out, np.nan, (hour.mw, hour.economic_mw)), hour.lmp)
    ]
    longest = minutes * (present & (on | ~off) & (free & (hour.out == 0)).any(axis=-1))
    return first.reshape(len(fleet), -1)[:, ::order], means, longest[:, ::order]
