"""What a month's bill will be: the month so far, what is known of the rest, and a range.

Nothing here enters the ledger.
"""

from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from gridtally.billing.periods import BillingPeriod
from gridtally.billing.reports.daily_revenue import ACCOUNTS_OWN, DailyRevenue, daily_revenue
from gridtally.billing.reports.days import Readers
from gridtally.billing.reports.ranges import CONFIDENCE, LEAST_DAYS, half_width
from gridtally.inputs.problems import some
from gridtally.ledger.connection import Ledger
from gridtally.models.arrays import Floats, known
from gridtally.models.errors import UserError
from gridtally.models.money import dollars, in_dollars

HISTORY_DAYS = 60
"""Before the month, in which to look for settled days."""
_LIKE_DAYS = 28
"""The last four weeks that are settled. More would lag behind the seasons."""
_WHOLE = 0.9
"""A day is settled once this share of its hours is."""
_RETIRED_DAYS = 7


class UnitForecast(Struct, kw_only=True):
    """Dollars, positive if paid to the account. The unit is empty for an account's own lines."""

    unit: str
    so_far: Decimal
    """The ledger's lines for the days, and the part of a day, whose output is known."""
    known: Decimal
    """For the other days: the sum of the next two."""
    awards: Decimal
    fixed: Decimal
    """Capacity revenue and monthly amounts."""
    remainder_low: Decimal | None
    remainder: Decimal | None
    """What else those days are expected to bring. Not known with too short a history."""
    remainder_high: Decimal | None
    total_low: Decimal | None
    total: Decimal | None
    total_high: Decimal | None
    days_left: float
    days_of_history: int
    estimated: Decimal
    """Of `so_far` and `awards`, the lines that lack an input or are in doubt."""
    assumed: Decimal
    """Likewise, those that rest on assumed rules. Both count a charge as positive."""


class ForecastDay(Struct):
    """What the month will have come to by the end of a day."""

    day: date
    so_far: Decimal
    known: Decimal
    low: Decimal | None
    expected: Decimal | None
    high: Decimal | None


class MonthForecast(Struct):
    month: str
    confidence: float
    all: UnitForecast
    units: list[UnitForecast]
    days: list[ForecastDay]
    notes: list[str]


class _Outlook(NamedTuple):
    """Cents by day of the month, for one unit or for many."""

    so_far: Floats
    awards: Floats
    fixed: Floats
    expected: Floats
    """Not known with too short a history."""
    left: Floats
    """The share of each day that is still to come."""
    surprises: Floats
    """`[day of the month, past day]`: what the remainder up to then would be off by, were all of
    its days like that past one. NaN for a day that is no part of its history."""
    estimated: float
    assumed: float


def month_forecast(db: Ledger, month: str, readers: Readers) -> MonthForecast | None:
    """None if there are no lines in it, or in the days of history before it."""
    _, first, last = BillingPeriod.named(month)
    if first.day > 1 or (last + timedelta(1)).day > 1:
        raise UserError(f'The period is "{month}"; a forecast is for a month, such as 2026-07.')
    found = daily_revenue(db, first - timedelta(HISTORY_DAYS), last, readers)
    return forecast_from(found, first, last) if found else None


def forecast_from(found: Mapping[str, DailyRevenue], first: date, last: date) -> MonthForecast:
    """Each unit's days end with the month's."""
    length = last.day
    lasts = {unit: np.flatnonzero(own.listed).max(initial=0) for unit, own in found.items()}
    in_use = (
        min(max(lasts.values()), len(next(iter(found.values())).listed) - length) - _RETIRED_DAYS
    )
    outlooks = {u: _outlook(found[u], length) for u in sorted(found) if lasts[u] >= in_use}
    every = _together(list(outlooks.values()))
    units = [_summed(unit, outlook) for unit, outlook in outlooks.items()]
    units.sort(key=lambda each: (each.unit == ACCOUNTS_OWN, -abs(each.total or each.so_far)))
    whole, days = _summed("", every), list(_days(every, first))
    return MonthForecast(
        f"{first:%Y-%m}", CONFIDENCE, whole, units, days, list(_notes(whole, units))
    )


def _outlook(own: DailyRevenue, length: int) -> _Outlook:
    """A day whose awards have come has only real time to go, and is set against the like."""
    month, settled = slice(-length, None), own.measured >= _WHOLE
    left = np.where(settled, 0, 1 - own.measured)[month]
    is_open = own.measured[month] < _WHOLE
    awards = own.awards[month] * is_open
    so_far = own.total[month] - awards - own.accrued[month] * is_open

    past = settled & (np.cumsum(settled[::-1])[::-1] <= _LIKE_DAYS)
    varying = np.where(past, own.total - own.standing, np.nan)
    history = np.array([varying, varying - own.awards])
    means = np.full(2, np.nan if own.total.any() else 0.0)  # one that has earned nothing adds none
    if past.sum() >= LEAST_DAYS:
        means = np.nanmean(history, axis=1)
    weights = np.column_stack((1 - own.awarded[month], own.awarded[month])) * left[:, None]
    return _Outlook(
        so_far,
        awards,
        own.standing[month] * is_open,
        np.where(left > 0, weights @ means, 0.0),
        left,
        weights.cumsum(axis=0) @ (history - means[:, None]),
        own.estimated[month].sum(),
        own.assumed[month].sum(),
    )


def _together(each: list[_Outlook]) -> _Outlook:
    """Units are surprised on the same days, so the range is of the sum of their surprises."""
    summed = _Outlook(*(np.sum(field, axis=0) for field in zip(*each, strict=True)))
    surprises = np.array([outlook.surprises for outlook in each])
    surprises = np.where(np.isnan(surprises).all(axis=0), np.nan, np.nansum(surprises, axis=0))
    return summed._replace(left=np.max([o.left for o in each], axis=0), surprises=surprises)


def _range(outlook: _Outlook, day: int) -> Floats:
    """Low, expected and high, of the remainder up to that day. It has any sign that all had."""
    days, expected = outlook.left[: day + 1].sum(), outlook.expected[: day + 1].sum()
    surprises = outlook.surprises[day][known(outlook.surprises[day])]
    if not (days and len(surprises) >= LEAST_DAYS):
        return np.full(3, np.rint(expected))
    reach = half_width(surprises / days, days)
    least = 0 if expected + surprises.min() > -1 else -np.inf
    most = 0 if expected + surprises.max() < 1 else np.inf
    return np.asarray(np.rint(np.clip(expected + np.array([-reach, 0, reach]), least, most)))


def _summed(unit: str, outlook: _Outlook) -> UnitForecast:
    so_far, awards, fixed = (float(cents.sum()) for cents in outlook[:3])
    remainder = _range(outlook, len(outlook.left) - 1)
    low, middle, high = map(_if_known, remainder)
    total_low, total, total_high = map(_if_known, remainder + so_far + awards + fixed)
    return UnitForecast(
        unit=unit,
        so_far=_dollars(so_far),
        known=_dollars(awards + fixed),
        awards=_dollars(awards),
        fixed=_dollars(fixed),
        remainder_low=low,
        remainder=middle,
        remainder_high=high,
        total_low=total_low,
        total=total,
        total_high=total_high,
        days_left=round(float(outlook.left.sum()), 1),
        days_of_history=int((~np.isnan(outlook.surprises[-1])).sum()),
        estimated=_dollars(outlook.estimated),
        assumed=_dollars(outlook.assumed),
    )


def _days(outlook: _Outlook, first: date) -> Iterator[ForecastDay]:
    so_far, due = outlook.so_far.cumsum(), (outlook.awards + outlook.fixed).cumsum()
    for day in range(len(so_far)):
        totals = map(_if_known, _range(outlook, day) + so_far[day] + due[day])
        yield ForecastDay(
            first + timedelta(day), _dollars(so_far[day]), _dollars(due[day]), *totals
        )


def _notes(whole: UnitForecast, units: list[UnitForecast]) -> Iterator[str]:
    if short := [each.unit or "the accounts' own lines" for each in units if each.total is None]:
        yield f"No range is given, as it takes {LEAST_DAYS} settled days, for {some(short)}."
    elif whole.days_left:
        yield (
            f"The remainder is an estimate. Its {CONFIDENCE:.0%} range takes the "
            f"{whole.days_left:g} days left to be like the last {whole.days_of_history} that are "
            "settled, and knows nothing of the weather or of planned outages."
        )
    yield (
        f"Of the ledger's lines for the month, {in_dollars(whole.estimated)} lack an input or are "
        f"in doubt, and {in_dollars(whole.assumed)} rest on assumed rules. What the ledger has no "
        "amount for is left out."
    )


def _dollars(cents: float) -> Decimal:
    return dollars(round(float(cents)))


def _if_known(cents: float) -> Decimal | None:
    return None if np.isnan(cents) else _dollars(cents)
