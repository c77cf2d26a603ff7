"""Making loads of the facts that came without any: from topics, or before ledgers kept loads."""

from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter

import numpy as np
from msgspec import json

from gridtally.ledger.connection import Ledger
from gridtally.ledger.loads import add_load
from gridtally.ledger.staging import staging
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Indices
from gridtally.models.facts import KINDS, Record, Row
from gridtally.models.table import Table
from gridtally.models.versions import differing, matches

_NOTE = "loaded"
"""It holds the last block and the last record that the loads account for."""


def has_strays(ledger: Ledger) -> bool:
    return bool(_stray_kinds(ledger))


def adopt(ledger: Ledger, store: LedgerStore) -> None:
    """Each run's facts of each kind become a load, so a correction among them can be undone too.

    Facts that a later run removed, or replaced with a lower version, are left out. The loads then
    give just what the ledger holds.
    """
    if not (kinds := _stray_kinds(ledger)):
        return
    last_block, last_record = _accounted_for(ledger)
    with staging(ledger) as staged:
        for kind in (kind for name, kind in KINDS.items() if name in kinds):
            if issubclass(kind, Row):
                staged.add_tables(kind, _tables(ledger, store, kind, last_block))
            elif issubclass(kind, Record):
                for run, records in _records(ledger, store, kind, last_record).items():
                    staged.add_records(f"{run} {kind.NAME}", records)
        staged.finish()
        for name in sorted(staged.files, key=lambda name: int(name.split()[0])):
            number, kind_name = name.split()
            staged.keep(name, add_load(ledger, int(number), "", kind_name))
    account_for_all(ledger)


def account_for_all(ledger: Ledger) -> None:
    """Call once the blocks and records follow from the loads."""
    last = [
        ledger.execute(f"SELECT ifnull(max(id), 0) FROM {table}").fetchone()[0]
        for table in ("blocks", "records")
    ]
    ledger.leave_note(_NOTE, "", max((run.number for run in ledger.runs()), default=0), str(last))


def _accounted_for(ledger: Ledger) -> tuple[int, int]:
    note = ledger.note(_NOTE)
    return json.decode(note.text, type=tuple[int, int]) if note else (0, 0)


def _stray_kinds(ledger: Ledger) -> set[str]:
    rows = ledger.execute(
        "SELECT DISTINCT kind FROM blocks NOT INDEXED WHERE id > ? "
        "UNION SELECT kind FROM records NOT INDEXED WHERE id > ?",
        _accounted_for(ledger),
    )
    return {kind for (kind,) in rows} & KINDS.keys()


def _tables(
    ledger: Ledger, store: LedgerStore, kind: type[Row], last_block: int
) -> Iterator[tuple[str, Table, Indices]]:
    rows = ledger.execute(
        "SELECT subject, slot, run, max(id) FROM blocks WHERE kind = ? AND id > ? "
        "GROUP BY subject, slot, run ORDER BY subject, slot, run",
        (kind.NAME, last_block),
    )
    for (subject, slot), copies in groupby(rows, itemgetter(0, 1)):
        now, before = store.block(kind, subject, slot), Table(kind, subject)
        for *_, run, number in copies if len(now) else ():
            block = store.numbered_block(kind, number)
            new, before = block.take(differing(block, before)), block
            still = matches(new, now)
            new = new.take((still >= 0) & (new["version"] <= now["version"][still]))
            if len(new):
                yield f"{run} {kind.NAME}", new, np.zeros(len(new), np.int64)


def _records(
    ledger: Ledger, store: LedgerStore, kind: type[Record], last_record: int
) -> dict[int, list[tuple[Record, int]]]:
    now, by_run = store.records(kind), dict[int, list[tuple[Record, int]]]()
    for subject, run, text, _ in ledger.execute(
        "SELECT subject, run, json, max(id) FROM records WHERE kind = ? AND id > ? "
        "GROUP BY subject, run HAVING json IS NOT NULL",
        (kind.NAME, last_record),
    ):
        record = json.decode(text, type=kind)
        if subject in now and record.version <= now[subject].version:
            by_run.setdefault(run, []).append((record, 0))
    return by_run
