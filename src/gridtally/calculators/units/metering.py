"""Spreading a revenue meter's energy over its intervals."""

import numpy as np

from gridtally.models.arrays import Floats, Indices, known, otherwise, share
from gridtally.models.rounding import round_mw, rounded


def shaped_mw(mw: Floats, reading: Indices, mean_mw: Floats) -> Floats:
    """Intervals that add up to their reading. `reading` numbers it, and `mean_mw` is its rate.

    An interval with no telemetry takes that rate. The others share what telemetry missed in
    proportion to their size, which scales a generator and also suits a unit that changes sign.
    """

    def total(values: Floats) -> Floats:
        sums: Floats = np.bincount(reading, values)[reading].astype(float)
        return sums

    first_guess, size = otherwise(mw, mean_mw), otherwise(np.abs(mw), 0.0)
    size = np.where(total(size) > 0, size, known(mw))
    missed = total(mean_mw - first_guess)
    shaped = round_mw(first_guess + missed * otherwise(share(size, total(size)), 0.0))
    # Each reading's largest interval takes what rounding left over. At 0 MW it would be a start.
    by_size = np.argsort(-np.abs(shaped), kind="stable")
    largest = by_size[np.unique(reading[by_size], return_index=True)[1]]
    shaped[largest] += total(mean_mw - shaped)[largest]
    return rounded(shaped, 6)
