"""Columns of numbers in a temporary file, exact and compact."""

import tempfile
import threading
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gridtally.models.arrays import Floats, Indices, sole_value
from gridtally.models.table import is_constant

_CODEC = pa.Codec("lz4")
# Four bytes hold whole numbers up to 2**24 exactly. Neighbouring batches mostly share a base.
_BASE_STEP = 2**22
_IN_CACHE = 1 << 15


class NarrowForm(NamedTuple):
    """A value is (`base` + its number) / `scale`. With a `width` of 0, every value is `base`."""

    width: int
    base: float = 0
    scale: float = 1

    def is_like(self, other: "NarrowForm") -> bool:
        return np.array(self).tobytes() == np.array(other).tobytes()  # the base may be NaN


class Narrow(NamedTuple):
    how: NarrowForm
    numbers: NDArray[Any]


class Stored(NamedTuple):
    how: NarrowForm
    offsets: list[int]
    """The bounds of each piece in the file."""
    is_compressed: bool = False


def narrowed(values: Floats) -> Narrow:
    """Times, line numbers and most readings fit four bytes, as whole numbers or thousandths."""
    if (value := values[0] if is_constant(values) else sole_value(values)) is not None:
        return Narrow(NarrowForm(0, float(value)), values[:0].copy())
    numbers, spare = np.empty(len(values), np.float32), np.empty(min(len(values), _IN_CACHE))
    is_whole = not (values[:: len(values) // 61 + 1] % 1 > 0).any()
    for scale in (1, 1000) if is_whole else (1000,):
        first = values[0] * scale
        how = NarrowForm(4, first // _BASE_STEP * _BASE_STEP if first > _BASE_STEP else 0, scale)
        parts = (slice(at, at + _IN_CACHE) for at in range(0, len(values), _IN_CACHE))
        if all(_narrow(values[part], how, numbers[part], spare) for part in parts):
            return Narrow(how, numbers)
    return Narrow(NarrowForm(8), values)


def _narrow(values: Floats, how: NarrowForm, into: NDArray[Any], spare: Floats) -> bool:
    """Whether nothing was lost."""
    whole, spare = values, spare[: len(values)]
    if how.scale != 1:
        whole = np.rint(np.multiply(values, how.scale, out=spare), out=spare)
    into[:] = np.subtract(whole, how.base, out=spare) if how.base else whole
    return np.array_equal(_widened(into, how, spare).view(np.int64), values.view(np.int64))


class ColumnFile:
    """Of whole numbers it holds the steps between their bits, which vanish for even times."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="gridtally-")  # noqa: SIM115
        self._turns = threading.Lock()

    def close(self) -> None:
        self._file.close()

    def write(self, batches: Sequence[Narrow], order: Indices, cuts: list[int]) -> Stored:
        """Join batches that are narrowed alike, and keep them in `order`, cut into pieces."""
        if not (how := batches[0].how).width:
            return Stored(how, [])
        bits = np.concatenate([batch.numbers for batch in batches]).view(f"i{how.width}")
        # Readings that are all there hardly shrink, and take longest to try.
        shrinks = how.scale == 1 or bool(np.isnan(batches[0].numbers[:100]).any())
        blobs: list[Any] = []
        for first, stop in pairwise(cuts):
            piece = bits.take(order[first:stop], mode="wrap")
            if how.scale == 1:
                piece[1:] = piece[1:] - piece[:-1]
            blobs.append(_CODEC.compress(piece) if shrinks else piece.view(np.uint8))
        with self._turns:
            start = self._file.seek(0, 2)
            self._file.writelines(blobs)
        return Stored(how, list(accumulate(map(len, blobs), initial=start)), shrinks)

    def read(self, stored: Stored, piece: int, into: Floats) -> None:
        if not (how := stored.how).width:
            into[:] = how.base
            return
        start, end = stored.offsets[piece : piece + 2]
        with self._turns:
            self._file.seek(start)
            blob = self._file.read(end - start)
        blob = _CODEC.decompress(blob, len(into) * how.width) if stored.is_compressed else blob
        bits = np.frombuffer(blob, f"i{how.width}")
        bits = bits.cumsum(dtype=bits.dtype) if how.scale == 1 else bits
        _widened(bits.view(f"f{how.width}"), how, into)


def _widened(numbers: NDArray[Any], how: NarrowForm, into: Floats) -> Floats:
    into[:] = numbers
    if how.base:
        into += how.base
    if how.scale != 1:
        into /= how.scale
    return into
