"""The ledger as the unit stage's store. Memory holds only a few recent blocks."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from itertools import chain, groupby
from math import inf
from typing import Any

from msgspec import json

from gridtally.ledger.connection import Ledger
from gridtally.ledger.rows import column_names, from_rows, to_rows
from gridtally.models.facts import Record, Row, Span
from gridtally.models.packing import pack, unpack
from gridtally.models.results import Interval, Line, Result, Revision, Standing
from gridtally.models.table import Table
from gridtally.streams.store import AnyRecord, AnyResult, Extent, RecentBlocks, Store

_ROWS_PER_INSERT = 12


class LedgerStore(Store):
    def __init__(self, db: Ledger, run: int = 0) -> None:
        self._db = db
        self._run = run
        self._subjects: dict[type[Row], dict[str, float]] = {}
        self._records: dict[type[Record], dict[str, Any]] = {}
        self._recent = RecentBlocks()

    def subjects(self, kind: type[Row]) -> Collection[str]:
        return self._subjects_of(kind)

    def extents(
        self, kind: type[Row], subject: str, start: float = -inf, end: float = inf
    ) -> list[Extent]:
        if subject not in self._subjects_of(kind):
            return []
        earliest = start - kind.SLOT_S - (kind.LONGEST_S if issubclass(kind, Span) else 0)
        rows = self._db.execute(
            "SELECT slot, first, last, facts, max(id) FROM blocks "
            "WHERE kind = ? AND subject = ? AND slot > ? AND slot <= ? "
            "GROUP BY slot HAVING last >= ? AND first <= ? ORDER BY slot",
            (kind.NAME, subject, earliest, end, start, end),
        )
        return [Extent(*row[:4]) for row in rows]

    def block(self, kind: type[Row], subject: str, slot: int) -> Table:
        if (cached := self._recent.get((kind, subject, slot))) is not None:
            return cached
        if slot > self._last_slot(kind, subject):
            return Table(kind, subject)
        row = self._db.execute(
            "SELECT data FROM blocks WHERE kind = ? AND subject = ? AND slot = ? "
            "ORDER BY id DESC LIMIT 1",
            (kind.NAME, subject, slot),
        ).fetchone()
        if row is None or row[0] is None:
            return Table(kind, subject)
        block = unpack(kind, subject, row[0])
        self._recent.keep(slot, block)
        return block

    def put_block(self, slot: int, block: Table) -> None:
        self._subjects_of(block.kind)[block.subject] = max(
            slot, self._last_slot(block.kind, block.subject)
        )
        self._recent.pop((block.kind, block.subject, slot), None)
        extent, data = (
            (Extent.of(slot, block), pack(block)) if block else ((slot, None, None, 0), None)
        )
        self._db.execute(
            "INSERT INTO blocks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)",
            (block.kind.NAME, block.subject, *extent, self._run, data),
        )

    def records(self, kind: type[AnyRecord]) -> Mapping[str, AnyRecord]:
        if kind not in self._records:
            rows = self._db.execute(
                "SELECT subject, json, max(id) FROM records WHERE kind = ? "
                "GROUP BY subject HAVING json IS NOT NULL",
                (kind.NAME,),
            )
            self._records[kind] = {name: json.decode(text, type=kind) for name, text, _ in rows}
        return self._records[kind]

    def put_record(self, kind: type[Record], subject: str, record: Record | None) -> None:
        self.records(kind)
        if record is None:
            del self._records[kind][subject]
        else:
            self._records[kind][subject] = record
        self._db.execute(
            "INSERT INTO records VALUES (NULL, ?, ?, ?, ?)",
            (kind.NAME, subject, self._run, record and json.encode(record).decode()),
        )

    def history(
        self, kind: type[AnyResult], unit: str, start: float, end: float
    ) -> list[Revision[AnyResult]]:
        """Every revision, by key and then by number."""
        rows = self._db.execute(_history_query(kind), (unit, start, end)).fetchall()
        return list(from_rows(kind, rows)) if rows else []

    def latest(
        self, kind: type[AnyResult], unit: str, start: float, end: float
    ) -> list[Revision[AnyResult]]:
        revisions = self.history(kind, unit, start, end)
        if all(revision.number == 1 for revision in revisions):
            return revisions
        return list({revision.result.key: revision for revision in revisions}.values())

    def deviating(self, unit: str, start: float, end: float) -> list[Interval]:
        return self._counted(Interval, "deviation_mw != 0", unit, start, end)

    def lines_of(
        self, accounts: Collection[str], unit: str, start: float, end: float
    ) -> list[Line]:
        among, names = "account IN (SELECT value FROM json_each(?))", json.encode(list(accounts))
        return self._counted(Line, among, unit, start, end, names.decode())

    def units_with(self, kind: type[Result]) -> list[str]:
        return self._db.units_with(kind)

    def standings_before(self, unit: str, time: float, count: int) -> list[Standing]:
        rows = self._db.execute(
            f"SELECT {', '.join(column_names(Standing))} FROM latest_standings "
            "WHERE unit = ? AND start < ? ORDER BY start DESC LIMIT ?",
            (unit, time, count),
        )
        return [revision.result for revision in from_rows(Standing, rows)][::-1]

    def append(self, revisions: Sequence[Revision[Result]], *, may_repeat: bool = False) -> None:
        for kind, group in groupby(revisions, lambda revision: type(revision.result)):
            self._insert(kind, list(to_rows(kind, list(group), self._run)), may_repeat)

    def _insert(self, kind: type[Result], rows: list[tuple[object, ...]], may_repeat: bool) -> None:
        """One statement for a dozen rows takes a third less time."""
        whole = len(rows) - len(rows) % _ROWS_PER_INSERT
        dozens = (
            tuple(chain.from_iterable(rows[first : first + _ROWS_PER_INSERT]))
            for first in range(0, whole, _ROWS_PER_INSERT)
        )
        self._db.executemany(_insertion(kind, _ROWS_PER_INSERT, may_repeat), dozens)
        self._db.executemany(_insertion(kind, 1, may_repeat), rows[whole:])

    def _counted(self, kind: type[AnyResult], condition: str, *values: object) -> list[AnyResult]:
        """`values` are a unit, a start and an end, and then those of `condition`."""
        rows = self._db.execute(
            f"SELECT {', '.join(column_names(kind))} FROM latest_{kind.NAME} "
            f"WHERE unit = ? AND start >= ? AND start < ? AND {condition}",
            values,
        )
        return [revision.result for revision in from_rows(kind, rows)]

    def _last_slot(self, kind: type[Row], subject: str) -> float:
        return self._subjects_of(kind).get(subject, -inf)

    def _subjects_of(self, kind: type[Row]) -> dict[str, float]:
        """Each subject's last slot."""
        if kind not in self._subjects:
            rows = self._db.execute(
                "SELECT subject, max(slot) FROM blocks WHERE kind = ? GROUP BY subject",
                (kind.NAME,),
            )
            self._subjects[kind] = dict(rows)
        return self._subjects[kind]


@cache
def _history_query(kind: type[Result]) -> str:
    return (
        f"SELECT {', '.join(column_names(kind))} FROM {kind.NAME} "
        f"WHERE unit = ? AND start >= ? AND start < ? ORDER BY {', '.join(kind.KEY)}, revision"
    )


@cache
def _insertion(kind: type[Result], rows: int, may_repeat: bool) -> str:
    names = column_names(kind)
    values = ", ".join([f"({', '.join('?' * len(names))})"] * rows)
    action = "OR IGNORE" if may_repeat else ""
    return f"INSERT {action} INTO {kind.NAME} ({', '.join(names)}) VALUES {values}"
