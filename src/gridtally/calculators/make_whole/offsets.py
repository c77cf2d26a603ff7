"""What a unit has already been paid, so that make-whole pays none of it twice. 3.2.3(e)."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.lost_opportunity.formulas import Bands, bands
from gridtally.calculators.lost_opportunity.merit_order import Opportunity
from gridtally.calculators.make_whole.committed_offer import CommittedOffer
from gridtally.calculators.make_whole.formulas import integrated
from gridtally.calculators.make_whole.intervals import RunDollars
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.make_whole.segments import Segments
from gridtally.calculators.reserves.products import MarketDesign
from gridtally.calculators.units.held_range import HeldRange
from gridtally.calculators.units.instructions import Assignments, hourly_mw
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, otherwise
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Missing, any_missing


def dollars_of(fleet: Fleet, items: Iterable[Item]) -> Floats:
    """Of hourly items. An amount that is not known is left out."""
    return sum((otherwise(item.dollars, 0.0) for item in items), fleet.each_hour(0))


class ReserveRevenue(NamedTuple):
    """By hour."""

    profit: Floats
    """What reserve paid above its costs."""
    costs_paid: Floats
    missing: Missing


class DayAheadOffset(NamedTuple):
    """By unit and day, in one column."""

    credit: Floats
    """Before any forfeit or limit, which balancing would otherwise pay back."""
    withheld: Mask
    missing: Missing


@rule("3.2.3(e)", "tariff", "day")
def day_ahead_offset(
    day_ahead_make_whole: Item, da_operating_reserve_credit: list[Item]
) -> DayAheadOffset:
    in_full = otherwise(replace(day_ahead_make_whole, forfeited=None).dollars, 0.0)
    paid = sum(otherwise(item.dollars, 0.0) for item in da_operating_reserve_credit)
    return DayAheadOffset(in_full, in_full > paid, day_ahead_make_whole.lacking)


class Offsets(NamedTuple):
    """By hour."""

    reserves: ReserveRevenue
    other_credits: Floats
    opportunity: Floats
    """Lost opportunity that `other_credits` does not hold."""
    shoulders: Floats
    """What regulation pays for the ramps beside it, in the hours of those ramps."""
    missing: Missing


@rule("3.2.3(e)", "tariff", "hour")
def offsets(
    fleet: Fleet,
    reserve_revenue: ReserveRevenue,
    reactive_opportunity_credit: list[Item],
    reactive_condensing_credit: list[Item],
    reactive_start_credit: list[Item],
    lost_opportunity_credit: list[Item],
    undecided_opportunity_credit: list[Item],
    shoulder_dollars: Floats,
    rules: MakeWholeRules,
) -> Offsets:
    others = [*reactive_opportunity_credit, *reactive_condensing_credit, *reactive_start_credit]
    opportunity = [*lost_opportunity_credit, *undecided_opportunity_credit]
    if rules.nets_lost_opportunity:
        others, opportunity = others + opportunity, []
    missing = any_missing(reserve_revenue.missing, *(item.lacking for item in others))
    paid = dollars_of(fleet, others), dollars_of(fleet, opportunity)
    return Offsets(reserve_revenue, *paid, shoulder_dollars, missing)


class Margins(NamedTuple):
    """Dollars an hour at the LMP above the offer, on MW that a unit did not choose. By interval."""

    room_for_services: Floats
    raised_for_regulation: Floats
    lowered: Floats
    raised: Floats
    bought_back: Floats
    """All of its schedule, once it is released."""
    released: Mask
    is_hydro: bool

    def paid_elsewhere(self, segments: Segments, opportunity: Floats, shoulders: Floats) -> Floats:
        """By segment and hour. `opportunity` and `shoulders` are what those credits pay in it.

        Ours. Since 2012, 3.2.3(e) nets no opportunity cost, but nor does it count a buy-back as a
        cost. The MW that regulation or reserve moves are that service's alone, whatever it pays for
        them. The loss on any other MW is left out as far as a credit has paid it.
        """
        counted = segments.counted
        running = counted & ~segments.of(self.released)
        room, floor, lowered, raised = (
            integrated(segments.of(rate), running)
            for rate in (
                self.room_for_services,
                self.raised_for_regulation,
                self.lowered,
                self.raised,
            )
        )
        lowered += integrated(segments.of(self.bought_back), counted & segments.of(self.released))
        raised = np.maximum(-raised, 0) * ((shoulders > 0) | self.is_hydro)
        paid = (opportunity + shoulders) * any_in_hour(counted)
        services = np.maximum(room, 0) + np.maximum(-floor, 0)
        return np.asarray(services + np.minimum(np.maximum(lowered, 0) + raised, paid))


@rule("3.2.3(e)", "ours", "interval")
def margins(
    fleet: Fleet,
    runs: Runs,
    run_dollars: RunDollars,
    opportunity: Opportunity,
    held_range: HeldRange,
    held_assignments: Assignments,
    reserved_mw: Floats,
    committed_offer: CommittedOffer,
    lmps: Lmps,
    technology: Technology,
    reserve_market: MarketDesign,
) -> Margins:
    cost, lmp, none = committed_offer.cost, lmps.rt.parts["lmp"], fleet.each_interval(0)
    if fleet.consumes:
        return Margins(none, none, none, none, none, runs.released, False)

    def margin(low_mw: Floats, high_mw: Floats) -> Floats:
        if not ((high_mw := np.maximum(high_mw, low_mw)) > low_mw).any():
            return none
        return otherwise((high_mw - low_mw) * lmp - (cost(high_mw) - cost(low_mw)), 0.0)

    def with_services(mw: Floats) -> Bands:
        limits = held_range.min_mw, held_range.max_mw
        return bands(mw, *limits, held_assignments.regulation, reserved_mw)

    due_mw, low_mw = runs.day_ahead_mw - run_dollars.withheld_mw, run_dollars.delivered_mw
    room_mw = np.minimum(np.maximum(with_services(due_mw).after_reserve_mw, low_mw), due_mw)
    free_mw = np.maximum(each_interval(opportunity.place.bands.economic_mw), runs.day_ahead_mw)
    floor_mw = np.minimum(with_services(free_mw).after_regulation_mw, run_dollars.costed_mw)
    floor_mw = np.maximum(floor_mw, free_mw)
    room, floor = margin(room_mw, due_mw), margin(free_mw, floor_mw)
    if opportunity.place.values_water:  # a service pays hydro only against its water, 3.2.2(d)
        above_water = otherwise(lmp - each_interval(opportunity.water_value), 0.0)
        paid = (due_mw - room_mw) * np.maximum(above_water, 0)
        if reserve_market.pays_on_hourly_means:
            above_in_hour = np.maximum(lmps.rt.hourly - opportunity.water_value, 0)
            in_hour = each_interval(hourly_mw(due_mw - room_mw) * otherwise(above_in_hour, 0.0))
            paid = np.where(reserved_mw > 0, np.minimum(paid, in_hour), paid)
        room = np.fmin(room, paid)
        floor = np.fmax(floor, (floor_mw - free_mw) * np.minimum(above_water, 0))
    return Margins(
        room,
        floor,
        margin(low_mw, room_mw),
        margin(floor_mw, run_dollars.costed_mw),
        due_mw * lmp,
        runs.released,
        technology == "hydro",
    )
