"""The regulation signals, sampled once for all the units that follow them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridtally.calculators import regulation_accuracy
from gridtally.calculators.steps import held, spanned
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import HOUR_S
from gridtally.models.editions import Edition
from gridtally.models.facts import Mileage, Signal, SignalName
from gridtally.models.rounding import round_score
from gridtally.streams import lookup
from gridtally.streams.market.cleared_prices import Clearings
from gridtally.streams.store import Store


class SampledSignal(NamedTuple):
    steps: Floats
    mileage: Floats
    published: Mask
    """The hours whose mileage is PJM's own figure."""
    partial: Mask
    """The hours whose mileage was measured on a signal with a gap."""


def step_times(start: int, end: int, edition: Edition) -> Floats:
    """The steps of whole hours, and of the look-ahead after them."""
    rules = edition.regulation
    return np.arange(start, end + rules.look_ahead_s, rules.step_s, dtype=float)


class Signals:
    """Valid until a signal fact, or one of the regulation market's, changes."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.sampled = lru_cache(maxsize=128)(self._sample)
        self.clearings = Clearings(store)

    def _sample(self, name: SignalName, start: int, end: int, edition: Edition) -> SampledSignal:
        steps = step_times(start, end, edition)
        samples = lookup.rows(self._store, Signal, name, start - HOUR_S, steps[-1])
        times, values = samples["time"], samples["value"]
        hour_edges = np.arange(start, end + 1, HOUR_S, dtype=float)
        published = self._published(name, hour_edges)
        sampled = held(times, edition.data.sample_hold_s).at(values, steps)
        whole = known(sampled[steps < end]).reshape(len(published), -1).all(axis=1)
        return SampledSignal(
            sampled,
            otherwise(published, regulation_accuracy.mileage(times, values, hour_edges)),
            known(published),
            ~whole & ~known(published),
        )

    def _published(self, name: SignalName, hour_edges: Floats) -> Floats:
        """Not known for an hour that the published figures do not cover whole."""
        facts = lookup.rows(self._store, Mileage, name, hour_edges[0], hour_edges[-1])
        hourly = facts["mileage"] * HOUR_S / (facts["end"] - facts["start"])
        mileage, coverage = spanned(facts).over(hour_edges).mean_and_coverage(hourly)
        return np.where(round_score(coverage) < 1, np.nan, round_score(mileage))
