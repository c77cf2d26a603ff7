"""One customer's bill for a month, divided among our lines, the owners and the unallocated rest.

It is worked out afresh from the ledger and the bills in force, so their order does not matter.
Owners are paid our lines. Where the bill differs, that gap waits unallocated until PJM adjusts it
or its dispute is dropped. An adjustment reaches owners as far as it closes no such gap.
"""

import sqlite3
from collections import Counter
from collections.abc import Iterator
from datetime import date
from functools import cache, cached_property
from typing import NamedTuple

from gridtally.billing.bills import adjustments, stored_bills
from gridtally.billing.bills.disputes import Dispute, disputes, some_ids
from gridtally.billing.reconcile.item_map import ItemMap
from gridtally.billing.reconcile.pass_through import BY_THE_MAP, split
from gridtally.billing.tie_out.bill_months import BilledAmount, BillMonth, Family, bill_months
from gridtally.billing.tie_out.gaps import Gaps, OurTotal, OurTotals, gaps_of, within
from gridtally.billing.tie_out.sharing import Sharing, Weights, is_capacity
from gridtally.calculators.line_periods import around
from gridtally.ledger.connection import Ledger
from gridtally.models.clock import midnight
from gridtally.models.grouping import by
from gridtally.models.money import to_cents
from gridtally.streams.ranges import Range

_ROUNDING_CENTS = 100


class OwnerPart(NamedTuple):
    """What an account gets from the bill, beyond our lines."""

    account: str
    row: BilledAmount
    cents: int
    shared_by: str
    """Empty if the whole row is the account's."""
    dispute: str
    """That which was dropped, if this is its difference."""
    stands_in: bool
    """Whether the row takes the place of lines of ours that have no amount."""


class Unallocated(NamedTuple):
    line_item: str
    reason: str
    cents: int


class Allocation(NamedTuple):
    """`ours`, `parts` and `unallocated` add up to the bill's rows."""

    bill: BillMonth
    ours: list[OurTotal]
    parts: list[OwnerPart]
    unallocated: list[Unallocated]


class Allocator:
    def __init__(self, ledger: Ledger, db: sqlite3.Connection, item_map: ItemMap) -> None:
        self._ledger, self._db, self._map = ledger, db, item_map
        self._bills = {bill.number: bill for bill in stored_bills.in_force(db)}
        self.totals = OurTotals(ledger)
        self._months = cache(lambda number: list(bill_months(db, self._bills[number], item_map)))
        self._gaps, self._mapped = cache(self._gaps_in), cache(self._mapped_parts)

    def co_owners(self, time: float) -> set[str]:
        """An account that has a bill to itself is paid by PJM, and not by the operating owner."""
        billed = {name for bill in self._bills.values() for name in bill.customers.values()}
        return self._sharing.co_owners(time) - billed

    def allocations(self, span: Range) -> Iterator[Allocation]:
        """Of the bills' months that overlap `span`."""
        return map(self._allocation, self._overlapping(span))

    def _overlapping(self, span: Range) -> list[BillMonth]:
        near = (n for n, b in self._bills.items() if b.start < span[1] and span[0] < b.end)
        months = (month for number in near for month in self._months(number))
        return [each for each in months if each.span[0] < span[1] and span[0] < each.span[1]]

    @cached_property
    def _sharing(self) -> Sharing:
        return Sharing(self._ledger)

    @cached_property
    def _disputes(self) -> list[Dispute]:
        standing = (d for d in disputes(self._db) if d.is_open or d.status == "dropped")
        return sorted(standing, key=lambda dispute: dispute.number)

    @cached_property
    def _adjusted(self) -> dict[tuple[int, BilledAmount], tuple[BillMonth, Range | None]]:
        """Each adjustment, in order of billing, with its bill and the month that it is to."""
        numbers = stored_bills.with_adjustments(self._db) & self._bills.keys()
        months = sorted((m for n in numbers for m in self._months(n)), key=lambda m: m.span)
        applied = adjustments.months_applied_to(self._db)
        return {
            (bill.kept.number, row): (
                bill,
                _month(row.source_month or applied.get((row.customer, row.label, bill.month))),
            )
            for bill in months
            for row in bill.rows
            if row.is_adjustment
        }

    def _gaps_in(self, month: Range) -> Gaps:
        later = [(bill, row) for (_, row), (bill, to) in self._adjusted.items() if to == month]
        return gaps_of(month, self._overlapping(month), later, self.totals, self._map)

    def _allocation(self, bill: BillMonth) -> Allocation:
        gaps = self._gaps(around(bill.span[0], "month"))
        found = Allocation(bill, self.totals.of(bill.accounts, bill.span), [], [])
        for row in gaps.passed[bill.key]:
            self._share(found, row, row.span)
        for row in bill.rows:
            if row.is_adjustment:
                self._adjustment(found, row)
        for (family, month), cents in gaps.made_up[bill.key].items():
            reason = f"PJM made it up on the bill for {month}"
            found.unallocated.append(Unallocated(family[1] or family[0], reason, -cents))
        for family, cents in sorted(gaps.left[bill.key].items()):
            if cents:
                self._gap(found, family, -cents)
        return found._replace(unallocated=[each for each in found.unallocated if each.cents])

    def _adjustment(self, found: Allocation, row: BilledAmount) -> None:
        key, held = (found.bill.kept.number, row), 0
        if month := self._adjusted[key][1]:
            held, reason = self._gaps(month).held[key]
            found.unallocated.append(Unallocated(row.label, reason, held))
        start = max(row.start, found.bill.span[0])
        rest = row._replace(start=start, cents=row.cents - held)
        self._share(found, rest, month or (row.start, row.end))

    def _gap(self, found: Allocation, family: Family, cents: int) -> None:
        """`cents` are the bill's less ours."""
        bill, label = found.bill, family[1] or family[0]
        own = [d for d in self._disputes if _is_about(d, bill, family)]
        disputed = -sum(to_cents(d.outstanding) for d in own)
        dropped = [(d, -to_cents(d.amount - d.adjusted)) for d in own if not d.is_open]
        # The ledger or the bill may have moved since, so no more is passed on than is still apart.
        asked = sum(amount for _, amount in dropped)
        allowed = within(asked, cents - disputed)
        for d, whole in dropped:
            amount = whole if allowed == asked else within(whole, allowed)
            allowed, asked, cents = allowed - amount, asked - whole, cents - amount
            row = BilledAmount(bill.customer, d.unit, *_parted(label), d.items, d.start, d.end)
            self._share(found, row._replace(cents=amount), row.span, d.id)
        disputed, ids = within(disputed, cents), [d.id for d in own if d.is_open]
        found.unallocated.append(Unallocated(label, f"In dispute: {some_ids(ids)}", disputed))
        reason = (
            "The ledger has no lines on its days" if not found.ours
            else "Rounding" if abs(cents - disputed) < _ROUNDING_CENTS
            else "It differs from our lines, with no open dispute"
        )  # fmt: skip
        found.unallocated.append(Unallocated(label, reason, cents - disputed))

    def _share(self, found: Allocation, row: BilledAmount, span: Range, dispute: str = "") -> None:
        if not row.cents:
            return
        shares = self._sharing.shares(found.bill, row, span, self._by_the_map(found.bill, row))
        if not shares.weights:
            found.unallocated.append(Unallocated(row.label, shares.basis, row.cents))
        is_ours = bool(row.items) and not (row.is_adjustment or dispute)
        stands_in = is_ours and bool(self.totals.behind(row, found.bill.accounts, span))
        for account, cents in split(row.cents, shares.weights).items():
            found.parts.append(OwnerPart(account, row, cents, shares.basis, dispute, stands_in))

    def _by_the_map(self, bill: BillMonth, row: BilledAmount) -> Weights:
        """As it stood when the bill was read. Earlier releases left a sole bearer's basis blank."""
        bases = (BY_THE_MAP,) if is_capacity(row) or row.is_adjustment else (BY_THE_MAP, "")
        key = row.unit, row.number, row.name, int(row.start), row.is_adjustment
        weights = Counter[str]()
        for part in self._mapped(bill.kept.number).get(key, ()):
            if part.shared_by in bases and part.account in bill.accounts:
                weights[part.account] += abs(part.cents)
        return weights

    def _mapped_parts(self, bill: int) -> dict[object, list[stored_bills.PassedThrough]]:
        return by(stored_bills.passed_through(self._db, bill), lambda part: part[1:6])


def _month(name: str | None) -> Range | None:
    return around(midnight(date.fromisoformat(f"{name}-01")), "month") if name else None


def _is_about(dispute: Dispute, bill: BillMonth, family: Family) -> bool:
    return (
        bill.span[0] <= dispute.start < bill.span[1]
        and bill.family(dispute.items.partition(" ")[0]) == family
        and (dispute.account == bill.customer or not set(bill.accounts).isdisjoint(dispute.owners))
    )


def _parted(label: str) -> tuple[str, str]:
    number, _, name = label.partition(" ")
    return (number, name) if number.isdecimal() else ("", label)
