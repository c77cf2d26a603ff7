"""The stored form of a table: compact and lossless.

A version byte, then Zstandard over a MessagePack map. The map holds the count of facts and, by
field name, one of three encodings:

- a number, when every fact has that value;
- `[first, type, steps]`, when the values are whole thousandths: the first, and each difference
  from the one before as little-endian integers;
- little-endian float64 bytes.

A field that a stored table lacks takes its default, so a kind can gain fields.
"""

from typing import TypeAlias

import numpy as np
import zstandard
from msgspec import Struct, msgpack

from gridtally.models.arrays import Floats
from gridtally.models.columns import columns_of
from gridtally.models.facts import Row
from gridtally.models.table import Table, positions

FORMAT_VERSION = 1

_Encoded: TypeAlias = float | tuple[int, str, bytes] | bytes


class _Packed(Struct):
    count: int
    fields: dict[str, _Encoded]


_DECODER = msgpack.Decoder(_Packed)


def pack(table: Table) -> bytes:
    return pack_columns({name: table[name] for name in positions(table.kind)})


def unpack(kind: type[Row], subject: str, blob: bytes) -> Table:
    packed = _read(blob)
    data = np.empty((len(positions(kind)), packed.count))
    for name, place in positions(kind).items():
        column = columns_of(kind)[name]
        _decode(packed.fields.get(name, column.to_number(column.default)), data[place])
    return Table(kind, subject, data)


def pack_columns(columns: dict[str, Floats]) -> bytes:
    count = len(next(iter(columns.values())))
    packed = _Packed(count, {name: _encode(values) for name, values in columns.items()})
    return bytes([FORMAT_VERSION]) + zstandard.compress(msgpack.encode(packed), 1)


def unpack_columns(blob: bytes) -> Floats:
    """The columns that `pack_columns` was given, in their order, as one array."""
    packed = _read(blob)
    data = np.empty((len(packed.fields), packed.count))
    for encoded, values in zip(packed.fields.values(), data, strict=True):
        _decode(encoded, values)
    return data


def _read(blob: bytes) -> _Packed:
    if blob[0] != FORMAT_VERSION:
        raise ValueError(f"stored facts have format {blob[0]}; upgrade gridtally to read them")
    return _DECODER.decode(zstandard.decompress(blob[1:]))


def _encode(values: Floats) -> _Encoded:
    bits = values.view(np.int64)
    if bits[0] == bits[-1] and (bits == bits[0]).all():
        return float(values[0])
    thousandths = np.rint(values * 1000)
    if not (thousandths / 1000 == values).all():
        return values.astype("<f8").tobytes()
    steps = thousandths[1:] - thousandths[:-1]
    widest = np.abs(steps).max()
    width = "<i2" if widest < 2**15 else "<i4" if widest < 2**31 else "<i8"
    return int(thousandths[0]), width, steps.astype(width).tobytes()


def _decode(encoded: _Encoded, values: Floats) -> None:
    if isinstance(encoded, float):
        values[:] = encoded
    elif isinstance(encoded, bytes):
        values[:] = np.frombuffer(encoded, "<f8")
    else:
        first, width, steps = encoded
        thousandths = np.empty(len(values), np.int64)
        thousandths[0] = first
        thousandths[1:] = np.frombuffer(steps, width)
        np.divide(thousandths.cumsum(), 1000, out=values)
