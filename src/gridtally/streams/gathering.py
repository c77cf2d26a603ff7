"""Fetching what a read declares, and no more."""

from collections.abc import Mapping
from functools import partial, reduce
from math import inf, nextafter
from typing import Any, NamedTuple

import numpy as np

from gridtally.models.arrays import Mask, known, same_values
from gridtally.models.facts import Record, Row, Sample
from gridtally.models.results import Result, Revision, Standing
from gridtally.models.table import Table
from gridtally.rules import reads
from gridtally.rules.facts import Facts
from gridtally.rules.frames import Fleet, Frame
from gridtally.rules.reads import Anchor, Read, UndeclaredReadError
from gridtally.streams import lookup
from gridtally.streams.absences import absent_hours
from gridtally.streams.changes import Range, merged
from gridtally.streams.store import Store


class _Fetched(NamedTuple):
    """By subject, the facts that reach into `start` to `end`."""

    start: float
    end: float
    tables: dict[str, Table]


class Gathering:
    """For one frame. Every length of a read given here is a number."""

    def __init__(self, store: Store, frame: Frame) -> None:
        self._store, self._frame = store, frame
        self._fetched: dict[type[Row], tuple[_Fetched, ...]] = {}
        """Most reads lie within one that was made for the whole frame."""
        self._anchors: dict[Anchor, Any] = {}
        self._declared: dict[tuple[Read, int], list[Range]] = {}

    @property
    def _fleet(self) -> Fleet:
        assert isinstance(self._frame, Fleet)
        return self._frame

    def concerns_fleet(self, kind: type[Row]) -> bool:
        """Whether any of its units has, or once had, such facts."""
        subjects = self._store.subjects(kind)
        return any(name in subjects for name in self._fleet.names)

    def gather(self, read: Read) -> Any:
        return self._gather(read, *read.widened(self._frame.start, self._frame.end))

    def start_from(self, other: "Gathering") -> None:
        self._fetched = dict(other._fetched)

    def release(self) -> None:
        self._fetched.clear()
        self._anchors.clear()

    def check_near(self, read: Read, anchor: Anchor, unit: int, start: float, end: float) -> None:
        key = read, 0 if isinstance(anchor, reads.Records | reads.Shared) else unit
        if key not in self._declared:
            if anchor not in self._anchors:
                self._anchors[anchor] = self.gather(anchor)
            found = self._anchors[anchor]
            if isinstance(anchor, reads.Shared):
                spans = [span for table in found.values() for span in spans_of(table)]
            else:
                spans = spans_of(found if isinstance(anchor, reads.Records) else found.of(unit))
            self._declared[key] = merged(read.widened(*span) for span in spans)
        for first, last in self._declared[key]:
            if first <= start and end <= last:
                return
        raise UndeclaredReadError(f"{read} is asked for outside its declared times")

    def _gather(self, read: Read, start: float, end: float) -> Any:
        match read:
            case reads.Rows():
                return self._rows(read, start, end)
            case reads.Samples(kind):
                tables = self._tables(kind, self._fleet.names, start, end)
                return [
                    _between(t, start, min(end, as_of)) for t, as_of in self._with_as_of(tables)
                ]
            case reads.Held():
                return self._held(read, start, end)
            case reads.Shared(kind):
                return self._shared(kind, start, end)
            case reads.Records():
                return records_in(self._store, read, start, end)
            case reads.Absent(kind):
                return absent_hours(self._store, kind, self._frame.hour_edges[:-1])
            case reads.Ever(kind):
                return partial(self._ever, kind)
            case reads.Near():
                return partial(self._near, read)
            case reads.AnyNear():
                return partial(self._any_near, read)
            case reads.Sampled():
                return self._sampled(read)
            case reads.History(kind):
                return _Past(self._store, kind, self._fleet.names)
        raise NotImplementedError(read)

    def _subjects(self, of: str) -> list[str]:
        fleet = self._fleet
        return fleet.names if of == "unit" else [unit.pnode or "" for unit in fleet.units]

    def _tables(
        self, kind: type[Row], subjects: list[str], start: float, end: float
    ) -> list[Table]:
        stored, none = self._store.subjects(kind), Table(kind, "")
        wanted = [subject for subject in dict.fromkeys(subjects) if subject in stored]
        found = self._in_hand(kind, start, end)
        if wanted and not all(subject in found for subject in wanted):
            found = dict(zip(wanted, self._store.tables(kind, wanted, start, end), strict=True))
            self._fetched[kind] = *self._fetched.get(kind, ()), _Fetched(start, end, found)
        return [found.get(subject, none) for subject in subjects]

    def _in_hand(self, kind: type[Row], start: float, end: float) -> Mapping[str, Table]:
        for first, last, tables in self._fetched.get(kind, ()):
            if first <= start and end <= last:
                return tables
        return {}

    def _with_as_of(self, tables: list[Table]) -> "zip[tuple[Table, float]]":
        return zip(tables, self._fleet.as_of.tolist(), strict=True)

    def _rows(self, read: reads.Rows, start: float, end: float) -> Facts:
        subjects = self._subjects(read.of)
        if read.unbroken:
            tables = [unbroken_rows(self._store, read, name, start, end) for name in subjects]
            return Facts.joined(read.kind, tables)
        facts = Facts.joined(read.kind, self._tables(read.kind, subjects, start, end))
        if not len(facts):
            return facts
        if issubclass(read.kind, Sample):
            facts = facts.take(facts.table.starts <= self._fleet.as_of[facts.units])
        facts = facts.take((facts.table.starts <= end) & (facts.table.ends >= start))
        return facts.take(_chosen(read, facts.table)) if read.where or read.having else facts

    def _held(self, read: reads.Held, start: float, end: float) -> Facts:
        assert not callable(read.hold_s)
        earliest, tables = start - read.count * read.hold_s, []
        for table, as_of in self._with_as_of(
            self._tables(read.kind, self._fleet.names, earliest, end)
        ):
            first, stop = table.starts.searchsorted((start, min(end, as_of)), "right").tolist()
            tables.append(table.take(slice(max(first - read.count, 0), stop)))
        return Facts.joined(read.kind, tables)

    def _shared(self, kind: type[Row], start: float, end: float) -> dict[str, Table]:
        if issubclass(kind, Sample) and isinstance(self._frame, Fleet):
            end = min(end, self._frame.as_of.max())
        tables = self._tables(kind, sorted(self._store.subjects(kind)), start, end)
        cut = (_between(table, start, end) for table in tables)
        return {table.subject: table for table in cut if len(table)}

    def _ever(self, kind: type[Row], wanted: Mask) -> Mask:
        fleet, has = self._fleet, np.zeros((len(wanted), 1), bool)
        for row in np.flatnonzero(wanted.any(axis=1)).tolist():
            extents = partial(self._store.extents, kind, fleet.names[row])
            has[row] = bool(extents(fleet.start, fleet.end) or extents())
        return wanted & has

    def _near(self, read: reads.Near, unit: int, start: float, end: float) -> Table:
        self.check_near(read, read.anchor, unit, start, end)
        if issubclass(read.kind, Sample):
            end = min(end, self._fleet.as_of[unit])
        subject = getattr(self._fleet.units[unit], read.of) or ""
        if (table := self._in_hand(read.kind, start, end).get(subject)) is not None:
            return _between(table, start, end)
        if subject not in self._store.subjects(read.kind):
            return Table(read.kind, "")
        return _between(lookup.rows(self._store, read.kind, subject, start, end), start, end)

    def _any_near(self, read: reads.AnyNear, unit: int, start: float, end: float) -> bool:
        self.check_near(read, read.anchor, unit, start, end)
        name, earlier = self._fleet.names[unit], nextafter(start, -inf)
        for *_, tables in self._fetched.get(read.kind, ()):
            if name in tables and len(_between(tables[name], start, end)):
                return True
        return lookup.sample_after(self._store, name, earlier, end - start + 1, read.kind) <= end

    def _sampled(self, read: reads.Sampled) -> Mask:
        fleet, gap_s, store = self._fleet, read.longest_gap_s, self._store
        assert not callable(gap_s)
        sampled = fleet.no_intervals()
        times, following = np.empty(0), np.zeros(len(fleet.edges), np.int64)
        for row, table in enumerate(self.gather(reads.Samples(read.kind))):
            if not table.subject:
                continue
            if not same_values(table.starts, times):
                following = (times := table.starts).searchsorted(fleet.edges)
            sampled[row] = following[1:] > following[:-1]
            if sampled[row].all():
                continue
            before, after = -inf, inf
            if not following[1]:  # only an interval that ends before every sample asks
                before = lookup.sample_before(store, table.subject, fleet.start, gap_s, read.kind)
            if (not len(times) or times[-1] < fleet.end) and fleet.as_of[row] > fleet.end:
                just_before = nextafter(fleet.end, -inf)
                after = lookup.sample_after(store, table.subject, just_before, gap_s, read.kind)
            around = np.concatenate(([before], times, [after]))
            sampled[row] |= around[following[1:] + 1] - around[following[1:]] <= gap_s
        return sampled


class _Past:
    def __init__(self, store: Store, kind: type[Result], units: list[str]) -> None:
        self._store, self._kind, self._units = store, kind, units

    def between(self, unit: int, start: float, end: float) -> list[Revision[Result]]:
        latest = self._store.latest(self._kind, self._units[unit], start, end)
        return sorted((r for r in latest if r.counted), key=lambda r: r.result.start)

    def before(self, unit: int, time: float, count: int) -> list[Result]:
        if self._kind is Standing:  # stores keep an index of these
            return list(self._store.standings_before(self._units[unit], time, count))
        return [revision.result for revision in self.between(unit, -inf, time)[-count:]]


def spans_of(facts: Table | Mapping[str, Any]) -> list[Range]:
    if isinstance(facts, Table):
        return list(zip(facts.starts.tolist(), facts.ends.tolist(), strict=True))
    return [(record.start, record.end) for record in facts.values()]


def is_dated(kind: type[Record]) -> bool:
    return "start" in kind.__struct_fields__ and "end" in kind.__struct_fields__


def records_in(store: Store, read: reads.Records, start: float, end: float) -> Mapping[str, Any]:
    records: Mapping[str, Any] = store.records(read.kind)
    if not is_dated(read.kind):
        return records
    while True:
        found = {name: r for name, r in records.items() if r.start <= end and r.end >= start}
        first, last = _widest(start, end, spans_of(found) if read.unbroken else [])
        if (first, last) == (start, end):
            return found
        start, end = first, last


def unbroken_rows(store: Store, read: reads.Rows, subject: str, start: float, end: float) -> Table:
    if subject not in store.subjects(read.kind):
        return Table(read.kind, subject)
    while True:
        table = _between(lookup.rows(store, read.kind, subject, start, end), start, end)
        table = table.take(_chosen(read, table)) if read.where or read.having else table
        first, last = _widest(start, end, spans_of(table) if read.unbroken else [])
        if (first, last) == (start, end):
            return table
        start, end = first, last


def _chosen(read: reads.Rows, table: Table) -> Mask:
    kept = np.ones(len(table), bool)
    if read.where:
        kept &= table[read.where[0]] == table.code(*read.where)
    if read.having:
        kept &= reduce(np.logical_or, (known(table[field]) for field in read.having))
    return kept


def _widest(start: float, end: float, spans: list[Range]) -> Range:
    return min([start, *(span[0] for span in spans)]), max([end, *(span[1] for span in spans)])


def _between(table: Table, start: float, end: float) -> Table:
    """The facts that reach into `start` to `end`, both included."""
    if not len(times := table.starts):
        return table
    if issubclass(table.kind, Sample):
        if start <= times[0] and times[-1] <= end:
            return table
        return table.take(slice(times.searchsorted(start), times.searchsorted(end, "right")))
    return table if (kept := (times <= end) & (table.ends >= start)).all() else table.take(kept)
