"""What each interval's dispatch cases asked of a unit. 3.2.3(o)."""

from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.dispatch import following
from gridtally.calculators.dispatch.standing_cases import Issues, issues_of
from gridtally.calculators.units.instructions import Scheduled, look_ahead_s
from gridtally.calculators.units.output import Telemetered
from gridtally.calculators.units.pjm_determinants import PjmDeterminants
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import HOUR_S, MINUTE_S
from gridtally.models.editions import Edition
from gridtally.models.facts import DeterminantName, Dispatch
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.dispatch import DispatchRules
from gridtally.models.rounding import round_mw
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import rule, state
from gridtally.streams.rules.facts import Facts, Timeline
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.steps import held

_LEAD_IN_S = 15 * MINUTE_S


def _cases_ahead_s(edition: Edition) -> float:
    """A case cancels a repeat that would have come just before it."""
    return max(look_ahead_s(edition), edition.data.dispatch_repeat_s / 2)


# The case in effect, and the one before it, from which RLD follows.
_CASES = Rows(Dispatch, hold_s=lambda e: e.data.dispatch_hold_s, previous=2, ahead_s=_cases_ahead_s)


class Basepoints(NamedTuple):
    """Time-weighted means, by interval."""

    cases: Timeline
    given_mw: Floats
    lmp_desired_mw: Floats
    mw: Floats
    """The basepoint, or else LMP desired."""


@rule("3.2.3(o)", "tariff", "interval")
def dispatch_cases(cases: Annotated[Facts, _CASES], data: DataRules) -> Timeline:
    return cases.held(data.dispatch_hold_s)


@rule("3.2.3(o)", "tariff", "interval")
def basepoints(
    fleet: Fleet, dispatch_cases: Timeline, pjm: PjmDeterminants, sampled_telemetry: Telemetered
) -> Basepoints:
    """With no basepoint from either side, PJM's RLD is the nearest thing to one."""
    pieces, cases = dispatch_cases.over(fleet.edges), dispatch_cases.facts
    given_mw = round_mw(pieces.mean(cases["basepoint_mw"]))
    desired_mw = round_mw(pieces.mean(cases["lmp_desired_mw"]))
    mw = otherwise(given_mw, desired_mw)
    if pjm:
        level = partial(_pjms_level, pjm, sampled_telemetry)
        given_mw = pjm.with_ours(level("basepoint_mw"), given_mw)
        stand_in_mw = otherwise(mw, level("rld_mw"))
        desired_mw = pjm.with_ours(level("lmp_desired_mw"), desired_mw)
        mw = otherwise(given_mw, otherwise(stand_in_mw, desired_mw))
    return Basepoints(dispatch_cases, given_mw, desired_mw, mw)


def _pjms_level(pjm: PjmDeterminants, sampled: Telemetered, name: DeterminantName) -> Floats:
    """An hour's mean is no measure for five minutes of output."""
    has_output = known(sampled.mw) | known(pjm.of_intervals("mw"))
    return round_mw(pjm.by_interval(name, hours_too=~has_output))


@rule("", "ours", "interval")
def asked_to_run(fleet: Fleet, basepoints: Basepoints, telemetry: Telemetered) -> Mask:
    """Outside its telemetry only a real case shows that: one that stands may outlast the files.

    Cases at the end of an hour do not, since a file starts a little early for the sake of RLD.
    """
    cases, edges = basepoints.cases.facts, fleet.edges
    issued = held(cases["time"], 1, cases.bounds).first_row_in(edges) >= 0
    issued &= edges[:-1] % HOUR_S < HOUR_S - _LEAD_IN_S
    asks = known(basepoints.mw) & (fleet.consumes | (basepoints.mw != 0))
    return np.asarray(asks & (telemetry.in_run | issued))


@rule("3.2.3(o)(i), (ii)", "tariff", "interval")
def limits_narrowed(schedule: Scheduled, rules: DispatchRules) -> Mask:
    return following.limits_narrowed(**schedule.limits, rules=rules)


class Ramps(NamedTuple):
    issues: Issues
    terms: dict[str, Floats]
    """For each issue of a case, what the RLD formula takes from the one before it."""


@rule("3.2.3(o)", "tariff", "interval")
def ramps(fleet: Fleet, dispatch_cases: Timeline, samples: list[Table], data: DataRules) -> Ramps:
    cases = dispatch_cases.facts
    issues = issues_of(cases, fleet, data)
    times, previous = issues.steps.starts, np.roll(issues.cases, 1)
    terms = {
        "output": np.roll(_output_mw(cases, issues, samples, data), 1),
        "basepoint": np.where(issues.follows, cases["basepoint_mw"][previous], np.nan),
        "look_ahead_s": cases["look_ahead_min"][previous] * MINUTE_S,
        "elapsed_s": times - np.roll(times, 1),
    }
    return Ramps(issues, terms)


def _output_mw(cases: Facts, issues: Issues, samples: list[Table], data: DataRules) -> Floats:
    """At each issue: the output that a real case gives, else telemetry."""
    output = np.where(issues.is_repeat, np.nan, cases["output_mw"][issues.cases])
    for unit in np.unique(cases.units[issues.cases[~known(output)]]).tolist():
        own, steps = issues.steps.of(unit), held(samples[unit]["time"], data.sample_hold_s)
        output[own.rows] = otherwise(output[own.rows], steps.at(samples[unit]["mw"], own.starts))
    return output


@state("3.2.3(o)", "tariff", "interval")
def ramp_limited_mw(fleet: Fleet, ramps: Ramps) -> Floats:
    if fleet.consumes:
        return fleet.each_interval(np.nan)
    by_issue = following.ramp_limited_desired_mw(**ramps.terms)
    return round_mw(ramps.issues.steps.over(fleet.edges).mean(by_issue))


@rule("3.2.3(o)", "tariff", "interval")
def rld_mw(
    ramp_limited_mw: Floats,
    limits_narrowed: Mask,
    pjm: PjmDeterminants,
    sampled_telemetry: Telemetered,
) -> Floats:
    """Ramp-limited desired MW. There is none while limits are narrowed."""
    if pjm:
        ramp_limited_mw = pjm.with_ours(
            _pjms_level(pjm, sampled_telemetry, "rld_mw"), ramp_limited_mw
        )
    return np.where(limits_narrowed, np.nan, ramp_limited_mw)
