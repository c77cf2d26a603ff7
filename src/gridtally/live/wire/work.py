"""Messages on the work topic: checked facts, unit results and watermarks, for one partition.

A message is a format version byte, then MessagePack.
"""

import numpy as np
from msgspec import Struct, convert, msgpack, to_builtins

from gridtally.live.wire.frames import Frame
from gridtally.live.wire.results import Emitted, pack_emitted, unpack_emitted
from gridtally.models.columns import columns_of
from gridtally.models.errors import UserError
from gridtally.models.facts import KINDS, Record, Row
from gridtally.models.results import RESULTS, Result
from gridtally.models.table import positions

FORMAT_VERSION = 1


class Watermark(Struct, tag="watermark"):
    """Every fact that was sent before event time `time` lies earlier in the partition."""

    time: float
    round: int
    """Tells it from others at the same time. Late facts are followed by a new round."""
    partition: int = 0
    """When a unit partition repeats it to the market's, which one."""


class Revised(Struct, tag="revised"):
    """Unit results of one kind, for the market's partition."""

    kind: str
    packed: bytes

    @classmethod
    def of(cls, revisions: list[Emitted[Result]]) -> "Revised":
        return cls(revisions[0].result.NAME, pack_emitted(revisions))

    def revisions(self) -> list[Emitted[Result]]:
        (kind,) = (kind for kind in RESULTS if self.kind == kind.NAME)
        return unpack_emitted(kind, self.packed)


class _Rows(Struct, tag="rows"):
    kind: str
    subjects: list[str]
    codes: bytes
    fields: dict[str, bytes]


class _Records(Struct, tag="records"):
    kind: str
    records: list[dict[str, object]]


_DECODER = msgpack.Decoder(Watermark | Revised | _Rows | _Records)


def versioned(body: object) -> bytes:
    return bytes([FORMAT_VERSION]) + msgpack.encode(body)


def body_of(message: bytes) -> memoryview:
    """Every internal topic's messages start with the format version."""
    if message[0] != FORMAT_VERSION:
        raise UserError(f"The topics hold format {message[0]}. Upgrade gridtally to read it.")
    return memoryview(message)[1:]


def encode(work: Watermark | Revised | Frame | list[Record]) -> bytes:
    if isinstance(work, Frame):
        columns = zip(positions(work.kind), work.data.astype("<f8"), strict=True)
        fields = {name: values.tobytes() for name, values in columns}
        return versioned(
            _Rows(work.kind.NAME, work.subjects, work.codes.astype("<i4").tobytes(), fields)
        )
    return versioned(_Records(work[0].NAME, to_builtins(work)) if isinstance(work, list) else work)


def decode(message: bytes) -> Watermark | Revised | Frame | list[Record]:
    work: Watermark | Revised | _Rows | _Records = _DECODER.decode(body_of(message))
    if isinstance(work, Watermark | Revised):
        return work
    kind = KINDS.get(work.kind)
    if kind is None:
        raise UserError(f"The topics hold facts of the kind {work.kind}. Upgrade gridtally.")
    if isinstance(work, _Records):
        assert issubclass(kind, Record)
        return [convert(record, kind) for record in work.records]
    assert issubclass(kind, Row)
    codes = np.frombuffer(work.codes, "<i4").astype(np.int64)
    data = np.empty((len(positions(kind)), len(codes)))
    for name, place in positions(kind).items():
        column, values = columns_of(kind)[name], work.fields.get(name)
        data[place] = np.frombuffer(values, "<f8") if values else column.to_number(column.default)
    return Frame(kind, work.subjects, codes, data)
