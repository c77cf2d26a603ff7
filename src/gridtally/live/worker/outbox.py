"""What a changelog transaction emitted, so that a crash cannot keep it from going out."""

from collections.abc import Mapping
from typing import TypeAlias

from msgspec import Struct, msgpack

from gridtally.live.wire.results import Emitted
from gridtally.live.wire.work import Revised
from gridtally.live.worker.entries import Entries
from gridtally.live.worker.store import PartitionStore
from gridtally.models.clock import HOUR_S, floor_to
from gridtally.models.packing import compressed, decompressed
from gridtally.models.results import RESULTS, Result

_NOTE = "outbox"

SentFields: TypeAlias = Mapping[type[Result], frozenset[str]]


class Outbox(Struct):
    hours: list[tuple[str, str, int]]
    """Result kinds, units and hours. The state holds the last revision of each result in them."""
    superseded: list[Revised] = []
    """The revisions that the same transaction replaced."""

    @classmethod
    def of(cls, outputs: list[Emitted[Result]]) -> "Outbox":
        hours = ((e.result.NAME, e.result.unit, floor_to(e.result.start, HOUR_S)) for e in outputs)
        last = {(e.result.NAME, e.result.key): e for e in outputs if e.number > 1}
        replaced = (e for e in outputs if last.get((e.result.NAME, e.result.key), e) is not e)
        return cls(list(dict.fromkeys(hours)), [Revised.of([e]) for e in replaced] if last else [])

    @classmethod
    def load(cls, entries: Entries) -> "Outbox":
        data = entries.notes(_NOTE).get("")
        return msgpack.decode(decompressed(data), type=cls) if data else cls([])

    def save(self, entries: Entries) -> None:
        entries.put_note(_NOTE, "", compressed(msgpack.encode(self)))

    def outputs(self, store: PartitionStore) -> tuple[list[Emitted[Result]], SentFields]:
        """A revision that is sent again must say what it said, though a release adds fields."""
        kinds = {kind.NAME: kind for kind in RESULTS}
        hours = [(kinds[name], unit, hour) for name, unit, hour in self.hours]
        one_of_each = {hour[0]: hour for hour in hours}
        outputs = [emitted for revised in self.superseded for emitted in revised.revisions()]
        outputs += (emitted for hour in hours for emitted in store.emitted(*hour))
        return outputs, {kind: store.stored_fields(*hour) for kind, hour in one_of_each.items()}
