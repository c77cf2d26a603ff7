"""Columns of numbers in a temporary file, exact and compact."""

import os
import tempfile
import threading
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from gridtally.models.arrays import Floats, Indices, sole_value

_CODEC = pa.Codec("lz4")


class Stored(NamedTuple):
    """A column. Value `i` is (`base` + the file's number `i`) / `scale`."""

    offsets: list[int]
    """The bounds of each piece in the file. With none, every value is `base`."""
    width: int = 8
    base: float = 0
    scale: float = 1


class ColumnFile:
    """It holds the steps between numbers' bits, which shrink to nothing for even times."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="gridtally-")  # noqa: SIM115
        self._appending = threading.Lock()

    def close(self) -> None:
        self._file.close()

    def write(self, values: Floats, order: Indices, cuts: list[int]) -> Stored:
        """Keep `values[order]`, in pieces that run from each cut to the next."""
        if (value := sole_value(values)) is not None:
            return Stored([], base=value)
        numbers, stored = _narrowed(values)
        bits = numbers.view(f"i{stored.width}").take(order)
        steps = np.empty_like(bits)
        np.subtract(bits[1:], bits[:-1], out=steps[1:])
        steps[cuts[:-1]] = bits[cuts[:-1]]
        blobs = [_CODEC.compress(steps[first:stop]) for first, stop in pairwise(cuts)]
        with self._appending:
            start = self._file.seek(0, os.SEEK_END)
            self._file.write(b"".join(blobs))
            self._file.flush()
        return stored._replace(offsets=list(accumulate(map(len, blobs), initial=start)))

    def read(self, stored: Stored, piece: int, into: Floats) -> None:
        if not stored.offsets:
            into[:] = stored.base
            return
        blob = self._between(*stored.offsets[piece : piece + 2])
        steps = np.frombuffer(_CODEC.decompress(blob, len(into) * stored.width), f"i{stored.width}")
        _widen(steps.cumsum(dtype=steps.dtype).view(f"f{stored.width}"), stored, into)

    def _between(self, start: int, end: int) -> bytes:
        if hasattr(os, "pread"):  # forked processes share the file's position
            return os.pread(self._file.fileno(), end - start, start)
        self._file.seek(start)
        return self._file.read(end - start)


def _narrowed(values: Floats) -> tuple[NDArray[Any], Stored]:
    """Times, line numbers and most readings fit four bytes, as whole numbers or thousandths."""
    scale = 1000 if (values[:: len(values) // 61 + 1] % 1 > 0).any() else 1
    spare = values * scale
    np.rint(spare, out=spare)
    stored = Stored([], 4, float(np.fmin.reduce(spare)), scale)
    narrow = np.subtract(spare, stored.base, out=np.empty(len(values), np.float32))
    _widen(narrow, stored, spare)
    is_exact = np.array_equal(spare.view(np.int64), values.view(np.int64))
    return (narrow, stored) if is_exact else (values, Stored([]))


def _widen(numbers: NDArray[Any], stored: Stored, into: Floats) -> None:
    into[:] = numbers
    if stored.base:
        into += stored.base
    if stored.scale != 1:
        into /= stored.scale
