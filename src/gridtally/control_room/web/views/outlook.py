"""The month's forecast, and what another offer or score would have earned, within a scope."""

from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

from msgspec import Struct

from gridtally.billing.reports.days import Readers
from gridtally.billing.reports.forecast import MonthForecast, month_forecast
from gridtally.billing.reports.report import LONGEST_DAYS
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.views.common import NotFoundError
from gridtally.explain.comparison.changes import ComparedLine
from gridtally.explain.comparison.other_offers import OtherOffer
from gridtally.explain.comparison.suppositions import Supposition, compare_supposing
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import check_days, midnight
from gridtally.models.errors import UserError
from gridtally.models.results import Line
from gridtally.streams.register import register_of


class ItemChange(Struct):
    item: str
    before: Decimal
    after: Decimal
    difference: Decimal


class WhatIfShown(Struct):
    units: list[str]
    """Those that can be asked about."""
    items: list[ItemChange] = []
    """The unit's, and any of its accounts' own that change. The largest change first."""
    difference: Decimal | None = None
    notes: list[str] = []


def forecast(out: Path, scope: Scope, month: str, unit: str | None) -> MonthForecast | None:
    with database.reading(out) as db:
        return month_forecast(db, month, Readers(scope.accounts, unit))


def what_if(
    out: Path,
    scope: Scope,
    days: tuple[date, date],
    offer: OtherOffer,
    score: float | None,
    redispatch: bool,
) -> WhatIfShown:
    check_days(*days, LONGEST_DAYS, "A comparison is for")
    start, end, unit = midnight(days[0]), midnight(days[1] + timedelta(1)), offer.unit
    with database.reading(out) as db:
        own = {"unit": db.units_with(Line), "account": scope.accounts}
        rows = db.rows(Line, ["unit"], start, end, where=own, distinct=True)
        units = sorted(name for (name,) in rows if name)
        seen = scope.times_seen(register_of(LedgerStore(db), unit))
    seen = [(max(start, a), min(end, b)) for a, b in seen if a < end and b > start]
    is_offered = bool(offer.steps or offer.adder)
    if not unit or not (is_offered or score is not None):
        return WhatIfShown(units)
    if unit not in units or not seen:
        raise NotFoundError("There is no such unit on these days.")
    if len(seen) > 1:
        raise UserError("It was another's for part of these days. Choose days on one side of that.")
    supposed = Supposition(
        scores={} if score is None else {unit: score},
        redispatch=redispatch and is_offered,
        offer=offer if is_offered else None,
        span=seen[0],
    )
    answer = compare_supposing(out, supposed, accounts=scope.accounts)
    shown = [c for c in answer.changes if c.unit == unit or c.lines_changed]
    return WhatIfShown(units, _by_item(shown), answer.difference, answer.notes)


def _by_item(changes: list[ComparedLine]) -> list[ItemChange]:
    found: dict[str, ItemChange] = {}
    for change in changes:
        if change.before is not None and change.after is not None:
            total = found.setdefault(change.item, ItemChange(change.item, *[Decimal(0)] * 3))
            total.before, total.after = total.before + change.before, total.after + change.after
            total.difference = total.after - total.before
    listed = (total for total in found.values() if total.before or total.after)
    return sorted(listed, key=lambda total: -abs(total.difference))
