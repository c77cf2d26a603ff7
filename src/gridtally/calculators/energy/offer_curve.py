"""Reading stepped energy offers."""

from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, known
from gridtally.models.rounding import NOISE, rounded


class OfferCurve(NamedTuple):
    """An offer for each unit and hour. Ours: past its last step, the last price holds.

    It is read at an array that is by hour or by interval, and answers in the same shape.
    """

    steps_mw: Floats
    """`[step, unit, hour]`: where each step ends, in rising order. A spare step is endless."""
    prices: Floats
    """Likewise; not known in an hour with no offer."""
    top_mw: Floats

    @classmethod
    def of(cls, steps_mw: Floats, prices: Floats) -> "OfferCurve":
        """An hour may have a price for only some of its steps: those are its curve."""
        top_mw, last = np.full((2, *prices.shape[1:]), np.nan)
        for mw, price in zip(steps_mw, prices, strict=True):
            given = known(price)
            top_mw[given], last[given] = mw[given], price[given]
        prices = prices.copy()
        for price in prices[::-1]:
            np.copyto(price, last, where=~known(price))
            last = price
        return cls(steps_mw, prices, top_mw)

    def price_at(self, mw: Floats) -> Floats:
        at = self._by_hour(mw)
        price = self.prices[0, ..., None] + at * 0
        for top, above in zip(self.steps_mw[:-1], self.prices[1:], strict=True):
            price = np.where(top[..., None] < at - NOISE, above[..., None], price)
        return np.asarray(price.reshape(mw.shape))

    def cost(self, mw: Floats) -> Floats:
        """Dollars an hour for the energy from 0 to `mw`."""
        at, bottom = self._by_hour(mw), np.zeros(1)
        total = np.zeros(at.shape)
        for place, price in enumerate(self.prices, 1):
            top = self.steps_mw[place - 1, ..., None] if place < len(self.prices) else np.inf
            total += np.maximum(np.minimum(at, top) - bottom, 0) * price[..., None]
            bottom = np.asarray(top)
        return rounded(total, 7).reshape(mw.shape)

    def mw_at(self, lmp: Floats) -> Floats:
        """The output that `lmp` calls for: every step up to the first that costs more."""
        at = self._by_hour(lmp)
        mw, cheap = at * 0, known(at)
        for top, price in zip(self.steps_mw, self.prices, strict=True):
            cheap &= price[..., None] <= at + NOISE
            mw = np.where(cheap, top[..., None], mw)
        return np.asarray(np.minimum(mw + 0.0, self.top_mw[..., None]).reshape(lmp.shape))

    def _by_hour(self, values: Floats) -> Floats:
        return values.reshape(*self.top_mw.shape, -1)
