"""The work that waits for time to pass, and how far time has got while a site is running.

Any run goes on from here. So a command that writes beside a site leaves its open hour open, and
one that comes after it closes what was left.
"""

import time
from math import inf

from msgspec import msgpack

from gridtally.ledger.connection import Ledger
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.unit_stage import UnitStage

TABLE = """
CREATE TABLE agenda (watermark REAL NOT NULL, holds_until REAL NOT NULL, waiting BLOB);
INSERT INTO agenda VALUES (0, 0, NULL)
"""
HOLDS_S = 900
"""A site that has not given its watermark for this long is taken to have died."""

_Waiting = dict[str, dict[int, float]]


def watermark(db: Ledger) -> float:
    found, holds_until = db.execute("SELECT watermark, holds_until FROM agenda").fetchone()
    return float(found) if time.time() < holds_until else inf


def set_watermark(db: Ledger, reached: float, holds_s: float = HOLDS_S) -> None:
    db.execute("UPDATE agenda SET watermark = ?, holds_until = ?", (reached, time.time() + holds_s))


def last_watermark(db: Ledger) -> float:
    """Even if the site that gave it has stopped."""
    return float(db.execute("SELECT watermark FROM agenda").fetchone()[0])


def let_go(db: Ledger) -> None:
    db.execute("UPDATE agenda SET holds_until = 0")


def take_up(db: Ledger, stage: UnitStage, market: MarketStage) -> None:
    """Into stages that are new."""
    if stored := db.execute("SELECT waiting FROM agenda").fetchone()[0]:
        units, jobs = msgpack.decode(stored, type=tuple[_Waiting, _Waiting])
        stage.waiting.update(units)
        market.waiting.update(jobs)


def save(db: Ledger, stage: UnitStage, market: MarketStage) -> None:
    waiting = [{name: due for name, due in s.waiting.items() if due} for s in (stage, market)]
    db.execute("UPDATE agenda SET waiting = ?", (msgpack.encode(waiting),))


def clear(db: Ledger) -> None:
    db.execute("UPDATE agenda SET waiting = NULL")
