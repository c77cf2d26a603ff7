"""The file beside the ledger that holds bills and disputes. Neither can be rebuilt from facts."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gridtally.billing.side_files import ReadOnlyError as ReadOnlyError
from gridtally.billing.side_files import transaction
from gridtally.ledger.migrations import FileFormat, append_only

FILE_NAME = "bills.sqlite"

_FORMAT_1 = """
    CREATE TABLE bills (
        bill INTEGER PRIMARY KEY,
        name TEXT NOT NULL,
        digest TEXT NOT NULL, -- of what was read, however it was saved
        kept_at INTEGER NOT NULL,
        start INTEGER NOT NULL,
        end INTEGER NOT NULL,
        kind TEXT NOT NULL,
        customers TEXT NOT NULL -- JSON: each of our accounts, and its name on the bill
    );
    CREATE TABLE bill_rows (
        bill INTEGER NOT NULL REFERENCES bills,
        place TEXT NOT NULL,
        customer TEXT NOT NULL,
        unit TEXT NOT NULL,
        number TEXT NOT NULL,
        name TEXT NOT NULL,
        items TEXT NOT NULL,
        start INTEGER NOT NULL,
        end INTEGER NOT NULL,
        amount TEXT, -- dollars paid to the customer, to as many places as the bill gives
        quantity REAL,
        price REAL,
        is_adjustment INTEGER NOT NULL,
        source_month TEXT NOT NULL,
        determinants TEXT NOT NULL -- JSON
    );
    CREATE INDEX bill_rows_by_bill ON bill_rows (bill);
    CREATE TABLE passed_through (
        bill INTEGER NOT NULL REFERENCES bills,
        account TEXT NOT NULL,
        unit TEXT NOT NULL,
        number TEXT NOT NULL,
        name TEXT NOT NULL,
        start INTEGER NOT NULL,
        is_adjustment INTEGER NOT NULL,
        cents INTEGER NOT NULL,
        shared_by TEXT NOT NULL
    );
    CREATE TABLE disputes (
        dispute INTEGER PRIMARY KEY,
        account TEXT NOT NULL,
        unit TEXT NOT NULL,
        items TEXT NOT NULL,
        start INTEGER NOT NULL,
        end INTEGER NOT NULL,
        line_item TEXT NOT NULL,
        period TEXT NOT NULL,
        cents INTEGER NOT NULL,
        cause TEXT NOT NULL,
        explanation TEXT NOT NULL,
        caution TEXT NOT NULL,
        owners TEXT NOT NULL, -- JSON: our accounts that `account` stands for
        status TEXT NOT NULL,
        deadline TEXT NOT NULL,
        UNIQUE (account, unit, items, start, end)
    );
    CREATE TABLE dispute_notes (
        dispute INTEGER NOT NULL REFERENCES disputes,
        at INTEGER NOT NULL,
        author TEXT NOT NULL, -- empty for gridtally's own
        text TEXT NOT NULL
    );
    CREATE TABLE adjustments (
        adjustment INTEGER PRIMARY KEY,
        account TEXT NOT NULL,
        unit TEXT NOT NULL,
        line_item TEXT NOT NULL,
        items TEXT NOT NULL,
        billed_in TEXT NOT NULL,
        source_month TEXT NOT NULL,
        cents INTEGER NOT NULL,
        occurrence INTEGER NOT NULL,
        place TEXT NOT NULL,
        UNIQUE (account, unit, line_item, billed_in, source_month, cents, occurrence)
    );
    CREATE TABLE applied (
        dispute INTEGER NOT NULL REFERENCES disputes,
        adjustment INTEGER NOT NULL REFERENCES adjustments,
        cents INTEGER NOT NULL
    );
""" + "".join(
    append_only(table, "what was read or noted never changes")
    for table in ("bills", "bill_rows", "passed_through", "dispute_notes")
)

_SCORES = """
    CREATE TABLE scores (
        bill INTEGER NOT NULL REFERENCES bills,
        account TEXT NOT NULL,
        unit TEXT NOT NULL,
        line_item TEXT NOT NULL,
        items TEXT NOT NULL,
        compared INTEGER NOT NULL,
        matched INTEGER NOT NULL,
        cents_apart INTEGER NOT NULL,
        rules TEXT NOT NULL, -- JSON: a RuleScore for each of our rules in the line item
        PRIMARY KEY (bill, account, unit, line_item)
    );
"""

BILLS = FileFormat("gridtally's file of bills and disputes", b"GTbl", [_FORMAT_1, _SCORES])


@contextmanager
def opened(out: Path, *, to_write: bool = False) -> Iterator[sqlite3.Connection]:
    with transaction(out / FILE_NAME, BILLS, to_write=to_write) as db:
        yield db
