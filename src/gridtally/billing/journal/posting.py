"""A month's journal: the entries that were posted, which never change, and drafts of the rest."""

import sqlite3
import time
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from gridtally.billing.journal import gl_accounts
from gridtally.billing.journal.entries import (
    Booked,
    Debits,
    EntryKind,
    accrual,
    true_up,
)
from gridtally.billing.periods import BillingPeriod
from gridtally.billing.reconcile.item_map import ItemMap, edits_for, read_map
from gridtally.billing.side_files import transaction
from gridtally.billing.tie_out.table import allocating
from gridtally.ledger.migrations import FileFormat, append_only
from gridtally.models.clock import operating_day
from gridtally.models.errors import UserError
from gridtally.models.money import dollars

FILE_NAME = "journal.sqlite"
_FORMAT_1 = """
    CREATE TABLE postings (
        entry INTEGER NOT NULL,
        day TEXT NOT NULL,
        month TEXT NOT NULL,
        kind TEXT NOT NULL,
        gl_account TEXT NOT NULL,
        gl_name TEXT NOT NULL,
        debit_cents INTEGER NOT NULL, -- a credit is negative
        account TEXT NOT NULL,
        unit TEXT NOT NULL,
        item TEXT NOT NULL,
        line_item TEXT NOT NULL,
        memo TEXT NOT NULL,
        posted_at INTEGER NOT NULL
    );
""" + append_only("postings", "a posted entry never changes")

JOURNAL = FileFormat("gridtally's journal", b"GTjn", [_FORMAT_1])


class Posting(NamedTuple):
    """One row of the journal. Its fields are the columns of the CSV file and of the frame."""

    entry: int | None
    """A draft has no number."""
    day: date
    month: str
    kind: EntryKind
    gl_account: str
    gl_name: str
    debit: Decimal
    credit: Decimal
    account: str
    unit: str
    item: str
    line_item: str
    memo: str


class Journal(NamedTuple):
    month: str
    postings: list[Posting]
    warnings: list[str]


def journal(out: Path, month: str, accounts: Path | None = None, *, post: bool = False) -> Journal:
    period = BillingPeriod.named(month)
    if period.name != f"{period.first:%Y-%m}":
        raise UserError(f'The period is "{month}"; a journal is for a month, such as 2024-07.')
    beside = out / gl_accounts.FILE_NAME
    chart = gl_accounts.GlAccounts(accounts or (beside if beside.is_file() else None))
    item_map = ItemMap(read_map(edits_for(out, None)))
    with allocating(out) as allocator:
        co_owners = allocator.co_owners(period.span[0]) | chart.payees
        ours, doubtful = accrual(allocator.totals.within(period.span), co_owners)
        # Only a bill for the whole month trues it up.
        bills = [a for a in allocator.allocations(period.span) if a.bill.span == period.span]
    with transaction(out / FILE_NAME, JOURNAL, to_write=post) as db:
        posted = list(_posted(db, period.name))
        accrued, trued = _debits(posted, "accrual"), _debits(posted, "true-up")
        # Once the bill is on the books, a change in our lines changes nothing there.
        closed = {booked.account for booked in trued if booked.item == gl_accounts.ACCRUED}
        more = Debits({b: c for b, c in _less(ours, accrued).items() if b.account not in closed})
        accrued.update(more)
        billed_on = max((operating_day(b.bill.kept.kept_at) for b in bills), default=period.last)
        needed = _less(true_up(bills, accrued, co_owners), trued)
        drafts = [
            list(_rows(more, "accrual", period.last, period.name, chart, item_map)),
            list(_rows(needed, "true-up", billed_on, period.name, chart, item_map)),
        ]
        if not (posted or any(drafts)):
            raise UserError(f"The ledger and the bills have no dollars in {period.name}.")
        for rows in filter(None, drafts):
            posted += _post(db, rows) if post else rows
    said = [f"{count:,} lines {what}." for what, count in doubtful.items() if count]
    return Journal(period.name, posted, said)


def _posted(db: sqlite3.Connection, month: str) -> Iterator[Posting]:
    for row in db.execute("SELECT * FROM postings WHERE month = ? ORDER BY rowid", (month,)):
        yield Posting._make(
            (row[0], date.fromisoformat(row[1]), *row[2:6], *_sides(row[6]), *row[7:-1])
        )


def _debits(postings: list[Posting], kind: EntryKind) -> Debits:
    debits = Debits()
    for p in postings:
        if p.kind == kind:  # an accrual's line item is only a label, which the map may change
            booked = Booked(p.account, p.unit, p.item, *(p[-2:] if kind == "true-up" else ()))
            debits[booked] += int((p.debit - p.credit) * 100)
    return debits


def _less(wanted: Debits, posted: Debits) -> Debits:
    return Debits({booked: wanted[booked] - posted[booked] for booked in {*wanted, *posted}})


def _rows(
    debits: Debits,
    kind: EntryKind,
    day: date,
    month: str,
    chart: gl_accounts.GlAccounts,
    item_map: ItemMap,
) -> Iterator[Posting]:
    places = item_map.places(date.fromisoformat(f"{month}-01"))
    for booked, cents in sorted(debits.items()):
        if kind == "accrual" and booked.item in places:
            booked = booked._replace(line_item=places[booked.item].label)
        number, _, name = booked.line_item.partition(" ")
        names = (number, name) if number.isdecimal() else (booked.line_item,)
        found = chart.find(booked.account, booked.unit, *filter(None, [booked.item]), *names)
        if cents:
            yield Posting(
                None, day, month, kind, found.gl_account, found.name, *_sides(cents), *booked
            )


def _sides(cents: int) -> tuple[Decimal, Decimal]:
    return dollars(max(cents, 0)), dollars(max(-cents, 0))


def _post(db: sqlite3.Connection, rows: list[Posting]) -> list[Posting]:
    number, now = (
        db.execute("SELECT ifnull(max(entry), 0) + 1 FROM postings").fetchone()[0],
        int(time.time()),
    )
    db.executemany(
        f"INSERT INTO postings VALUES ({', '.join('?' * 13)})",
        [(number, str(p.day), *p[2:6], int((p.debit - p.credit) * 100), *p[8:], now) for p in rows],
    )
    return [posting._replace(entry=number) for posting in rows]
