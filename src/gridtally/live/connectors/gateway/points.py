"""Messages on the points topic: a format version byte, then MessagePack."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from msgspec import msgpack

from gridtally.inputs.layouts.tags import Measure
from gridtally.models.errors import UserError

FORMAT_VERSION = 2
_POINTS_PER_MESSAGE = 1000  # under a megabyte, with the longest names


class ScaledPoint(NamedTuple):
    unit: str
    measure: Measure
    time: float
    value: float | None
    """None starts a gap."""
    alone: bool
    """Whether it is a whole sample, with no other tag to wait for."""
    part: int = 0
    """The tag's `part_code`. Format 1 has none."""


_DECODER = msgpack.Decoder(list[ScaledPoint])


def encode(points: Sequence[ScaledPoint]) -> Iterator[bytes]:
    for first in range(0, len(points), _POINTS_PER_MESSAGE):
        yield bytes([FORMAT_VERSION]) + msgpack.encode(points[first : first + _POINTS_PER_MESSAGE])


def decode(message: bytes) -> list[ScaledPoint]:
    """A ValueError means that the gateway did not write it."""
    if message and FORMAT_VERSION < message[0] < ord(" "):
        raise UserError(f"The points topic holds format {message[0]}. Upgrade gridtally.")
    return _DECODER.decode(message[1:])
