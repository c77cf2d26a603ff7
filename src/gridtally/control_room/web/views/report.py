"""The report by unit, within a scope. A day's figures are kept until its lines change."""

from datetime import date
from functools import lru_cache
from pathlib import Path

from msgspec import Struct

from gridtally.billing.reports.days import Readers, UnitDay, unit_days
from gridtally.billing.reports.report import Bar, UnitReport, UnitTotal, WorstHour, unit_report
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


def read(
    room: Room, scope: Scope, first: date, last: date, account: str | None, unit: str | None
) -> UnitReport:
    readers = Readers(scope.narrowed_to(account).accounts, unit)
    return unit_report(
        lambda day, full: _day(room.out, day, room.day_version(day), readers, full), first, last
    )


def shown(report: UnitReport, paging: Paging) -> ReportShown:
    page, sums = paging.of(report.units), {}
    for name in ("revenue", "margin", "left_on_table"):
        amounts = [getattr(unit, name) for unit in report.units]
        sums[name] = None if not amounts or None in amounts else str(sum(amounts))
    days = report.first_day, report.last_day
    return ReportShown(
        *days, page.items, page.total, page.offset, sums, report.worst_hours, report.bars
    )


@lru_cache(_DAYS_KEPT)
def _day(
    out: Path, day: date, _version: int, readers: Readers, in_full: bool
) -> dict[str, UnitDay]:
    with database.reading(out) as db:
        return unit_days(db, day, readers, in_full=in_full)
