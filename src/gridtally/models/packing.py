"""The stored form of a table: compact and lossless.

A version byte, then Zstandard over a MessagePack map. The map holds the count of facts and, by
field name, one of four encodings:

- a number, when every fact has that value;
- `[first, type, steps]`, when the values are whole thousandths: the first, and each difference
  from the one before as little-endian integers;
- `[first, "even", step]`, when those differences are all the same `step`;
- little-endian float64 bytes.

A field that a stored table lacks takes its default, so a kind can gain fields.
"""

import threading
from typing import TypeAlias

import numpy as np
import zstandard
from msgspec import Struct, msgpack

from gridtally.models.arrays import Floats
from gridtally.models.columns import columns_of
from gridtally.models.facts import Row
from gridtally.models.table import Table, constant, positions, varying

FORMAT_VERSION = 1
_LONG = 1000

_Encoded: TypeAlias = float | tuple[int, str, bytes | int] | bytes


class _Packed(Struct):
    count: int
    fields: dict[str, _Encoded]


class _Zstandard(threading.local):
    """Contexts are costly to make, and cannot be shared between threads."""

    def __init__(self) -> None:
        self.compressor = zstandard.ZstdCompressor(level=1)
        self.decompressor = zstandard.ZstdDecompressor()


_DECODER = msgpack.Decoder(_Packed)
_zstandard = _Zstandard()


def compressed(data: bytes) -> bytes:
    return _zstandard.compressor.compress(data)


def decompressed(data: bytes) -> bytes:
    return _zstandard.decompressor.decompress(data)


def pack(table: Table) -> bytes:
    data = table.data
    fields = {
        name: _encode(values) if varied else float(values[0])
        for name, values, varied in zip(positions(table.kind), data, varying(data), strict=True)
    }
    return bytes([FORMAT_VERSION]) + compressed(msgpack.encode(_Packed(len(table), fields)))


def unpack(kind: type[Row], subject: str, blob: bytes) -> Table:
    """In a long table, a field with one value takes no memory. A short one is one array."""
    packed, columns = _read(blob), columns_of(kind)
    encoded = [
        packed.fields[name]
        if name in packed.fields
        else float(columns[name].to_number(columns[name].default))
        for name in positions(kind)
    ]
    if packed.count < _LONG:
        data = np.empty((len(encoded), packed.count))
        for each, values in zip(encoded, data, strict=True):
            _decode(each, values)
        return Table(kind, subject, data)
    fields = [
        constant(each, packed.count)
        if isinstance(each, float)
        else _decode(each, np.empty(packed.count))
        for each in encoded
    ]
    return Table(kind, subject, fields)


def _read(blob: bytes) -> _Packed:
    if blob[0] != FORMAT_VERSION:
        raise ValueError(f"stored facts have format {blob[0]}; upgrade gridtally to read them")
    return _DECODER.decode(decompressed(blob[1:]))


def _encode(values: Floats) -> _Encoded:
    thousandths = np.rint(values * 1000)
    if np.count_nonzero(thousandths / 1000 != values):
        return values.astype("<f8").tobytes()
    steps = thousandths[1:] - thousandths[:-1]
    least, most = float(steps[steps.argmin()]), float(steps[steps.argmax()])
    if least == most:
        return int(thousandths[0]), "even", int(most)
    widest = max(-least, most)
    width = "<i2" if widest < 2**15 else "<i4" if widest < 2**31 else "<i8"
    return int(thousandths[0]), width, steps.astype(width).tobytes()


def _decode(encoded: _Encoded, values: Floats) -> Floats:
    if isinstance(encoded, float):
        values[:] = encoded
    elif isinstance(encoded, bytes):
        values[:] = np.frombuffer(encoded, "<f8")
    else:
        first, width, steps = encoded
        if isinstance(steps, int):
            thousandths = np.arange(first, first + steps * len(values), steps)
        else:
            thousandths = np.concatenate(((first,), np.frombuffer(steps, width))).cumsum()
        np.divide(thousandths, 1000, out=values)
    return values
