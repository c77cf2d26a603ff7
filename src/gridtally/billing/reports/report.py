"""A report by unit, for a day, a week or a month."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from datetime import date, timedelta
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np

from gridtally.billing.reports.days import UnitDay
from gridtally.billing.reports.reasons import about_day, about_hour, cautions_on
from gridtally.billing.reports.services import CAUSE_NAMES, CAUSES, SERVICES
from gridtally.billing.reports.tables import Bar, CauseTotal, UnitReport, UnitTotal, WorstHour
from gridtally.inputs.problems import some
from gridtally.models.bases import about_lines
from gridtally.models.clock import HOUR_S, check_days, format_utc, hour_ending, operating_day
from gridtally.models.money import dollars, in_dollars

LONGEST_DAYS = 62
USUAL_DAYS = 7
WORST_HOURS = 5

Days: TypeAlias = Callable[[date, bool], dict[str, UnitDay]]
"""A day's figures, in full or only its revenue."""


def unit_report(days: Days, first: date, last: date, worst: int = WORST_HOURS) -> UnitReport:
    check_days(first, last, LONGEST_DAYS, "A report is for")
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
    return UnitReport(
        first,
        last,
        totals,
        _worst_hours(by_unit, worst),
        bars,
        _ranked(totals),
        list(notes_on(totals)),
    )


def _total(unit: str, days: list[UnitDay], earlier: list[UnitDay]) -> UnitTotal:
    revenue, left, cost = (_stacked(days, name) for name in ("revenue", "left", "cost"))
    cost, causes = cost.sum(), map(_if_known, left)
    by_name: dict[str, Any] = dict(zip(SERVICES, map(_dollars, revenue), strict=True))
    by_name |= zip(CAUSES, causes, strict=True)
    cautions = {about_lines(caution) for day in days for caution in day.cautions if caution}
    deviations = _stacked(days, "deviation_charge")
    cautions.update(cautions_on(days))
    return UnitTotal(
        unit=unit,
        account=", ".join(sorted({name for day in days for name in day.accounts})),
        mwh=round(float(sum(day.mwh.sum() for day in days)), 3),
        revenue=_dollars(revenue),
        cost=None if np.isnan(cost) else _dollars(cost),
        margin=None
        if np.isnan(cost)
        else _dollars(revenue) - _dollars(cost) - _dollars(deviations),
        deviations=_if_known(deviations),
        left_on_table=_dollars(left),
        deviation_mwh=round(float(sum(day.deviation_mwh.sum() for day in days)), 3),
        incomplete=sum(day.incomplete for day in days),
        basis=" ".join(sorted({basis for day in days for basis in day.bases if basis})),
        caution=" ".join(sorted(cautions)),
        summary=about_day(days, earlier),
        estimated=_dollars(np.abs(revenue) * _stacked(days, "flagged")),
        assumed=_dollars(np.abs(_stacked(days, "assumed"))),
        left_estimated=_dollars(_stacked(days, "left_estimated")),
        left_assumed=_dollars(_stacked(days, "left_assumed")),
        fuel_saved=_dollars(_stacked(days, "fuel_saved")),
        before_fuel=bool(_stacked(days, "before_fuel").any()),
        **by_name,
    )


def _ranked(units: list[UnitTotal]) -> list[CauseTotal]:
    found = []
    for cause in CAUSES:
        if lost := {unit.unit: getattr(unit, cause) for unit in units if getattr(unit, cause)}:
            worst = max(lost, key=lambda unit: abs(lost[unit]))
            found.append(
                CauseTotal(
                    cause, CAUSE_NAMES[cause], sum(lost.values(), dollars(0)), worst, lost[worst]
                )
            )
    return sorted(found, key=lambda each: -each.left_on_table)


def notes_on(units: list[UnitTotal]) -> Iterator[str]:
    def total(name: str) -> str:
        return in_dollars(sum(getattr(unit, name) for unit in units))

    yield (
        f"Of the revenue, {total('estimated')} is estimated, in hours that lack an input or are "
        f"in doubt, and {total('assumed')} rests on assumed rules."
    )
    if any(unit.left_on_table for unit in units):
        yield (
            f"Of what was left on the table, {total('left_estimated')} is estimated, and "
            f"{total('left_assumed')} rests on assumed rules."
        )
    if names := [unit.unit for unit in units if unit.before_fuel]:
        yield f"What was left is before fuel for {some(names)}: give fuel_costs or a cost offer."
    if incomplete := sum(unit.incomplete for unit in units):
        yield f"{incomplete:,} lines lack an input, and cover only what is known."
    if any("reported" in unit.basis for unit in units):
        yield "Some dollars rest on others' accounts of rules whose text we have not read."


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


def _stacked(days: list[UnitDay], name: str) -> Any:
    return np.hstack([getattr(day, name) for day in days])


def _if_known(cents: Any) -> Decimal | None:
    return None if np.isnan(cents).any() and not np.nansum(cents) else _dollars(cents)


def _dollars(cents: Any) -> Decimal:
    return dollars(round(float(np.nansum(cents))))
