"""The limits on making a market-based offer whole in an emergency. 3.2.3(l) to (n)."""

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask, runs_of


def real_time_effective_price(
    days_credit: Floats, economic_hours_revenue: Floats, economic_hours_mwh: Floats
) -> Floats:
    """Over the hours in which the offer is economic. 3.2.3(m)."""
    return (days_credit + economic_hours_revenue) / economic_hours_mwh


def day_ahead_effective_price(
    credit: Floats, specified_hours_offer: Floats, specified_hours_mwh: Floats
) -> Floats:
    """Over the specified hours. 3.2.3(n)."""
    return credit / specified_hours_mwh + specified_hours_offer / specified_hours_mwh


def specified_hours(da_lmp: Floats, running: Mask, count: int) -> Indices:
    """The dearest `count` consecutive running hours, or as many as any run has. 3.2.3(n)."""
    runs = runs_of(running)
    count = min(count, max(stop - first for first, stop in runs))
    starts = [start for first, stop in runs for start in range(first, stop - count + 1)]
    best = max(starts, key=lambda start: float(da_lmp[start : start + count].sum()))
    return np.arange(best, best + count)


def hourly_limit(
    credit: Floats, hours: Floats, mwh: Floats, da_lmp: Floats, limit: Floats
) -> Floats:
    """One specified hour's share of the credit, up to the limit on compensation. 3.2.3(n)."""
    return np.minimum(credit / hours, np.maximum(limit - da_lmp, 0) * mwh)


def limited(credit: Floats, specified_hours_total: Floats) -> Floats:
    return np.minimum(credit, specified_hours_total)
