"""The regulation signals, sampled once for all the units that follow them. 3.2.2(g), (k)."""

from collections.abc import Mapping
from typing import Annotated, NamedTuple, get_args

import numpy as np

from gridtally.calculators.regulation import accuracy
from gridtally.calculators.units.instructions import look_ahead_s
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Assignment, Mileage, Signal, SignalName
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import round_score
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import rule, state
from gridtally.streams.rules.frames import Frame
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.steps import held, spanned

SIGNALS: tuple[SignalName, ...] = get_args(SignalName)
# A sample holds, and starts the next change in mileage, for up to an hour.
_SAMPLES = Shared(Signal, only_with=Assignment, back_s=HOUR_S, ahead_s=look_ahead_s)


class SignalSteps(NamedTuple):
    samples: Table
    steps: Floats


class Movement(NamedTuple):
    """The sum of a signal's changes."""

    hourly: Floats
    whole: Mask
    """The hours in which it has no gap."""
    regulation: Floats
    """By interval, as are those of its halves above and below zero."""
    regulation_up: Floats
    regulation_down: Floats


class Movements(NamedTuple):
    RegA: Movement
    RegD: Movement


class SampledSignal(NamedTuple):
    moved: Movement
    mileage: Floats
    """By hour: as PJM publishes it, else the sum of the signal's changes."""
    partial: Mask
    """The hours whose mileage was measured on a signal with a gap."""


@rule("3.2.2(k)", "tariff", "interval")
def step_times(frame: Frame, rules: RegulationRules) -> Floats:
    """The steps of the frame, and of the look-ahead after it."""
    return np.arange(frame.start, frame.end + rules.look_ahead_s, rules.step_s, dtype=float)


@rule("3.2.2(k)", "tariff", "interval")
def signal_steps(
    step_times: Floats, samples: Annotated[Mapping[str, Table], _SAMPLES], data: DataRules
) -> dict[SignalName, SignalSteps]:
    each = {name: samples.get(name, Table(Signal, name)) for name in SIGNALS}
    return {
        name: SignalSteps(own, held(own["time"], data.sample_hold_s).at(own["value"], step_times))
        for name, own in each.items()
    }


@state("3.2.2(g)", "tariff", "hour")
def signal_movements(
    frame: Frame, step_times: Floats, signal_steps: dict[SignalName, SignalSteps]
) -> Movements:
    def of(samples: Table, steps: Floats) -> Movement:
        times, values = samples["time"], samples["value"]
        whole = np.asarray(known(steps[step_times < frame.end]).reshape(frame.hours, -1).all(1))
        changes = accuracy.changes(times, values)
        ups = accuracy.changes(times, np.maximum(values, 0))
        by_interval = (
            accuracy.summed(times, each, frame.edges) for each in (changes, ups, changes - ups)
        )
        return Movement(accuracy.summed(times, changes, frame.hour_edges), whole, *by_interval)

    return Movements(*(of(*signal_steps[name]) for name in SIGNALS))


@rule("3.2.2(g), (k)", "tariff", "hour")
def signals(
    frame: Frame,
    signal_movements: Movements,
    mileages: Annotated[Mapping[str, Table], Shared(Mileage, only_with=Assignment)],
) -> dict[SignalName, SampledSignal]:
    sampled = {}
    for name, moved in zip(SIGNALS, signal_movements, strict=True):
        published = published_mileage(mileages.get(name, Table(Mileage, name)), frame.hour_edges)
        mileage = otherwise(published, moved.hourly)
        sampled[name] = SampledSignal(moved, mileage, ~moved.whole & ~known(published))
    return sampled


def published_mileage(facts: Table, hour_edges: Floats) -> Floats:
    """Not known for an hour that the published figures do not cover whole."""
    hourly = facts["mileage"] * HOUR_S / (facts["end"] - facts["start"])
    mileage, coverage = spanned(facts).over(hour_edges).mean_and_coverage(hourly)
    return np.where(round_score(coverage) < 1, np.nan, round_score(mileage))
