"""The report by unit, within a scope. A day's figures are kept until its lines change."""

from datetime import date, timedelta
from functools import lru_cache

from msgspec import Struct

from gridtally.billing.bills.scores import confirmations
from gridtally.billing.reports.days import Readers, UnitDay, unit_days
from gridtally.billing.reports.report import LONGEST_DAYS, USUAL_DAYS, unit_report
from gridtally.billing.reports.rule_figures import RuleFigures
from gridtally.billing.reports.tables import Bar, CauseTotal, UnitReport, UnitTotal, WorstHour
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.common import Paging
from gridtally.ledger import database

_DAYS_KEPT = 80


class ReportShown(Struct):
    first_day: date
    last_day: date
    items: list[UnitTotal]
    total: int
    offset: int
    sums: dict[str, str | None]
    """Over every unit. A margin is given only if every unit has one."""
    worst_hours: list[WorstHour]
    bars: list[Bar]
    causes: list[CauseTotal]
    notes: list[str]


def read(
    room: Room, scope: Scope, first: date, last: date, account: str | None, unit: str | None
) -> UnitReport:
    readers = Readers(scope.narrowed_to(account).accounts, unit)
    # Taken before the ledger is opened, so that older figures are never kept under a newer one.
    offsets = range(-USUAL_DAYS, min((last - first).days + 1, LONGEST_DAYS))
    confirmed = frozenset(confirmations(room.out, room.rulebook).rules)
    versions = {
        day: hash((room.day_version(day), confirmed))
        for day in (first + timedelta(n) for n in offsets)
    }
    with database.reading(room.out) as db:
        rule_figures: RuleFigures | None = None

        def figures(day: date, in_full: bool) -> dict[str, UnitDay]:
            nonlocal rule_figures
            kept = _cached(room.out, day, versions[day], readers, in_full)
            if not kept:
                if in_full and not rule_figures:  # the days before this one were all in hand
                    rule_figures = RuleFigures(db, day, last)
                kept.append(unit_days(db, day, readers, rule_figures if in_full else None))
            return kept[0]

        return unit_report(figures, first, last)


def shown(report: UnitReport, paging: Paging) -> ReportShown:
    page, sums = paging.of(report.units), {}
    for name in ("revenue", "margin", "left_on_table"):
        amounts = [getattr(unit, name) for unit in report.units]
        sums[name] = None if not amounts or None in amounts else str(sum(amounts))
    return ReportShown(
        first_day=report.first_day,
        last_day=report.last_day,
        items=page.items,
        total=page.total,
        offset=page.offset,
        sums=sums,
        worst_hours=report.worst_hours,
        bars=report.bars,
        causes=report.causes,
        notes=report.notes,
    )


@lru_cache(_DAYS_KEPT)
def _cached(*_: object) -> list[dict[str, UnitDay]]:
    """A place for one day's figures."""
    return []
