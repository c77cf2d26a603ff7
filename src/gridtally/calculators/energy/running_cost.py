"""What it cost a unit to run, for its margin. No line rests on it."""

from typing import Annotated

import numpy as np

from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.starts import Cooling
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.models.arrays import Floats, each_interval, hourly_sum, otherwise, previous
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
    fuel_costs: Annotated[Facts, Rows(FuelCost)],
    earlier: Annotated[OtherHours[OnlineState], Elsewhere("online", back_s=HOUR_S)],
) -> Floats:
    """By fuel costs, else by the cost-based offer. Not known if it ran with neither."""
    if fleet.consumes:
        return fleet.each_hour(np.nan)
    mw, was_off = np.maximum(otherwise(energy.mw, 0.0), 0), previous(online.off)
    was_off[:, 0] = earlier(fleet.start - HOUR_S, fleet.start).off[:, -1]
    fuel, offer = fuel_costs.spans().first(fleet.edges), offers.at_cost(fleet)
    per_mwh = fuel.field("heat_rate") * fuel.field("fuel_price") + fuel.field("variable_cost")
    rate = otherwise(mw * per_mwh, offer.curve().cost(mw) + each_interval(offer.no_load))
    start = otherwise(fuel.field("start_cost"), cooling.real_time.start_cost(offer).values)
    dollars = rate / INTERVALS_PER_HOUR + np.where(was_off, start, 0.0)
    return hourly_sum(np.where(online.on, dollars, 0.0))
