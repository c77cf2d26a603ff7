"""From the loads that count to the ledger's blocks and records, wherever a run changed the list.

Most slots hold one load's facts and nothing else. Such a block only points into that load's file.
The rest go through the rule for corrections, and the ledger keeps the outcome itself.
"""

from collections import Counter
from collections.abc import Collection, Mapping
from itertools import groupby
from operator import itemgetter

import numpy as np
from msgspec import json

from gridtally.ledger.candidates import Candidates
from gridtally.ledger.connection import Ledger
from gridtally.ledger.loads import StoredLoad, counting
from gridtally.ledger.store import LedgerStore
from gridtally.models.aliases import Aliases
from gridtally.models.columns import subject_fields
from gridtally.models.facts import Alias, Fact, Record, Row
from gridtally.models.progress import Progress, quiet
from gridtally.models.table import Table
from gridtally.models.versions import PAID_ONCE, resolve, set_aside, slots_near
from gridtally.streams.changes import Changes

_OF_LOADS = (
    "file IN (SELECT file FROM load_files "
    "WHERE kind = ? AND load IN (SELECT value FROM json_each(?)))"
)
_CUT_BY = (
    "+kind = ? AND piece IN "
    "(SELECT piece FROM load_cuts WHERE load IN (SELECT value FROM json_each(?)))"
)


class Resolver:
    """Make one before the list of loads changes, and call `resolve` afterwards."""

    def __init__(self, ledger: Ledger, store: LedgerStore, changes: Changes) -> None:
        self._ledger, self._store, self._changes = ledger, store, changes
        self._before = counting(ledger)
        self._earlier_names = Aliases(store.records(Alias))
        self.outranked = Counter[str]()
        """By kind, this run's facts that lost to an earlier run's higher rank or version."""

    def resolve(self, kinds: Mapping[str, type[Fact]], progress: Progress = quiet) -> None:
        self._candidates = Candidates(self._ledger, self._store)
        both = self._before | self._candidates.loads
        changed = [both[n] for n in sorted(self._before.keys() ^ self._candidates.loads.keys())]
        self._resolve_kind(Alias, changed, renamed=False)
        names = self._candidates.aliases = Aliases(self._store.records(Alias))
        renamed = names.units != self._earlier_names.units
        for place, kind in enumerate(kinds.values()):
            if kind is not Alias:
                self._resolve_kind(kind, changed, renamed and "unit" in subject_fields(kind))
            progress("Indexing", (place + 1) / len(kinds))

    def _resolve_kind(self, kind: type[Fact], changed: list[StoredLoad], renamed: bool) -> None:
        loads = [load for load in changed if kind.NAME in load.facts]
        if not (loads or renamed):
            return
        self._list_touched(kind, loads, renamed)
        if issubclass(kind, Row) and not issubclass(kind, PAID_ONCE):
            self._point_at_pieces(
                kind, [load.number for load in loads if load.run == self._store.run]
            )
        touched = self._ledger.execute("SELECT subject, slot FROM touched ORDER BY first_piece")
        for subject, slot in touched:
            if issubclass(kind, Row):
                for near in slots_near(kind, slot):
                    self._resolve_slot(kind, subject, near, is_touched=near == slot)
            elif issubclass(kind, Record):
                winner = self._candidates.winning_record(kind, subject)
                self._changes.set_record(kind, subject, winner.record if winner else None)
        self._ledger.execute("DROP TABLE touched")

    def _list_touched(self, kind: type[Fact], loads: list[StoredLoad], renamed: bool) -> None:
        """Each slot that may have changed, under the name that it counts or counted under."""
        tests, values = [_OF_LOADS, _CUT_BY], list[object]((kind.NAME, _numbers(loads)) * 2)
        for start, end in {load.replaces for load in loads if load.replaces}:
            if issubclass(kind, Row):
                tests.append("kind = ? AND slot > ? AND slot < ?")
                values += kind.NAME, start - kind.SLOT_S, end
        names, earlier, subjects = self._candidates.aliases, self._earlier_names, ["subject"]
        if names.units or earlier.units:
            self._ledger.create_function("own_name", 1, lambda name: names.own_name(kind, name))
            self._ledger.create_function("old_name", 1, lambda name: earlier.own_name(kind, name))
            subjects = ["own_name(subject)"]
        if renamed:
            tests.append("kind = ? AND own_name(subject) != old_name(subject)")
            values.append(kind.NAME)
            subjects.append("old_name(subject)")
        pieces = " UNION ".join(
            f"SELECT {subject} AS subject, slot, piece FROM load_pieces WHERE {test}"
            for subject in subjects
            for test in tests
        )
        self._ledger.execute(
            "CREATE TEMP TABLE touched AS SELECT subject, slot, min(piece) AS first_piece, "
            f"count(*) AS pieces FROM ({pieces}) GROUP BY subject, slot",
            values * len(subjects),
        )

    def _point_at_pieces(self, kind: type[Row], new_loads: Collection[int]) -> None:
        """The slots that never had a fact, and now have one piece that needs no resolving."""
        names = self._candidates.aliases
        never_had = (
            "NOT EXISTS (SELECT 1 FROM blocks AS b "
            "WHERE b.kind = ? AND b.subject = t.subject AND b.slot = t.slot)"
        )
        own = (
            "AND t.subject = own_name(p.subject)"
            if names.units or self._earlier_names.units
            else ""
        )
        self._ledger.execute(
            "CREATE TEMP TABLE whole AS SELECT t.rowid AS place, t.subject, t.slot, first, last, "
            "facts, piece FROM touched AS t CROSS JOIN load_pieces AS p ON piece = first_piece "
            f"WHERE pieces = 1 AND is_block AND +{_OF_LOADS} AND {never_had} AND {never_had} {own}",
            (
                kind.NAME,
                json.encode(new_loads).decode(),
                kind.NAME,
                set_aside(kind, "withdrawn").NAME,
            ),
        )
        self._ledger.execute(
            "INSERT INTO blocks (kind, subject, slot, first, last, facts, run, piece) "
            "SELECT ?, subject, slot, first, last, facts, ?, piece FROM whole",
            (kind.NAME, self._store.run),
        )
        rows = self._ledger.execute("SELECT subject, first, last FROM whole")
        for subject, extents in groupby(rows, itemgetter(0)):
            self._changes.note(kind, subject, *(extent[1:] for extent in extents))
        self._ledger.execute("DELETE FROM touched WHERE rowid IN (SELECT place FROM whole)")
        self._ledger.execute("DROP TABLE whole")
        self._store.forget(kind)

    def _resolve_slot(self, kind: type[Row], subject: str, slot: int, *, is_touched: bool) -> None:
        found = [self._candidates.in_slot(kind, subject, near) for near in slots_near(kind, slot)]
        facts = Table.joined(kind, subject, [each.facts for each in found])
        runs = np.concatenate([each.runs for each in found])
        winners = self._changes.set_slot(slot, facts, runs).winners
        is_new = (runs == self._store.run) & (facts.starts // kind.SLOT_S * kind.SLOT_S == slot)
        if is_touched and (lost := is_new.sum() - is_new[winners].sum()):
            new = facts.take(is_new)
            repeated = len(new) - len(new.take(resolve(new).winners))
            self.outranked += {kind.NAME: int(lost - repeated)}


def _numbers(loads: list[StoredLoad]) -> str:
    return json.encode([load.number for load in loads]).decode()
