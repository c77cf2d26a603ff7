"""Business days and peak hours. The texts leave them to manuals, so all of this is reported."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import cache
from itertools import count

from gridtally.models.clock import EASTERN
from gridtally.models.parameters.lost_opportunity import OpportunityRules

_MONDAY, _THURSDAY, _SATURDAY, _SUNDAY = 0, 3, 5, 6


@cache
def holidays(year: int) -> frozenset[date]:
    """NERC's six. One that falls on a Sunday is kept on the Monday."""

    def first(weekday: int, month: int, day: int) -> date:
        return next(d for d in days_from(date(year, month, day)) if d.weekday() == weekday)

    fixed = (date(year, 1, 1), date(year, 7, 4), date(year, 12, 25))
    kept = (day + timedelta(day.weekday() == _SUNDAY) for day in fixed)
    return frozenset((*kept, first(_MONDAY, 5, 25), first(_MONDAY, 9, 1), first(_THURSDAY, 11, 22)))


def days_from(day: date) -> Iterator[date]:
    return (day + timedelta(later) for later in count())


def is_business_day(day: date) -> bool:
    """These are also the on-peak days."""
    return day.weekday() < _SATURDAY and day not in holidays(day.year)


def is_peak_hour(start: float, rules: OpportunityRules) -> bool:
    local = datetime.fromtimestamp(start, EASTERN)
    in_daytime = rules.first_peak_hour <= local.hour <= rules.last_peak_hour
    return in_daytime and is_business_day(local.date())


def delivery_year(day: date) -> int:
    """The year in which it began, on 1 June."""
    return day.year - (day.month < 6)
