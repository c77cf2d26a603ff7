"""The facts that a read is declared `around`, and the times that it therefore covers."""

from collections.abc import Mapping
from functools import cache, reduce
from typing import Any

import numpy as np

from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.columns import columns_of
from gridtally.models.facts import Record, Row
from gridtally.models.table import Table
from gridtally.streams import lookup
from gridtally.streams.ranges import ALWAYS, Range, merged
from gridtally.streams.rules.reads import Anchor, Read, Records, Rows, Shared, UndeclaredReadError
from gridtally.streams.store import Store


class DeclaredTimes:
    """Those that a read covers for the sake of `start` to `end`. `unit` is whose rows anchor it."""

    def __init__(self, store: Store, read: Read, start: float, end: float, unit: str = "") -> None:
        self._read = read
        near = (
            s for a in read.around for s in anchor_times(store, a, *a.widened(start, end), unit)
        )
        self.spans = merged(
            read.widened(*span) for span in (near if read.around else [(start, end)])
        )

    def check(self, start: float, end: float) -> None:
        if not any(first <= start and end <= last for first, last in self.spans):
            raise UndeclaredReadError(f"{self._read} is asked for outside its declared times")


def anchor_times(store: Store, anchor: Anchor, start: float, end: float, unit: str) -> list[Range]:
    """From the first time that each fact gives, such as its announcement, to the last."""
    if isinstance(anchor, Records):
        return spans_of(records_in(store, anchor, start, end))
    if isinstance(anchor, Rows):
        return spans_of(rows_in(store, anchor, unit, start, end))
    tables = (lookup.between(table, start, end) for table in _shared(store, anchor, start, end))
    return [span for table in tables for span in _pairs(*_times_named(table))]


def anchors_naming(
    store: Store, anchor: Anchor, start: float, end: float, unit: str
) -> list[Range]:
    """When those facts hold whose `anchor_times` reach into `start` to `end`."""
    if not isinstance(anchor, Shared):
        return merged(anchor_times(store, anchor, start, end, unit))
    window, found = (start, end) if len(_time_fields(anchor.kind)) <= 2 else ALWAYS, list[Range]()
    for table in _shared(store, anchor, *window):
        first, last = _times_named(table)
        found += spans_of(table.take((first <= end) & (last >= start)))
    return merged(found)


def spans_of(facts: Table | Mapping[str, Any]) -> list[Range]:
    if isinstance(facts, Table):
        return _pairs(facts.starts, facts.ends)
    return [(record.start, record.end) for record in facts.values()]


def is_dated(kind: type[Record]) -> bool:
    return "start" in kind.__struct_fields__ and "end" in kind.__struct_fields__


def records_in(store: Store, read: Records, start: float, end: float) -> Mapping[str, Any]:
    records: Mapping[str, Any] = store.records(read.kind)
    if not is_dated(read.kind):
        return records
    while True:
        found = {name: r for name, r in records.items() if r.start <= end and r.end >= start}
        first, last = _widest(start, end, spans_of(found) if read.unbroken else [])
        if (first, last) == (start, end):
            return found
        start, end = first, last


def rows_in(store: Store, read: Rows, subject: str, start: float, end: float) -> Table:
    if subject not in store.subjects(read.kind):
        return Table(read.kind, subject)
    while True:
        table = lookup.between(lookup.rows(store, read.kind, subject, start, end), start, end)
        table = table.take(chosen(read, table)) if read.where or read.having else table
        first, last = _widest(start, end, spans_of(table) if read.unbroken else [])
        if (first, last) == (start, end):
            return table
        start, end = first, last


def chosen(read: Rows, table: Table) -> Mask:
    kept = np.ones(len(table), bool)
    if read.where:
        kept &= table[read.where[0]] == table.code(*read.where)
    if read.having:
        kept &= reduce(np.logical_or, (known(table[field]) for field in read.having))
    return kept


def _shared(store: Store, read: Shared, start: float, end: float) -> list[Table]:
    return store.tables(read.kind, sorted(store.subjects(read.kind)), start, end)


def _times_named(table: Table) -> tuple[Floats, Floats]:
    times = [table[name] for name in _time_fields(table.kind)]
    return np.fmin.reduce(times), np.fmax.reduce(times)


@cache
def _time_fields(kind: type[Row]) -> list[str]:
    return [name for name, column in columns_of(kind).items() if column.form == "time"]


def _pairs(starts: Floats, ends: Floats) -> list[Range]:
    return list(zip(starts.tolist(), ends.tolist(), strict=True))


def _widest(start: float, end: float, spans: list[Range]) -> Range:
    return min([start, *(span[0] for span in spans)]), max([end, *(span[1] for span in spans)])
