"""Times as text, split into their hours and the rest, so that only each hour need be read."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from gridtally.models.arrays import Floats

_MICROS = 10**6
# From the first colon on: a separator, or a digit's worth in microseconds and its highest value.
_PLACES: tuple[bytes | tuple[int, int], ...] = (
    *(b":", (600 * _MICROS, 5), (60 * _MICROS, 9)),
    *(b":", (10 * _MICROS, 5), (_MICROS, 9)),
    *(b".", (100_000, 9), (10_000, 9), (1000, 9), (100, 9), (10, 9), (1, 9)),
)


def on_the_hour(cells: Any, read: Callable[[str], float]) -> tuple[Any, Floats]:
    """The texts with zeros for their minutes and seconds, and the microseconds that those were.

    `read` gives a time, or NaN. A text stays whole unless its hour reads as 60 plain minutes, so a
    bad one is reported as it was written.
    """
    validity, offsets, data = cells.buffers()
    colons = compute.find_substring(cells, ":").fill_null(-1).to_numpy()
    edges = np.frombuffer(offsets, np.int32)[cells.offset :][: len(cells) + 1]
    text, micros = np.frombuffer(data or b"", np.uint8).copy(), np.zeros(len(cells))
    rows = np.flatnonzero(colons >= 0)
    at, ends = edges[rows].astype(np.int64) + colons[rows], edges[rows + 1]
    for place in _PLACES:
        found = text.take(at, mode="clip") if len(at) else at
        fits = found == ord(place) if isinstance(place, bytes) else found - ord("0") <= place[1]
        if not (fits := fits & (at < ends)).all():
            rows, at, ends, found = rows[fits], at[fits], ends[fits], found[fits]
        if not isinstance(place, bytes):
            text[at] = ord("0")
            micros[rows] += (found - ord("0")) * float(place[0])
        at += 1
    buffers = [validity, offsets, pa.py_buffer(text)]
    hours = pa.Array.from_buffers(cells.type, len(cells), buffers, offset=cells.offset)
    hours = hours.dictionary_encode()
    plain = [
        read(hour.replace(":00", ":59", 1)) - read(hour) == 59 * 60
        for hour in hours.dictionary.to_pylist()
    ]
    if all(plain):
        return hours, micros
    is_split = pa.array(plain).take(hours.indices).fill_null(False)
    return compute.if_else(is_split, hours.cast(cells.type), cells), micros * np.asarray(is_split)
