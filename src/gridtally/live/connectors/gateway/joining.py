"""Joining a unit's tags into samples, one point at a time and in any order.

A point that comes late, or is corrected, sends again each sample that it changes, as a later
load. The samples end as they would from the same points in a file.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from math import inf
from typing import NamedTuple

import numpy as np

from gridtally.inputs.layouts.points import (
    REPEAT_S,
    TagSeries,
    Window,
    hold_s,
    joined,
    with_withdrawals,
)
from gridtally.inputs.layouts.tags import LEADS, TARGETS, Tag
from gridtally.ledger.migrations import FileFormat
from gridtally.live.connectors.gateway.points import ScaledPoint
from gridtally.live.connectors.topics import POINTS_KEPT_DAYS
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import DAY_S, HOUR_S, floor_to
from gridtally.models.columns import ARRIVAL, columns_of
from gridtally.models.facts import Dispatch, Row, Sample
from gridtally.models.parameters.data import DataRules
from gridtally.models.table import Table, positions
from gridtally.models.versions import differing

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
        """,
        """
        CREATE TABLE parts (unit TEXT, measure TEXT, part INTEGER, time REAL, value REAL,
            PRIMARY KEY (unit, measure, part, time)) WITHOUT ROWID;
        INSERT INTO parts SELECT unit, measure, 0, time, value FROM points;
        DROP TABLE points;
        DROP TABLE cases;
        ALTER TABLE parts RENAME TO points;
        ALTER TABLE position ADD COLUMN silent_until REAL NOT NULL DEFAULT 0;
        """,
        # With no broker, a site keeps facts here until its ledger has them.
        "CREATE TABLE facts (number INTEGER PRIMARY KEY AUTOINCREMENT, arrived REAL, data BLOB)",
    ],
)

_KEPT_S = POINTS_KEPT_DAYS * DAY_S
_SERIES = "FROM points WHERE unit = :unit AND measure = :measure AND part = :part"
_LAST_BEFORE = f"ifnull((SELECT max(time) {_SERIES} AND time < :start), :start)"
_USUAL = DataRules()
_Group = tuple[str, type[Sample]]


class Position(NamedTuple):
    """After the last message of the points topic that was joined."""

    next_offset: int = 0
    arrival_ms: int = 0
    version: int = 0
    """The arrival that its facts were given. It rises even within a millisecond."""
    first_arrival_ms: int = 0
    """That of the topic's first message, or 0 if the topic had already dropped it."""
    silent_until: float = 0
    """The last whole minute that any tag has reached. Held values are repeated up to it."""


class Joined(NamedTuple):
    frames: list[SampleFrame]
    too_old: list[ScaledPoint]


class PointJoiner:
    """The caller begins and ends transactions on `db`."""

    def __init__(
        self,
        db: sqlite3.Connection,
        groups: Mapping[str, Mapping[type[Sample], list[Tag]]],
        rules: DataRules = _USUAL,
    ) -> None:
        self._db, self._rules = db, rules
        self._tags = {
            (unit, kind): tags for unit, own in groups.items() for kind, tags in own.items()
        }
        every = [tag for tags in self._tags.values() for tag in tags]
        self._holds = {(t.unit, t.measure, t.part_code): hold_s(t, rules) for t in every}
        self._timed = list(dict.fromkeys((t.unit, t.kind) for t in every if t.hold_s or t.part))
        """The groups whose values are repeated, or lapse, as time passes."""

    @property
    def position(self) -> Position:
        return Position(*self._db.execute("SELECT * FROM position").fetchone() or ())

    def forget_all(self) -> None:
        for table in ("points", "position"):
            self._db.execute(f"DELETE FROM {table}")

    def join(self, offset: int, arrival_ms: int, points: Sequence[ScaledPoint]) -> Joined:
        """Given the same messages before it, a message gives the same facts and arrival."""
        before, after = self._advance(offset, arrival_ms, points)
        horizon = self._horizon(before, after)
        ticks = after.silent_until > before.silent_until
        new: dict[_Group, list[ScaledPoint]] = {group: [] for group in self._timed if ticks}
        alone: dict[type[Sample], list[ScaledPoint]] = defaultdict(list)
        too_old = []
        for point in points:
            kind = TARGETS[point.measure][0]
            if point.alone:
                alone[kind].append(point)
            elif point.time < horizon or (point.unit, point.measure, point.part) not in self._holds:
                too_old.append(point)
            else:
                new.setdefault((point.unit, kind), []).append(point)
        changed: dict[type[Row], list[Table]] = defaultdict(list)
        for group, own in new.items():
            if len(samples := self._rejoin(group, own, before.silent_until, after.silent_until)):
                changed[samples.kind].append(samples)
        frames = [_frame_of_points(kind, own) for kind, own in alone.items()]
        frames += map(_frame_of_tables, changed.values())
        for frame in frames:
            frame.data[positions(frame.kind)[ARRIVAL]] = after.version
        return Joined(frames, too_old)

    def _advance(
        self, offset: int, arrival_ms: int, points: Sequence[ScaledPoint]
    ) -> tuple[Position, Position]:
        before = self.position
        latest = min(max((point.time for point in points), default=0), arrival_ms / 1000)
        after = Position(
            offset + 1,
            arrival_ms,
            max(before.version + 1, arrival_ms),
            before.first_arrival_ms if offset else arrival_ms,
            max(before.silent_until, floor_to(latest, REPEAT_S) + 1),
        )
        self._db.execute("DELETE FROM position")
        self._db.execute("INSERT INTO position VALUES (?, ?, ?, ?, ?)", after)
        return before, after

    def _horizon(self, before: Position, after: Position) -> float:
        """The time of the oldest point that can be joined. Older ones are forgotten hourly."""
        if after.arrival_ms - after.first_arrival_ms <= _KEPT_S * 1000:
            return -inf
        horizon = after.arrival_ms / 1000 - _KEPT_S
        if after.arrival_ms // (HOUR_S * 1000) > before.arrival_ms // (HOUR_S * 1000):
            for (unit, measure, part), held_s in self._holds.items():
                series = {"unit": unit, "measure": measure, "part": part}
                oldest = {"start": horizon - max(held_s, DAY_S)}
                self._db.execute(f"DELETE {_SERIES} AND time < :start", series | oldest)
        return horizon

    def _rejoin(
        self, group: _Group, new: list[ScaledPoint], was_silent: float, is_silent: float
    ) -> Table:
        """Keep the new points. Returns the samples that they, or the passing of time, change."""
        reach = [(p.time, p.time + self._holds[p.unit, p.measure, p.part]) for p in new]
        if is_silent > was_silent and group in self._timed:
            reach.append((was_silent, is_silent))
        # A value lapses at the end of its reach. Whether the day's next basepoint is a change
        # depends on the one before it, however long ago that was.
        end = max(end for _, end in reach) + (DAY_S if group[1] is Dispatch else 1)
        window = Window(min(start for start, _ in reach), end, is_silent)
        sent = self._samples(group, window._replace(silent_until=was_silent))
        rows = ((p.unit, p.measure, p.part, p.time, p.value) for p in new)
        self._db.executemany("REPLACE INTO points VALUES (?, ?, ?, ?, ?)", rows)
        samples = with_withdrawals(sent, self._samples(group, window))
        # A value that is sent again is the latest word on its sample, even if it is the same.
        return samples.take(
            differing(samples, sent) | np.isin(samples["time"], [p.time for p in new])
        )

    def _samples(self, group: _Group, window: Window) -> Table:
        return joined([self._series(tag, window) for tag in self._tags[group]], window, self._rules)

    def _series(self, tag: Tag, window: Window) -> TagSeries:
        query = f"SELECT time, value {_SERIES} AND time >= {_LAST_BEFORE} AND time < :end"
        series = {"unit": tag.unit, "measure": tag.measure, "part": tag.part_code}
        rows = self._db.execute(f"{query} ORDER BY time", series | window._asdict()).fetchall()
        return TagSeries(tag, *np.array(rows, float).reshape(-1, 2).T)


def _frame_of_points(kind: type[Sample], points: Iterable[ScaledPoint]) -> SampleFrame:
    latest = {(point.unit, point.time): point for point in points}.values()
    units: dict[str, int] = {}
    codes = np.array([units.setdefault(point.unit, len(units)) for point in latest])
    data, columns = np.empty((len(positions(kind)), len(latest))), columns_of(kind)
    for name, place in positions(kind).items():
        data[place] = columns[name].to_number(columns[name].default)
    data[positions(kind)["time"]] = [point.time for point in latest]
    field = TARGETS[LEADS[kind]][1]
    data[positions(kind)[field]] = np.array([point.value for point in latest], float)
    return SampleFrame(kind, list(units), codes, data)


def _frame_of_tables(tables: list[Table]) -> SampleFrame:
    codes = np.repeat(np.arange(len(tables)), list(map(len, tables)))
    data = np.hstack([table.data for table in tables])
    return SampleFrame(tables[0].kind, [table.subject for table in tables], codes, data)
