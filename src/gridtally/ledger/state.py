"""Five-minute state in the ledger. Unlike the rest it may be changed, since it can be rebuilt."""

from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
from msgspec import json, msgpack

from gridtally.ledger.connection import Ledger
from gridtally.models.arrays import Floats
from gridtally.models.clock import DAY_S, HOUR_S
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
_DECODER = msgpack.Decoder(tuple[tuple[int, ...], bytes])


class LedgerState(StateStore):
    def __init__(self, db: Ledger, run: int | None = None) -> None:
        """With no `run` it is only read.

        A run that did not keep it, such as an export, may have changed facts unseen.
        """
        self._db, self._is_written = db, run is not None
        (kept_until,) = db.execute("SELECT run FROM five_minute_state_run").fetchone()
        (last,) = db.execute("SELECT ifnull(max(run), 0) FROM runs").fetchone()
        self._holds = self._is_written or kept_until == last
        if run is not None:
            if kept_until < run - 1:
                self.keep_only(())
            db.execute("UPDATE five_minute_state_run SET run = ?", (run,))

    def get(
        self, rule: str, key: str, units: Sequence[str], days: Sequence[int]
    ) -> Iterator[DayState]:
        rows = self._db.execute(
            "SELECT unit, day, valid, data FROM five_minute_state "
            "WHERE unit IN (SELECT value FROM json_each(?)) AND day BETWEEN ? AND ? "
            "AND rule = ? AND key = ? AND valid AND ?",
            (json.encode(units).decode(), days[0], days[-1], rule, key, self._holds),
        )
        for unit, day, valid, data in rows:
            widths, values = _DECODER.decode(decompressed(data))
            yield DayState(
                unit, day, valid, np.frombuffer(values, "<f8").reshape(-1, sum(widths)), widths
            )

    def put(self, rule: str, key: str, states: Iterable[DayState]) -> None:
        if not self._is_written:
            return
        rows = (
            (unit, day, rule, key, valid, compressed(msgpack.encode((widths, _bytes(values)))))
            for unit, day, valid, values, widths in states
        )
        self._db.executemany(
            "INSERT OR REPLACE INTO five_minute_state VALUES (?, ?, ?, ?, ?, ?)", rows
        )

    def take_from(self, schema: str) -> None:
        """That of an attached copy."""
        self._db.execute(
            f"INSERT OR IGNORE INTO five_minute_state SELECT * FROM {schema}.five_minute_state"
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


def _bytes(values: Floats) -> bytes:
    return values.astype("<f8", copy=False).tobytes()
