"""From samples and meter readings to each interval's MW."""

from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.units.instructions import hourly_mw, look_ahead_s
from gridtally.calculators.units.metering import shaped_mw
from gridtally.models.arrays import Floats, Mask, any_in_hour, known
from gridtally.models.clock import HOUR_S
from gridtally.models.editions import Edition
from gridtally.models.facts import MeterReading, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.rounding import round_mw, round_score
from gridtally.models.table import Table, is_constant
from gridtally.rules.declaring import rule
from gridtally.rules.facts import Facts
from gridtally.rules.frames import Fleet
from gridtally.rules.reads import Rows, Sampled, Samples
from gridtally.rules.steps import held
from gridtally.rules.working import Missing


def sample_hold_s(edition: Edition) -> int:
    return edition.data.sample_hold_s


class Telemetered(NamedTuple):
    """By interval."""

    mw: Floats
    """The time-weighted mean, over the time for which it is known."""
    coverage: Floats
    in_run: Mask
    """From the unit's first sample to its last, less any very long silence."""
    breaker_closed: Floats
    """The share of the interval, where telemetry gives the status."""


@rule("", "ours", "interval")
def samples(
    given: Annotated[list[Table], Samples(Telemetry, back_s=sample_hold_s, ahead_s=look_ahead_s)],
) -> list[Table]:
    return given


@rule("", "ours", "interval")
def telemetry(
    fleet: Fleet,
    samples: list[Table],
    in_run: Annotated[Mask, Sampled(Telemetry, lambda edition: edition.data.longest_gap_s)],
    data: DataRules,
) -> Telemetered:
    mw, coverage, closed = (fleet.each_interval(value) for value in (np.nan, 0, np.nan))
    # One unit's samples fit the processor's cache, and a fleet's do not.
    for unit, own in enumerate(samples):
        if len(own):
            pieces = held(own["time"], data.sample_hold_s).over(fleet.edges)
            mw[unit], coverage[unit] = pieces.mean_and_coverage(own["mw"])
            status = own["breaker_closed"]
            if known(status[:1] if is_constant(status) else status).any():
                closed[unit] = pieces.mean(status)
    # The least coverage shown is 0.000001, so that 0 always means no data.
    coverage = np.where(in_run & (coverage > 0), np.maximum(round_score(coverage), 1e-6), 0.0)
    return Telemetered(np.where(in_run, round_mw(mw), np.nan), coverage, in_run, closed)


class Energy:
    """What energy is paid on: the revenue meter where it was read, else telemetry. By interval."""

    def __init__(self, mw: Floats, metered: Mask, telemetry: Telemetered) -> None:
        self.mw, self.metered = mw, metered
        self.measured = telemetry.in_run | metered
        self.lacking = (telemetry.coverage < 1) & ~metered

    @cached_property
    def hourly_mw(self) -> Floats:
        return hourly_mw(self.mw)

    def missing(self, where: Mask | bool = True) -> Missing:
        """By hour."""
        return {"telemetry": any_in_hour(self.lacking) & where}


@rule("3.2.1", "ours", "interval")
def energy(
    fleet: Fleet, telemetry: Telemetered, readings: Annotated[Facts, Rows(MeterReading)]
) -> Energy:
    rows = readings.spans().first(fleet.edges).rows
    mw, metered = telemetry.mw, rows >= 0
    if metered.any():
        mean_mw = readings["mwh"] * HOUR_S / (readings["end"] - readings["start"])
        mw = mw.copy()
        mw[metered] = shaped_mw(mw[metered], rows[metered], mean_mw[rows[metered]])
    return Energy(mw, metered, telemetry)
