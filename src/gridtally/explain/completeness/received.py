"""How much of each day a unit's input covers, and the files that brought it."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from gridtally.explain.completeness.expectations import DailyInput
from gridtally.ledger import coverage
from gridtally.ledger.loads import StoredLoad, counting
from gridtally.ledger.store import LedgerStore
from gridtally.models.aliases import Aliases
from gridtally.models.arrays import Floats
from gridtally.models.clock import midnight
from gridtally.models.facts import Alias, Sample, Telemetry
from gridtally.models.table import Table

LIVE = "(live)"
"""In place of a file, for points and for what came from topics."""


class Received(NamedTuple):
    seconds: Floats
    """For each day."""
    first: float
    """When the first fact of these days begins."""


class Days:
    """Some operating days of a ledger."""

    def __init__(self, store: LedgerStore, first: date, last: date) -> None:
        self._store, self._samples = store, dict[int, Table]()
        self.dates = [first + timedelta(n) for n in range((last - first).days + 1)]
        self.edges = np.array([midnight(day) for day in (*self.dates, last + timedelta(1))], float)
        self.lengths = np.diff(self.edges)

    def received(self, wanted: DailyInput, subject: str | None) -> Received:
        if subject is None or subject not in self._store.subjects(wanted.kind):
            return Received(np.zeros(len(self.dates)), inf)
        if wanted.kind is Telemetry:
            hours = coverage.sampled_hours(self._store.ledger, subject, *self.edges[[0, -1]])
            slots, firsts, seconds = np.array(hours).reshape(-1, 3).T
            covered = np.histogram(slots, self.edges, weights=seconds)[0]
            return Received(covered, firsts.min(initial=inf))
        table = self._table(wanted, subject, *self.edges[[0, -1]])
        if issubclass(wanted.kind, Sample):  # each holds until the next, however far off that is
            covered = np.where(np.histogram(table.starts, self.edges)[0], self.lengths, 0)
            return Received(covered, -inf)
        return Received(self._covered(table), table.starts.min(initial=inf))

    def files(self, wanted: DailyInput, subject: str, days: Sequence[int]) -> dict[int, list[str]]:
        """By the place of each of these days, which are in order."""
        start, end = self.edges[days[0]], self.edges[days[-1] + 1]
        names = self._aliases.every_name(wanted.kind, subject)
        found = coverage.pieces(self._store.ledger, wanted.kind, names, start, end)
        spans = [each[:3] for each in found if self._is_of_market(wanted, subject, each)]
        loads, firsts, lasts = np.array(spans).reshape(-1, 3).T
        lasts = lasts + issubclass(wanted.kind, Sample)
        return {
            day: self._names(loads[(firsts < self.edges[day + 1]) & (lasts > self.edges[day])])
            for day in days
        }

    def _is_of_market(self, wanted: DailyInput, subject: str, piece: coverage.FilePiece) -> bool:
        """The index does not tell the markets apart, so one piece of each file is read."""
        if wanted.market is None:
            return True
        if piece.load not in self._samples:
            self._samples[piece.load] = self._store.files.table(wanted.kind, subject, piece.rows)
        return len(self._samples[piece.load].where("market", wanted.market)) > 0

    def _names(self, numbers: Floats) -> list[str]:
        loads = (self._loads[n] for n in np.unique(numbers).astype(int) if n in self._loads)
        return list(dict.fromkeys(load.file if load.folder else LIVE for load in loads)) or [LIVE]

    def _table(self, wanted: DailyInput, subject: str, start: float, end: float) -> Table:
        (table,) = self._store.tables(wanted.kind, [subject], start, end)
        table = table.counted().reaching(start, end)
        return table.where("market", wanted.market) if wanted.market else table

    def _covered(self, table: Table) -> Floats:
        """Spans may overlap, as the steps of an offer do."""
        order = table.starts.argsort()
        ends = np.maximum.accumulate(table.ends[order])
        starts = np.maximum(table.starts[order], np.append(-inf, ends[:-1]))
        before = [(np.minimum(ends, edge) - starts).clip(min=0).sum() for edge in self.edges]
        return np.diff(before)

    @cached_property
    def _loads(self) -> dict[int, StoredLoad]:
        return counting(self._store.ledger)

    @cached_property
    def _aliases(self) -> Aliases:
        return Aliases(self._store.records(Alias))
