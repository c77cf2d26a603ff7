"""Points and prices that have been acknowledged, and that the ledger does not hold yet.

The file is the gateway's state, so tags stay joined when a site moves to Kafka or back.
"""

import sqlite3
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from gridtally.inputs.layouts.tags import by_sample
from gridtally.live.aliases import renamed
from gridtally.live.connectors.gateway.joining import STATE, PointJoiner
from gridtally.live.connectors.gateway.points import ScaledPoint
from gridtally.live.loads import now_ms
from gridtally.live.wire import work
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.aliases import Aliases
from gridtally.models.columns import ARRIVAL
from gridtally.models.facts import Alias, Record
from gridtally.models.table import positions
from gridtally.site.books import Setup
from gridtally.streams.store import Store
from gridtally.streams.unit_stage import UnitStage

FILE_NAME = "gateway.sqlite"
_BYTES_AT_ONCE = 8 << 20


class Spooled(NamedTuple):
    number: int
    arrived: float
    facts: list[SampleFrame | Record]


class PointSpool:
    """One thread at a time may use it."""

    def __init__(self, state: Path) -> None:
        path = state / FILE_NAME
        self._db = sqlite3.connect(path, timeout=30, isolation_level=None, check_same_thread=False)
        self._db.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
        STATE.migrate(self._db, path)
        self._joiner = PointJoiner(self._db, {})
        self.has_more = False
        """Whether `after` last stopped short."""

    @property
    def last_point_at(self) -> float:
        """By the wall clock. 0 if there has been none."""
        return self._joiner.position.arrival_ms / 1000

    def use(self, setup: Setup) -> None:
        self._joiner = PointJoiner(self._db, by_sample(setup.tags.values()), setup.rules)

    def add_points(self, points: list[ScaledPoint]) -> list[ScaledPoint]:
        """Returns those that are too old."""
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            frames, too_old = self._joiner.join(self._joiner.position.next_offset, now_ms(), points)
            self._add(frames)
        return too_old

    def add_facts(self, facts: list[SampleFrame | Record]) -> None:
        arrived_ms, stamped = now_ms(), list[work.Work]()
        for item in facts:
            if isinstance(item, SampleFrame):
                item.data[positions(item.kind)[ARRIVAL]] = arrived_ms
                stamped.append(item)
            else:
                stamped.append([replace(item, arrived_ms=arrived_ms)])
        with self._db:
            self._db.execute("BEGIN IMMEDIATE")
            self._add(stamped)

    def after(self, number: int) -> list[Spooled]:
        """Some of them, if there are many."""
        found, size = [], 0
        rows = self._db.execute("SELECT * FROM facts WHERE number > ? ORDER BY number", (number,))
        for own, arrived, data in rows:
            facts = work.decode(data)
            assert isinstance(facts, SampleFrame | list)
            found.append(Spooled(own, arrived, [*facts] if isinstance(facts, list) else [facts]))
            if (size := size + len(data)) > _BYTES_AT_ONCE:
                break
        rows.close()
        self.has_more = size > _BYTES_AT_ONCE
        return found

    def drop_through(self, number: int) -> None:
        self._db.execute("DELETE FROM facts WHERE number <= ?", (number,))

    def leave_to_a_gateway(self) -> None:
        """It keeps the points, and counts its topic's messages from the first."""
        self._db.execute("UPDATE position SET next_offset = 0")

    def close(self) -> None:
        self._db.close()

    def _add(self, batches: Iterable[work.Work]) -> None:
        rows = ((time.time(), work.encode(batch)) for batch in batches)
        self._db.executemany("INSERT INTO facts VALUES (NULL, ?, ?)", rows)


def facts_in(spooled: list[Spooled], store: Store) -> list[SampleFrame | Record]:
    """Under their units' own names."""
    aliases, facts = Aliases(store.records(Alias)), [f for each in spooled for f in each.facts]
    return [renamed(fact, aliases) for fact in facts] if aliases.units else facts


def apply(spooled: list[Spooled], stage: UnitStage) -> None:
    for fact in facts_in(spooled, stage.store):
        stage.apply(fact.tables() if isinstance(fact, SampleFrame) else [fact])
