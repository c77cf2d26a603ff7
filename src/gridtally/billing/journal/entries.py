"""What a month's books should hold, less what has been posted. Each entry adds up to nothing.

Until the bill comes, the books hold our lines. After it they hold the bill, so that a disputed
dollar is revenue only once PJM has paid it. A co-owner's share is never revenue: it is payable,
and after the bill it is what that owner's statement says.
"""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Literal, NamedTuple, TypeAlias

from gridtally.billing.journal.gl_accounts import ACCRUED, BILLED, PAYABLE
from gridtally.billing.tie_out.allocation import Allocation
from gridtally.billing.tie_out.bill_months import BilledAmount, BillMonth
from gridtally.billing.tie_out.gaps import OurTotal

EntryKind: TypeAlias = Literal["accrual", "true-up"]


class Booked(NamedTuple):
    """What a row of the journal is about."""

    account: str
    unit: str
    item: str
    """Ours; `accrued`, `billed` or `payable`; or the first of ours that a bill's row holds."""
    line_item: str = ""
    memo: str = ""


Debits: TypeAlias = Counter[Booked]
"""In cents. A credit is negative."""


def accrual(totals: Iterable[OurTotal], co_owners: Collection[str]) -> tuple[Debits, Counter[str]]:
    """With how many lines there are of each sort that the reader should know of."""
    debits, doubtful = Debits(), Counter[str]()
    for account, unit, item, cents, unknown, provisional in totals:
        debits[Booked(account, unit, PAYABLE if account in co_owners else item)] -= cents or 0
        debits[Booked(account, "", ACCRUED)] += cents or 0
        doubtful["have no known amount, and are not accrued"] += unknown
        doubtful["are provisional"] += provisional
    return debits, doubtful


def true_up(bills: Iterable[Allocation], accrued: Debits, co_owners: Collection[str]) -> Debits:
    debits = Debits()
    for found in bills:
        bill, as_billed = found.bill, set(found.bill.rows)
        for booked, cents in accrued.items():
            if booked.account in bill.accounts:
                is_side = booked.item in (ACCRUED, PAYABLE)
                debits[booked if is_side else _calculated(bill, booked.item)] -= cents
        for row in bill.rows:
            debits[_billed(bill, row)] -= row.cents
            debits[Booked(bill.customer, "", BILLED)] += row.cents
        for total in found.ours:
            if total.account in co_owners:
                debits[_calculated(bill, total.item)] += total.cents or 0
                debits[Booked(total.account, total.unit, PAYABLE)] -= total.cents or 0
        for part in found.parts:
            if part.account in co_owners:
                # The part comes out of the account that the whole row went into.
                row = bare if (bare := part.row._replace(items="")) in as_billed else part.row
                debits[_billed(bill, row)._replace(memo="Co-owners' share")] += part.cents
                debits[Booked(part.account, row.unit, PAYABLE, row.label)] -= part.cents
    return debits


def _calculated(bill: BillMonth, item: str) -> Booked:
    return Booked(bill.customer, "", *bill.family(item), "Billed less accrued")


def _billed(bill: BillMonth, row: BilledAmount) -> Booked:
    if row.is_adjustment:
        memo = f"Adjustment to {row.source_month or 'an earlier bill'}"
        return Booked(row.customer, row.unit, row.first_item, row.label, memo)
    if row.items:
        return _calculated(bill, row.first_item)
    return Booked(row.customer, row.unit, "", row.label, "Billed, and not calculated")
