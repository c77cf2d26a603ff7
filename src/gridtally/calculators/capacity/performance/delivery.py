"""The MW that count as a unit's performance: its output, and the services that it holds."""

import numpy as np

from gridtally.calculators.capacity.performance.assessment import SOURCE
from gridtally.calculators.reserves.caps import ReserveRoom, capped_mw
from gridtally.calculators.reserves.products import MarketDesign, Product
from gridtally.calculators.units.instructions import Assignments, Scheduled
from gridtally.calculators.units.output import Energy
from gridtally.models.arrays import Floats, known
from gridtally.models.parameters.capacity import CapacityRules
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.working import Measure, any_missing


@rule(SOURCE, "assumed", "interval")
def reserve_delivered(
    fleet: Fleet,
    held_assignments: Assignments,
    schedule: Scheduled,
    able_mw: Floats,
    energy: Energy,
    reserve_market: MarketDesign,
    rules: ReserveRules,
) -> Measure:
    """Capped by its room even in an event, whose MW are in the output already.

    Ours: a demand resource's room is the load that it still has.
    """
    room, mw = ReserveRoom.of(schedule, able_mw), energy.mw
    if fleet.consumes:
        room, mw = ReserveRoom(mw, mw, mw), fleet.each_interval(0)
    limits: dict[Product, Floats] = {
        "synchronized_reserve": room.synchronized_max_mw,
        "non_synchronized_reserve": room.eco_max,
    }
    if "secondary_reserve" in reserve_market.services:
        limits["secondary_reserve"] = room.secondary_max_mw
    total_mw, unlimited = fleet.each_interval(0), fleet.no_intervals()
    for product, maximum_mw in limits.items():
        assigned_mw = round_mw(held_assignments.mw(product))
        wanted = (assigned_mw > 0) & rules.capped_by_room
        within_mw = round_mw(capped_mw(assigned_mw, maximum_mw, mw, total_mw))
        total_mw = total_mw + np.where(wanted & known(maximum_mw), within_mw, assigned_mw)
        unlimited |= wanted & ~known(maximum_mw)
    return Measure(total_mw, {"eco_max": unlimited & (not fleet.consumes)})


@rule(SOURCE, "assumed", "interval")
def delivered_mw(
    fleet: Fleet,
    energy: Energy,
    schedule: Scheduled,
    held_assignments: Assignments,
    reserve_delivered: Measure,
    rules: CapacityRules,
) -> Measure:
    """Output, plus reserve and the regulation that can raise it.

    Ours: a demand resource's output is its reduction.
    """
    mw = schedule.baseline_mw - energy.mw if fleet.consumes else energy.mw
    missing = {"telemetry": energy.lacking, "schedules": known(energy.mw) & ~known(mw)}
    if rules.services_count:
        mw = mw + held_assignments.regulation.up + reserve_delivered.values
        missing = any_missing(missing, reserve_delivered.missing)
    return Measure(round_mw(np.maximum(mw, 0)), missing)
