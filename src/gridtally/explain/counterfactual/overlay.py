"""A store that holds its changes in memory, over another that is only read."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from math import inf
from typing import Any

from gridtally.models.facts import Record, Row
from gridtally.models.results import Result, Revision, Standing
from gridtally.models.results.batches import Revisions
from gridtally.models.table import Table
from gridtally.streams.memory_store import MemoryStore
from gridtally.streams.rules.reads import Where
from gridtally.streams.store import AnyRecord, AnyResult, Extent, Store


class Overlay(Store):
    def __init__(self, base: Store) -> None:
        self._base, self._own = base, MemoryStore()
        self._hidden = defaultdict[type[Row], dict[str, set[int]]](dict)
        """By kind and subject, the slots whose blocks are no longer the base's."""
        self._records: dict[type[Record], dict[str, Any]] = {}

    def subjects(self, kind: type[Row]) -> Collection[str]:
        theirs = self._base.subjects(kind)
        return {*theirs, *self._hidden[kind]} if self._hidden[kind] else theirs

    def extents(
        self, kind: type[Row], subject: str, start: float = -inf, end: float = inf
    ) -> list[Extent]:
        theirs = self._base.extents(kind, subject, start, end)
        if not (hidden := self._hidden[kind].get(subject)):
            return theirs
        own = self._own.extents(kind, subject, start, end)
        return sorted([*own, *(extent for extent in theirs if extent.slot not in hidden)])

    def block(self, kind: type[Row], subject: str, slot: int) -> Table:
        is_own = slot in self._hidden[kind].get(subject, ())
        return (self._own if is_own else self._base).block(kind, subject, slot)

    def tables(
        self, kind: type[Row], subjects: Collection[str], start: float, end: float
    ) -> list[Table]:
        theirs = zip(subjects, self._base.tables(kind, subjects, start, end), strict=True)
        return [self._with_own(table, subject, start, end) for subject, table in theirs]

    def put_block(self, slot: int, block: Table) -> None:
        self._hidden[block.kind].setdefault(block.subject, set()).add(slot)
        self._own.put_block(slot, block)

    def records(self, kind: type[AnyRecord]) -> Mapping[str, AnyRecord]:
        return self._records[kind] if kind in self._records else self._base.records(kind)

    def put_record(self, kind: type[Record], subject: str, record: Record | None) -> None:
        others = {name: each for name, each in self.records(kind).items() if name != subject}
        self._records[kind] = others if record is None else others | {subject: record}

    def latest(
        self, kind: type[AnyResult], unit: str, start: float, end: float
    ) -> list[Revision[AnyResult]]:
        return self.latest_of(kind, [unit], start, end)

    def latest_of(
        self, kind: type[AnyResult], units: Sequence[str], start: float, end: float
    ) -> list[Revision[AnyResult]]:
        theirs = self._base.latest_of(kind, units, start, end)
        own = self._own.latest_of(kind, units, start, end)
        return list({r.result.key: r for r in (*theirs, *own)}.values()) if own else theirs

    def selected(
        self,
        kind: type[AnyResult],
        units: Sequence[str],
        start: float,
        end: float,
        where: Where | None,
    ) -> list[Revision[AnyResult]]:
        revised = {r.result.key for r in self._own.latest_of(kind, units, start, end)}
        theirs = self._base.selected(kind, units, start, end, where)
        own = self._own.selected(kind, units, start, end, where)
        return [*(r for r in theirs if not revised or r.result.key not in revised), *own]

    def units_with(self, kind: type[Result]) -> list[str]:
        return sorted({*self._base.units_with(kind), *self._own.units_with(kind)})

    def standings_before(self, unit: str, time: float, count: int) -> list[Standing]:
        if not self._own.latest(Standing, unit, -inf, time):
            return self._base.standings_before(unit, time, count)
        counted = [r.result for r in self.latest(Standing, unit, -inf, time) if r.counted]
        return sorted(counted, key=lambda standing: standing.start)[-count:]

    def append(self, revisions: Iterable[Revision[Result]]) -> None:
        self._own.append(Revisions.of(revisions))

    def _with_own(self, theirs: Table, subject: str, start: float, end: float) -> Table:
        kind = theirs.kind
        if not (hidden := self._hidden[kind].get(subject)):
            return theirs
        kept = theirs.take(~theirs.in_slots(sorted(hidden)))
        both = Table.joined(kind, subject, [kept, *self._own.tables(kind, [subject], start, end)])
        return both.take(both.starts.argsort(kind="stable"))
