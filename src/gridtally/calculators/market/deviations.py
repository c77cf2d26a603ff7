"""Withdrawal and injection deviations, and netting. 3.2.3(h); Manual 28 section 5.3.

A deviation is day-ahead less real-time MW, so it is positive when less flowed than was scheduled.
"""

import numpy as np

from gridtally.models.arrays import Floats, Mask, sum_of_known
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.rounding import above, round_mw


def net_load_mw(load_mw: Floats, behind_meter_mw: Floats) -> Floats:
    """Behind-the-meter generation takes load down to zero and no further. 3.2.1(b)."""
    return load_mw - np.minimum(behind_meter_mw, np.maximum(load_mw, 0))


def price_responsive_mw(
    deviation_mw: Floats, reduced_mw: Floats, da_lmp: Floats, rt_lmp: Floats
) -> Floats:
    """What is excused: a reduction along the demand curve, when the price rose. 3.2.3(h)."""
    excused = np.minimum(reduced_mw, np.maximum(deviation_mw, 0))
    return np.where(above(rt_lmp, da_lmp), excused, 0.0)


def outside_shortage_mw(deviation_mw: Floats, shortage: Mask) -> Floats:
    """Withdrawing less than was scheduled is free while reserves are short. 3.2.3(h)(ii)."""
    return np.where(shortage, np.minimum(deviation_mw, 0), deviation_mw)


def netted_mwh(deviation_mw: Floats, *, hourly: bool) -> Floats:
    """Each hour's deviation. Under the hourly rules, intervals of one hour offset each other."""
    values = deviation_mw if hourly else np.abs(deviation_mw)
    return round_mw(np.abs(sum_of_known(values, INTERVALS_PER_HOUR)) / INTERVALS_PER_HOUR)


def extra_purchases_mwh(interchange_mwh: Floats, excused_mwh: Floats) -> Floats:
    """A change in net interchange that buys more or sells less. 3.2.6(b)."""
    return np.maximum(interchange_mwh - excused_mwh, 0)


def extra_purchases_and_curtailed_mwh(interchange_mwh: Floats, curtailed_mwh: Floats) -> Floats:
    """3.2.6(c)."""
    return np.maximum(interchange_mwh, 0) + curtailed_mwh


def extra_sales_mwh(interchange_mwh: Floats) -> Floats:
    """A change in net interchange that sells more or buys less. 3.2.6(d)."""
    return np.maximum(0 - interchange_mwh, 0)


def emergency_premium(injection_mw: Floats, price: Floats, lmp: Floats) -> Floats:
    """Dollars an hour that emergency energy costs PJM beyond its real-time value. 3.2.6."""
    return injection_mw * (price - lmp)
