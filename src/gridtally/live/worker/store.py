"""A partition's entries as the unit stage's store."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from math import inf
from typing import Any

from msgspec import json

from gridtally.live.wire.results import (
    Emitted,
    differences,
    pack_emitted,
    unpack_emitted,
)
from gridtally.live.worker.entries import Entries, Entry
from gridtally.models.clock import DAY_S, HOUR_S, floor_to
from gridtally.models.facts import Record, Row, Sample
from gridtally.models.packing import pack, unpack
from gridtally.models.results import RESULTS, Result, Revision, Standing
from gridtally.models.table import Table
from gridtally.streams.store import AnyRecord, AnyResult, Extent, RecentBlocks, Store

_MOST_KEPT_BYTES = 80_000_000
_BYTES_OF_A_BLOCK = 1000


class PartitionStore(Store):
    def __init__(self, entries: Entries) -> None:
        self._entries = entries
        self.unsent: list[Emitted[Result]] = []
        self.forget()

    def forget(self) -> None:
        """For when the entries have been rolled back."""
        self._subjects: dict[type[Row], set[str]] = {}
        self._records: dict[type[Record], dict[str, Any]] = {}
        self._recent = RecentBlocks()
        self._open_slots: dict[type[Row], int] = {}
        """By kind of sample, the slot that was last written."""
        self.start_hour()

    def start_hour(self) -> None:
        """So that only what is still in use stays in memory."""
        self._kept: dict[tuple[type[Row], str, int], Table] = {}
        """Each interval reads the same blocks again, in turn, so the first that fit stay."""
        self._kept_bytes = 0

    def subjects(self, kind: type[Row]) -> Collection[str]:
        if kind not in self._subjects:
            self._subjects[kind] = self._entries.subjects(kind.NAME)
        return self._subjects[kind]

    def extents(
        self, kind: type[Row], subject: str, start: float = -inf, end: float = inf
    ) -> list[Extent]:
        if subject not in self.subjects(kind):
            return []
        found = self._entries.between(kind.NAME, subject, start, end, _longest_s(kind))
        return [Extent(*entry[:4]) for entry in found]

    def block(self, kind: type[Row], subject: str, slot: int) -> Table:
        key = kind, subject, slot
        if (block := self._kept.get(key)) is None and (block := self._recent.get(key)) is None:
            data = self._entries.data(kind.NAME, subject, slot)
            self._keep(slot, block := unpack(kind, subject, data) if data else Table(kind, subject))
        return block

    def tables(
        self, kind: type[Row], subjects: Collection[str], start: float, end: float
    ) -> list[Table]:
        slots = self._entries.slots_of(kind.NAME, subjects, start, end, _longest_s(kind))
        blocks = (
            (name, [self.block(kind, name, slot) for slot in slots.get(name, ())])
            for name in subjects
        )
        return [Table.joined(kind, name, own) for name, own in blocks]

    def _keep(self, slot: int, block: Table) -> None:
        key = block.kind, block.subject, slot
        self._recent.pop(key, None)
        if (old := self._kept.pop(key, None)) is not None:
            self._kept_bytes -= old.nbytes + _BYTES_OF_A_BLOCK
        is_recent = slot >= self._open_slots.get(block.kind, slot) - block.kind.SLOT_S
        if self._kept_bytes > _MOST_KEPT_BYTES or not is_recent:
            self._recent.keep(slot, block)
        else:
            self._kept[key] = block = block.compacted() if block.kind.SLOT_S < DAY_S else block
            self._kept_bytes += block.nbytes + _BYTES_OF_A_BLOCK

    def put_block(self, slot: int, block: Table) -> None:
        if block.subject not in self.subjects(block.kind):
            self._subjects[block.kind].add(block.subject)
        if issubclass(block.kind, Sample):
            self._open_slots[block.kind] = slot
        self._keep(slot, Table(block.kind, block.subject, block.data.copy()))  # it may be a view
        entry = (
            Entry(*Extent.of(slot, block), pack(block))
            if block
            else Entry(slot, slot, slot, 0, b"")
        )
        self._entries.put(block.kind.NAME, block.subject, entry)

    def records(self, kind: type[AnyRecord]) -> Mapping[str, AnyRecord]:
        if kind not in self._records:
            notes = self._entries.notes(kind.NAME).items()
            self._records[kind] = {name: json.decode(data, type=kind) for name, data in notes}
        return self._records[kind]

    def put_record(self, kind: type[Record], subject: str, record: Record | None) -> None:
        self.records(kind)
        if record is None:
            del self._records[kind][subject]
        else:
            self._records[kind][subject] = record
        self._entries.put_note(kind.NAME, subject, json.encode(record) if record else None)

    def emitted(self, kind: type[AnyResult], unit: str, hour: int) -> list[Emitted[AnyResult]]:
        data = self._entries.data(_name(kind), unit, hour)
        return unpack_emitted(kind, data) if data else []

    def all_emitted(self, unit: str) -> list[Emitted[Result]]:
        return [
            emitted
            for kind in RESULTS
            for entry in self._entries.between(_name(kind), unit, -inf, inf)
            for emitted in self.emitted(kind, unit, entry.slot)
        ]

    def latest(
        self, kind: type[AnyResult], unit: str, start: float, end: float
    ) -> list[Revision[AnyResult]]:
        return self.latest_of(kind, [unit], start, end)

    def latest_of(
        self, kind: type[AnyResult], units: Sequence[str], start: float, end: float
    ) -> list[Revision[AnyResult]]:
        hours = self._entries.slots_of(_name(kind), units, start, end - 0.001, HOUR_S)
        return [
            emitted.revision
            for unit in units
            for hour in hours.get(unit, ())
            for emitted in self.emitted(kind, unit, hour)
            if start <= emitted.result.start < end
        ]

    def units_with(self, kind: type[Result]) -> list[str]:
        return sorted(self._entries.subjects(_name(kind)))

    def standings_before(self, unit: str, time: float, count: int) -> list[Standing]:
        """Look back in widening steps, to leave the archive alone where that is enough."""
        for days in (1, 5, 30, inf):
            found = self.latest(Standing, unit, time - days * DAY_S, time)
            counted = [revision.result for revision in found if revision.counted]
            if len(counted) >= count:
                break
        return counted[-count:]

    def append(self, revisions: Iterable[Revision[Result]]) -> None:
        by_hour: dict[tuple[type[Result], str, int], list[Emitted[Result]]] = defaultdict(list)
        for revision in revisions:
            result = revision.result
            emitted = Emitted(result, revision.number, revision.status, differences(revision))
            by_hour[type(result), result.unit, floor_to(result.start, HOUR_S)].append(emitted)
            self.unsent.append(emitted)
        for (kind, unit, hour), new in by_hour.items():
            latest = {e.result.key: e for e in (*self.emitted(kind, unit, hour), *new)}
            data = pack_emitted(list(latest.values()))
            entry = Entry(hour, hour, hour + HOUR_S - 0.001, len(latest), data)
            self._entries.put(_name(kind), unit, entry)


def _longest_s(kind: type[Row]) -> float:
    return kind.SLOT_S if issubclass(kind, Sample) else inf


def _name(kind: type[Result]) -> str:
    return f"out.{kind.NAME}"
