"""A ledger that the server itself writes."""

import sqlite3
from contextlib import ExitStack

from gridtally.ledger import database
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import Telemetry
from gridtally.web.room import Room

_MARK = "serve"
"""The kind of the record that tells such a ledger from any other, and holds its feed's place."""


class OwnLedger:
    """Use it on the room's thread. It holds the write lock, which keeps a second server out."""

    def __init__(self, room: Room, rulebook: Rulebook) -> None:
        self._room, self._held = room, ExitStack()
        with database.writing(room.out) as db:
            place = _place(db)
            if place is None and database.last_run(db):
                raise UserError(f"{room.out} holds another command's ledger. Choose a new folder.")
            self.run = database.start_run(db, rulebook)
            self.place = place or "{}"
            self._save_place(db)
        self._db = self._held.enter_context(database.writing(room.out))
        self._db.execute("COMMIT")
        self._db.execute("PRAGMA synchronous = NORMAL")  # what a power cut loses is read again
        self._db.execute("BEGIN IMMEDIATE")
        room.attach(self._db, self.run, rulebook)
        room.share_facts = self._share_facts

    def commit(self) -> None:
        """Show the results so far to other connections."""
        self._db.execute("COMMIT")
        self._db.execute("BEGIN IMMEDIATE")

    def checkpoint(self, place: str) -> None:
        """Write the facts that are in memory, together with the place that they reach."""
        self._room.store.flush()
        self.place = place
        self._save_place(self._db)
        self.commit()

    def close(self) -> None:
        self._held.close()

    def _share_facts(self) -> None:
        """Facts ahead of the saved place do no harm: taking one twice changes nothing."""
        self._room.store.flush(except_for=Telemetry)
        self.commit()

    def _save_place(self, db: sqlite3.Connection) -> None:
        row = _MARK, self._room.source, self.run, self.place
        db.execute("INSERT INTO records VALUES (NULL, ?, ?, ?, ?)", row)


def _place(db: sqlite3.Connection) -> str | None:
    query = "SELECT json FROM records WHERE kind = ? ORDER BY id DESC LIMIT 1"
    row = db.execute(query, (_MARK,)).fetchone()
    return row[0] if row else None
