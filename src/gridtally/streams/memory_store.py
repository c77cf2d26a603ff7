"""A store that lives in memory."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from math import inf
from typing import Any

from gridtally.models.facts import Record, Row
from gridtally.models.results import Result, Revision, Standing
from gridtally.models.table import Table
from gridtally.streams.store import AnyRecord, AnyResult, Extent, Store


class MemoryStore(Store):
    def __init__(self) -> None:
        self._blocks: dict[type[Row], dict[str, dict[int, tuple[Extent, Table]]]] = defaultdict(
            dict
        )
        self._records: dict[type[Record], dict[str, Any]] = defaultdict(dict)
        self._results: dict[tuple[type[Result], str], dict[object, Any]] = defaultdict(dict)

    def subjects(self, kind: type[Row]) -> Collection[str]:
        return self._blocks[kind].keys()

    def extents(
        self, kind: type[Row], subject: str, start: float = -inf, end: float = inf
    ) -> list[Extent]:
        blocks = self._blocks[kind].get(subject, {}).values()
        return sorted(e for e, _ in blocks if e.last >= start and e.first <= end)

    def block(self, kind: type[Row], subject: str, slot: int) -> Table:
        found = self._blocks[kind].get(subject, {}).get(slot)
        return Table(kind, subject) if found is None else found[1]

    def put_block(self, slot: int, block: Table) -> None:
        blocks = self._blocks[block.kind].setdefault(block.subject, {})
        if len(block):
            blocks[slot] = Extent.of(slot, block), block
        else:
            blocks.pop(slot, None)

    def records(self, kind: type[AnyRecord]) -> Mapping[str, AnyRecord]:
        return self._records[kind]

    def put_record(self, kind: type[Record], subject: str, record: Record | None) -> None:
        if record is None:
            del self._records[kind][subject]
        else:
            self._records[kind][subject] = record

    def latest(
        self, kind: type[AnyResult], unit: str, start: float, end: float
    ) -> list[Revision[AnyResult]]:
        return [r for r in self._results[kind, unit].values() if start <= r.result.start < end]

    def units_with(self, kind: type[Result]) -> list[str]:
        return sorted(unit for (of, unit), held in self._results.items() if of is kind and held)

    def standings_before(self, unit: str, time: float, count: int) -> list[Standing]:
        counted = [r.result for r in self.latest(Standing, unit, -inf, time) if r.counted]
        return sorted(counted, key=lambda standing: standing.start)[-count:]

    def append(self, revisions: Iterable[Revision[Result]]) -> None:
        for revision in revisions:
            result = revision.result
            stored = Revision(result, revision.number, revision.status)
            self._results[type(result), result.unit][result.key] = stored
