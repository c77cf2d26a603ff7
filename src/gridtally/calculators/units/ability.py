"""What a unit was able to give. Credits are for one that "was available", 3.2.3(a)."""

from typing import Annotated, NamedTuple, get_args

import numpy as np

from gridtally.calculators.units.instructions import REGULATION, Assignments, Conditions, Scheduled
from gridtally.calculators.units.output import Telemetered
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.facts import Forecast, Service
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.working import Measure

_SYNCHRONIZED = (*REGULATION, "synchronized_reserve", "tier1")


class Outages(NamedTuple):
    """By interval."""

    tripped: Mask
    unavailable: Mask

    @property
    def out(self) -> Mask:
        return self.tripped | self.unavailable


@rule("3.2.3(a)", "ours", "interval")
def outages(conditions: Conditions) -> Outages:
    return Outages(conditions.during("tripped"), conditions.during("unavailable"))


@rule("3.2.3(a)", "ours", "interval")
def held_assignments(
    fleet: Fleet, assignments: Assignments, outages: Outages, telemetry: Telemetered
) -> Assignments:
    """A unit that is tripped or unavailable holds no reserve and gives no regulation.

    A generator whose breaker is open gives none of what needs it synchronized, flagged or not.
    """
    apart = outages.out | ((telemetry.breaker_closed == 0) & (not fleet.consumes))
    if not apart.any():
        return assignments
    return assignments.without(
        {each: apart if each in _SYNCHRONIZED else outages.out for each in get_args(Service)}
    )


@rule("3.2.3(f-4)", "tariff", "interval")
def forecast_mw(
    fleet: Fleet, facts: Annotated[Facts, Rows(Forecast)], technology: Technology
) -> Measure:
    """Of wind and solar. Any other unit has none, and lacks none."""
    if technology not in ("wind", "solar"):
        return Measure(fleet.each_interval(np.nan), {})
    mw = round_mw(facts.spans().mean("mw", fleet.edges))
    return Measure(mw, {"forecast": ~known(mw)})


@rule("3.2.3(a), (f), (f-4)", "ours", "interval")
def able_mw(schedule: Scheduled, forecast_mw: Measure, outages: Outages) -> Floats:
    """Its economic maximum as derated, up to any forecast; 0 in an outage; else not known."""
    return np.where(outages.out, 0.0, np.fmin(schedule.limit("max"), forecast_mw.values))
