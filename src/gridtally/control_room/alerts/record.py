"""Alerts, kept beside the ledger in a file of their own. Operators' notes cannot be rebuilt."""

import logging
import sqlite3
from collections.abc import Iterable
from pathlib import Path

from msgspec import json

from gridtally.control_room.alerts.alert import Alert
from gridtally.control_room.alerts.board import RESOLVED_KEPT
from gridtally.ledger.migrations import FileFormat
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)

FILE_NAME = "alerts.sqlite"
RECORD = FileFormat(
    "gridtally's record of alerts",
    b"GTal",
    [
        """
        CREATE TABLE alerts (
            as_of REAL NOT NULL, -- the time given to `serve --at`, or 0
            id TEXT NOT NULL,
            revision INTEGER NOT NULL,
            opened_at TEXT NOT NULL,
            resolved_at TEXT,
            json TEXT NOT NULL,
            PRIMARY KEY (as_of, id)
        );
        CREATE INDEX alerts_by_end ON alerts (as_of, resolved_at);
        CREATE TABLE watches (as_of REAL PRIMARY KEY, watched_until REAL NOT NULL);
        """,
    ],
)

_KEEP = """
    INSERT INTO alerts VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
    SET revision = excluded.revision, resolved_at = excluded.resolved_at, json = excluded.json
    WHERE excluded.revision >= revision
"""


class AlertRecord:
    """A look at the past, `as_of` some time, has alerts of its own and leaves the rest alone."""

    def __init__(self, folder: Path, as_of: float | None = None) -> None:
        self._path, self._as_of = folder / FILE_NAME, as_of or 0
        self._unsaved: dict[str, Alert] = {}
        self.trouble: str | None = None
        """Why what happens now would not survive a restart."""
        try:
            self._db = self._opened(str(self._path))
        except sqlite3.OperationalError as error:
            self._db = self._opened(":memory:")
            self._complain(error)
        except sqlite3.DatabaseError as error:
            raise UserError(f"{self._path} cannot be read: {error}. Move it aside.") from None
        self._in_memory = self.trouble is not None

    def latest(self) -> list[Alert]:
        """The last that were resolved, and any that carry a shelf; and those that are open."""
        last = f"resolved_at IS NOT NULL ORDER BY resolved_at DESC LIMIT {RESOLVED_KEPT}"
        shelved = self._where("instr(json, ?)", '"whole_unit":')
        return [*shelved, *reversed(self._where(last)), *self._where("resolved_at IS NULL")]

    def resolved_within(self, start: str, end: str) -> list[Alert]:
        """Those that were open at some time from `start` to `end`, and have since been resolved."""
        return self._where("resolved_at > ? AND opened_at < ?", start, end)

    def watched_until(self) -> float | None:
        query = "SELECT watched_until FROM watches WHERE as_of = ?"
        row = self._db.execute(query, (self._as_of,)).fetchone()
        return row[0] if row else None

    def save(self, alerts: Iterable[Alert], watched_until: float | None = None) -> None:
        """What cannot be written now is written with the next that can."""
        self._unsaved.update((alert.id, alert) for alert in alerts)
        if not self._unsaved and watched_until is None:
            return
        rows = [
            (self._as_of, a.id, a.revision, a.opened_at, a.resolved_at, json.encode(a).decode())
            for a in self._unsaved.values()
        ]
        try:
            with self._db:
                self._db.executemany(_KEEP, rows)
                if watched_until is not None:
                    watch = self._as_of, watched_until
                    self._db.execute("INSERT OR REPLACE INTO watches VALUES (?, ?)", watch)
        except sqlite3.OperationalError as error:
            self._complain(error)
            return
        self._unsaved.clear()
        if not self._in_memory:
            self.trouble = None

    def close(self) -> None:
        self._db.close()

    def _opened(self, name: str) -> sqlite3.Connection:
        db = sqlite3.connect(name)
        try:
            RECORD.migrate(db, self._path)
        except BaseException:
            db.close()
            raise
        return db

    def _where(self, test: str, *values: str) -> list[Alert]:
        query = f"SELECT json FROM alerts WHERE as_of = ? AND {test}"
        rows = self._db.execute(query, (self._as_of, *values))
        return [json.decode(text, type=Alert) for (text,) in rows]

    def _complain(self, error: sqlite3.Error) -> None:
        if self.trouble is None:
            log.warning("%s cannot be written: %s", self._path, error)
        self.trouble = f"Alerts and notes are not being saved: {error}."
