"""The ledger as the stages' store. Memory holds only the facts that were read last."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache
from itertools import groupby
from math import inf
from operator import itemgetter
from typing import Any

from msgspec import json

from gridtally.ledger.connection import Ledger
from gridtally.ledger.fact_files import FactFiles, FactRows
from gridtally.ledger.inserts import insert
from gridtally.ledger.rows import column_names, from_rows
from gridtally.models.facts import Record, Row, Span
from gridtally.models.packing import pack, unpack
from gridtally.models.results import Result, Revision, Standing
from gridtally.models.results.batches import Revisions
from gridtally.models.table import Table
from gridtally.streams.rules.reads import Where
from gridtally.streams.store import AnyRecord, AnyResult, Extent, RecentBlocks, Store

_LONG_S = 172800
"""The index `long_blocks` lists those that reach further than this."""
_CONTENT = "b.subject, data, path, row_group, offset, b.facts"
_PIECES = "LEFT JOIN load_pieces USING (piece) LEFT JOIN load_files USING (file)"


class LedgerStore(Store):
    def __init__(self, db: Ledger, run: int = 0) -> None:
        self.ledger = db
        self.run = run
        self.files = FactFiles(db.folder)
        self._subjects: dict[type[Row], dict[str, float]] = {}
        self._records: dict[type[Record], dict[str, Any]] = {}
        self._recent = RecentBlocks()
        self._reaches: dict[type[Row], float] = {}

    def subjects(self, kind: type[Row]) -> Collection[str]:
        return self._subjects_of(kind)

    def extents(
        self, kind: type[Row], subject: str, start: float = -inf, end: float = inf
    ) -> list[Extent]:
        if subject not in self._subjects_of(kind):
            return []
        rows = self.ledger.execute(
            "SELECT slot, first, last, facts, max(id) FROM blocks "
            "WHERE kind = ? AND subject = ? AND slot > ? AND slot <= ? "
            "GROUP BY slot HAVING last >= ? AND first <= ? ORDER BY slot",
            (kind.NAME, subject, start - self._reach_s(kind) - 1, end, start, end),
        )
        return [Extent(*row[:4]) for row in rows]

    def block(self, kind: type[Row], subject: str, slot: int) -> Table:
        if (cached := self._recent.get((kind, subject, slot))) is not None:
            return cached
        if slot > self._last_slot(kind, subject):
            return Table(kind, subject)
        found = self.ledger.execute(
            f"SELECT {_CONTENT} FROM blocks AS b {_PIECES} "
            "WHERE b.kind = ? AND b.subject = ? AND b.slot = ? ORDER BY id DESC LIMIT 1",
            (kind.NAME, subject, slot),
        )
        block = self._table(kind, subject, found)
        block = Table(kind, subject, block.data)  # a view would keep its whole row group
        self._recent.keep(slot, block)
        return block

    def tables(
        self, kind: type[Row], subjects: Collection[str], start: float, end: float
    ) -> list[Table]:
        known = self._subjects_of(kind)
        if not (wanted := list(dict.fromkeys(name for name in subjects if name in known))):
            return [Table(kind, name) for name in subjects]
        found = self.ledger.execute(
            f"SELECT {_CONTENT} FROM (SELECT max(id) AS id, first, last FROM blocks WHERE kind = ? "
            "AND subject IN (SELECT value FROM json_each(?)) AND slot > ? AND slot <= ? "
            "GROUP BY subject, slot HAVING last >= ? AND first <= ?) "
            f"CROSS JOIN blocks AS b USING (id) {_PIECES} ORDER BY b.subject, b.slot",
            (
                kind.NAME,
                json.encode(wanted).decode(),
                start - self._reach_s(kind) - 1,
                end,
                start,
                end,
            ),
        )
        blocks = {name: list(same) for name, same in groupby(found, itemgetter(0))}
        # In the order of the files, so that each row group is read once.
        in_order = sorted(
            blocks, key=lambda name: (blocks[name][0][2] or "", blocks[name][0][3] or 0)
        )
        tables = {name: self._table(kind, name, blocks[name]) for name in in_order}
        return [tables.get(name) or Table(kind, name) for name in subjects]

    def numbered_block(self, kind: type[Row], number: int) -> Table:
        """Any block that the ledger has held."""
        query = f"SELECT {_CONTENT} FROM blocks AS b {_PIECES} WHERE id = ?"
        found = self.ledger.execute(query, (number,)).fetchone()
        return self._table(kind, found[0], [found])

    def extents_around(
        self, kind: type[Row], subject: str, start: float, end: float
    ) -> list[Extent]:
        """Those that reach into `start` to `end`, and the nearest on either side."""
        before, after = self.ledger.execute(
            "SELECT "
            "(SELECT max(slot) FROM blocks WHERE kind = ? AND subject = ? AND slot <= ?), "
            "(SELECT min(slot) FROM blocks WHERE kind = ? AND subject = ? AND slot > ?)",
            (kind.NAME, subject, start - kind.SLOT_S, kind.NAME, subject, end),
        ).fetchone()
        return self.extents(kind, subject, before or start, after + kind.SLOT_S if after else end)

    def has_facts(self, kind: type[Row], subject: str) -> bool:
        last = self._last_slot(kind, subject)
        return bool(self.extents(kind, subject, last) or self.extents(kind, subject))

    def size_of(self, kind: type[Row]) -> tuple[int, int]:
        """How many blocks there have been, and how many facts they hold."""
        query = "SELECT count(*), ifnull(sum(facts), 0) FROM blocks WHERE kind = ?"
        blocks, facts = self.ledger.execute(query, (kind.NAME,)).fetchone()
        return blocks, facts

    def forget(self, kind: type[Row]) -> None:
        """Call after adding blocks behind this store's back."""
        self._subjects.pop(kind, None)
        self._reaches.pop(kind, None)
        self._recent.clear()

    def put_block(self, slot: int, block: Table) -> None:
        self._subjects_of(block.kind)[block.subject] = max(
            slot, self._last_slot(block.kind, block.subject)
        )
        self._recent.pop((block.kind, block.subject, slot), None)
        self._reaches.pop(block.kind, None)
        extent, data = (
            (Extent.of(slot, block), pack(block)) if block else ((slot, None, None, 0), None)
        )
        self.ledger.execute(
            "INSERT INTO blocks (kind, subject, slot, first, last, facts, run, data) "
            "VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
            (block.kind.NAME, block.subject, *extent, self.run, data),
        )

    def drop_earlier_copies(self, slot: int, block: Table) -> None:
        """Those that this run wrote before `put_block`, which nothing can read any more."""
        own = "kind = :kind AND subject = :subject AND slot = :slot"
        self.ledger.execute(
            f"DELETE FROM blocks WHERE {own} AND +run = :run "
            f"AND id < (SELECT max(id) FROM blocks WHERE {own})",
            {"kind": block.kind.NAME, "subject": block.subject, "slot": slot, "run": self.run},
        )

    def records(self, kind: type[AnyRecord]) -> Mapping[str, AnyRecord]:
        if kind not in self._records:
            rows = self.ledger.execute(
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
        self.ledger.execute(
            "INSERT INTO records VALUES (NULL, ?, ?, ?, ?)",
            (kind.NAME, subject, self.run, record and json.encode(record).decode()),
        )

    def history(
        self, kind: type[AnyResult], unit: str, start: float, end: float
    ) -> list[Revision[AnyResult]]:
        """Every revision, by key and then by number."""
        rows = self.ledger.execute(_history_query(kind), (unit, start, end)).fetchall()
        return list(from_rows(kind, rows)) if rows else []

    def latest(
        self, kind: type[AnyResult], unit: str, start: float, end: float
    ) -> list[Revision[AnyResult]]:
        revisions = self.history(kind, unit, start, end)
        if all(revision.number == 1 for revision in revisions):
            return revisions
        return list({revision.result.key: revision for revision in revisions}.values())

    def selected(
        self,
        kind: type[AnyResult],
        units: Sequence[str],
        start: float,
        end: float,
        where: Where | None,
    ) -> list[Revision[AnyResult]]:
        names, test, values = column_names(kind), "1", []
        if where and where.field not in names:  # such as money, which is stored under another name
            return super().selected(kind, units, start, end, where)
        if where and where.values is None:
            test = f"{where.field} NOT IN (0, '')"
        elif where and where.values is not None:
            test = f"+{where.field} IN (SELECT value FROM json_each(?))"
            values = [json.encode(list(where.values)).decode()]
        rows = self.ledger.execute(
            f"SELECT {', '.join(names)} FROM latest_{kind.NAME} WHERE unit IN "
            f"(SELECT value FROM json_each(?)) AND start >= ? AND start < ? AND {test}",
            (json.encode(units).decode(), start, end, *values),
        )
        return list(from_rows(kind, rows))

    def latest_of(
        self, kind: type[AnyResult], units: Sequence[str], start: float, end: float
    ) -> list[Revision[AnyResult]]:
        revisions = self.ledger.revisions(kind, start, end, history=True, unit=units)
        return list({revision.result.key: revision for revision in revisions}.values())

    def numbers(
        self, kind: type[Result], unit: str, start: float, end: float, field: str
    ) -> dict[float, float]:
        query = (
            f"SELECT start, {field} FROM latest_{kind.NAME} "
            f"WHERE unit = ? AND start >= ? AND start < ? AND {field} IS NOT NULL"
        )
        return dict(self.ledger.execute(query, (unit, start, end)))

    def units_with(self, kind: type[Result]) -> list[str]:
        return self.ledger.units_with(kind)

    def standings_before(self, unit: str, time: float, count: int) -> list[Standing]:
        rows = self.ledger.execute(
            f"SELECT {', '.join(column_names(Standing))} FROM latest_standings "
            "WHERE unit = ? AND start < ? ORDER BY start DESC LIMIT ?",
            (unit, time, count),
        )
        return [revision.result for revision in from_rows(Standing, rows)][::-1]

    def append(self, revisions: Iterable[Revision[Result]], *, may_repeat: bool = False) -> None:
        for batch in Revisions.of(revisions).batches:
            insert(self.ledger, batch, self.run, may_repeat=may_repeat)

    def _reach_s(self, kind: type[Row]) -> float:
        """How far past its slot's start any block reaches. It bounds how far back to look."""
        if not issubclass(kind, Span):
            return kind.SLOT_S
        if kind not in self._reaches:
            query = (
                f"SELECT max(last - slot) FROM blocks WHERE kind = ? AND last - slot > {_LONG_S}"
            )
            self._reaches[kind] = self.ledger.execute(query, (kind.NAME,)).fetchone()[0] or _LONG_S
        return self._reaches[kind]

    def _last_slot(self, kind: type[Row], subject: str) -> float:
        return self._subjects_of(kind).get(subject, -inf)

    def _subjects_of(self, kind: type[Row]) -> dict[str, float]:
        if kind not in self._subjects:
            self._subjects[kind] = self._last_slots(kind)
        return self._subjects[kind]

    def _last_slots(self, kind: type[Row]) -> dict[str, float]:
        """By subject. Hopping along the index costs the same however many days there are."""
        rows = self.ledger.execute(
            "WITH RECURSIVE hop (name) AS (SELECT min(subject) FROM blocks WHERE kind = ? "
            "UNION ALL SELECT (SELECT min(subject) FROM blocks WHERE kind = ? AND subject > name) "
            "FROM hop WHERE name IS NOT NULL) SELECT name, (SELECT max(slot) FROM blocks "
            "WHERE kind = ? AND subject = name) FROM hop WHERE name IS NOT NULL",
            (kind.NAME,) * 3,
        )
        return dict(rows)

    def _table(self, kind: type[Row], subject: str, blocks: Iterable[Any]) -> Table:
        """Blocks that lie side by side in a file are read as one."""
        parts: list[FactRows | Table] = []
        for _, data, path, row_group, offset, facts in blocks:
            last = parts[-1] if parts else None
            if data is not None:
                parts.append(unpack(kind, subject, data))
            elif isinstance(last, FactRows) and last.leads_to(path, row_group, offset):
                parts[-1] = FactRows(path, row_group, last.offset, last.facts + facts)
            elif path is not None:
                parts.append(FactRows(path, row_group, offset, facts))
        tables: list[Table] = []
        for in_files, same in groupby(parts, lambda part: isinstance(part, FactRows)):
            own: list[Any] = list(same)
            tables += [self.files.table(kind, subject, *own)] if in_files else own
        return Table.joined(kind, subject, tables)


@cache
def _history_query(kind: type[Result]) -> str:
    return (
        f"SELECT {', '.join(column_names(kind))} FROM {kind.NAME} "
        f"WHERE unit = ? AND start >= ? AND start < ? ORDER BY {', '.join(kind.KEY)}, revision"
    )
