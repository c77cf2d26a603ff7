"""From samples and meter readings to each interval's MW."""

from functools import cached_property, partial
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators import meter_checks
from gridtally.calculators.units.instructions import Scheduled, hourly_mw, look_ahead_s
from gridtally.calculators.units.metering import shaped_mw
from gridtally.calculators.units.pjm_determinants import PjmDeterminants
from gridtally.models import doubts
from gridtally.models.arrays import (
    Floats,
    Indices,
    Mask,
    any_in_hour,
    known,
    otherwise,
    same_values,
    share,
)
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR
from gridtally.models.editions import Edition
from gridtally.models.facts import MeterReading, Schedule, Telemetry
from gridtally.models.parameters.data import DataRules, OnlineRules
from gridtally.models.parameters.metering import MeteringRules
from gridtally.models.rounding import round_mw, round_score
from gridtally.models.table import Table, is_constant
from gridtally.streams.rules.declarations import rule, state
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows, SampleTimes
from gridtally.streams.rules.steps import held, only, pick
from gridtally.streams.rules.working import Missing


def sample_hold_s(edition: Edition) -> int:
    return edition.data.sample_hold_s


def _samples_back_s(edition: Edition) -> int:
    """RLD starts from the output at the case before."""
    return edition.data.ramp_back_s + edition.data.sample_hold_s


class Telemetered(NamedTuple):
    """By interval."""

    mw: Floats
    """The time-weighted mean, over the time for which it is known."""
    coverage: Floats
    in_run: Mask
    """From the unit's first sample to its last, less any very long silence."""
    breaker_closed: Floats
    """The share of the interval, where telemetry gives the status."""
    set_aside: Mask
    """A sample far outside the unit's limits would have held in it."""


_SAMPLES = Rows(Telemetry, back_s=_samples_back_s, ahead_s=look_ahead_s)


@rule("", "ours", "interval")
def samples(
    fleet: Fleet,
    given: Annotated[list[Table], _SAMPLES],
    schedules: Annotated[Facts, Rows(Schedule, back_s=_samples_back_s, ahead_s=look_ahead_s)],
    rules: MeteringRules,
) -> list[Table]:
    """A sample far outside the unit's limits is a gap."""
    return [
        meter_checks.set_aside(own, fleet.units[unit], partial(schedules.of, unit), rules)
        for unit, own in enumerate(given)
    ]


def _set_aside(fleet: Fleet, given: list[Table], samples: list[Table], data: DataRules) -> Mask:
    found = fleet.no_intervals()
    for unit, (own, kept) in enumerate(zip(given, samples, strict=True)):
        if own is not kept:
            steps = only(
                held(own["time"], data.sample_hold_s), known(own["mw"]) & ~known(kept["mw"])
            )
            found[unit] = steps.first_row_in(fleet.edges) >= 0
    return found


@state("", "ours", "interval")
def sampled_telemetry(
    fleet: Fleet,
    given: Annotated[list[Table], _SAMPLES],
    samples: list[Table],
    in_run: Annotated[Mask, SampleTimes(Telemetry, lambda edition: edition.data.longest_gap_s)],
    data: DataRules,
) -> Telemetered:
    mw, coverage, closed = (fleet.each_interval(value) for value in (np.nan, 0, np.nan))
    # One unit's samples fit the processor's cache, and a fleet's do not.
    times = np.empty(0)
    for unit, own in enumerate(samples):
        if len(own):
            if not same_values(own["time"], times):  # units are mostly scanned together
                pieces = held(times := own["time"], data.sample_hold_s).over(fleet.edges)
            mw[unit], coverage[unit] = pieces.mean_and_coverage(own["mw"])
            status = own["breaker_closed"]
            if known(status[:1] if is_constant(status) else status).any():
                closed[unit] = pieces.mean(status)
    # The least coverage shown is 0.000001, so that 0 always means no data.
    coverage = np.where(in_run & (coverage > 0), np.maximum(round_score(coverage), 1e-6), 0.0)
    mw = np.where(in_run, round_mw(mw), np.nan)
    return Telemetered(mw, coverage, in_run, closed, _set_aside(fleet, given, samples, data))


@rule("", "ours", "interval")
def telemetry(sampled_telemetry: Telemetered, pjm: PjmDeterminants) -> Telemetered:
    """PJM's MW make an interval whole."""
    ours = sampled_telemetry
    if not pjm:
        return ours
    theirs = pjm.by_interval("mw", hours_too=False)
    used = pjm.stand_in(theirs, ours.coverage < 1)
    return ours._replace(
        mw=np.where(used, round_mw(theirs), ours.mw),
        coverage=np.where(used, 1.0, ours.coverage),
        in_run=ours.in_run | used,
        set_aside=ours.set_aside & ~used,
    )


@rule("", "ours", "interval")
def sample_set_aside(telemetry: Telemetered) -> Mask:
    return telemetry.set_aside


class Energy:
    """What energy is paid on: the revenue meter where it was read, else telemetry. By interval."""

    def __init__(self, mw: Floats, metered: Mask, telemetry: Telemetered, doubted: Missing) -> None:
        self.mw, self.metered = mw, metered
        self.doubts = {name: any_in_hour(mask) for name, mask in doubted.items() if mask.any()}
        """By hour."""
        self.measured = telemetry.in_run | metered
        self.lacking = (telemetry.coverage < 1) & ~metered

    @cached_property
    def hourly_mw(self) -> Floats:
        return hourly_mw(self.mw)

    def missing(self, where: Mask | bool = True) -> Missing:
        """By hour."""
        hourly = {"telemetry": any_in_hour(self.lacking)} | self.doubts
        return {name: mask & where for name, mask in hourly.items()}


@rule("3.2.1", "ours", "interval")
def energy(
    fleet: Fleet,
    telemetry: Telemetered,
    sample_set_aside: Mask,
    readings: Annotated[Facts, Rows(MeterReading)],
    pjm: PjmDeterminants,
    schedule: Scheduled,
    rules: MeteringRules,
    online: OnlineRules,
) -> Energy:
    rows = readings.spans().first(fleet.edges).rows
    mw, metered = telemetry.mw, rows >= 0
    doubted = {doubts.IMPOSSIBLE_TELEMETRY: sample_set_aside & ~metered}
    if metered.any():
        mean_mw = readings["mwh"] * HOUR_S / (readings["end"] - readings["start"])
        mw = mw.copy()
        mw[metered] = shaped_mw(mw[metered], rows[metered], mean_mw[rows[metered]])
        doubted[doubts.METER_DISAGREES] = _disagreeing(
            fleet, telemetry, rows, mean_mw, schedule, rules
        )
    if pjm:
        mw, metered = _with_pjms_energy(mw, metered, telemetry, pjm)
    doubted |= _misread(fleet, mw, telemetry.mw, schedule, online)
    return Energy(mw, metered, telemetry, doubted)


def _with_pjms_energy(
    mw: Floats, metered: Mask, telemetry: Telemetered, pjm: PjmDeterminants
) -> tuple[Floats, Mask]:
    """PJM's MWh of an hour stand in for the meter, unless it gives every interval's too."""
    by_interval, by_hour = pjm.of_intervals("mw"), pjm.of_hours("mw")
    mw = np.where(known(by_interval) & pjm.preferred, by_interval, mw)
    lacking = any_in_hour(telemetry.coverage < 1) & ~any_in_hour(metered)
    hours = pjm.stand_in(by_hour, lacking) & any_in_hour(~known(by_interval))
    if (used := hours.repeat(INTERVALS_PER_HOUR, 1)).any():
        readings = np.flatnonzero(used) // INTERVALS_PER_HOUR
        mw[used] = shaped_mw(mw[used], readings, by_hour.ravel()[readings])
    return mw, metered | used


def _misread(
    fleet: Fleet, mw: Floats, telemetry_mw: Floats, schedule: Scheduled, online: OnlineRules
) -> Missing:
    """A flipped sign, or kW for MW: in the meter against telemetry, or in either against awards."""
    award_mw, flipped = schedule.day_ahead_mw, meter_checks.is_opposite(mw, telemetry_mw)
    least_mw = np.fmin(mw, telemetry_mw)
    for unit in np.flatnonzero((least_mw < -online.station_load_mw).any(axis=1)).tolist():
        limits = {name: values[unit] for name, values in schedule.limits.items()}
        flipped[unit] |= meter_checks.is_flipped(
            least_mw[unit], fleet.units[unit], award_mw[unit], limits, online.station_load_mw
        )
    most_mw, size_mw = np.fmax(mw, telemetry_mw), np.fmax(award_mw, schedule.limit("max"))
    in_kw = meter_checks.is_thousandfold(most_mw, size_mw)
    in_kw |= meter_checks.is_thousandfold(most_mw, least_mw)
    return {doubts.FLIPPED_SIGN: flipped, doubts.KW_FOR_MW: in_kw}


def _disagreeing(
    fleet: Fleet,
    telemetry: Telemetered,
    rows: Indices,
    mean_mw: Floats,
    schedule: Scheduled,
    rules: MeteringRules,
) -> Mask:
    """The intervals of each reading that telemetry, or the unit's limits, speak against."""
    metered, found = rows >= 0, fleet.no_intervals()
    own, coverage = rows[metered], telemetry.coverage[metered]
    intervals, covered, total = (
        np.bincount(own, weights)[own]
        for weights in (np.ones(len(own)), coverage, otherwise(telemetry.mw[metered] * coverage, 0))
    )
    found[metered] = meter_checks.disagrees(
        mean_mw[own], share(total, covered), covered / intervals, rules
    )
    eco_max_mw = np.fmax(schedule.limits["da_eco_max"], schedule.limits["rt_eco_max"])
    for unit in np.flatnonzero(metered.any(axis=1)).tolist():
        mw = pick(mean_mw, rows[unit])
        if not meter_checks.surely_possible(mw, fleet.units[unit], rules):
            found[unit] |= meter_checks.impossible(mw, fleet.units[unit], eco_max_mw[unit], rules)
    return found
