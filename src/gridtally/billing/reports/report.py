"""A report by unit, for a day, a week or a month."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
from msgspec import Struct

from gridtally.billing.reports.days import UnitDay
from gridtally.billing.reports.reasons import about_day, about_hour
from gridtally.billing.reports.services import CAUSES, SERVICES
from gridtally.models.bases import about_lines
from gridtally.models.clock import HOUR_S, format_utc, hour_ending, operating_day
from gridtally.models.errors import UserError
from gridtally.models.money import dollars

LONGEST_DAYS = 62
USUAL_DAYS = 7
WORST_HOURS = 5

Days: TypeAlias = Callable[[date, bool], dict[str, UnitDay]]
"""A day's figures, in full or only its revenue."""


class UnitTotal(Struct, kw_only=True):
    """Dollars. `revenue` is the sum of the unit's lines, and of the six services."""

    unit: str
    account: str
    mwh: float
    revenue: Decimal
    energy: Decimal
    regulation: Decimal
    reserves: Decimal
    make_whole: Decimal
    capacity: Decimal
    other: Decimal
    cost: Decimal | None
    margin: Decimal | None
    """Revenue less cost and deviation charges. Not known if any hour of running has no cost."""
    left_on_table: Decimal
    """The sum of those of the next four that are known."""
    deviations: Decimal | None
    regulation_score: Decimal | None
    reserve_shortfalls: Decimal | None
    capacity_charges: Decimal | None
    deviation_mwh: float
    incomplete: int
    """How many of its lines lack an input."""
    basis: str
    caution: str
    summary: str


class WorstHour(Struct):
    unit: str
    start: str
    period: str
    left_on_table: Decimal
    revenue: Decimal
    why: str


class Bar(Struct):
    """An hour of a day's report, or a day of a longer one."""

    start: str
    period: str
    revenue: dict[str, Decimal]
    left_on_table: Decimal


class UnitReport(Struct):
    first_day: date
    last_day: date
    units: list[UnitTotal]
    """The most left on the table first."""
    worst_hours: list[WorstHour]
    bars: list[Bar]


def unit_report(days: Days, first: date, last: date, worst: int = WORST_HOURS) -> UnitReport:
    if not 0 <= (last - first).days < LONGEST_DAYS:
        raise UserError(f"A report is for 1 to {LONGEST_DAYS} days.")
    by_unit, earlier = defaultdict[str, list[UnitDay]](list), defaultdict[str, list[UnitDay]](list)
    for offset in range((last - first).days + 1):
        for unit, day in days(first + timedelta(offset), True).items():
            by_unit[unit].append(day)
    for back in range(USUAL_DAYS, 0, -1) if first == last and by_unit else ():
        for unit, day in days(first - timedelta(back), False).items():
            earlier[unit].append(day)
    totals = [_total(unit, own, earlier[unit]) for unit, own in by_unit.items()]
    totals.sort(key=lambda total: (-total.left_on_table, -total.revenue, total.unit))
    bars = list(_bars([day for own in by_unit.values() for day in own], by_hour=first == last))
    return UnitReport(first, last, totals, _worst_hours(by_unit, worst), bars)


def _total(unit: str, days: list[UnitDay], earlier: list[UnitDay]) -> UnitTotal:
    revenue, left = (
        np.hstack([getattr(day, name) for day in days]) for name in ("revenue", "left")
    )
    cost = np.hstack([day.cost for day in days]).sum()
    causes = (None if np.isnan(row).any() and not np.nansum(row) else _dollars(row) for row in left)
    by_name: dict[str, Any] = dict(zip(SERVICES, map(_dollars, revenue), strict=True))
    by_name |= zip(CAUSES, causes, strict=True)
    cautions = {about_lines(caution) for day in days for caution in day.cautions if caution}
    if np.isnan(left[0]).any():
        cautions.add("Deviation charges are left out where their rate is not known.")
    return UnitTotal(
        unit=unit,
        account=", ".join(sorted({name for day in days for name in day.accounts})),
        mwh=round(float(sum(day.mwh.sum() for day in days)), 3),
        revenue=_dollars(revenue),
        cost=None if np.isnan(cost) else _dollars(cost),
        margin=None if np.isnan(cost) else _dollars(revenue) - _dollars(cost) - _dollars(left[0]),
        left_on_table=_dollars(left),
        deviation_mwh=round(float(sum(day.deviation_mwh.sum() for day in days)), 3),
        incomplete=sum(day.incomplete for day in days),
        basis=" ".join(sorted({basis for day in days for basis in day.bases if basis})),
        caution=" ".join(sorted(cautions)),
        summary=about_day(days, earlier),
        **by_name,
    )


def _worst_hours(by_unit: dict[str, list[UnitDay]], count: int) -> list[WorstHour]:
    ranked = sorted(
        (-float(left[hour]), unit, day.start + hour * HOUR_S, hour, day)
        for unit, days in by_unit.items()
        for day in days
        for left in [np.nansum(day.left, axis=0)]
        for hour in np.argsort(-left, kind="stable")[:count].tolist()
        if left[hour] > 0
    )
    return [
        WorstHour(
            unit, format_utc(start), hour_ending(start), _dollars(-cents),
            _dollars(day.revenue[:, hour]), about_hour(day, hour),
        )
        for cents, unit, start, hour, day in ranked[:count]
    ]  # fmt: skip


def _bars(days: list[UnitDay], *, by_hour: bool) -> Iterator[Bar]:
    sums: dict[int, Any] = {}
    for day in days:
        sums[day.start] = sums.get(day.start, 0) + np.vstack(
            [day.revenue, np.nansum(day.left, axis=0)]
        )
    for start, hours in sorted(sums.items()):
        for place, (*revenue, left) in enumerate(hours.T if by_hour else [hours.sum(axis=1)]):
            time = start + place * HOUR_S
            name = hour_ending(time) if by_hour else str(operating_day(time))
            services = dict(zip(SERVICES, map(_dollars, revenue), strict=True))
            yield Bar(format_utc(time), name, services, _dollars(left))


def _dollars(cents: Any) -> Decimal:
    return dollars(round(float(np.nansum(cents))))
