"""Each account's exposure against its working credit limit."""

from datetime import date
from decimal import Decimal
from math import inf

from msgspec import Struct

from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.ledger.exposures import exposures_at
from gridtally.models.clock import midnight
from gridtally.models.results import Status
from gridtally.models.results.exposure import CreditStanding

_WORST_FIRST = ("over", "near", "within")


class CreditShown(Struct):
    """A positive amount is owed to PJM."""

    account: str
    operating_day: date
    """The last day on which anything moved."""
    standing: CreditStanding
    billed: Decimal
    unbilled: Decimal
    prepaid: Decimal
    obligation: Decimal
    working_limit: Decimal
    headroom: Decimal
    used_percent: float | None
    days_left: float | None
    """A projection, at the last week's pace."""
    collateral_call: Decimal
    missing: str
    status: Status


def credit(room: Room, scope: Scope, day: date, account: str | None) -> list[CreditShown]:
    """The most pressing first."""
    fields = [name for name in CreditShown.__struct_fields__ if name != "status"]
    found = [
        CreditShown(**{name: getattr(r.result, name) for name in fields}, status=r.status)
        for r in exposures_at(room.db, midnight(day))
        if scope.sees(r.result.account) and account in (None, r.result.account)
    ]
    return sorted(found, key=lambda c: (_WORST_FIRST.index(c.standing), -(c.used_percent or -inf)))
