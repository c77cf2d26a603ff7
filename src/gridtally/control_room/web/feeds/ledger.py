"""A ledger from `replay`, which is only read. Later runs show as they land."""

import asyncio
import sqlite3
import time
from contextlib import ExitStack
from pathlib import Path

from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.room import Room
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.line_totals import last_start
from gridtally.models.clock import HOUR_S
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import Telemetry
from gridtally.streams.store import Store

_POLL_S = 1


class LedgerFeed:
    def __init__(self, out: Path, assumptions: Assumptions, at: float | None = None) -> None:
        """The fleet is shown as of `at`, or of the end of its telemetry, or of its last line."""
        self.room = Room(out, "ledger", assumptions)
        self._at = self.room.as_of = at
        self._held = ExitStack()
        self._seen: tuple[int, int] | None = None

    def open(self) -> None:
        room, held = self.room, ExitStack()
        db = held.enter_context(database.reading(room.out))
        seen, run = self._state(db), database.last_run(db)
        db.commit()  # a snapshot held open would make the next run's log grow for ever
        self._held.close()
        self._held, self._seen = held, seen
        room.attach(db, 0, run[1] if run else Rulebook.choose())
        room.now = room.fixed_now = self._at or end_of(room)
        room.trouble = None

    async def run(self) -> None:
        while True:
            await asyncio.sleep(_POLL_S)
            try:
                await self.room.call(self._refresh)
            except (UserError, OSError, sqlite3.Error) as error:
                self.room.trouble, self._seen = f"The ledger cannot be read: {error}", None

    def close(self) -> None:
        self._held.close()

    def _refresh(self) -> None:
        if self._seen is None or self._state(self.room.db) != self._seen:
            self.open()

    def _state(self, db: Ledger) -> tuple[int, int]:
        return (self.room.out / database.FILE_NAME).stat().st_ino, database.next_run(db)


def end_of(room: Room) -> float:
    return _end_of(room.store) or _last_hour_end(room.db)


def _last_hour_end(db: Ledger) -> float:
    start = last_start(db)
    return time.time() if start is None else start + HOUR_S - 1


def _end_of(store: Store) -> float:
    """The last sample of the median unit, so that one stray time does not leave all else stale."""
    lasts: list[float] = []
    for unit in store.subjects(Telemetry):
        # Most units end together, and a look near the last one's end is far quicker.
        near = store.extents(Telemetry, unit, lasts[-1] - HOUR_S) if lasts else []
        lasts += [extent.last for extent in (near or store.extents(Telemetry, unit))[-1:]]
    middle = sorted(lasts)[len(lasts) // 2] if lasts else 0.0
    return max((last for last in lasts if last // HOUR_S == middle // HOUR_S), default=0.0)
