"""What has happened at a site, each thing once: files that came, and faults."""

import logging
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from gridtally.ledger.migrations import FileFormat

log = logging.getLogger(__name__)

FILE_NAME = "logbook.sqlite"
LOGBOOK = FileFormat(
    "a site's logbook",
    b"GTlb",
    [
        """
        CREATE TABLE entries (
            number INTEGER PRIMARY KEY, at REAL NOT NULL, kind TEXT NOT NULL,
            subject TEXT NOT NULL, text TEXT NOT NULL, run INTEGER, digest TEXT NOT NULL,
            once TEXT NOT NULL UNIQUE
        );
        CREATE INDEX entries_by_digest ON entries (digest);
        CREATE INDEX entries_by_subject ON entries (subject);
        """,
    ],
)

Kind: TypeAlias = Literal[
    "loaded",
    "doubled",
    "set_aside",
    "held",
    "approved",
    "rejected",
    "refused",
    "caution",
    "trouble",
]
"""The first six are about a file. Points and prices may be refused. A caution is a run's."""


class LogEntry(NamedTuple):
    number: int
    at: float
    kind: Kind
    subject: str
    """A file's name, or a part of the site."""
    text: str
    run: int | None
    digest: str
    """SHA-256 of a file that was read."""


class Logbook:
    """Any thread may use it."""

    def __init__(self, state: Path) -> None:
        self.path = state / FILE_NAME
        self.on_entry: Callable[[], None] = lambda: None
        with self._opened() as db:
            db.execute("PRAGMA journal_mode = WAL")
            LOGBOOK.migrate(db, self.path)

    def write(
        self,
        kind: Kind,
        subject: str,
        text: str,
        once: str,
        run: int | None = None,
        digest: str = "",
    ) -> None:
        """Nothing is written if the subject has had an entry with the same `once`."""
        row = time.time(), kind, subject, text, run, digest, f"{subject} {once}"
        with self._opened() as db:
            query = "INSERT OR IGNORE INTO entries VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)"
            is_new = db.execute(query, row).rowcount
        if is_new:
            log.log(logging.INFO if kind == "loaded" else logging.WARNING, "%s", text)
            self.on_entry()

    def after(self, number: int) -> list[LogEntry]:
        return self._where("number > ?", number)

    def last_number(self) -> int:
        with self._opened() as db:
            return int(db.execute("SELECT ifnull(max(number), 0) FROM entries").fetchone()[0])

    def with_digest(self, digest: str) -> list[LogEntry]:
        return self._where("digest = ?", digest)

    def last_about(self, subject: str) -> LogEntry | None:
        last = "number = (SELECT max(number) FROM entries WHERE subject = ?)"
        return next(iter(self._where(last, subject)), None)

    def _where(self, test: str, value: object) -> list[LogEntry]:
        query = f"SELECT {', '.join(LogEntry._fields)} FROM entries WHERE {test} ORDER BY number"
        with self._opened() as db:
            return [LogEntry(*row) for row in db.execute(query, (value,))]

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self.path, timeout=30, isolation_level=None)) as db:
            yield db
