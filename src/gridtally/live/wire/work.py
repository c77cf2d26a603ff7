"""Messages on the work topic: checked facts, unit results and watermarks, for one partition.

A message is a format version byte, then MessagePack.
"""

from collections.abc import Iterable, Iterator
from typing import TypeAlias, TypeVar

import numpy as np
from msgspec import Struct, convert, msgpack, to_builtins

from gridtally.live.wire.frames import SampleFrame
from gridtally.live.wire.results import Emitted, pack_emitted, unpack_emitted
from gridtally.models.columns import columns_of
from gridtally.models.errors import UserError
from gridtally.models.facts import KINDS, Record, Row
from gridtally.models.results import RESULTS, Result
from gridtally.models.table import is_given, positions

FORMAT_VERSION = 3
"""Each format reads those before it. A worker stops at a newer one, which it might misread."""

T = TypeVar("T")

_LARGEST_BYTES = 900_000
_MOST_DAYS = 1000


class PipelineError(UserError):
    """The pipeline's own memory cannot be used. No fact is to blame, and a worker stops."""


class Watermark(Struct, tag="watermark"):
    """Every fact that was sent before event time `time` lies earlier in the partition."""

    time: float
    round: int
    """Tells it from others at the same time. Late facts are followed by a new round."""
    partition: int = 0
    """When a unit partition repeats it to the market's, which one."""
    backlog: bool = False
    """When repeated: the partition has settled its live days, and older ones are still due."""


class Resend(Struct, tag="resend"):
    """The market's partition has lost messages, and asks for every unit result again."""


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


Work: TypeAlias = Watermark | Resend | Revised | SampleFrame | list[Record]


class _Rows(Struct, tag="rows"):
    kind: str
    subjects: list[str]
    codes: bytes
    fields: dict[str, bytes]


class _Records(Struct, tag="records"):
    kind: str
    records: list[dict[str, object]]


_DECODER = msgpack.Decoder(Watermark | Resend | Revised | _Rows | _Records)


def versioned(body: object) -> bytes:
    return bytes([FORMAT_VERSION]) + msgpack.encode(body)


def body_of(message: bytes) -> memoryview:
    """Every internal topic's messages start with the format version."""
    if message[0] > FORMAT_VERSION:
        raise PipelineError(f"The topics hold format {message[0]}. Upgrade gridtally to read it.")
    return memoryview(message)[1:]


def encode(work: Work) -> bytes:
    if isinstance(work, SampleFrame):
        columns = zip(positions(work.kind), np.ascontiguousarray(work.data, "<f8"), strict=True)
        fields = {n: values.tobytes() for n, values in columns if is_given(work.kind, n, values)}
        return versioned(
            _Rows(work.kind.NAME, work.subjects, work.codes.astype("<i4").tobytes(), fields)
        )
    return versioned(_Records(work[0].NAME, to_builtins(work)) if isinstance(work, list) else work)


def encode_in_pieces(work: Work) -> Iterator[bytes]:
    """As many messages as keep each one small, and quick to apply."""
    halves: Iterable[Work]
    too_long = isinstance(work, SampleFrame) and work.size > 1 and work.days.sum() > _MOST_DAYS
    if not too_long and len(message := encode(work)) <= _LARGEST_BYTES:
        yield message
        return
    if isinstance(work, SampleFrame):
        halves = work.halves()
    elif isinstance(work, Revised):
        halves = map(Revised.of, _halves(work.revisions()))
    else:
        assert isinstance(work, list)
        halves = _halves(work)
    for half in halves:
        yield from encode_in_pieces(half)


def within_limit(message: bytes) -> Iterable[bytes]:
    return [message] if len(message) <= _LARGEST_BYTES else encode_in_pieces(decode(message))


def _halves(items: list[T]) -> tuple[list[T], list[T]]:
    return items[: len(items) // 2], items[len(items) // 2 :]


def decode(message: bytes) -> Work:
    work: Watermark | Resend | Revised | _Rows | _Records = _DECODER.decode(body_of(message))
    if isinstance(work, Watermark | Resend | Revised):
        return work
    kind = KINDS.get(work.kind)
    if kind is None:
        raise PipelineError(f"The topics hold facts of the kind {work.kind}. Upgrade gridtally.")
    if isinstance(work, _Records):
        assert issubclass(kind, Record)
        return [convert(record, kind) for record in work.records]
    assert issubclass(kind, Row)
    codes = np.frombuffer(work.codes, "<i4").astype(np.int64)
    data = np.empty((len(positions(kind)), len(codes)))
    for name, place in positions(kind).items():
        column, values = columns_of(kind)[name], work.fields.get(name)
        data[place] = np.frombuffer(values, "<f8") if values else column.to_number(column.default)
    return SampleFrame(kind, work.subjects, codes, data)
