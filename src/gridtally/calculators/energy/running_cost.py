"""What it cost a unit to run, for its margin. No line rests on it."""

from typing import Annotated

import numpy as np

from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.starts import Cooling
from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.models.arrays import (
    Floats,
    Mask,
    any_in_hour,
    each_interval,
    hourly_sum,
    known,
    otherwise,
    previous,
)
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR
from gridtally.models.facts import FuelCost
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Elsewhere, Rows


@rule("", "ours", "hour")
def running_cost(
    fleet: Fleet,
    energy: Energy,
    online: OnlineState,
    offers: EnergyOffers,
    cooling: Cooling,
    schedule: Scheduled,
    asked_to_run: Mask,
    fuel_costs: Annotated[Facts, Rows(FuelCost)],
    earlier: Annotated[OtherHours[OnlineState], Elsewhere("online", back_s=HOUR_S)],
) -> Floats:
    """By fuel costs, else by the cost-based offer. Not known if it ran with neither.

    Nor is it known for an hour in which the unit may have run unseen. In a shorter gap it is taken
    to have kept to its award, as its lines take it.
    """
    if fleet.consumes:
        return fleet.each_hour(np.nan)
    mw, was_off = np.maximum(otherwise(energy.mw, schedule.day_ahead_mw), 0), previous(online.off)
    was_off[:, 0] = earlier(fleet.start - HOUR_S, fleet.start).off[:, -1]
    fuel, offer = fuel_costs.spans().first(fleet.edges), offers.at_cost(fleet)
    per_mwh = fuel.field("heat_rate") * fuel.field("fuel_price") + fuel.field("variable_cost")
    rate = otherwise(mw * per_mwh, offer.curve().cost(mw) + each_interval(offer.no_load))
    start = otherwise(fuel.field("start_cost"), cooling.real_time.start_cost(offer).values)
    dollars = rate / INTERVALS_PER_HOUR + np.where(was_off, start, 0.0)
    gap = ~known(energy.mw) & (schedule.given | energy.measured | asked_to_run)
    unseen = any_in_hour(gap) & ~any_in_hour(known(energy.mw))
    return np.where(
        unseen, np.nan, hourly_sum(np.where(online.on | (gap & (mw > 0)), dollars, 0.0))
    )
