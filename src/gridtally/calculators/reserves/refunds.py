"""The real-time synchronized reserve revenue that a shortfall gives back."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.exact import ZERO, exact
from gridtally.models.rounding import rounded


def refund(shortfall_mw: Floats, capped_mw: Floats, price: Floats) -> Floats:
    """Dollars an hour."""
    given_back_mw: Floats = np.minimum(shortfall_mw, capped_mw)
    return -1 * given_back_mw * price


class PricedReserve(NamedTuple):
    """Each level of capped MW that a unit held, and the sum of its intervals' prices.

    That is all that the refund for a shortfall of any size depends on. So the market stage can
    work out a lesser shortfall's penalty exactly, without the weeks of telemetry behind it.
    """

    mw: Floats
    price_sums: Floats

    @classmethod
    def of(cls, capped_mw: Floats, price: Floats) -> "PricedReserve":
        """An interval that lacks either is left out."""
        counted = (capped_mw > 0) & known(price)
        mw, levels = np.unique(capped_mw[counted], return_inverse=True)
        return cls(mw, rounded(np.bincount(levels, price[counted], len(mw)).astype(float), 6))

    @classmethod
    def joined(cls, parts: Iterable["PricedReserve"]) -> "PricedReserve":
        return cls.of(*np.concatenate([np.zeros((2, 0)), *map(np.array, parts)], axis=1))

    @classmethod
    def parsed(cls, text: str) -> "PricedReserve":
        pairs = [pair.split("@") for pair in text.split(";") if pair]
        return cls(*np.array(pairs, float).reshape(-1, 2).T)

    @property
    def text(self) -> str:
        pairs = zip(self.mw.tolist(), self.price_sums.tolist(), strict=True)
        return ";".join(f"{mw:.12g}@{total:.15g}" for mw, total in pairs)

    def up_to(self, shortfall_mw: float) -> "PricedReserve":
        return self.of(np.minimum(self.mw, shortfall_mw), self.price_sums)

    def mw_times_price(self, shortfall_mw: float) -> Fraction:
        """The sum over intervals."""
        pairs = zip(*(each.tolist() for each in self.up_to(shortfall_mw)), strict=True)
        return sum((exact(mw) * exact(total) for mw, total in pairs), ZERO)

    def dollars(self, shortfall_mw: float) -> Fraction:
        return self.mw_times_price(shortfall_mw) / INTERVALS_PER_HOUR
