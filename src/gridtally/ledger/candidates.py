"""What the loads that count say about a subject, before the rule for corrections picks from it."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

import numpy as np
from msgspec import json
from msgspec.structs import replace

from gridtally.ledger.connection import Ledger
from gridtally.ledger.fact_files import FactRows
from gridtally.ledger.loads import StoredLoad, counting
from gridtally.ledger.store import LedgerStore
from gridtally.models.aliases import Aliases
from gridtally.models.arrays import Floats, Indices
from gridtally.models.columns import subject_field
from gridtally.models.facts import Alias, Fact, Record, Row
from gridtally.models.facts.register import RegisterEntry
from gridtally.models.table import Table


class SlotCandidates(NamedTuple):
    """Facts, each with its load and that load's run."""

    facts: Table
    loads: Indices
    runs: Floats
    lines: Indices


class RecordCandidate(NamedTuple):
    record: Record
    load: StoredLoad
    rows: FactRows


class Candidates:
    def __init__(self, ledger: Ledger, store: LedgerStore, as_of_run: float = inf) -> None:
        self._ledger, self._files = ledger, store.files
        self.loads = counting(ledger, as_of_run)
        self.aliases = Aliases(store.records(Alias))
        self._replacing = [load for load in self.loads.values() if load.replaces]

    def in_slot(
        self, kind: type[Row], subject: str, slot: int, *, with_lines: bool = False
    ) -> SlotCandidates:
        tables, loads, runs, lines = [], [0], [0.0], [np.empty(0, np.int64)]
        for _, load, rows, cuts in self._pieces(kind, subject, slot):
            table, kept = self._files.table(kind, subject, rows), np.ones(rows.facts, bool)
            for start, end in (*self._replaced(kind, load), *cuts):
                kept &= (table.starts < start) | (table.starts >= end)
            tables.append(table if kept.all() else table.take(kept))
            loads.append(load.number)
            runs.append(load.run)
            lines += [self._files.lines(rows)[kept]] if with_lines else []
        counts, facts = [0, *map(len, tables)], Table.joined(kind, subject, tables)
        return SlotCandidates(
            facts, np.repeat(loads, counts), np.repeat(runs, counts), np.concatenate(lines)
        )

    def winning_record(self, kind: type[Record], subject: str) -> RecordCandidate | None:
        """A record under the unit's own name beats any under an alias."""
        found = [
            (
                (name == subject, record.version, load.run, json.encode(record)),
                RecordCandidate(
                    replace(record, **{subject_field(kind): subject}),
                    load,
                    rows._replace(offset=rows.offset + place, facts=1),
                ),
            )
            for name, load, rows, cuts in self._pieces(kind, subject, 0)
            if not cuts
            for place, record in enumerate(self._files.records(kind, rows))
        ]
        return max(found, key=lambda pair: pair[0])[1] if found else None

    def _replaced(self, kind: type[Row], load: StoredLoad) -> Iterator[tuple[float, float]]:
        for later in () if issubclass(kind, RegisterEntry) else self._replacing:
            if later.replaces and later.run > load.run and kind.NAME in later.facts:
                yield later.replaces

    def _pieces(
        self, kind: type[Fact], subject: str, slot: int
    ) -> Iterator[tuple[str, StoredLoad, FactRows, list[tuple[float, float]]]]:
        """Each with the name that it was given under, and the spans that an edit has replaced."""
        for name in self.aliases.every_name(kind, subject):
            for piece, load, *rows in self._ledger.execute(
                "SELECT piece, load, path, row_group, offset, p.facts FROM load_pieces AS p "
                "JOIN load_files USING (file) WHERE p.kind = ? AND subject = ? AND slot = ? "
                "ORDER BY piece",
                (kind.NAME, name, slot),
            ).fetchall():
                if load in self.loads:
                    yield name, self.loads[load], FactRows(*rows), self._cuts(piece)

    def _cuts(self, piece: int) -> list[tuple[float, float]]:
        query = "SELECT load, start, end FROM load_cuts WHERE piece = ?"
        found = self._ledger.execute(query, (piece,))
        return [(start, end) for load, start, end in found if load in self.loads]
