"""What `reconcile` read, and which of it stands as PJM's bill."""

import hashlib
import sqlite3
import time
from collections.abc import Iterator, Sequence
from decimal import Decimal
from math import nan
from typing import Literal, NamedTuple, TypeAlias

from msgspec import json

from gridtally.calculators.billed import line_item_label

BillKind: TypeAlias = Literal["bill", "lines", "report"]
"""PJM's monthly bill; a list of every line; or a report or an extract, which has only some."""


class Bill(NamedTuple):
    number: int
    name: str
    kept_at: int
    start: int
    end: int
    kind: BillKind
    customers: dict[str, str]
    """Each of our accounts that it covers, and that account's name on it."""


class BillRow(NamedTuple):
    place: str
    customer: str
    unit: str
    number: str
    name: str
    items: str
    """Ours that it holds, with spaces between. Empty for one that we do not calculate."""
    start: float
    end: float
    amount: Decimal | None
    quantity: float | None
    price: float | None
    is_adjustment: bool
    source_month: str
    """For an adjustment, the month that it is to, if the bill says."""
    determinants: dict[str, float]

    @property
    def label(self) -> str:
        return line_item_label(self.number, self.name)


class PassedThrough(NamedTuple):
    """An account's part of a row, as the line item map gave it when the bill was read."""

    account: str
    unit: str
    number: str
    name: str
    start: int
    is_adjustment: bool
    cents: int
    shared_by: str
    """Earlier releases also kept the parts that were shared in other ways."""


def keep(
    db: sqlite3.Connection, bill: Bill, rows: Sequence[BillRow], passed: Sequence[PassedThrough]
) -> int:
    """Gives its number. Reading a period's last file again adds nothing."""
    content = bill[3:], [row[1:] for row in rows], passed
    digest = hashlib.sha256(json.encode(content, order="sorted")).hexdigest()
    customers = json.encode(bill.customers, order="sorted").decode()
    last = db.execute(
        "SELECT bill, digest FROM bills WHERE (start, end, kind, customers) = (?, ?, ?, ?) "
        "ORDER BY bill DESC LIMIT 1",
        (bill.start, bill.end, bill.kind, customers),
    ).fetchone()
    if last and last[1] == digest:
        return int(last[0])
    values = bill.name, digest, int(time.time()), bill.start, bill.end, bill.kind, customers
    number = db.execute("INSERT INTO bills VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", values).lastrowid
    # Python binds NaN and 0 several times faster than None and False, and SQLite stores the same.
    stored = (
        (number, *r[:8], nan if r.amount is None else str(r.amount),
         nan if r.quantity is None else r.quantity, nan if r.price is None else r.price,
         int(r.is_adjustment), r.source_month, _text(r.determinants))
        for r in rows
    )  # fmt: skip
    db.executemany(f"INSERT INTO bill_rows VALUES ({', '.join('?' * 15)})", stored)
    parts = ((number, *part) for part in passed)
    db.executemany(f"INSERT INTO passed_through VALUES ({', '.join('?' * 9)})", parts)
    return int(number or 0)


def bills(db: sqlite3.Connection) -> list[Bill]:
    query = "SELECT bill, name, kept_at, start, end, kind, customers FROM bills ORDER BY bill"
    return [Bill._make((*row, json.decode(names))) for *row, names in db.execute(query)]


def in_force(db: sqlite3.Connection) -> list[Bill]:
    """No account's day is on two of these, and each has only the `customers` for which it stands.

    A longer period comes first, then PJM's own layout, then the one that was read last.
    """
    taken: list[Bill] = []
    whole = (bill for bill in bills(db) if bill.kind != "report")
    for bill in sorted(whole, key=lambda b: (b.start - b.end, b.kind != "bill", -b.number)):
        rivals = (other for other in taken if other.start < bill.end and bill.start < other.end)
        covered = {account for other in rivals for account in other.customers}
        lost = {name for account, name in bill.customers.items() if account in covered}
        if left := {a: name for a, name in bill.customers.items() if name not in lost}:
            taken.append(bill._replace(customers=left))
    return sorted(taken, key=lambda bill: bill.number)


def rows_of(db: sqlite3.Connection, bill: int) -> Iterator[BillRow]:
    for _, *cells in db.execute("SELECT * FROM bill_rows WHERE bill = ? ORDER BY rowid", (bill,)):
        cells[8] = None if cells[8] is None else Decimal(cells[8])
        cells[11], cells[13] = bool(cells[11]), json.decode(cells[13])
        yield BillRow._make(cells)


def with_adjustments(db: sqlite3.Connection) -> set[int]:
    rows = db.execute("SELECT DISTINCT bill FROM bill_rows WHERE is_adjustment")
    return {bill for (bill,) in rows}


def passed_through(db: sqlite3.Connection, bill: int) -> Iterator[PassedThrough]:
    rows = db.execute("SELECT * FROM passed_through WHERE bill = ?", (bill,))
    return (PassedThrough._make(row[1:]) for row in rows)


def _text(determinants: dict[str, float]) -> str:
    return json.encode(determinants).decode() if determinants else "{}"
