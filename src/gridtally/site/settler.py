"""Settling spooled facts into the ledger, on the room's thread.

The write lock is held only for a commit, so other commands can make runs in between. After one,
the settler starts again from the ledger and the spool, just as it does after a crash.
"""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from math import inf

from gridtally.calculators import registry
from gridtally.control_room.web.room import Room
from gridtally.ledger import agenda, database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.replay.run import revised_by_both
from gridtally.ledger.state import LedgerState
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import operating_day
from gridtally.models.facts import Sample
from gridtally.site.spool import Spooled, facts_in
from gridtally.streams.market.stage import MarketStage


class Settler:
    def __init__(self, room: Room, db: Ledger, watermark: float) -> None:
        self._room, self._db, self.watermark = room, db, watermark
        self.attach()

    def attach(self) -> None:
        """Forget all that has not been committed."""
        room, db = self._room, self._db
        self._version = self._data_version()
        last = database.last_run(db)
        assert last is not None
        room.attach(db, 0, last[1])
        self._market = MarketStage(registry, room.store, room.rulebook)
        agenda.take_up(db, room.stage, self._market)
        self._run_day: date | None = None
        self.taken = self.committed = 0
        """The numbers of the last spooled facts."""
        self._earliest = inf
        """Of the facts that are taken and not committed."""

    @property
    def is_outdated(self) -> bool:
        """Whether another connection has written the ledger."""
        return self._data_version() != self._version

    @property
    def has_late_facts(self) -> bool:
        return self._earliest < self.watermark or self._earliest == -inf

    def take(self, spooled: list[Spooled]) -> None:
        """Rows stay in memory. A record is written at once, so it needs a `commit` around it."""
        if not spooled:
            return
        facts = facts_in(spooled, self._room.store)
        self._room.take_facts(facts, spooled[-1].arrived)
        self.taken = spooled[-1].number
        for fact in facts:
            is_sampled = isinstance(fact, SampleFrame) and issubclass(fact.kind, Sample)
            first = fact.starts.min() if isinstance(fact, SampleFrame) and is_sampled else -inf
            self._earliest = min(self._earliest, first)

    def commit(self, watermark: float, more: list[Spooled]) -> bool:
        """Facts, results and the waiting work land together. False if the ledger is busy."""
        room, db = self._room, self._db
        with self._locked() as is_ours:
            if not is_ours:
                return False
            before = db.total_changes
            if self.taken > self.committed or more or self._is_due(watermark):
                self._start_run()
                self.take(more)
                revised = list(revised_by_both(room.stage, self._market, watermark))
                room.store.flush()
                agenda.save(db, room.stage, self._market)
            wrote = db.total_changes > before
            agenda.set_watermark(db, watermark)
        self.watermark, self.committed, self._earliest = watermark, self.taken, inf
        for revisions in revised if wrote else ():
            room.note_results(list(revisions))
        return True

    def _is_due(self, watermark: float) -> bool:
        queues = (*self._room.stage.waiting.values(), *self._market.waiting.values())
        return any(min(queue.values()) <= watermark for queue in queues if queue)

    def _start_run(self) -> None:
        """What comes live is one run for each day, or from one load to the next."""
        room, today = self._room, operating_day(time.time())
        if self._run_day != today:
            room.store.run = database.start_run(self._db, room.rulebook)
            room.stage.state, self._run_day = LedgerState(self._db, room.store.run), today

    @contextmanager
    def _locked(self) -> Iterator[bool]:
        try:
            self._db.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise
        with self._db:
            yield self._db.in_transaction and not self.is_outdated

    def _data_version(self) -> int:
        return int(self._db.execute("PRAGMA data_version").fetchone()[0])
