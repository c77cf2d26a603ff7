"""A range for the sum of some days to come, from days gone by."""

from statistics import NormalDist

import numpy as np

from gridtally.models.arrays import Floats

CONFIDENCE = 0.9
LEAST_DAYS = 3
_MOST_CARRY_OVER = 0.9
_DAYS_TO_SHOW_DRIFT = 14


def half_width(surprises: Floats, days: float) -> float:
    """`surprises` are how far each past day lay from their mean, in order.

    It is Student's prediction interval, which allows for the mean being uncertain too. It is
    widened as far as one day's surprise has carried over to the next, and as far as the level
    has drifted, as it does with the seasons.
    """
    count, squares = len(surprises), float(surprises @ surprises)
    if not squares or not days:
        return 0.0
    # The plain estimate of an autocorrelation runs low in a short series.
    carry = float(surprises[1:] @ surprises[:-1]) / squares
    carry = min(max(carry + (1 + 3 * carry) / count, 0), _MOST_CARRY_OVER)
    ahead, behind = _variance_of_sum(days, carry), _variance_of_sum(count, carry)
    variance = squares / (count - behind / count) * (ahead + behind * (days / count) ** 2)
    earlier, later = np.array_split(surprises, 2)
    drift = days * (later.mean() - earlier.mean()) * (count >= _DAYS_TO_SHOW_DRIFT)
    return _student(count - 1) * float(np.sqrt(variance + drift**2))


def _variance_of_sum(days: float, carry: float) -> float:
    """Of days whose own variance is 1."""
    lags = np.arange(1, np.ceil(days))
    return float(days + 2 * ((days - lags) * carry**lags).sum())


def _student(freedom: int) -> float:
    """The quantile, by the first terms of its series in the normal's."""
    z = NormalDist().inv_cdf((1 + CONFIDENCE) / 2)
    terms = (
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    )
    return z + sum(term / freedom**power for power, term in enumerate(terms, 1))
