"""Sharing out a pool to the cent, and charging at a published rate."""

from collections.abc import Sequence
from fractions import Fraction

QUANTITY_DECIMALS = 6


def largest_remainder(cents: int, weights: Sequence[int]) -> list[int]:
    """Shares of `cents` that add up to it. The weights' sum is positive; the earlier wins a tie.

    Each gets the whole cents of its exact share, and the largest remainders get one more.
    """
    if cents < 0:
        return [-share for share in largest_remainder(-cents, weights)]
    total = sum(weights)
    divided = [divmod(cents * weight, total) for weight in weights]
    shares = [whole for whole, _ in divided]
    by_remainder = sorted(range(len(shares)), key=lambda place: -divided[place][1])
    for place in by_remainder[: cents - sum(shares)]:
        shares[place] += 1
    return shares


def exactly(value: float) -> Fraction:
    """The decimal number that `value` prints as."""
    return Fraction(repr(float(value)))


def nearest_cent(dollars: Fraction) -> int:
    """Half away from zero."""
    cents = int(abs(dollars) * 100 + Fraction(1, 2))
    return -cents if dollars < 0 else cents
