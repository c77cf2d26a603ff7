"""What each address is to be told, and has been. A notice is written here before it is sent."""

import sqlite3
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct, json

from gridtally.ledger.migrations import FileFormat
from gridtally.site.notify.notices import Notice

FILE_NAME = "outbox.sqlite"
OUTBOX = FileFormat(
    "a site's outbox",
    b"GTob",
    [
        """
        CREATE TABLE notices (
            number INTEGER PRIMARY KEY, key TEXT NOT NULL, address TEXT NOT NULL,
            audience TEXT NOT NULL, posted_at REAL NOT NULL, sent_at REAL, json TEXT,
            UNIQUE (key, address)
        );
        CREATE INDEX unsent ON notices (address) WHERE sent_at IS NULL;
        CREATE TABLE addresses (
            address TEXT PRIMARY KEY, name TEXT NOT NULL, sent_at REAL, failing_since REAL,
            error TEXT
        );
        CREATE TABLE marks (name TEXT PRIMARY KEY, value TEXT NOT NULL);
        -- What the digests have said so far.
        CREATE TABLE figures (
            day TEXT NOT NULL, account TEXT NOT NULL, unit TEXT NOT NULL, cents INTEGER NOT NULL,
            PRIMARY KEY (day, account, unit)
        ) WITHOUT ROWID;
        """,
    ],
)


class Recipient(NamedTuple):
    address: str
    audience: str
    """What its route lets it see."""


class AddressState(Struct, frozen=True):
    name: str
    waiting: int
    sent_at: float | None
    failing_since: float | None
    error: str | None


class Posting:
    """One transaction, so that notices and the marks of how far they go are kept together."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def post(self, to: Recipient, notices: Iterable[Notice], *, as_sent: bool = False) -> None:
        """`as_sent` is for those that go inside a digest."""
        now = time.time()
        rows = [
            (n.key, *to, now, *((now, None) if as_sent else (None, json.encode(n).decode())))
            for n in notices
        ]
        self._db.executemany("INSERT OR IGNORE INTO notices VALUES (NULL, ?, ?, ?, ?, ?, ?)", rows)

    def has(self, to: Recipient, key: str) -> bool:
        query = "SELECT 1 FROM notices WHERE key = ? AND address = ?"
        return bool(self._db.execute(query, (key, to.address)).fetchone())

    def first_posted(self, key: str) -> float | None:
        query = "SELECT min(posted_at) FROM notices WHERE key = ?"
        found: float | None = self._db.execute(query, (key,)).fetchone()[0]
        return found

    def set_figures(self, cents: Mapping[tuple[str, str, str], int]) -> None:
        rows = [(*key, value) for key, value in cents.items()]
        self._db.executemany("INSERT OR REPLACE INTO figures VALUES (?, ?, ?, ?)", rows)

    def set_marks(self, marks: Mapping[str, object]) -> None:
        rows = [(name, str(value)) for name, value in marks.items()]
        self._db.executemany("INSERT OR REPLACE INTO marks VALUES (?, ?)", rows)


class Outbox:
    """Any thread may use it."""

    def __init__(self, state: Path) -> None:
        self._path = state / FILE_NAME
        with closing(sqlite3.connect(self._path, timeout=30, isolation_level=None)) as db:
            db.execute("PRAGMA journal_mode = WAL")
            OUTBOX.migrate(db, self._path)

    @contextmanager
    def posting(self) -> Iterator[Posting]:
        with self._opened() as db:
            yield Posting(db)

    def mark(self, name: str) -> str | None:
        with self._opened() as db:
            row = db.execute("SELECT value FROM marks WHERE name = ?", (name,)).fetchone()
        return row[0] if row else None

    def figures(self) -> dict[tuple[str, str, str], int]:
        """By day, account and unit."""
        with self._opened() as db:
            return {(d, a, u): cents for d, a, u, cents in db.execute("SELECT * FROM figures")}

    def use(self, names: Mapping[str, str], recipients: Collection[Recipient]) -> None:
        """What waits for an address that has been mended or replaced goes to its successor."""
        gone = "address NOT IN (SELECT value FROM json_each(:kept))"
        kept = {"kept": json.encode(list(names)).decode()}
        with self._opened() as db:
            for to in recipients:
                db.execute(
                    "INSERT OR IGNORE INTO notices SELECT NULL, key, :address, audience, "
                    "posted_at, NULL, json FROM notices WHERE sent_at IS NULL "
                    f"AND audience = :audience AND {gone} ORDER BY number",
                    kept | to._asdict(),
                )
            db.execute(f"DELETE FROM notices WHERE sent_at IS NULL AND {gone}", kept)
            db.execute(f"DELETE FROM addresses WHERE {gone}", kept)
            db.executemany(
                "INSERT INTO addresses (address, name) VALUES (?, ?) "
                "ON CONFLICT DO UPDATE SET name = excluded.name",
                names.items(),
            )

    def waiting(self, address: str) -> dict[int, Notice]:
        query = "SELECT number, json FROM notices WHERE address = ? AND sent_at IS NULL ORDER BY 1"
        with self._opened() as db:
            return {n: json.decode(text, type=Notice) for n, text in db.execute(query, (address,))}

    def note_sent(self, address: str, numbers: Iterable[int]) -> None:
        now = time.time()
        with self._opened() as db:
            rows = [(now, number) for number in numbers]
            db.executemany("UPDATE notices SET sent_at = ?, json = NULL WHERE number = ?", rows)
            db.execute(
                "UPDATE addresses SET sent_at = ?, failing_since = NULL, error = NULL "
                "WHERE address = ?",
                (now, address),
            )

    def note_failed(self, address: str, error: str) -> float:
        """Returns since when it has been failing."""
        with self._opened() as db:
            (since,) = db.execute(
                "UPDATE addresses SET failing_since = ifnull(failing_since, ?), error = ? "
                "WHERE address = ? RETURNING failing_since",
                (time.time(), error, address),
            ).fetchone()
        return float(since)

    def states(self) -> list[AddressState]:
        query = """
            SELECT name, (
                SELECT count(*) FROM notices AS n WHERE n.address = a.address AND n.sent_at IS NULL
            ), sent_at, failing_since, error FROM addresses AS a ORDER BY name
        """
        with self._opened() as db:
            return [AddressState(*row) for row in db.execute(query)]

    @contextmanager
    def _opened(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self._path, timeout=30)) as db, db:
            yield db
