"""Reading energy offers, stepped or sloped."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Mask, known, otherwise, share
from gridtally.models.rounding import NOISE, rounded


class OfferCurve(NamedTuple):
    """An offer for each unit and hour. Ours: past its last step, the last price holds.

    It is read at an array that is by hour or by interval, and answers in the same shape.
    """

    steps_mw: Floats
    """`[step, unit, hour]`: where each step ends, in rising order. A spare step is endless."""
    prices: Floats
    """Likewise, the price where each step ends; not known in an hour with no offer."""
    top_mw: Floats
    floor_mw: Floats
    """0, or the most that storage offers to charge, which is negative."""
    slopes: Floats | None = None
    """What the price gains for each MW of a step. If any has one, the last step is a spare."""

    @classmethod
    def of(cls, steps_mw: Floats, prices: Floats, sloped: Mask) -> "OfferCurve":
        """An hour may have a price for only some of its steps: those are its curve.

        Assumed: a `sloped` one runs straight from point to point, and is flat below the first.
        """
        given = known(prices)
        points_mw = np.where(given, steps_mw, np.nan)
        top_mw, floor_mw = np.fmax.reduce(points_mw), np.fmin(np.fmin.reduce(points_mw), 0)
        up_to, beyond = _last_known(prices), _last_known(prices[::-1])[::-1]
        ends = otherwise(beyond, up_to[-1])
        if not sloped.any():
            return cls(steps_mw, ends, top_mw, floor_mw)
        from_mw, to_mw = _last_known(points_mw), _last_known(points_mw[::-1])[::-1]
        slopes = np.zeros(prices.shape)
        slopes[1:] = otherwise(share(beyond[1:] - up_to[:-1], to_mw[1:] - from_mw[:-1]), 0.0)
        slopes *= sloped
        ends -= slopes * otherwise(to_mw - steps_mw, 0.0)
        return cls(steps_mw, ends, top_mw, floor_mw, slopes)

    def price_at(self, mw: Floats) -> Floats:
        at = self._by_hour(mw)
        price = self.prices[0, ..., None] + at * 0
        for step, bottom in enumerate(self.steps_mw[:-1], 1):
            price = np.where(bottom[..., None] < at - NOISE, self._price_in(step, at), price)
        return np.asarray(price.reshape(mw.shape))

    def cost(self, mw: Floats) -> Floats:
        """Dollars an hour for the energy from 0 to `mw`. For charging, minus what it bids."""
        at, bottom = self._by_hour(mw), self.floor_mw[..., None]
        total = np.zeros(at.shape)
        for step, end in enumerate(self.steps_mw):
            top = end[..., None] if step + 1 < len(self.steps_mw) else np.full_like(bottom, np.inf)
            top = np.maximum(top, bottom)
            spare = np.isinf(bottom)
            least, most = np.where(spare, 0, bottom), np.where(spare, 0, top)
            low, high = (np.minimum(np.maximum(each, least), most) for each in (0.0, at))
            middle = low if self.slopes is None else (low + high) / 2
            total += (high - low) * self._price_in(step, middle)
            bottom = top
        return rounded(total, 7).reshape(mw.shape)

    def mw_at(self, lmp: Floats) -> Floats:
        """The output that `lmp` calls for: every MW up to the first that costs more."""
        at = self._by_hour(lmp)
        mw, cheap = at * 0 + self.floor_mw[..., None], known(at)
        for step, (top, price) in enumerate(zip(self.steps_mw, self.prices, strict=True)):
            if self.slopes is not None:
                slope = np.where(self.slopes[step] > 0, self.slopes[step], np.nan)[..., None]
                within = top[..., None] - (price[..., None] - at) / slope
                mw = np.where(cheap & (within > mw), within, mw)
            cheap &= price[..., None] <= at + NOISE
            mw = np.where(cheap, np.maximum(top, self.floor_mw)[..., None], mw)
        return np.asarray(np.minimum(mw + 0.0, self.top_mw[..., None]).reshape(lmp.shape))

    def with_other(
        self, other: "OfferCurve", pick: Callable[[Floats, Floats], Mask]
    ) -> "OfferCurve":
        """At each MW, the other's price wherever `pick(theirs, ours)`. They share their steps."""
        if self.slopes is None and other.slopes is None:
            prices = np.where(pick(other.prices, self.prices), other.prices, self.prices)
            return self._replace(prices=prices)
        ours, theirs = (
            np.zeros(c.prices.shape) if c.slopes is None else c.slopes for c in (self, other)
        )
        # Each step is cut in two, where the curves cross or else at its end.
        bottoms = np.concatenate((self.steps_mw[:1], self.steps_mw[:-1]))
        back_mw = otherwise(share(self.prices - other.prices, ours - theirs), 0.0)
        width_mw = np.where(np.isinf(self.steps_mw), 0, self.steps_mw - np.nan_to_num(bottoms))
        back_mw = np.clip(back_mw, 0, width_mw)
        halves = []
        for end, start in ((back_mw, width_mw), (0 * back_mw, back_mw)):
            middle = (start + end) / 2
            picked = pick(other.prices - theirs * middle, self.prices - ours * middle)
            slopes = np.where(picked, theirs, ours)
            prices = np.where(picked, other.prices, self.prices) - slopes * end
            halves.append((self.steps_mw - end, prices, slopes))
        steps_mw, prices, slopes = (
            np.stack(each, axis=1).reshape(-1, *self.top_mw.shape)
            for each in zip(*halves, strict=True)
        )
        return self._replace(steps_mw=steps_mw, prices=prices, slopes=slopes)

    def _price_in(self, step: int, mw: Floats) -> Floats:
        price = self.prices[step, ..., None]
        if self.slopes is None:
            return price
        top = self.steps_mw[step, ..., None]
        return np.asarray(
            price - self.slopes[step, ..., None] * np.where(np.isinf(top), 0, top - mw)
        )

    def _by_hour(self, values: Floats) -> Floats:
        return values.reshape(*self.top_mw.shape, -1)


def _last_known(by_step: Floats) -> Floats:
    held = by_step.copy()
    for before, own in pairwise(held):
        np.copyto(own, before, where=~known(own))
    return held
