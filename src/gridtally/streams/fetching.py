"""Fetching what a read declares, and no more, for either stage."""

from collections.abc import Mapping
from functools import partial
from math import inf, nextafter
from typing import Any, NamedTuple

import numpy as np

from gridtally.models.arrays import Mask, same_values
from gridtally.models.facts import Row, Sample
from gridtally.models.table import Table
from gridtally.streams import lookup
from gridtally.streams.absences import absent_hours
from gridtally.streams.anchors import DeclaredTimes, chosen, records_in, rows_in
from gridtally.streams.lookup import between
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet, Frame
from gridtally.streams.rules.reads import (
    Absent,
    Ever,
    Read,
    Records,
    Results,
    Rows,
    SampleTimes,
    Shared,
    seconds,
)
from gridtally.streams.store import Store
from gridtally.streams.stored_forms import StoredPast, StoredResults, StoredSeries


class _Fetched(NamedTuple):
    """By subject, the facts that reach into `start` to `end`."""

    start: float
    end: float
    tables: dict[str, Table]


class Fetcher:
    """For one frame. Every length of a read given here is a number."""

    def __init__(self, store: Store, frame: Frame) -> None:
        self._store, self._frame = store, frame
        self._fetched: dict[type[Row], tuple[_Fetched, ...]] = {}
        """Most reads lie within one that was made for the whole frame."""
        self._declared: dict[tuple[Read, str], DeclaredTimes] = {}

    @property
    def _fleet(self) -> Fleet:
        assert isinstance(self._frame, Fleet)
        return self._frame

    def fetch(self, read: Read) -> Any:
        store, frame = self._store, self._frame
        start, end = read.widened(frame.start, frame.end)
        match read:
            case Rows() if read.around:
                return partial(self._rows_near, read)
            case Rows(form="tables"):
                return self._each_units_rows(read, start, end)
            case Rows():
                return self._facts(read, start, end)
            case Shared(form="series"):
                return StoredSeries(store, read, frame)
            case Shared(form="structs"):
                tables = (t.reaching(start, end) for t in self._shared(read, start, end).values())
                return [table.fact(row) for table in tables for row in range(len(table))]
            case Shared():
                return self._shared(read, start, end)
            case Records():
                return records_in(store, read, start, end)
            case SampleTimes():
                return partial(self._has_sample, read) if read.around else self._sampled(read)
            case Absent():
                return absent_hours(store, read.kind, frame.hour_edges[:-1])
            case Ever():
                return partial(self._ever, read.kind)
            case Results(form="past"):
                return StoredPast(store, read.kind, self._fleet.names)
            case Results():
                return StoredResults(store, read, frame)
        raise NotImplementedError(read)

    def check(self, read: Read, unit: int, start: float, end: float) -> None:
        """That the read covers those times, for that row of the fleet."""
        is_own = any(isinstance(anchor, Rows) for anchor in read.around)
        name, frame = self._fleet.names[unit] if is_own else "", self._frame
        if (declared := self._declared.get((read, name))) is None:
            declared = DeclaredTimes(self._store, read, frame.start, frame.end, name)
            self._declared[read, name] = declared
        declared.check(start, end)

    def concerns_fleet(self, kind: type[Row]) -> bool:
        """Whether any of its units has, or once had, such facts."""
        subjects = self._store.subjects(kind)
        return any(name in subjects for name in self._fleet.names)

    def start_from(self, other: "Fetcher") -> None:
        self._fetched = dict(other._fetched)

    def release(self) -> None:
        self._fetched.clear()

    def _subjects(self, read: Rows) -> list[str]:
        fleet = self._fleet
        return fleet.names if read.of == "unit" else [unit.pnode or "" for unit in fleet.units]

    def _tables(
        self, kind: type[Row], subjects: list[str], start: float, end: float
    ) -> list[Table]:
        stored, none = self._store.subjects(kind), Table(kind, "")
        wanted = [subject for subject in dict.fromkeys(subjects) if subject in stored]
        found = self._in_hand(kind, start, end)
        if wanted and not all(subject in found for subject in wanted):
            found = dict(zip(wanted, self._from_store(kind, wanted, start, end), strict=True))
            self._fetched[kind] = *self._fetched.get(kind, ()), _Fetched(start, end, found)
        return [found.get(subject, none) for subject in subjects]

    def _from_store(
        self, kind: type[Row], subjects: list[str], start: float, end: float
    ) -> list[Table]:
        """Samples are costly to unpack, so the store is asked only for those not yet in hand."""
        for first, last, tables in self._fetched.get(kind, ()) if issubclass(kind, Sample) else ():
            if first <= end and start <= last and all(name in tables for name in subjects):
                before = self._within(kind, subjects, start, nextafter(first, -inf))
                after = self._within(kind, subjects, nextafter(last, inf), end)
                held = (between(tables[s], max(start, first), min(end, last)) for s in subjects)
                each = zip(subjects, before, held, after, strict=True)
                return [Table.joined(kind, name, [*filter(len, own)]) for name, *own in each]
        return self._store.tables(kind, subjects, start, end)

    def _within(self, kind: type[Row], subjects: list[str], *span: float) -> list[Table]:
        if span[0] > span[1]:
            return [Table(kind, name) for name in subjects]
        return [between(table, *span) for table in self._store.tables(kind, subjects, *span)]

    def _in_hand(self, kind: type[Row], start: float, end: float) -> Mapping[str, Table]:
        for first, last, tables in self._fetched.get(kind, ()):
            if first <= start and end <= last:
                return tables
        return {}

    def _facts(self, read: Rows, start: float, end: float) -> Facts:
        if read.unbroken or issubclass(read.kind, Sample):
            return Facts.joined(read.kind, self._each_units_rows(read, start, end))
        facts = Facts.joined(read.kind, self._tables(read.kind, self._subjects(read), start, end))
        if not len(facts):
            return facts
        facts = facts.take((facts.table.starts <= end) & (facts.table.ends >= start))
        return facts.take(chosen(read, facts.table)) if read.where or read.having else facts

    def _each_units_rows(self, read: Rows, start: float, end: float) -> list[Table]:
        subjects = self._subjects(read)
        if not issubclass(read.kind, Sample):
            return [rows_in(self._store, read, name, start, end) for name in subjects]
        earliest, found = start - read.previous * seconds(read.hold_s), []
        tables = self._tables(read.kind, subjects, earliest, end)
        for table, as_of in zip(tables, self._fleet.as_of.tolist(), strict=True):
            first = start
            if read.previous and (before := int(table.starts.searchsorted(start, "right"))):
                first = table.starts[max(before - read.previous, 0)]
            table = between(table, first, min(end, as_of))
            found.append(table.take(chosen(read, table)) if read.where or read.having else table)
        return found

    def _shared(self, read: Shared, start: float, end: float) -> dict[str, Table]:
        if issubclass(read.kind, Sample) and isinstance(self._frame, Fleet):
            end = min(end, self._frame.as_of.max())
        tables = self._tables(read.kind, sorted(self._store.subjects(read.kind)), start, end)
        cut = (between(t.where(*read.where) if read.where else t, start, end) for t in tables)
        return {table.subject: table for table in cut if len(table)}

    def _ever(self, kind: type[Row], wanted: Mask) -> Mask:
        fleet, has = self._fleet, np.zeros((len(wanted), 1), bool)
        for row in np.flatnonzero(wanted.any(axis=1)).tolist():
            extents = partial(self._store.extents, kind, fleet.names[row])
            has[row] = bool(extents(fleet.start, fleet.end) or extents())
        return wanted & has

    def _rows_near(self, read: Rows, unit: int, start: float, end: float) -> Table:
        self.check(read, unit, start, end)
        if issubclass(read.kind, Sample):
            end = min(end, self._fleet.as_of[unit])
        subject = getattr(self._fleet.units[unit], read.of) or ""
        if (table := self._in_hand(read.kind, start, end).get(subject)) is not None:
            return between(table, start, end)
        return rows_in(self._store, read, subject, start, end)

    def _has_sample(self, read: SampleTimes, unit: int, start: float, end: float) -> bool:
        self.check(read, unit, start, end)
        name, earlier = self._fleet.names[unit], nextafter(start, -inf)
        for *_, tables in self._fetched.get(read.kind, ()):
            if name in tables and len(between(tables[name], start, end)):
                return True
        return lookup.sample_after(self._store, name, earlier, end - start + 1, read.kind) <= end

    def _sampled(self, read: SampleTimes) -> Mask:
        fleet, gap_s, store = self._fleet, seconds(read.longest_gap_s), self._store
        sampled = fleet.no_intervals()
        times, following = np.empty(0), np.zeros(len(fleet.edges), np.int64)
        for row, table in enumerate(self._each_units_rows(Rows(read.kind), fleet.start, fleet.end)):
            if not table.subject:
                continue
            if not same_values(table.starts, times):
                following = (times := table.starts).searchsorted(fleet.edges)
            sampled[row] = following[1:] > following[:-1]
            if sampled[row].all():
                continue
            before, after = -inf, inf
            if not following[1]:  # needed only if the first interval has no sample before its end
                before = lookup.sample_before(store, table.subject, fleet.start, gap_s, read.kind)
            if (not len(times) or times[-1] < fleet.end) and fleet.as_of[row] > fleet.end:
                just_before = nextafter(fleet.end, -inf)
                after = lookup.sample_after(store, table.subject, just_before, gap_s, read.kind)
            around = np.concatenate(([before], times, [after]))
            sampled[row] |= around[following[1:] + 1] - around[following[1:]] <= gap_s
        return sampled
