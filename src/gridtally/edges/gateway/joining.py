"""Joining a unit's tags into samples, one point at a time and in any order.

The samples end as `inputs.layouts.points` would make them from the same points in a file. A point
that comes late, or is corrected, sends again each sample that it changes, at a higher version.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import inf
from typing import NamedTuple

import numpy as np

from gridtally.edges.gateway.points import ScaledPoint
from gridtally.edges.topics import POINTS_KEPT_DAYS
from gridtally.inputs.layouts.points import hold_s
from gridtally.inputs.layouts.tags import TARGETS, Measure
from gridtally.ledger.migrations import FileFormat
from gridtally.live.wire.frames import Frame
from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.columns import columns_of
from gridtally.models.facts import Dispatch, Sample
from gridtally.models.table import positions

STATE = FileFormat(
    "gateway's state",
    b"GTgw",
    [
        """
        CREATE TABLE points (unit TEXT, measure TEXT, time REAL, value REAL,
            PRIMARY KEY (unit, measure, time)) WITHOUT ROWID;
        CREATE TABLE cases (unit TEXT, time REAL, PRIMARY KEY (unit, time)) WITHOUT ROWID;
        CREATE TABLE position (next_offset INTEGER, arrival_ms INTEGER, version INTEGER,
            first_arrival_ms INTEGER);
        """
    ],
)

_KEPT_S = POINTS_KEPT_DAYS * DAY_S
_MEASURES = {kind: [m for m in TARGETS if TARGETS[m][0] is kind] for kind, _ in TARGETS.values()}
_SERIES = "FROM points WHERE unit = ? AND measure = ?"
_Fields = dict[str, float | None]


class Position(NamedTuple):
    """After the last message of the points topic that was joined."""

    next_offset: int = 0
    arrival_ms: int = 0
    version: int = 0
    first_arrival_ms: int = 0
    """That of the topic's first message, or 0 if the topic had already dropped it."""


class Joined(NamedTuple):
    frames: list[Frame]
    too_old: list[ScaledPoint]


class PointJoiner:
    """The caller begins and ends transactions on `db`."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    @property
    def position(self) -> Position:
        return Position(*self._db.execute("SELECT * FROM position").fetchone() or ())

    def forget_all(self) -> None:
        for table in ("points", "cases", "position"):
            self._db.execute(f"DELETE FROM {table}")

    def join(self, offset: int, arrival_ms: int, points: Iterable[ScaledPoint]) -> Joined:
        """Given the same messages before it, a message gives the same facts and version."""
        before = self.position
        first_ms = before.first_arrival_ms if offset else arrival_ms
        after = Position(offset + 1, arrival_ms, max(before.version + 1, arrival_ms), first_ms)
        self._db.execute("DELETE FROM position")
        self._db.execute("INSERT INTO position VALUES (?, ?, ?, ?)", after)
        horizon = arrival_ms / 1000 - _KEPT_S if arrival_ms - first_ms > _KEPT_S * 1000 else -inf
        if horizon > -inf and arrival_ms // (HOUR_S * 1000) > before.arrival_ms // (HOUR_S * 1000):
            self._forget_before(horizon - DAY_S)

        samples: dict[type[Sample], dict[tuple[str, float], _Fields]] = defaultdict(dict)
        joinable, too_old = [], []
        for point in points:
            if point.alone:
                kind, field = TARGETS[point.measure]
                samples[kind][point.unit, point.time] = {field: point.value}
            elif point.time < horizon:
                too_old.append(point)
            else:
                joinable.append(point)
        self._db.executemany("REPLACE INTO points VALUES (?, ?, ?, ?)", (p[:4] for p in joinable))
        touched = {
            (TARGETS[point.measure][0], point.unit, time): None
            for point in joinable
            for time in self._times_touched(point)
        }
        for kind, unit, time in touched:
            if fields := self._case(unit, time) if kind is Dispatch else self._at(kind, unit, time):
                samples[kind][unit, time] = fields
        frames = [_frame(kind, found, after.version) for kind, found in samples.items()]
        return Joined(frames, too_old)

    def _times_touched(self, point: ScaledPoint) -> Iterator[float]:
        """Of the samples that may rest on the point."""
        unit, measure, time = point[:3]
        following = f"SELECT min(time) {_SERIES} AND time > ?"
        (next_time,) = self._db.execute(following, (unit, measure, time)).fetchone()
        kind = TARGETS[measure][0]
        if measure == "basepoint_mw":  # whether the next one is a change depends on this one
            yield from (time,) if next_time is None else (time, next_time)
            return
        end = min(time + hold_s(measure), next_time or inf)
        within = f"SELECT time {_SERIES} AND time >= ? AND time < ?"
        for lead in ["basepoint_mw"] if kind is Dispatch else _MEASURES[kind]:
            if lead == measure:
                yield time
            else:
                yield from (t for (t,) in self._db.execute(within, (unit, lead, time, end)))

    def _case(self, unit: str, time: float) -> _Fields | None:
        """A basepoint that changes is a case, and so is the first of a UTC day."""
        last_two = f"SELECT value {_SERIES} AND time BETWEEN ? AND ? ORDER BY time DESC LIMIT 2"
        day = unit, "basepoint_mw", time - time % DAY_S, time
        value, *earlier = self._db.execute(last_two, day).fetchall()
        if earlier != [value]:
            self._db.execute("REPLACE INTO cases VALUES (?, ?)", (unit, time))
            return self._at(Dispatch, unit, time)
        if self._db.execute("DELETE FROM cases WHERE unit = ? AND time = ?", (unit, time)).rowcount:
            return self._at(Dispatch, unit, time) | {"withdrawn": 1}
        return None

    def _at(self, kind: type[Sample], unit: str, time: float) -> _Fields:
        return {TARGETS[m][1]: self._held(unit, m, time) for m in _MEASURES[kind]}

    def _held(self, unit: str, measure: Measure, time: float) -> float | None:
        last = f"SELECT time, value {_SERIES} AND time <= ? ORDER BY time DESC LIMIT 1"
        since, value = self._db.execute(last, (unit, measure, time)).fetchone() or (-inf, None)
        return value if time < since + hold_s(measure) else None

    def _forget_before(self, time: float) -> None:
        unit = ""
        following = "SELECT min(unit) FROM points WHERE unit > ?"
        while unit := self._db.execute(following, (unit,)).fetchone()[0]:
            series = [(unit, measure, time) for measure in TARGETS]
            self._db.executemany(f"DELETE {_SERIES} AND time < ?", series)
            self._db.execute("DELETE FROM cases WHERE unit = ? AND time < ?", (unit, time))


def _frame(kind: type[Sample], samples: dict[tuple[str, float], _Fields], version: int) -> Frame:
    units: dict[str, int] = {}
    codes = np.array([units.setdefault(unit, len(units)) for unit, _ in samples])
    data, columns = np.empty((len(positions(kind)), len(samples))), columns_of(kind)
    for name, place in positions(kind).items():
        default = columns[name].to_number(columns[name].default)
        data[place] = np.array([fields.get(name, default) for fields in samples.values()], float)
    data[positions(kind)["time"]] = [time for _, time in samples]
    data[positions(kind)["version"]] = version
    return Frame(kind, list(units), codes, data)
