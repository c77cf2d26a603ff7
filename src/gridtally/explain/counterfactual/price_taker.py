"""A unit that answers known prices on its offer, within its limits, ramp and minimum run."""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.energy.offer_curve import OfferCurve
from gridtally.calculators.energy.offers import COOLING, EnergyOffers
from gridtally.explain.counterfactual.commitment import OFF, CommitmentChoices, best_levels
from gridtally.models.arrays import Floats, Indices, Mask, otherwise
from gridtally.models.rounding import NOISE, round_mw

_MOST_LEVELS = 240
_QUICK_RUN_HOURS = 2
"""A unit with a longer minimum run starts only on the hour."""


class TakenPrices(NamedTuple):
    """One unit's, by hour or by interval."""

    lmp: Floats
    low_mw: Floats
    high_mw: Floats
    available: Mask
    must_run: Mask


def output_mw(
    offers: EnergyOffers, row: int, hours: slice, market: TakenPrices, *, was_on: bool
) -> Floats:
    """Over some `hours` of the fleet, in each of which it has an offer and prices."""
    per_hour = len(market.lmp) // offers.given.shape[1]
    steps = slice(hours.start * per_hour, hours.stop * per_hour)
    lmp, low_mw, high_mw, available, must_run = TakenPrices._make(each[steps] for each in market)
    high_mw = np.maximum(high_mw, low_mw)

    def each_step(*by_hour: Floats) -> Floats:
        return np.stack([values[row, hours].repeat(per_hour) for values in by_hour], axis=1)

    curve = _part_of(offers.curve(), row, hours)
    ramp_mw = np.fmin.reduce(offers.field("ramp_mw_per_min")[row, hours]) * 60 / per_hour
    if ramp_mw < high_mw.max() - low_mw.min():
        levels, reach = _levels(curve, low_mw.min(), high_mw.max(), ramp_mw)
    else:
        levels, reach = curve.mw_at(lmp)[:, None], np.zeros((1, 1), np.int64)
    mw = np.clip(levels, low_mw[:, None], high_mw[:, None])
    min_run_hours = otherwise(each_step(offers.field("min_run_hours"))[:, 0], 0)
    cooled_hours = np.where(offers.cools, [offers.field(name) for name in COOLING], np.nan)
    choices = CommitmentChoices(
        profit=(mw * lmp[:, None] - curve.cost(mw) - each_step(offers.no_load)) / per_hour,
        reach=reach,
        available=available & (high_mw > 0),
        must_run=must_run,
        may_start=(min_run_hours <= _QUICK_RUN_HOURS) | (np.arange(len(lmp)) % per_hour == 0),
        min_run=np.ceil(min_run_hours * per_hour - NOISE).astype(np.int64),
        start_costs=each_step(*(offers.start_up(s) for s in ("hot", "intermediate", "cold"))),
        cooled_after=np.ceil(otherwise(each_step(*cooled_hours), np.inf) * per_hour - NOISE),
        was_on=was_on,
    )
    chosen = best_levels(choices)
    return round_mw(np.where(chosen == OFF, 0.0, mw[np.arange(len(mw)), chosen]))


def _levels(curve: OfferCurve, low: float, high: float, ramp_mw: float) -> tuple[Floats, Indices]:
    """On a stepped offer, the best output is always some whole ramps from a limit or a step.

    Where those levels are too many to search, evenly spaced ones stand in.
    """
    ramp_mw = max(ramp_mw, (high - low) / _MOST_LEVELS)
    count = int((high - low) / ramp_mw)
    anchors = np.unique(np.clip([low, high, *np.unique(curve.steps_mw)], low, high))
    levels = np.unique((anchors[:, None] + ramp_mw * np.arange(-count, count + 1)).round(6))
    levels = levels[(levels > low - NOISE) & (levels < high + NOISE)]
    if len(levels) > _MOST_LEVELS or curve.slopes is not None:
        spacing = ramp_mw / np.clip(_MOST_LEVELS // (count + 1), 1, 4)
        levels = np.append(np.arange(low, high, spacing), high)
    first = levels.searchsorted(levels - ramp_mw - 1e-5)
    stop = levels.searchsorted(levels + ramp_mw + 1e-5)
    return levels, np.minimum(first[:, None] + np.arange((stop - first).max()), stop[:, None] - 1)


def _part_of(curve: OfferCurve, row: int, hours: slice) -> OfferCurve:
    *arrays, slopes = curve
    own = ..., slice(row, row + 1), hours
    steps_mw, prices, top_mw, floor_mw = (np.asarray(each)[own] for each in arrays)
    is_sloped = slopes is not None and slopes[own].any()
    return OfferCurve(
        steps_mw, prices, top_mw, floor_mw, np.asarray(slopes)[own] if is_sloped else None
    )
