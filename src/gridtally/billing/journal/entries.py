"""What a month's books should hold, less what has been posted. Each entry adds up to nothing.

Until the bill comes, the books hold our lines. After it they hold the bill, so that a disputed
dollar is revenue only once PJM has paid it.
"""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Literal, NamedTuple, TypeAlias

from gridtally.billing.bills import stored_bills
from gridtally.billing.journal.gl_accounts import ACCRUED, BILLED
from gridtally.billing.reconcile.item_map import ItemMap, LineItem
from gridtally.billing.reconcile.matching import families
from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_totals import item_totals
from gridtally.models.clock import operating_day
from gridtally.models.money import to_cents
from gridtally.streams.ranges import Range

EntryKind: TypeAlias = Literal["accrual", "true-up"]


class Booked(NamedTuple):
    """What a row of the journal is about."""

    account: str
    unit: str
    item: str
    """Ours; or `accrued` or `billed`; or for a row of the bill, the first of ours that it holds."""
    line_item: str = ""
    memo: str = ""


Debits: TypeAlias = Counter[Booked]
"""In cents. A credit is negative."""


class MonthBill(NamedTuple):
    day: date
    customers: dict[str, str]
    rows: list[stored_bills.BillRow]


def month_bills(db: sqlite3.Connection, span: Range) -> list[MonthBill]:
    """Only a bill for the whole month trues it up."""
    return [
        MonthBill(operating_day(b.kept_at), b.customers, list(stored_bills.rows_of(db, b.number)))
        for b in stored_bills.in_force(db)
        if (b.start, b.end) == span
    ]


def accrual(ledger: Ledger, span: Range) -> tuple[Debits, Counter[str]]:
    """With how many lines there are of each sort that the reader should know of."""
    debits, doubtful = Debits(), Counter[str]()
    for account, unit, item, cents, unknown, provisional in item_totals(ledger, span):
        debits[Booked(account, unit, item)] -= cents or 0
        debits[Booked(account, "", ACCRUED)] += cents or 0
        doubtful["have no known amount, and are not accrued"] += unknown
        doubtful["are provisional"] += provisional
    return debits, doubtful


def true_up(bills: Iterable[MonthBill], accrued: Debits, item_map: ItemMap, day: date) -> Debits:
    debits = Debits()
    for bill in bills:
        names = set(bill.customers.values())
        rows = [row for row in bill.rows if row.customer in names and row.amount]
        placed = _line_items(rows, item_map.places(day))
        for booked, cents in accrued.items():
            if booked.account in bill.customers:
                debits[_reversed(booked, bill.customers[booked.account], placed)] -= cents
        for booked, amount in _billed(rows, placed):
            debits[booked] -= to_cents(amount)
            debits[Booked(booked.account, "", BILLED)] += to_cents(amount)
    return debits


def _line_items(
    rows: list[stored_bills.BillRow], mapped: Mapping[str, LineItem]
) -> dict[str, tuple[str, str]]:
    """For each of our items, the first of those that are billed with it, and their line item."""
    listed = {
        LineItem(r.number, r.name, "", frozenset(r.items.split()))
        for r in rows
        if not r.is_adjustment
    }
    placed = {name: (min(row.items), row.label) for name, row in mapped.items()}
    for name, family in families(listed).items():
        placed[name] = min(family), " + ".join(sorted(r.label for r in listed if r.items & family))
    return placed


def _reversed(booked: Booked, customer: str, placed: Mapping[str, tuple[str, str]]) -> Booked:
    if booked.item == ACCRUED:
        return booked
    return Booked(customer, "", *placed.get(booked.item, (booked.item, "")), "Billed less accrued")


def _billed(
    rows: list[stored_bills.BillRow], placed: Mapping[str, tuple[str, str]]
) -> Iterator[tuple[Booked, Decimal]]:
    sums = defaultdict[Booked, Decimal](Decimal)
    for row in rows:
        first = min(row.items.split(), default="")
        if row.is_adjustment:
            memo = f"Adjustment to {row.source_month or 'an earlier bill'}"
            booked = Booked(row.customer, row.unit, first, row.label, memo)
        elif first:
            booked = Booked(row.customer, "", *placed[first], "Billed less accrued")
        else:
            booked = Booked(row.customer, row.unit, "", row.label, "Billed, and not calculated")
        sums[booked] += row.amount or 0
    yield from sums.items()
