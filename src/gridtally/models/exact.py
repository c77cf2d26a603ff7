"""Exact fractions, for sums that are worked a few at a time, and whole cents."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from gridtally.models.money import dollars

Number: TypeAlias = Fraction | float
ZERO = Fraction(0)
_MAXIMUM: Callable[..., Any] = np.maximum
_MINIMUM: Callable[..., Any] = np.minimum


def exact(value: Number) -> Fraction:
    """A float stands for the decimal number that it prints as."""
    return value if isinstance(value, Fraction) else Fraction(repr(float(value)))


def nearest_cent(amount: Fraction) -> int:
    """Half away from zero."""
    cents = (abs(amount.numerator) * 200 + amount.denominator) // (2 * amount.denominator)
    return -cents if amount.numerator < 0 else cents


def money(amount: Fraction) -> Decimal:
    return dollars(nearest_cent(amount))


def greater(*values: Fraction) -> Fraction:
    """`max`, in a form that `explain` can write down."""
    return reduce(_MAXIMUM, values)


def lesser(*values: Fraction) -> Fraction:
    return reduce(_MINIMUM, values)


def largest_remainder(cents: int, weights: Sequence[int]) -> list[int]:
    """Shares of `cents` that add up to it. The weights' sum is positive; the earlier wins a tie.

    Each gets the whole cents of its exact share, and the largest remainders get one more.
    """
    if cents < 0:
        return [-share for share in largest_remainder(-cents, weights)]
    total = sum(weights)
    shares = [cents * weight // total for weight in weights]
    remainders = [cents * weight % total for weight in weights]
    by_remainder = sorted(range(len(shares)), key=remainders.__getitem__, reverse=True)
    for place in by_remainder[: cents - sum(shares)]:
        shares[place] += 1
    return shares
