"""Rounding determinants, and testing them against thresholds, free of float noise."""

import numpy as np

from gridtally.models.arrays import Floats, Mask

NOISE = 1e-9
"""Far above float error at market sizes, and far below the last digit of any determinant."""


def rounded(values: Floats, decimals: int) -> Floats:
    """Round half away from zero, as the decimal arithmetic would."""
    scale = 10.0**decimals
    result: Floats = values * scale
    result += np.copysign(0.5 + 1e-7, values)  # 0.0005 may be held as 0.000499999...
    result = np.trunc(result)
    result /= scale
    result += 0.0  # which turns -0.0 into 0.0
    return result


def round_mw(values: Floats) -> Floats:
    return rounded(values, 3)


def round_score(values: Floats) -> Floats:
    return rounded(values, 6)


def at_most(value: Floats, limit: Floats | float) -> Mask:
    """`value` ≤ `limit`. Like the three below, false where either is not known."""
    return value <= limit + NOISE


def at_least(value: Floats, limit: Floats | float) -> Mask:
    return value >= limit - NOISE


def below(value: Floats, limit: Floats | float) -> Mask:
    return value < limit - NOISE


def above(value: Floats, limit: Floats | float) -> Mask:
    return value > limit + NOISE
