"""The facts that take back everything that is known about a unit."""

from collections.abc import Iterator

from msgspec.structs import replace

from gridtally.models.columns import ARRIVAL, SEPARATOR, is_about_a_unit
from gridtally.models.facts import KINDS, Record, Row
from gridtally.models.table import Table, positions
from gridtally.streams.store import Store


def withdrawals_of(store: Store, unit: str) -> Iterator[Table | Record]:
    for kind in filter(is_about_a_unit, KINDS.values()):
        if issubclass(kind, Record) and (record := store.records(kind).get(unit)):
            yield withdrawn(record)
        elif issubclass(kind, Row):
            for subject in [s for s in store.subjects(kind) if is_of_unit(s, unit)]:
                for extent in store.extents(kind, subject):
                    yield withdrawn(store.block(kind, subject, extent.slot))


def withdrawn(facts: Table | Record) -> Table | Record:
    """The same identities, one version higher."""
    if isinstance(facts, Record):
        return replace(facts, version=facts.version + 1, withdrawn=True, arrived_ms=0)
    data, place = facts.data.copy(), positions(facts.kind)
    data[place["version"]] += 1
    data[place["withdrawn"]] = 1
    data[place[ARRIVAL]] = 0
    return Table(facts.kind, facts.subject, data)


def is_of_unit(subject: str, unit: str) -> bool:
    return subject.partition(SEPARATOR)[0] == unit
