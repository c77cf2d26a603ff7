"""The regulation signals, sampled once for all the units that follow them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridtally.calculators import regulation_accuracy
from gridtally.calculators.steps import held
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S
from gridtally.models.editions import Edition
from gridtally.models.facts import Signal, SignalName
from gridtally.streams import lookup
from gridtally.streams.store import Store


class SampledSignal(NamedTuple):
    steps: Floats
    mileage: Floats


def step_times(start: int, end: int, edition: Edition) -> Floats:
    """The steps of whole hours, and of the look-ahead after them."""
    rules = edition.regulation
    return np.arange(start, end + rules.look_ahead_s, rules.step_s, dtype=float)


class Signals:
    """Valid until a signal fact changes."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.sampled = lru_cache(maxsize=128)(self._sample)

    def _sample(self, name: SignalName, start: int, end: int, edition: Edition) -> SampledSignal:
        steps = step_times(start, end, edition)
        samples = lookup.rows(self._store, Signal, name, start - HOUR_S, steps[-1])
        times, values = samples["time"], samples["value"]
        hour_edges = np.arange(start, end + 1, HOUR_S, dtype=float)
        return SampledSignal(
            held(times, edition.data.sample_hold_s).at(values, steps),
            regulation_accuracy.mileage(times, values, hour_edges),
        )
