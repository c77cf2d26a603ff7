"""What each interval's dispatch cases asked of a unit. 3.2.3(o)."""

from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators import meter_checks
from gridtally.calculators.dispatch import following
from gridtally.calculators.units.instructions import Scheduled, look_ahead_s
from gridtally.calculators.units.output import sample_hold_s
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import MINUTE_S
from gridtally.models.facts import Dispatch, Schedule, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.dispatch import DispatchRules
from gridtally.models.parameters.metering import MeteringRules
from gridtally.models.rounding import round_mw
from gridtally.models.table import Table
from gridtally.rules.declaring import rule
from gridtally.rules.facts import Facts, Timeline
from gridtally.rules.frames import Fleet
from gridtally.rules.reads import Held, Lookup, Near
from gridtally.rules.steps import Pieces, held

# The case in effect, and the one before it, from which RLD follows.
_CASES = Held(Dispatch, lambda e: e.data.dispatch_hold_s, count=2, ahead_s=look_ahead_s)


class Basepoints(NamedTuple):
    """Time-weighted means, by interval."""

    cases: Timeline
    pieces: Pieces
    given_mw: Floats
    lmp_desired_mw: Floats
    mw: Floats
    """The basepoint, or else LMP desired."""


@rule("3.2.3(o)", "tariff", "interval")
def basepoints(fleet: Fleet, cases: Annotated[Facts, _CASES], data: DataRules) -> Basepoints:
    timeline = cases.held(data.dispatch_hold_s)
    pieces = timeline.over(fleet.edges)
    given_mw = round_mw(pieces.mean(cases["basepoint_mw"]))
    desired_mw = round_mw(pieces.mean(cases["lmp_desired_mw"]))
    return Basepoints(timeline, pieces, given_mw, desired_mw, otherwise(given_mw, desired_mw))


@rule("3.2.3(o)(i), (ii)", "tariff", "interval")
def limits_narrowed(schedule: Scheduled, rules: DispatchRules) -> Mask:
    return following.limits_narrowed(**schedule.limits, rules=rules)


@rule("3.2.3(o)", "tariff", "interval")
def ramps(
    fleet: Fleet,
    basepoints: Basepoints,
    samples: list[Table],
    earlier: Annotated[Lookup, Near(Telemetry, _CASES, back_s=sample_hold_s)],
    schedules: Annotated[Lookup, Near(Schedule, _CASES, back_s=sample_hold_s)],
    data: DataRules,
    metering: MeteringRules,
) -> dict[str, Floats]:
    """For each case, what the RLD formula takes from the case before it."""
    earlier = meter_checks.believable(fleet, earlier, schedules, metering)
    cases, hold_s = basepoints.cases.facts, data.sample_hold_s
    times, output = cases["time"], cases["output_mw"].copy()
    for unit in np.unique(cases.units[~known(output)]).tolist():
        own = np.arange(cases.bounds[unit], cases.bounds[unit + 1] - 1)
        own = own[~known(output[own])]
        output[own] = held(samples[unit]["time"], hold_s).at(samples[unit]["mw"], times[own])
        for case in own[times[own] < fleet.start].tolist():
            found = earlier(unit, times[case] - hold_s, times[case])
            output[case] = held(found["time"], hold_s).at(found["mw"], times[case : case + 1])[0]
    elapsed_s = times - np.roll(times, 1)
    follows = (cases.units == np.roll(cases.units, 1)) & (elapsed_s > 0)
    follows &= elapsed_s <= data.dispatch_hold_s
    return {
        "output": np.roll(output, 1),
        "basepoint": np.where(follows, np.roll(cases["basepoint_mw"], 1), np.nan),
        "look_ahead_s": np.roll(cases["look_ahead_min"], 1) * MINUTE_S,
        "elapsed_s": elapsed_s,
    }


@rule("3.2.3(o)", "tariff", "interval")
def rld_mw(
    fleet: Fleet, basepoints: Basepoints, ramps: dict[str, Floats], limits_narrowed: Mask
) -> Floats:
    """Ramp-limited desired MW. There is none while limits are narrowed."""
    if fleet.consumes:
        return fleet.each_interval(np.nan)
    by_case = following.ramp_limited_desired_mw(**ramps)
    return np.where(limits_narrowed, np.nan, round_mw(basepoints.pieces.mean(by_case)))
