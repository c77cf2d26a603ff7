"""The 2015 text, which compares the LMP with the whole offer. 3.2.3(f), (f-1), (f-4)."""

from dataclasses import replace
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.energy.starts import Cooling
from gridtally.calculators.lost_opportunity import formulas
from gridtally.calculators.lost_opportunity.credits import NOT_RUN, OpportunityText
from gridtally.calculators.lost_opportunity.eligibility import HeldBack
from gridtally.calculators.units.instructions import Scheduled, hourly_mw
from gridtally.calculators.units.online import OnlineState
from gridtally.models.arrays import Floats, Mask, any_in_hour, known, otherwise, runs_of
from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.parameters.lost_opportunity import OpportunityRules
from gridtally.models.rounding import at_most
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Elsewhere
from gridtally.streams.rules.working import Measure


class BlockHours(NamedTuple):
    scheduled: Mask
    ran: Mask
    """At PJM's direction."""


@rule(NOT_RUN, "tariff", "hour")
def block_hours(schedule: Scheduled, online: OnlineState, basepoints: Basepoints) -> BlockHours:
    ran = any_in_hour(online.on & ~(basepoints.mw <= 0))
    return BlockHours(hourly_mw(schedule.day_ahead_mw) > 0, ran)


@rule("3.2.3(f), (f-1), (f-4), 2015 text", "tariff", "hour")
def opportunity_text(
    fleet: Fleet,
    held_back: HeldBack,
    block_hours: BlockHours,
    cooling: Cooling,
    other_days: Annotated[
        OtherHours[BlockHours], Elsewhere("block_hours", back_s=DAY_S, ahead_s=DAY_S)
    ],
    rules: OpportunityRules,
) -> OpportunityText:
    """Any flexible unit is paid not to run, and a wind unit must be able to follow basepoints."""
    held, offers = held_back, held_back.offers
    most_mw = np.fmin(held.place.eco_max, offers.field("max_facility_mw"))
    times = {
        name: otherwise(offers.field(name), held.day_ahead_offers.field(name))
        for name in ("start_hours", "min_run_hours")
    }
    flexible = formulas.flexible(**times, is_turbine=held.technology == "turbine", rules=rules)
    may_be_flexible = at_most(np.fmax(0, np.fmax(*times.values())), rules.flexible_hours)

    def not_run(listed: Mask) -> Item:
        item = held.not_run(listed, "reduced", rules.not_run_offer, NOT_RUN)
        mw = np.minimum(item.values["day_ahead_mw"], most_mw)
        committed = held.day_ahead_offers
        hours, ran = _blocks(fleet, listed, block_hours, other_days)
        inputs: dict[str, Floats | Measure] = {
            "day_ahead_mw": mw,
            "lmp": held.place.lmp,
            "da_lmp": held.place.da_lmp,
            "energy_offer": committed.curve(rules.not_run_offer).cost(mw),
            "no_load": committed.no_load,
            "start_up_avoided": cooling.day_ahead.hourly_start_cost(committed).where(~ran),
            "hours_committed": hours,
        }
        return replace(item, formula=formulas.not_run_whole_offer, inputs=inputs)

    def reduced(listed: Mask, section: str) -> Item:
        desired_mw = np.minimum(held.place.unreserved_mw, most_mw)
        basis = rules.reduced_offer
        return held.reduced(listed, "reduced", basis, section, desired_mw, whole_offer=True)

    return OpportunityText(
        paid_not_to_run=held.conditions.has("held_off") | flexible,
        undecided={name: ~known(hours) & may_be_flexible for name, hours in times.items()},
        wind_is_paid=~held.conditions.has("no_wind_control"),
        not_run=not_run,
        reduced=reduced,
    )


def _blocks(
    fleet: Fleet, listed: Mask, day: BlockHours, other_days: OtherHours[BlockHours]
) -> tuple[Floats, Mask]:
    """For each hour, the length of its day-ahead block, and whether PJM ran the unit in that.

    Ours: a block is followed for 24 hours on either side of the day.
    """
    wanted, around = fleet.by_day(listed).any(axis=1), DAY_S // HOUR_S
    scheduled, ran = (np.pad(hours, ((0, 0), (around, around))) for hours in day)
    for edge, start, hours in (
        (0, fleet.start - DAY_S, slice(around)),
        (-1, fleet.end, slice(-around, None)),
    ):
        if units := np.flatnonzero(listed.any(axis=1) & day.scheduled[:, edge]).tolist():
            scheduled[units, hours], ran[units, hours] = other_days(start, start + DAY_S, units)
    scheduled, ran = (fleet.around_each_day(hours, 2 * around) for hours in (scheduled, ran))
    lengths = np.ones(ran.shape)
    for row in np.flatnonzero(wanted).tolist():
        for first, stop in runs_of(scheduled[row]):
            block = row, slice(first, stop)
            lengths[block], ran[block] = stop - first, ran[block].any()
    return fleet.by_unit(lengths[:, around:-around]), fleet.by_unit(ran[:, around:-around])
