"""A month's tie-outs to PJM's bills, as far as a scope may see them."""

from decimal import Decimal
from pathlib import Path

from msgspec import Struct

from gridtally.billing.periods import BillingPeriod
from gridtally.billing.tie_out.table import TieOut, TieRow, tie_outs
from gridtally.control_room.web.access import Scope


class TieOutShown(Struct):
    title: str
    owners: dict[str, Decimal]
    rows: list[TieRow]
    billed: Decimal | None = None
    """Null, as `unallocated` is, for one who sees only some of the bill's accounts."""
    unallocated: Decimal | None = None


def seen(out: Path, scope: Scope, period: str, account: str | None) -> list[TieOutShown]:
    ties = tie_outs(out, BillingPeriod.named(period))
    shown = (_shown(tie, scope) for tie in ties if account in (None, *tie.accounts, *tie.owners))
    return [each for each in shown if each.rows]


def _shown(tie: TieOut, scope: Scope) -> TieOutShown:
    if all(map(scope.sees, (*tie.accounts, *tie.owners))):
        return TieOutShown(tie.title, tie.owners, tie.rows, tie.billed, tie.unallocated)
    owners = {name: amount for name, amount in tie.owners.items() if scope.sees(name)}
    return TieOutShown(tie.title, owners, [row for row in tie.rows if row.account in owners])
