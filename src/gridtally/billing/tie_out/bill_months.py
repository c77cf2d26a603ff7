"""The bills in force, cut into one customer's dollars for one month."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import NamedTuple, TypeAlias

from gridtally.billing.bills import stored_bills
from gridtally.billing.bills.stored_bills import Bill
from gridtally.billing.reconcile.item_map import ItemMap, LineItem
from gridtally.billing.reconcile.matching import families
from gridtally.calculators.billed import line_item_label
from gridtally.calculators.line_periods import around, grain_of, widened
from gridtally.models.clock import operating_day
from gridtally.models.grouping import by
from gridtally.models.money import to_cents
from gridtally.streams.ranges import Range

Family: TypeAlias = tuple[str, str]
"""The first of our items that are billed together, and the name of their line items."""


class BilledAmount(NamedTuple):
    """The sum of a bill's rows that are alike."""

    customer: str
    unit: str
    number: str
    name: str
    items: str
    start: float
    end: float
    is_adjustment: bool = False
    source_month: str = ""
    cents: int = 0

    @property
    def label(self) -> str:
        return line_item_label(self.number, self.name)

    @property
    def first_item(self) -> str:
        return min(self.items.split(), default="")

    @property
    def span(self) -> Range:
        """Widened to the periods of our lines."""
        span = self.start, self.end
        for grain in set(map(grain_of, self.items.split())):
            span = widened(*span, grain)
        return span


class BillMonth(NamedTuple):
    kept: Bill
    customer: str
    accounts: tuple[str, ...]
    span: Range
    """The month, or the bill's part of it."""
    rows: list[BilledAmount]
    placed: Mapping[str, Family]

    @property
    def key(self) -> tuple[int, str, float]:
        return self.kept.number, self.customer, self.span[0]

    @property
    def month(self) -> str:
        return f"{operating_day(self.span[0]):%Y-%m}"

    def family(self, item: str) -> Family:
        return self.placed.get(item, (item, ""))


def bill_months(db: sqlite3.Connection, bill: Bill, item_map: ItemMap) -> Iterator[BillMonth]:
    def month_of(row: BilledAmount) -> float:
        """An adjustment may be dated before the bill that it is on."""
        return around(min(max(row.start, bill.start), bill.end - 1), "month")[0]

    rows = by(_amounts(db, bill), lambda row: (row.customer, month_of(row)))
    start: float = bill.start
    while start < bill.end:
        month, places = around(start, "month"), item_map.places(operating_day(start))
        for customer, accounts in by(sorted(bill.customers), bill.customers.__getitem__).items():
            own, span = rows.get((customer, month[0]), []), (start, min(month[1], bill.end))
            yield BillMonth(bill, customer, tuple(accounts), span, own, _placed(own, places))
        start = month[1]


def _amounts(db: sqlite3.Connection, bill: Bill) -> Iterator[BilledAmount]:
    """A line item's running total is what is rounded, so parts of a cent are not lost."""
    sums = defaultdict[BilledAmount, Decimal](Decimal)
    for r in stored_bills.rows_of(db, bill.number):
        if r.amount:
            sums[BilledAmount._make((*r[1:8], r.is_adjustment, r.source_month, 0))] += r.amount
    totals = defaultdict[object, Decimal](Decimal)
    for row, amount in sums.items():
        before = to_cents(totals[key := (row.customer, row.label, row.is_adjustment)])
        totals[key] += amount
        yield row._replace(cents=to_cents(totals[key]) - before)


def _placed(rows: Iterable[BilledAmount], mapped: Mapping[str, LineItem]) -> dict[str, Family]:
    named = {(r.number, r.name, r.items) for r in rows if not r.is_adjustment}
    listed = {LineItem(number, name, "", frozenset(items.split())) for number, name, items in named}
    placed = {name: (min(row.items), row.label) for name, row in mapped.items()}
    for name, family in families(listed).items():
        placed[name] = min(family), " + ".join(sorted(r.label for r in listed if r.items & family))
    return placed
