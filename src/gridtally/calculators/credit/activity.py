"""What a participant's bills say of it. II.C, II.D, II.G and IV.F."""

from collections.abc import Sequence
from datetime import date, timedelta
from fractions import Fraction
from typing import NamedTuple

from gridtally.calculators.months import months_later
from gridtally.models.exact import ZERO, greater, lesser
from gridtally.models.parameters.exposure import ExposureRules
from gridtally.models.results.exposure import CreditStanding

_WEEK = timedelta(7)


class Week(NamedTuple):
    first: date
    last: date
    owed: Fraction
    activity: Fraction
    """Less FTR net activity and early payments."""
    paid_early: bool = False


def ftr_net_activity(ftr_amount: Fraction, congestion: Fraction) -> Fraction:
    """VIII. Congestion charges count, as far as the FTR and ARR items are a net credit."""
    return ftr_amount + min(max(congestion, ZERO), max(-ftr_amount, ZERO))


def last_52(weeks: Sequence[Week], day: date) -> list[Week]:
    return [week for week in weeks if day - 52 * _WEEK <= week.last < day]


def monthly_sales(weeks: Sequence[Week], day: date) -> list[Fraction]:
    """What PJM owed for each of the 12 months before this one. A week counts where it ends."""
    months = [months_later(day.replace(day=1), -back) for back in range(1, 13)]
    sales = dict.fromkeys(months, ZERO)
    for week in weeks:
        if (month := week.last.replace(day=1)) in sales:
            sales[month] -= week.owed
    return list(sales.values())


def ranked_sale(weeks: Sequence[Week], day: date, rank: int) -> Fraction:
    """II.C. The 13th smallest weekly net sell position, if it sold in each of 12 months."""
    sales = [max(-week.owed, ZERO) for week in last_52(weeks, day)]
    sales += [ZERO] * (52 - len(sales))
    return sorted(sales)[rank - 1] if min(monthly_sales(weeks, day)) > 0 else ZERO


def seller_credit(share: Fraction, ranked_sale: Fraction) -> Fraction:
    """II.C."""
    return share * ranked_sale


def auction_allowance(year_of_sales: Fraction) -> Fraction:
    """IV.F. Twice a net seller's average month, for capacity auction requirements alone."""
    return 2 * greater(year_of_sales, ZERO) / 12


def half_year_start(weeks: Sequence[Week], day: date) -> date:
    """II.D. The latest 1 April or 1 October that a whole billed week has followed."""
    latest = max((week.first for week in weeks), default=day)
    starts = (date(year, month, 1) for year in (latest.year - 1, latest.year) for month in (4, 10))
    return max(start for start in starts if start <= latest)


def initial_peak(weeks: Sequence[Week]) -> Fraction | None:
    """II.D. Three weeks at the average of the bills that are not zero; None with no bill."""
    billed = [week for week in weeks if week.activity or week.paid_early]
    groups = filter(None, (billed, [week for week in billed if not week.paid_early]))
    return max((3 * sum((w.activity for w in g), ZERO) / len(g) for g in groups), default=None)


def rolling_peak(weeks: Sequence[Week], since: date = date.min) -> Fraction:
    """II.D. The most billed in one, two or three weeks running, whose last begins from `since`."""
    peak = ZERO
    for place, week in enumerate(weeks):
        total = ZERO
        for earlier in reversed(weeks[: place + 1] if week.first >= since else []):
            if earlier.first <= week.last - 3 * _WEEK:
                break
            total += earlier.activity
            peak = max(peak, total)
    return peak


def peak_activity(initial: Fraction, half_year_peak: Fraction, year_peak: Fraction) -> Fraction:
    """II.D."""
    return lesser(greater(initial, half_year_peak), year_peak)


def net_obligation(billed: Fraction, unbilled: Fraction, prepaid: Fraction) -> Fraction:
    """VIII. The total net obligation."""
    return billed + unbilled - prepaid


def security_required(
    peak_activity: Fraction,
    capacity: Fraction,
    ftrs: Fraction,
    allowance: Fraction,
    seller_cover: Fraction,
) -> Fraction:
    """II.C, II.D, V.A. An allowance cannot back FTRs."""
    return greater(greater(peak_activity + capacity - allowance, ZERO) + ftrs - seller_cover, ZERO)


def standing(
    obligation: Fraction, limit: Fraction, days_left: float | None, rules: ExposureRules
) -> CreditStanding:
    """II.G. The policy says only "approaches", so the two tests for `near` are ours."""
    if obligation > limit:
        return "over"
    soon = days_left is not None and days_left <= rules.warning_days
    close = obligation > 0 and obligation * 100 >= limit * Fraction(str(rules.warning_percent))
    return "near" if soon or close else "within"
