"""What an explanation says of a segment: the offer that was used, and each cap that bit."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.make_whole.intervals import RunDollars
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.money import in_dollars


def offer_steps(offers: EnergyOffers, unit: int, costed_mw: Floats, counted: Mask) -> Iterator[str]:
    """The MWh that fell in each step, and their cost, as the curve itself prices them."""
    curve, steps = offers.curve(), defaultdict[tuple[float, float], Floats](lambda: np.zeros(2))
    bases = {
        "market" if each else "cost" for each in offers.market_based[unit, any_in_hour(counted)]
    }
    if not bases:
        return
    mw = np.zeros(each_interval(curve.top_mw).shape)
    low, below = np.zeros(len(counted)), np.zeros(len(counted))
    mw[unit] = np.fmin(costed_mw, 0)
    cost = curve.cost(mw)[unit]
    for at in np.flatnonzero(counted & (mw[unit] < 0)).tolist():
        floor_mw = curve.floor_mw[unit, at // INTERVALS_PER_HOUR]
        steps[floor_mw, 0] += mw[unit, at], cost[at]
    for place, tops in enumerate(curve.steps_mw, 1):
        top = (
            each_interval(tops[unit]) if place < len(curve.steps_mw) else np.full(len(low), np.inf)
        )
        mw[unit] = np.clip(costed_mw, 0, np.maximum(top, 0))
        cost = curve.cost(mw)[unit]
        for at in np.flatnonzero(counted & (mw[unit] > low)).tolist():
            steps[low[at], top[at]] += mw[unit, at] - low[at], cost[at] - below[at]
        low, below = np.maximum(top, 0), cost
    yield f"Energy offer, on the {' and '.join(sorted(bases))}-based curve:"
    for (first, last), sums in sorted(steps.items()):
        mwh, dollars = sums / INTERVALS_PER_HOUR
        span = f"above {first:g} MW" if np.isinf(last) else f"{first:g} to {last:g} MW"
        yield f"  {span}: {mwh:,.3f} MWh at {in_dollars(dollars / mwh)} = {in_dollars(dollars)}"


def caps(run: RunDollars, day_ahead_mw: Floats, unit: int, counted: Mask) -> Iterator[str]:
    def mwh(mw: Floats) -> float:
        return round(float(np.fmax(mw[unit, counted], 0).sum()) / INTERVALS_PER_HOUR, 3)

    if unpaid := mwh(run.mw - run.costed_mw):
        yield f"Cap: {unpaid:,g} MWh were above what PJM wanted, so their cost is not made whole."
    if short := mwh(np.minimum(run.delivered_mw, day_ahead_mw) - run.mw):
        yield f"Cap: it fell {short:,g} MWh short of its dispatch; that buy-back does not count."


def offset_caps(credit: float, taken: float, profit: float, netted: float) -> Iterator[str]:
    if credit - taken > 0.005:
        yield (
            f"Cap: {in_dollars(taken)} of the day-ahead credit of {in_dollars(credit)} offsets "
            "this segment: no more than its shortfall, and no dollar twice."
        )
    if profit - netted > 0.005:
        yield (
            f"Cap: {in_dollars(netted)} of its reserve profit of {in_dollars(profit)} offsets "
            "this segment, as an hour's profit offsets only that hour's shortfall."
        )
