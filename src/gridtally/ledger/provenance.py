"""Where each fact came from, and which facts a run changed."""

from collections.abc import Collection, Iterator
from math import inf
from typing import NamedTuple

import numpy as np
from msgspec import json

from gridtally.ledger.candidates import Candidates
from gridtally.ledger.connection import Ledger
from gridtally.ledger.loads import StoredLoad
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Indices
from gridtally.models.clock import format_eastern
from gridtally.models.columns import subject_of
from gridtally.models.facts import KINDS, Fact, Record, Row
from gridtally.models.table import Table
from gridtally.models.versions import differing, matches, resolve

# Each block that a run left, and the one that was there before it.
_CHANGED = (
    "SELECT subject, facts, first, last, max(id) AS after, iif(:run = 1, NULL, "
    "(SELECT max(id) FROM blocks AS e "
    "INDEXED BY blocks_by_slot WHERE e.kind = b.kind AND e.subject = b.subject AND e.slot = b.slot "
    "AND e.id < (SELECT min(id) FROM blocks WHERE run = :run))) AS before "
    "FROM blocks AS b INDEXED BY blocks_by_run WHERE run = :run AND kind = :kind "
    "GROUP BY subject, slot"
)


class Origin(NamedTuple):
    """Some facts of one load. Their lines are 0 if the ledger was never told them."""

    load: StoredLoad
    first_line: int
    last_line: int
    facts: int = 1

    def __str__(self) -> str:
        load, lines = self.load, f" lines {self.first_line} to {self.last_line}"
        if self.first_line == self.last_line:
            lines = f" line {self.first_line}" * bool(self.first_line)
        return f"{load.file}{lines} (load {load.number}, {format_eastern(load.loaded_at)})"


class FactChange(NamedTuple):
    """`old` is None for a fact that is new, and `new` for one that was removed."""

    old: Fact | None
    new: Fact | None
    origin: Origin | None
    """Of `new`. Facts from topics have none."""


class ChangeCount(NamedTuple):
    """What a run did to one subject's facts of one kind. Records have no times."""

    kind: type[Fact]
    subject: str
    added: int
    changed: int
    removed: int
    first: float | None
    last: float | None

    def reaches(self, start: float, end: float) -> bool:
        if self.first is None or self.last is None:
            return False
        return self.first < end and (self.last > start or self.first >= start)


class Provenance:
    """As the ledger stands, or as a run left it."""

    def __init__(self, ledger: Ledger, as_of_run: float = inf) -> None:
        self._store = LedgerStore(ledger)
        self._candidates = Candidates(ledger, self._store, as_of_run)
        self.loads = self._candidates.loads

    def of(self, fact: Fact) -> Origin | None:
        """Of the fact that counts under this one's identity."""
        if isinstance(fact, Row):
            return self.of_each(Table.of([fact]))[0]
        assert isinstance(fact, Record)
        if (won := self._candidates.winning_record(type(fact), subject_of(fact))) is None:
            return None
        line = int(self._store.files.lines(won.rows)[0])
        return Origin(won.load, line, line)

    def of_each(self, table: Table) -> list[Origin | None]:
        """Likewise, for a table that is sorted by key."""
        pairs = zip(*(numbers.tolist() for numbers in self.places(table)), strict=True)
        return [Origin(self.loads[load], line, line) if load else None for load, line in pairs]

    def between(self, kind: type[Row], subject: str, start: float, end: float) -> list[Origin]:
        """Of the facts that count from `start` up to `end`: one for each load that gave any."""
        (table,) = self._store.tables(kind, [subject], start, end)
        loads, lines = self.places(table.reaching(start, end))
        return [
            Origin(self.loads[load], int(own.min()), int(own.max()), len(own))
            for load in np.unique(loads[loads > 0]).tolist()
            for own in [lines[loads == load]]
        ]

    def places(self, table: Table) -> tuple[Indices, Indices]:
        """Each fact's load and line; 0 where it has none."""
        parts = [np.empty((2, 0), np.int64)]
        for slot, block in table.slots():
            found = self._candidates.in_slot(table.kind, table.subject, slot, with_lines=True)
            winners = resolve(found.facts, found.runs).winners
            known = np.array([np.append(each[winners], 0) for each in (found.loads, found.lines)])
            parts.append(known[:, matches(block, found.facts.take(winners))])
        loads, lines = np.concatenate(parts, axis=1)
        return loads, lines


def fact_changes(
    ledger: Ledger,
    run: int,
    *,
    load: int | None = None,
    kinds: Collection[type[Fact]] | None = None,
    subjects: Collection[str] | None = None,
    with_added: bool = True,
) -> Iterator[FactChange]:
    """Each fact that `run` added, changed or removed; or only those that one of its loads gave.

    A first run adds millions of samples: `with_added` and `change_counts` spare you them.
    """
    store, provenance = LedgerStore(ledger), Provenance(ledger, run)
    for kind in KINDS.values() if kinds is None else kinds:
        found: Iterator[FactChange]
        if issubclass(kind, Row):
            found = (
                change
                for subject, old, new in _changed_blocks(ledger, kind, run, with_added)
                if subjects is None or subject in subjects
                for change in _row_changes(store, provenance, kind, old, new, with_added)
            )
        else:
            found = (
                FactChange(old, new, provenance.of(new) if new else None)
                for subject, old, new in _changed_records(ledger, kind, run)
                if (old or with_added) and (subjects is None or subject in subjects)
            )
        yield from (c for c in found if load is None or (c.origin and c.origin.load.number == load))


def change_counts(ledger: Ledger, run: int) -> Iterator[ChangeCount]:
    """There may be several for one kind and subject."""
    store = LedgerStore(ledger)
    named = ledger.execute(
        "SELECT DISTINCT kind FROM blocks INDEXED BY blocks_by_run WHERE run = :run "
        "UNION SELECT kind FROM records WHERE run = :run",
        {"run": run},
    )
    names = {name for (name,) in named}
    for kind in (kind for name, kind in KINDS.items() if name in names):
        if not issubclass(kind, Row):
            for subject, was, now in _changed_records(ledger, kind, run):
                yield ChangeCount(kind, subject, not was, bool(was and now), not now, None, None)
            continue
        revised = []
        for subject, facts, first, last, pairs in ledger.execute(
            "SELECT subject, sum(facts) FILTER (WHERE before IS NULL), "
            "min(first) FILTER (WHERE before IS NULL), max(last) FILTER (WHERE before IS NULL), "
            "json_group_array(json_array(before, after)) FILTER (WHERE before IS NOT NULL) "
            f"FROM ({_CHANGED}) GROUP BY subject",
            {"run": run, "kind": kind.NAME},
        ):
            yield from [ChangeCount(kind, subject, facts, 0, 0, first, last)] if facts else ()
            revised += [(subject, *pair) for pair in json.decode(pairs)]
        for subject, before, after in revised:
            old, new = _differences(store, kind, before, after)
            if times := [*old.starts.tolist(), *new.starts.tolist()]:
                both = int((matches(new, old) >= 0).sum())
                span = min(times), float(np.append(old.ends, new.ends).max())
                yield ChangeCount(kind, subject, len(new) - both, both, len(old) - both, *span)


def _row_changes(
    store: LedgerStore,
    provenance: Provenance,
    kind: type[Row],
    before: int | None,
    after: int,
    with_added: bool,
) -> Iterator[FactChange]:
    old, new = _differences(store, kind, before, after)
    for row, (was, origin) in enumerate(
        zip(matches(new, old).tolist(), provenance.of_each(new), strict=True)
    ):
        if was >= 0 or with_added:
            yield FactChange(old.fact(was) if was >= 0 else None, new.fact(row), origin)
    for row in np.flatnonzero(matches(old, new) < 0).tolist():
        yield FactChange(old.fact(row), None, None)


def _differences(
    store: LedgerStore, kind: type[Row], before: int | None, after: int
) -> tuple[Table, Table]:
    new = store.numbered_block(kind, after)
    old = store.numbered_block(kind, before) if before else Table(kind, new.subject)
    return old.take(differing(old, new)), new.take(differing(new, old))


def _changed_blocks(
    ledger: Ledger, kind: type[Row], run: int, with_added: bool
) -> Iterator[tuple[str, int | None, int]]:
    """A subject, and the numbers of one of its blocks before and after the run."""
    query = f"SELECT subject, before, after FROM ({_CHANGED}) WHERE :all OR before IS NOT NULL"
    return ledger.execute(query, {"run": run, "kind": kind.NAME, "all": with_added})


def _changed_records(
    ledger: Ledger, kind: type[Fact], run: int
) -> Iterator[tuple[str, Fact | None, Fact | None]]:
    for subject, *texts, _ in ledger.execute(
        "SELECT subject, (SELECT json FROM records AS e WHERE e.kind = r.kind AND "
        "e.subject = r.subject AND e.run < r.run ORDER BY id DESC), json, max(id) "
        "FROM records AS r WHERE run = ? AND kind = ? GROUP BY subject",
        (run, kind.NAME),
    ):
        old, new = (json.decode(text, type=kind) if text else None for text in texts)
        if old != new:
            yield subject, old, new
