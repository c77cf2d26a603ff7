"""A ledger with the size of a month, made in minutes.

One simulated day is settled. Its results are then copied to each earlier day, with one unit's
five-minute telemetry standing in for everyone's. The earlier days are for load, and do not add up.
"""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np

from benchmarks.measuring import gridtally
from gridtally.ledger.database import FILE_NAME
from gridtally.ledger.rows import column_names
from gridtally.models.clock import DAY_S, HOUR_S, INTERVAL_S, parse_time
from gridtally.models.facts import Telemetry
from gridtally.models.packing import pack
from gridtally.models.results import Hour, Interval, Line, Standing
from gridtally.models.table import Table

DAY = "2022-07-30"
END = int(parse_time(DAY)) + DAY_S


def build(folder: Path, units: int, days: int) -> Path:
    size = "--units", units, "--hours", 24, "--start", DAY, "--sample-seconds", 10
    gridtally("simulate", folder / "input", *size, "--format", "parquet")
    gridtally("replay", folder / "input", "--out", folder / "out")
    with closing(sqlite3.connect(folder / "out" / FILE_NAME)) as db:
        db.executescript(
            "PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF; PRAGMA cache_size = -1000000;"
            "CREATE TEMP TABLE earlier (shift INTEGER PRIMARY KEY);"
            "CREATE TEMP TABLE filler (slot INTEGER PRIMARY KEY, data BLOB);"
        )
        db.executemany("INSERT INTO earlier VALUES (?)", [(-n * DAY_S,) for n in range(1, days)])
        for hour in range(END - days * DAY_S, END - DAY_S, HOUR_S):
            times = np.arange(hour, hour + HOUR_S, INTERVAL_S, dtype=float).tolist()
            block = Table.of([Telemetry("any", time, 100 + time % 7) for time in times])
            db.execute("INSERT INTO filler VALUES (?, ?)", (hour, pack(block)))
        names = [name for (name,) in db.execute("SELECT DISTINCT unit FROM hours")]
        for kind in (Interval, Hour, Line, Standing):
            shifted = {
                "start": "start + shift",
                "operating_day": "date(operating_day, shift || ' seconds')",
            }
            columns = ", ".join(shifted.get(name, name) for name in column_names(kind))
            db.executemany(
                f"INSERT OR IGNORE INTO {kind.NAME} SELECT {columns} "
                f"FROM earlier CROSS JOIN {kind.NAME} WHERE unit = ? AND start >= {END - DAY_S}",
                [(name,) for name in ["", *names]],
            )
        db.executemany(
            "INSERT INTO blocks SELECT NULL, 'telemetry', ?, slot, slot, slot + 3300, 12, 1, "
            "data, NULL FROM filler",
            [(name,) for name in names],
        )
        db.commit()
        db.execute("PRAGMA journal_mode = WAL")
    return folder / "out"
