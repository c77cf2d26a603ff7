"""What some runs put in a ledger, in a form that gives another store the same."""

from collections.abc import Iterator

import numpy as np
from msgspec import json
from msgspec.structs import replace

from gridtally.ledger.connection import Ledger
from gridtally.ledger.rows import column_names, from_rows
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import DAY_S
from gridtally.models.facts import KINDS, Record, Row
from gridtally.models.results import RESULTS, Result, Revision
from gridtally.models.table import Table, positions
from gridtally.models.versions import matches, set_aside

_STRETCH_S = 7 * DAY_S


def changed_facts(db: Ledger, runs: range) -> Iterator[Table | Record]:
    """All that each changed slot now holds, and a withdrawal of what it has lost. Records first."""
    store = LedgerStore(db)
    for kind in KINDS.values():
        if issubclass(kind, Record):
            yield from _records(db, store, kind, runs)
    for kind in KINDS.values():
        if issubclass(kind, Row):
            yield from _slots(db, store, kind, runs)


def has_results(db: Ledger, runs: range) -> bool:
    found = (db.rows(k, ["run"], where={"run": runs}, history=True, limit=1) for k in RESULTS)
    return any(list(rows) for rows in found)


def results_of(db: Ledger, runs: range) -> Iterator[list[Revision[Result]]]:
    """Each revision with what it replaces. A list is of one kind and unit, by key and number."""
    for kind in RESULTS:
        names, order = column_names(kind), (*kind.KEY, "revision")
        for unit in db.units_with(kind):
            query = f"SELECT min(start), max(start) FROM {kind.NAME} WHERE unit = ?"
            first, last = db.execute(query, (unit,)).fetchone()
            for start in range(int(first), int(last) + 1, _STRETCH_S):
                span, where = (start, start + _STRETCH_S), {"unit": unit}
                rows = list(db.rows(kind, names, *span, where=where, history=True, order=order))
                own = (row[names.index("run")] in runs for row in rows)
                chained = zip(_chained(from_rows(kind, rows)), own, strict=True)
                if revisions := [revision for revision, is_own in chained if is_own]:
                    yield revisions


def _chained(history: Iterator[Revision[Result]]) -> Iterator[Revision[Result]]:
    last = None
    for revision in history:
        is_same = last is not None and last.result.key == revision.result.key
        yield replace(revision, replaces=last.counted) if last and is_same else revision
        last = revision


def _records(db: Ledger, store: LedgerStore, kind: type[Record], runs: range) -> Iterator[Record]:
    rows = db.execute(
        "SELECT subject, (SELECT json FROM records AS e WHERE e.kind = r.kind AND "
        "e.subject = r.subject AND json IS NOT NULL ORDER BY id DESC LIMIT 1) "
        "FROM records AS r WHERE kind = ? AND run >= ? AND run < ? GROUP BY subject",
        (kind.NAME, runs.start, runs.stop),
    )
    for subject, last in rows.fetchall():
        if subject in store.records(kind):
            yield store.records(kind)[subject]
        elif last:
            yield replace(json.decode(last, type=kind), withdrawn=True)


def _slots(db: Ledger, store: LedgerStore, kind: type[Row], runs: range) -> Iterator[Table]:
    kinds = kind, set_aside(kind, "withdrawn"), set_aside(kind, "conflicting")
    rows = db.execute(
        "SELECT subject, slot, (SELECT max(id) FROM blocks AS e WHERE e.kind = ? AND "
        "e.subject = b.subject AND e.slot = b.slot AND +e.run < ?) "
        "FROM blocks AS b INDEXED BY blocks_by_run WHERE run >= ? AND run < ? "
        "AND kind IN (?, ?, ?) GROUP BY subject, slot",
        (kind.NAME, runs.start, runs.start, runs.stop, *(each.NAME for each in kinds)),
    )
    for subject, slot, earlier in rows.fetchall():
        parts = [store.block(each, subject, slot).as_kind(kind) for each in kinds]
        if earlier and len(before := store.numbered_block(kind, earlier)):
            is_gone = (matches(before, parts[0]) < 0) & (matches(before, parts[1]) < 0)
            gone = np.array(before.data[:, is_gone])
            gone[positions(kind)["withdrawn"]] = 1
            parts.append(Table(kind, subject, gone))
        if len(whole := Table.joined(kind, subject, parts)):
            yield whole
