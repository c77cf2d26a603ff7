"""Issued statements, kept beside the ledger in a file of their own.

A ledger can be rebuilt from its facts. What was billed cannot, so it outlives any ledger.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import zstandard
from msgspec import json
from msgspec.structs import replace

from gridtally.billing.side_files import transaction
from gridtally.billing.statements.statement import Statement
from gridtally.ledger.migrations import FileFormat, append_only

FILE_NAME = "statements.sqlite"
_FORMAT_1 = """
    CREATE TABLE statements (
        account TEXT NOT NULL,
        number INTEGER NOT NULL,
        period TEXT NOT NULL,
        net_cents INTEGER NOT NULL,
        body BLOB NOT NULL, -- Zstandard over the statement's JSON
        PRIMARY KEY (account, number),
        UNIQUE (account, period)
    );
""" + append_only("statements", "an issued statement never changes")

REGISTER = FileFormat(
    "gridtally's register of statements",
    b"GTst",
    [
        _FORMAT_1,
    ],
)


class Register:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def periods(self, account: str | None = None) -> list[tuple[str, str]]:
        """The account and period of each issued statement."""
        query = "SELECT account, period FROM statements WHERE account = ifnull(?, account)"
        return self._db.execute(query, (account,)).fetchall()

    def period_names(self) -> list[str]:
        """The periods issued to any account, in the order of their first issue."""
        query = "SELECT period FROM statements GROUP BY period ORDER BY min(rowid)"
        return [name for (name,) in self._db.execute(query)]

    def issued(self, account: str) -> list[Statement]:
        """Oldest first."""
        query = "SELECT body FROM statements WHERE account = ? ORDER BY number"
        bodies = (zstandard.decompress(body) for (body,) in self._db.execute(query, (account,)))
        return [json.decode(body, type=Statement) for body in bodies]

    def issue(self, draft: Statement) -> Statement:
        number, now = len(self.periods(draft.account)) + 1, datetime.now(UTC).replace(microsecond=0)
        statement = replace(draft, number=number, issued_at=now)
        body = zstandard.ZstdCompressor(write_checksum=True).compress(json.encode(statement))
        row = draft.account, number, draft.period.name, int(draft.net * 100), body
        self._db.execute("INSERT INTO statements VALUES (?, ?, ?, ?, ?)", row)
        return statement


@contextmanager
def opened(out: Path, *, to_issue: bool) -> Iterator[Register]:
    """One transaction, so a run issues all of its statements or none. Reading makes no file."""
    with transaction(out / FILE_NAME, REGISTER, to_write=to_issue) as db:
        yield Register(db)
