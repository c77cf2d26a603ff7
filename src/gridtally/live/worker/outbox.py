"""What a changelog transaction emitted, so that a crash cannot keep it from going out."""

from collections import defaultdict
from collections.abc import Mapping
from typing import TypeAlias

from msgspec import Struct, msgpack

from gridtally.live.wire.results import Emitted, packed_fields
from gridtally.live.wire.work import Revised
from gridtally.live.worker.entries import Entries
from gridtally.models.packing import compressed, decompressed
from gridtally.models.results import Result

_NOTE = "outbox"

SentFields: TypeAlias = Mapping[type[Result], frozenset[str]]


class Outbox(Struct):
    """It holds the revisions themselves. The state packs an hour's results together, and so gives
    the fields of a new release to some that an earlier one sent without them."""

    revised: list[Revised] = []

    @classmethod
    def of(cls, outputs: list[Emitted[Result]]) -> "Outbox":
        by_kind = defaultdict[type[Result], list[Emitted[Result]]](list)
        for emitted in outputs:
            by_kind[type(emitted.result)].append(emitted)
        return cls([*map(Revised.of, by_kind.values())])

    @classmethod
    def load(cls, entries: Entries) -> "Outbox":
        data = entries.notes(_NOTE).get("")
        return msgpack.decode(decompressed(data), type=cls) if data else cls()

    def save(self, entries: Entries) -> None:
        entries.put_note(_NOTE, "", compressed(msgpack.encode(self)))

    def outputs(self) -> tuple[list[Emitted[Result]], SentFields]:
        """A revision that is sent again must say what it said, though a release adds fields."""
        outputs, fields = list[Emitted[Result]](), {}
        for revised in self.revised:
            outputs += revised.revisions()
            fields[type(outputs[-1].result)] = packed_fields(revised.packed)
        return outputs, fields
