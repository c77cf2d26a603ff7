"""When each file's facts first reached a pipeline, so that sending them again overrules nothing."""

import time
from collections import defaultdict
from collections.abc import Iterator
from hashlib import blake2b
from typing import NamedTuple, TypeAlias

from msgspec import json
from msgspec.structs import replace

from gridtally.inputs.folder import Folder
from gridtally.models.columns import ARRIVAL, columns_of, subject_of
from gridtally.models.facts import Record
from gridtally.models.table import Table, is_given, positions


class SentLoad(NamedTuple):
    digest: int
    """Of the facts, and not of the bytes: a file that is saved again is the same load."""
    arrived_ms: int


Loads: TypeAlias = dict[str, dict[str, SentLoad]]
"""By file, and then by kind. A record is a load by itself, so listing a unit sends no other."""


def now_ms() -> int:
    return time.time_ns() // 10**6


def loads_of(folder: Folder, before: Loads, arrived_ms: int, *, in_place: bool = False) -> Loads:
    """Facts that have changed arrive now. `in_place` puts them just after those that they replace.

    That is for a file which is as it was, and is only read in another way.
    """
    digests: dict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for file, part, facts in _parts(folder):
        digests[file][part] = (digests[file][part] + _digest(facts)) % 2**63

    def load(file: str, part: str, digest: int) -> SentLoad:
        old = before.get(file, {}).get(part)
        if old is None or old.digest == digest:
            return old or SentLoad(digest, arrived_ms)
        return SentLoad(digest, max(old.arrived_ms + 1, 0 if in_place else arrived_ms))

    return {
        file: {part: load(file, part, digest) for part, digest in own.items()}
        for file, own in digests.items()
    }


def loaded_facts(folder: Folder, loads: Loads) -> Iterator[Table | Record]:
    """Each with its load's arrival. Records come first."""
    for file, part, facts in _parts(folder):
        arrived_ms = loads[file][part].arrived_ms
        if isinstance(facts, Record):
            yield replace(facts, arrived_ms=arrived_ms)
        else:
            data = facts.data.copy()
            data[positions(facts.kind)[ARRIVAL]] = arrived_ms
            yield Table(facts.kind, facts.subject, data)


def _parts(folder: Folder) -> Iterator[tuple[str, str, Table | Record]]:
    for (file, kind), records in folder.records_read.items():
        yield from ((file, f"{kind.NAME}/{subject_of(record)}", record) for record, _ in records)
    for kind in folder.spills:
        yield from ((file, kind.NAME, table) for file, table, _ in folder.tables(kind))


def _digest(facts: Table | Record) -> int:
    """Fields at their defaults are left out, so that a release which adds one changes nothing."""
    found = blake2b(digest_size=8)
    if isinstance(facts, Record):
        columns = columns_of(type(facts)).values()
        given = {c.name: cell for c in columns if (cell := getattr(facts, c.name)) != c.default}
        found.update(json.encode(given, order="sorted"))
    else:
        found.update(facts.subject.encode())
        for name in sorted(positions(facts.kind)):
            if is_given(facts.kind, name, facts[name]):
                found.update(name.encode() + facts[name].tobytes())
    return int.from_bytes(found.digest())
