"""Taking facts into a store, and noting the times at which something changed."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, TypeAlias

import numpy as np

from gridtally.models.arrays import Floats
from gridtally.models.clock import INTERVAL_S
from gridtally.models.columns import subject_of
from gridtally.models.facts import Fact, Record, ReserveEvent, Row
from gridtally.models.table import Table
from gridtally.models.versions import Conflict, resolve, resolve_records
from gridtally.streams.store import Store

Range: TypeAlias = tuple[float, float]
"""Two times, both included."""

Precedence: TypeAlias = Literal["version", "newer", "replace"]
"""How incoming facts meet stored ones.

- `version`: the higher version wins, and a tie is a conflict. Order never matters.
- `newer`: the same, but the incoming fact wins a tie. For a user who edits a file.
- `replace`: the incoming facts are the whole of each slot in which they lie.
"""


def merged(ranges: Iterable[Range], slack_s: float = 0) -> list[Range]:
    result: list[Range] = []
    for start, end in sorted(ranges):
        if result and start <= result[-1][1] + slack_s:
            result[-1] = result[-1][0], max(result[-1][1], end)
        else:
            result.append((start, end))
    return result


class Changes:
    """What has changed since the last settlement, by kind and subject."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.ranges: dict[type[Fact], dict[str, list[Range]]] = defaultdict(dict)

    def of(self, kind: type[Fact], subject: str) -> list[Range]:
        return self.ranges[kind].get(subject, [])

    def note(self, kind: type[Fact], subject: str, *ranges: Range) -> None:
        self.ranges[kind][subject] = merged([*self.of(kind, subject), *ranges], INTERVAL_S)

    def take_record(self, record: Record, precedence: Precedence) -> list[Conflict]:
        subject, conflict = subject_of(record), None
        old = self._store.records(type(record)).get(subject)
        if (
            old
            and precedence != "replace"
            and (precedence == "version" or old.version > record.version)
        ):
            record, conflict = resolve_records(old, record)
        self.set_record(type(record), subject, record)
        return [conflict] if conflict else []

    def set_record(self, kind: type[Record], subject: str, record: Record | None) -> None:
        old = self._store.records(kind).get(subject)
        if record != old:
            self._store.put_record(kind, subject, record)
            events = (event for event in (old, record) if isinstance(event, ReserveEvent))
            self.note(kind, subject, *((event.start, event.end) for event in events))

    def take_table(self, table: Table, precedence: Precedence) -> list[Conflict]:
        table, conflicts = _resolved(table)
        changed: list[Range] = []
        for slot, block in table.slots():
            old = self._store.block(table.kind, table.subject, slot)
            if len(old) and precedence != "replace":
                both = Table.joined(table.kind, table.subject, [old, block])
                rank = np.repeat([0.0, 1.0], [len(old), len(block)])
                block, more = _resolved(both, rank if precedence == "newer" else None)
                conflicts += more
            changed += self._put(slot, old, block)
        if changed:
            self.note(table.kind, table.subject, *changed)
        return conflicts

    def drop_block(self, kind: type[Row], subject: str, slot: int) -> None:
        old = self._store.block(kind, subject, slot)
        self.note(kind, subject, *self._put(slot, old, Table(kind, subject)))

    def _put(self, slot: int, old: Table, new: Table) -> list[Range]:
        changed = _not_in_both(old, new)
        if not len(changed):
            return []
        self._store.put_block(slot, new)
        starts, ends = changed.starts, changed.ends
        return [(float(starts[starts.argmin()]), float(ends[ends.argmax()]))]


def _resolved(table: Table, rank: Floats | None = None) -> tuple[Table, list[Conflict]]:
    choice = resolve(table, rank)
    conflicts = [Conflict(table.fact(kept), table.fact(lost)) for kept, lost in choice.conflicts]
    return table.take(choice.winners), conflicts


def _not_in_both(old: Table, new: Table) -> Table:
    """The facts of two sorted blocks, less those at the front and back that they share."""
    if not len(old) or not len(new):
        return new if len(new) else old
    shared = min(len(old), len(new))
    front = _agreeing(old.data[:, :shared], new.data[:, :shared])
    back = _agreeing(old.data[:, ::-1][:, : shared - front], new.data[:, ::-1][:, : shared - front])
    rest = [table.take(slice(front, len(table) - back)) for table in (old, new)]
    return Table.joined(old.kind, old.subject, rest)


def _agreeing(a: Floats, b: Floats) -> int:
    """How many facts agree before the first that differs."""
    differs = ((a != b) & ~(np.isnan(a) & np.isnan(b))).any(axis=0)
    return int(np.append(differs, True).argmax())
