"""Five-minute state in the ledger. Unlike the rest it may be changed, since it can be rebuilt."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
from msgspec import json

from gridtally.ledger.connection import Ledger
from gridtally.models.clock import DAY_S, HOUR_S, day_around
from gridtally.models.packing import compressed, decompressed
from gridtally.streams.state import DayState, StateStore, hours_between

TABLES = """
CREATE TABLE five_minute_state (
    unit TEXT NOT NULL, day INTEGER NOT NULL, rule TEXT NOT NULL,
    key TEXT NOT NULL, valid INTEGER NOT NULL, data BLOB NOT NULL,
    PRIMARY KEY (unit, day, rule)
);
CREATE TABLE five_minute_state_run (run INTEGER NOT NULL);
INSERT INTO five_minute_state_run VALUES (0)
"""


class LedgerState(StateStore):
    def __init__(self, db: Ledger, run: int) -> None:
        """A run that did not keep it, such as an export, may have changed facts unseen."""
        self._db = db
        if db.execute("SELECT run FROM five_minute_state_run").fetchone()[0] < run - 1:
            self.keep_only(())
        db.execute("UPDATE five_minute_state_run SET run = ?", (run,))

    def get(
        self, rule: str, key: str, units: Sequence[str], days: Sequence[int]
    ) -> Iterator[DayState]:
        rows = self._db.execute(
            "SELECT unit, day, valid, data FROM five_minute_state "
            "WHERE unit IN (SELECT value FROM json_each(?)) AND day BETWEEN ? AND ? "
            "AND rule = ? AND key = ? AND valid",
            (json.encode(units).decode(), days[0], days[-1], rule, key),
        )
        for unit, day, valid, data in rows:
            hours = (day_around(day)[1] - day) // HOUR_S
            yield DayState(
                unit, day, valid, np.frombuffer(decompressed(data), "<f8").reshape(hours, -1)
            )

    def put(self, rule: str, key: str, states: Iterable[DayState]) -> None:
        rows = (
            (unit, day, rule, key, valid, compressed(values.astype("<f8").tobytes()))
            for unit, day, valid, values in states
        )
        self._db.executemany(
            "INSERT OR REPLACE INTO five_minute_state VALUES (?, ?, ?, ?, ?, ?)", rows
        )

    def drop(self, rule: str, unit: str, start: float, end: float) -> None:
        rows = self._db.execute(
            "SELECT rowid, day FROM five_minute_state "
            "WHERE unit = ? AND day BETWEEN ? AND ? AND ? IN (rule, '')",
            (unit, start - DAY_S - HOUR_S, end, rule),
        )
        self._db.executemany(
            "UPDATE five_minute_state SET valid = valid & ~? WHERE rowid = ?",
            [(hours_between(day, start, end), row) for row, day in rows],
        )

    def keep_only(self, keys: Collection[str]) -> None:
        self._db.execute(
            "DELETE FROM five_minute_state WHERE key NOT IN (SELECT value FROM json_each(?))",
            (json.encode(sorted(keys)).decode(),),
        )
