"""Facts that were sent under an alias, and must count under their unit's own name.

The intake renames a fact once it knows the alias. One that was stored before that may belong in
another partition, so it is taken out of the store and sent to its input topic again, renamed.
"""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from msgspec.structs import asdict, replace

from gridtally.live.wire.frames import SampleFrame
from gridtally.models.aliases import Aliases
from gridtally.models.columns import subject_fields, subject_of
from gridtally.models.facts import KINDS, Alias, Fact, Record, Row
from gridtally.models.table import Table
from gridtally.models.versions import set_aside
from gridtally.streams.changes import Changes
from gridtally.streams.store import Store

_SLOTS_PER_STEP = 200


def renamed(item: SampleFrame | Record, aliases: Aliases) -> SampleFrame | Record:
    if isinstance(item, SampleFrame):
        return item._replace(subjects=[aliases.own_name(item.kind, s) for s in item.subjects])
    own = aliases.own_name(type(item), subject_of(item))
    return item if own == subject_of(item) else replace(item, unit=own)


def has_facts_to_rename(store: Store, aliases: Aliases) -> bool:
    return any(_misnamed(store, aliases))


def take_out_some(store: Store, changes: Changes, aliases: Aliases) -> list[SampleFrame | Record]:
    """Returns them renamed, with their withdrawals and the facts that they tied with."""
    taken: list[SampleFrame | Record] = []
    for kind, subject, slot in dict.fromkeys(islice(_misnamed(store, aliases), _SLOTS_PER_STEP)):
        if issubclass(kind, Record):
            found = (store.records(each).get(subject) for each in _with_siblings(kind))
            taken += [kind(**asdict(record)) for record in found if record]
            changes.set_record(kind, subject, None)
        elif issubclass(kind, Row):
            blocks = (store.block(each, subject, slot) for each in _with_siblings(kind))
            taken += [SampleFrame.of(block.as_kind(kind)) for block in blocks if len(block)]
            changes.set_slot(slot, Table(kind, subject), None)
    return [renamed(item, aliases) for item in taken]


def move_to_own_names(store: Store) -> None:
    """In a store that holds every unit, so that nothing has to be sent."""
    aliases, changes = Aliases(store.records(Alias)), Changes(store)
    while taken := take_out_some(store, changes, aliases):
        for item in taken:
            if isinstance(item, Record):
                changes.take_record(item)
            else:
                changes.take_table(next(item.tables()))


def _misnamed(store: Store, aliases: Aliases) -> Iterator[tuple[type[Fact], str, int]]:
    for kind in KINDS.values() if aliases.units else ():
        for each in _with_siblings(kind) if "unit" in subject_fields(kind) else ():
            names = store.records(each) if issubclass(each, Record) else store.subjects(each)
            for subject in (name for name in names if aliases.own_name(kind, name) != name):
                if issubclass(each, Record):
                    yield kind, subject, 0
                else:
                    yield from ((kind, subject, e.slot) for e in store.extents(each, subject))


def _with_siblings(kind: type[Fact]) -> list[Any]:
    return [kind, set_aside(kind, "withdrawn"), set_aside(kind, "conflicting")]
