"""Reading a stepped energy offer."""

from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Indices, known
from gridtally.models.rounding import NOISE, rounded


class OfferCurve(NamedTuple):
    """An offer for each of several periods. Ours: past its last step, the last price holds."""

    steps_mw: Floats
    """Where each step ends, in rising order."""
    prices: Floats
    """`[period, step]`; not known in a period with no offer."""
    top_mw: Floats

    @classmethod
    def of(cls, steps_mw: Floats, prices: Floats) -> "OfferCurve":
        """A period may have a price for only some of the steps: those are its curve."""
        given, count = known(prices), len(steps_mw)
        last = count - 1 - given[:, ::-1].argmax(axis=1)
        top_mw = np.where(given.any(axis=1), steps_mw[last], np.nan)
        if not (given == given[:, :1]).all():
            own = np.where(given, np.arange(count), last[:, None])
            above = np.minimum.accumulate(own[:, ::-1], axis=1)[:, ::-1]
            prices = np.take_along_axis(prices, above, axis=1)
        return cls(steps_mw, prices, top_mw)

    def take(self, periods: Indices) -> "OfferCurve":
        return OfferCurve(self.steps_mw, self.prices[periods], self.top_mw[periods])

    def price_at(self, mw: Floats) -> Floats:
        step = np.minimum(self.steps_mw.searchsorted(mw - NOISE), len(self.steps_mw) - 1)
        return np.where(known(mw), self.prices[np.arange(len(mw)), step], np.nan)

    def cost(self, mw: Floats) -> Floats:
        """Dollars an hour for the energy from 0 to `mw`."""
        bottoms = np.concatenate(((0.0,), self.steps_mw[:-1]))
        widths = np.concatenate((bottoms[1:] - bottoms[:-1], (np.inf,)))
        taken = np.minimum(np.maximum(mw[:, None] - bottoms, 0), widths)
        return rounded((taken * self.prices).sum(axis=1), 7)

    def mw_at(self, lmp: Floats) -> Floats:
        """The output that `lmp` calls for: every step up to the first that costs more."""
        cheap = np.logical_and.accumulate(self.prices <= lmp[:, None] + NOISE, axis=1)
        mw = np.concatenate(((0.0,), self.steps_mw))[cheap.sum(axis=1)]
        return np.where(known(lmp), np.minimum(mw, self.top_mw), np.nan)
