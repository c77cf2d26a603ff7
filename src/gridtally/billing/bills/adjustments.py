"""The rows of a later bill that adjust an earlier one, and the disputes that they settle."""

import sqlite3
from collections import Counter
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import NamedTuple

from gridtally.billing.bills.disputes import Dispute, add_note, disputes, number_in, set_status
from gridtally.billing.bills.stored_bills import BillRow, bills
from gridtally.models.clock import operating_day
from gridtally.models.errors import UserError
from gridtally.models.grouping import by
from gridtally.models.money import CENT, dollars, in_dollars, to_cents

_KEY = "account, unit, line_item, items, billed_in, source_month, cents, occurrence"


class Adjustment(NamedTuple):
    id: str
    account: str
    unit: str
    line_item: str
    items: str
    billed_in: str
    source_month: str
    amount: Decimal
    unapplied: Decimal
    place: str
    owners: frozenset[str]
    """Our accounts that `account` stands for."""

    def is_for(self, dispute: Dispute) -> bool:
        """A report and a bill may name the same accounts differently."""
        return dispute.account == self.account or set() < set(dispute.owners) <= self.owners

    def could_settle(self, dispute: Dispute) -> bool:
        month = f"{operating_day(dispute.start):%Y-%m}"
        return (
            self.is_for(dispute)
            and (not self.unit or dispute.unit in ("", self.unit))
            and not set(self.items.split()).isdisjoint(dispute.items.split())
            and (month == self.source_month if self.source_month else month <= self.billed_in)
        )


def adjustments(db: sqlite3.Connection) -> list[Adjustment]:
    rows = db.execute(
        "SELECT adjustment, account, unit, line_item, items, billed_in, source_month, a.cents, "
        "a.cents - ifnull(sum(applied.cents), 0), place "
        "FROM adjustments AS a LEFT JOIN applied USING (adjustment) GROUP BY adjustment"
    )
    owners = {
        (f"{operating_day(bill.end - 1):%Y-%m}", name): frozenset(accounts)
        for bill in bills(db)
        for name, accounts in by(bill.customers, bill.customers.__getitem__).items()
    }
    return [
        Adjustment._make((
            f"A{number}", *cells, dollars(cents), dollars(left), place,
            owners.get((cells[4], cells[0]), frozenset()),
        ))
        for number, *cells, cents, left, place in rows
    ]  # fmt: skip


def months_applied_to(db: sqlite3.Connection) -> dict[tuple[str, str, str], str]:
    """By account, line item and month billed: the month of the dispute that an adjustment met."""
    rows = db.execute(
        "SELECT a.account, a.line_item, billed_in, start FROM adjustments AS a "
        "JOIN applied USING (adjustment) JOIN disputes USING (dispute) WHERE source_month = ''"
    )
    return {row[:3]: f"{operating_day(row[3]):%Y-%m}" for row in rows}


def take_adjustments(
    db: sqlite3.Connection, rows: Sequence[BillRow], billed_in: str, replaces: Collection[str]
) -> None:
    """`replaces` are the customers whose whole bill for that month this is.

    An adjustment that their earlier bill had, and this one lacks, is taken back.
    """
    seen, given = Counter[object](), {}
    for row in rows:
        if row.is_adjustment and row.items and row.amount:
            key = row.customer, row.unit, row.label, row.items, billed_in, row.source_month
            seen[key, row.amount] += 1
            given[*key, to_cents(row.amount), seen[key, row.amount]] = row.place
    query = f"SELECT adjustment, {_KEY} FROM adjustments WHERE billed_in = ?"
    for number, *held in db.execute(query, (billed_in,)).fetchall():
        if held[0] in replaces and tuple(held) not in given:
            _take_back(db, number)
    insertion = f"INSERT OR IGNORE INTO adjustments ({_KEY}, place) VALUES ({', '.join('?' * 9)})"
    db.executemany(insertion, [(*key, place) for key, place in given.items()])


def settle_exact(db: sqlite3.Connection) -> list[str]:
    """Apply each adjustment that is just what one dispute asks, or what all of its item's do.

    Any other may be one of PJM's routine corrections, so a person must say. Gives the ids settled.
    """
    settled: list[str] = []
    unapplied = [each for each in adjustments(db) if each.unapplied]
    waiting = {d.id: d for d in disputes(db) if d.is_open} if unapplied else {}
    for adjustment in unapplied:
        own = [dispute for dispute in waiting.values() if adjustment.could_settle(dispute)]
        filed = [dispute for dispute in own if dispute.status == "filed"]
        for among in (filed, own):
            alike = [d for d in among if abs(d.outstanding - adjustment.unapplied) <= CENT]
            in_all = sum(dispute.outstanding for dispute in among) == adjustment.unapplied
            if chosen := among if in_all else alike if len(alike) == 1 else []:
                for dispute in chosen:
                    amount = dispute.outstanding if in_all else adjustment.unapplied
                    _apply(db, waiting.pop(dispute.id), adjustment, amount, "")
                    settled.append(dispute.id)
                break
    return settled


def apply_by_hand(db: sqlite3.Connection, dispute: Dispute, name: str, author: str) -> None:
    """As much of the adjustment as the dispute still asks for."""
    found = next((a for a in adjustments(db) if a.id == f"A{number_in(name, 'A')}"), None)
    if found is None or not found.is_for(dispute):
        raise UserError(f'The bills of {dispute.account} have no adjustment "{name}".')
    asked = dispute.amount - dispute.adjusted
    if asked * found.unapplied <= 0:
        raise UserError(
            f"{found.id} has {in_dollars(found.unapplied)} left to apply, and {dispute.id} asks "
            f"for {in_dollars(asked)}, so the one cannot settle the other."
        )
    _apply(db, dispute, found, min(asked, found.unapplied, key=abs), author)


def _apply(
    db: sqlite3.Connection, dispute: Dispute, adjustment: Adjustment, amount: Decimal, author: str
) -> None:
    row = dispute.number, int(adjustment.id[1:]), to_cents(amount)
    db.execute("INSERT INTO applied VALUES (?, ?, ?)", row)
    left = dispute.amount - dispute.adjusted - amount
    said = f"{in_dollars(amount)} of adjustment {adjustment.id} ({adjustment.place})"
    if abs(left) <= CENT:
        set_status(db, dispute.number, "settled", f"Settled by {said}.", author)
    else:
        add_note(db, dispute.number, f"Met in part by {said}; {in_dollars(left)} is left.", author)


def _take_back(db: sqlite3.Connection, number: int) -> None:
    query = "DELETE FROM applied WHERE adjustment = ? RETURNING dispute"
    for (dispute,) in db.execute(query, (number,)).fetchall():
        set_status(db, dispute, "filed", f"Reopened: the bill no longer has adjustment A{number}.")
    # Its row stays, with nothing to apply, so that its id is never given to another.
    query = "UPDATE adjustments SET cents = 0, occurrence = -adjustment WHERE adjustment = ?"
    db.execute(query, (number,))
