"""Taking facts into a store, and noting the times at which something changed."""

from collections import defaultdict
from operator import attrgetter

import numpy as np
from msgspec.structs import asdict, replace

from gridtally.models.arrays import Floats
from gridtally.models.clock import INTERVAL_S
from gridtally.models.columns import ARRIVAL, subject_of
from gridtally.models.facts import Fact, Record, Row
from gridtally.models.table import Table, positions
from gridtally.models.versions import (
    PAID_ONCE,
    Choice,
    Conflict,
    key_order,
    resolve,
    resolve_records,
    set_aside,
    slots_near,
)
from gridtally.streams.ranges import Range, merged
from gridtally.streams.store import Store
from gridtally.streams.timed_versions import untimed_record, untimed_table


class Changes:
    """What has changed since the last settlement, by kind and subject."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self.ranges: dict[type[Fact], dict[str, list[Range]]] = defaultdict(dict)

    def of(self, kind: type[Fact], subject: str) -> list[Range]:
        return self.ranges[kind].get(subject, [])

    def note(self, kind: type[Fact], subject: str, *ranges: Range) -> None:
        self.ranges[kind][subject] = merged([*self.of(kind, subject), *ranges], INTERVAL_S)

    def take_record(self, record: Record) -> list[Conflict]:
        kind, subject, conflict = type(record), subject_of(record), None
        old = self._store.records(kind).get(subject) or self._withdrawal(kind, subject)
        if old:
            record, conflict = resolve_records(untimed_record(old), untimed_record(record))
        self.set_record(kind, subject, record)
        return [conflict] if conflict else []

    def set_record(self, kind: type[Record], subject: str, record: Record | None) -> None:
        withdrawal = record if record and record.withdrawn else None
        if withdrawal != self._withdrawal(kind, subject):
            aside = set_aside(kind, "withdrawn")
            self._store.put_record(aside, subject, withdrawal and aside(**asdict(withdrawal)))
        old, new = self._store.records(kind).get(subject), None if withdrawal else record
        if new != old:
            self._store.put_record(kind, subject, new)
        if new != (old and replace(old, arrived_ms=new.arrived_ms if new else 0)):
            dated = (each for each in (old, new) if hasattr(each, "end"))
            self.note(kind, subject, *map(attrgetter("start", "end"), dated))

    def take_table(self, table: Table) -> list[Conflict]:
        conflicts: list[Conflict] = []
        for slot, block in _by_start(table).slots():
            if issubclass(table.kind, PAID_ONCE):
                conflicts += self._take_paid(slot, block)
                continue
            parts = self._held(table.kind, table.subject, slot)
            if not (len(parts[0]) or len(parts[1])) and _only_follows(parts[2], block):
                self._store.put_block(
                    slot, Table.joined(block.kind, block.subject, [parts[2], block])
                )
                self.note(block.kind, block.subject, _span_of(block))
                continue
            known = len(parts[0])  # these conflicts were reported when they arose
            parts = [part for part in (*parts, block) if len(part)]
            facts = untimed_table(Table.joined(table.kind, table.subject, parts))
            pairs = self.set_slot(slot, facts, None).conflicts
            reported = {facts.fact(row) for row in range(known)}
            found = (Conflict(facts.fact(a), facts.fact(b)) for a, b in pairs if b >= known)
            conflicts += (each for each in found if each.dropped not in reported)
        return conflicts

    def _take_paid(self, slot: int, block: Table) -> list[Conflict]:
        """A span can put out, or let back in, one that starts in another slot."""
        kind, subject, conflicts = block.kind, block.subject, set[Conflict]()
        for target in slots_near(kind, slot):
            held = [t for near in slots_near(kind, target) for t in self._held(kind, subject, near)]
            facts = untimed_table(Table.joined(kind, subject, [*held, block]))
            conflicts.update(
                Conflict(facts.fact(a), facts.fact(b))
                for a, b in self.set_slot(target, facts, None).conflicts
                if {facts.starts[a], facts.starts[b]} & {*block.starts}
            )
        return sorted(conflicts, key=repr)

    def set_slot(self, slot: int, facts: Table, runs: Floats | None) -> Choice:
        """Make the slot hold the winners among `facts`, which are those of all `slots_near` it."""
        choice, kind = resolve(facts, runs), facts.kind
        winners = _in_slot(facts.take(choice.winners), slot)
        counted, nothing = winners.counted(), Table(kind, facts.subject)
        withdrawals = nothing if counted is winners else winners.take(winners["withdrawn"] > 0)
        if choice.remembered:
            remembered = _in_slot(facts.take(np.array(choice.remembered)), slot)
            both = Table.joined(kind, facts.subject, [withdrawals, remembered])
            withdrawals = both.take(key_order(both))
        runners_up = list(dict(choice.conflicts).values())
        conflicting = _in_slot(facts.take(np.array(runners_up)), slot) if runners_up else nothing
        aside = set_aside(kind, "withdrawn")
        if withdrawn := self._put(slot, withdrawals.as_kind(aside)):  # see `absences`
            self.note(aside, facts.subject, *withdrawn)
        changed = self._put(slot, conflicting.as_kind(set_aside(kind, "conflicting")))
        if changed := changed + self._put(slot, counted):
            self.note(kind, facts.subject, *changed)
        return choice

    def _withdrawal(self, kind: type[Record], subject: str) -> Record | None:
        found = self._store.records(set_aside(kind, "withdrawn")).get(subject)
        return found and kind(**asdict(found))

    def _held(self, kind: type[Row], subject: str, slot: int) -> list[Table]:
        """The runners-up in conflicts, the withdrawals, and the facts that count."""
        kinds = set_aside(kind, "conflicting"), set_aside(kind, "withdrawn"), kind
        return [self._block(each, subject, slot).as_kind(kind) for each in kinds]

    def _block(self, kind: type[Row], subject: str, slot: int) -> Table:
        if subject in self._store.subjects(kind):
            return self._store.block(kind, subject, slot)
        return Table(kind, subject)

    def _put(self, slot: int, new: Table) -> list[Range]:
        changed = _not_in_both(old := self._block(new.kind, new.subject, slot), new)
        if not len(changed):
            return []
        self._store.put_block(slot, new)
        return [] if _only_came_again(old, new) else [_span_of(changed)]


def _only_came_again(old: Table, new: Table) -> bool:
    names = (name for name in positions(old.kind) if name != ARRIVAL)
    return len(old) == len(new) and all(
        np.array_equal(old[name], new[name], equal_nan=True) for name in names
    )


def _in_slot(facts: Table, slot: int) -> Table:
    if not issubclass(facts.kind, PAID_ONCE):
        return facts
    return facts.take((facts.starts >= slot) & (facts.starts < slot + facts.kind.SLOT_S))


def _span_of(facts: Table) -> Range:
    starts, ends = facts.starts, facts.ends
    return float(starts[starts.argmin()]), float(ends[ends.argmax()])


def _only_follows(held: Table, new: Table) -> bool:
    """As a feed's samples do, so that there is nothing to resolve."""
    starts = new.starts
    if (len(held) and starts[0] <= held.starts[-1]) or new.has_withdrawals():
        return False
    return not np.count_nonzero(starts[1:] == starts[:-1])


def _by_start(table: Table) -> Table:
    starts = table.starts
    return table if (starts[1:] >= starts[:-1]).all() else table.take(starts.argsort(kind="stable"))


def _not_in_both(old: Table, new: Table) -> Table:
    """The facts of two sorted blocks, less those at the front and back that they share."""
    if not len(old) or not len(new):
        return new if len(new) else old
    shared, a, b = min(len(old), len(new)), old.data, new.data
    front = _agreeing(a[:, :shared], b[:, :shared])
    back = _agreeing(a[:, ::-1][:, : shared - front], b[:, ::-1][:, : shared - front])
    rest = [table.take(slice(front, len(table) - back)) for table in (old, new)]
    return Table.joined(old.kind, old.subject, rest)


def _agreeing(a: Floats, b: Floats) -> int:
    """How many facts agree before the first that differs."""
    differs = ((a != b) & ~(np.isnan(a) & np.isnan(b))).any(axis=0)
    return int(np.append(differs, True).argmax())
