"""A ledger that the server itself writes."""

from contextlib import ExitStack
from math import inf

from gridtally.control_room.web.room import Room
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import Telemetry

PLACE = "serve"
"""The name of the note that tells such a ledger from any other, and holds its feed's place."""
_QUIET_S = 30
"""Lines that come this close together are taken to have one cause."""


class OwnLedger:
    """Use it on the room's thread. It holds the write lock, which keeps a second server out."""

    def __init__(self, room: Room, rulebook: Rulebook | None) -> None:
        """With no rules given, it goes on by those of its last run."""
        self._room, self._held = room, ExitStack()
        self._last_line_at = inf
        with database.writing(room.out) as db:
            place, last = db.note(PLACE), database.last_run(db)
            if place is None and last:
                raise UserError(f"{room.out} holds another command's ledger. Choose a new folder.")
            self._rulebook = rulebook = rulebook or (last[1] if last else Rulebook.choose())
            self.run = database.start_run(db, rulebook)
            self.place = place.text if place else "{}"
            self._save_place(db)
        self._db = self._held.enter_context(database.writing(room.out))
        room.attach(self._db, self.run, rulebook)
        room.share_facts = self._share_facts

    def note_lines(self, now: float) -> None:
        self._last_line_at = now

    def run_has_ended(self, now: float) -> bool:
        """A feed has no runs of its own. Here one ends when its lines have stopped coming, so that
        a correction's facts and lines can be told from what had been settled before it."""
        return now - self._last_line_at > _QUIET_S

    def start_run(self) -> None:
        """After a checkpoint."""
        self.run = self._room.store.run = database.start_run(self._db, self._rulebook)
        self._save_place(self._db)
        self._last_line_at = inf

    def change_rules(self, rulebook: Rulebook) -> None:
        """After a checkpoint."""
        self._rulebook = rulebook
        self.start_run()
        self.commit()
        self._room.attach(self._db, self.run, rulebook)

    def commit(self) -> None:
        """Show the results so far to other connections."""
        self._db.commit_so_far()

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

    def _save_place(self, db: Ledger) -> None:
        db.leave_note(PLACE, self._room.source, self.run, self.place)
