"""Virtual bid screening. III."""

from datetime import date
from fractions import Fraction
from math import ceil

import numpy as np

from gridtally.calculators.months import months_later
from gridtally.models.arrays import Floats
from gridtally.models.exact import exact, lesser


def reference_period(day: date) -> tuple[date, date]:
    """III.B. The same pair of months a year before: its first day, and the day after its last."""
    first = date(day.year - 1, day.month - (day.month - 1) % 2, 1)
    return first, months_later(first, 2)


def reference_price(differences: Floats, percentile: float) -> float:
    """III.B. By rank, among the hourly differences between day-ahead and real-time prices."""
    rank = ceil(len(differences) * exact(percentile) / 100)
    return round(float(np.sort(np.abs(differences))[rank - 1]), 6)


def larger_side_mwh(bid_mwh: Floats, offered_mwh: Floats) -> Fraction:
    """III.B.1, III.C. At one node, summed over the hours."""
    return exact(round(float(np.maximum(bid_mwh, offered_mwh).sum()), 6))


def net_cleared_mwh(bid_mwh: Floats, offered_mwh: Floats) -> Fraction:
    """III.C(ii)(b). At one node, summed over the hours."""
    return exact(round(float(np.abs(bid_mwh - offered_mwh).sum()), 6))


def virtual_exposure(bids: Fraction, cleared_in_three_days: Fraction) -> Fraction:
    """III.C. Both are MWh at their reference prices."""
    return lesser(2 * bids, bids + cleared_in_three_days)


def credit_available(working_limit: Fraction, obligation: Fraction) -> Fraction:
    """III.C. The working limit is already net of what is set aside."""
    return working_limit - obligation
