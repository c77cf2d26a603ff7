"""Credit for financial transmission rights. V, with the definitions in VIII."""

from fractions import Fraction

from gridtally.models.exact import ZERO, exact, greater
from gridtally.models.parameters.exposure import FTR_WEIGHTS


def historical_value(last_year: float, second_year: float, third_year: float) -> Fraction:
    """For a MW and a month."""
    years = zip(FTR_WEIGHTS, (last_year, second_year, third_year), strict=True)
    return sum((exact(weight) * exact(value) for weight, value in years), ZERO)


def contribution(cost: Fraction, value: Fraction, discount: Fraction, *, cleared: bool) -> Fraction:
    """One FTR's month. The discount always adds to it, and a bid never takes anything off."""
    if not cleared:
        return max(cost - value, ZERO)
    return cost - (value - abs(value) * discount)


def monthly_requirement(contributions: Fraction, arr_value: Fraction) -> Fraction:
    """V.B."""
    return greater(contributions - arr_value, ZERO)


def undiversified(auction_value: Fraction, multiple: Fraction, arr_offset: Fraction) -> Fraction:
    """V.G. For a month in which the portfolio's auction value is negative."""
    return greater(multiple * abs(auction_value) - arr_offset, ZERO)
