"""Facts of one kind about many subjects, as one array."""

from collections.abc import Iterator, Sequence
from itertools import compress, pairwise
from typing import NamedTuple
from zlib import crc32

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask, stable_order
from gridtally.models.clock import DAY_S
from gridtally.models.columns import is_about_a_unit
from gridtally.models.facts import Row
from gridtally.models.table import Table, positions, time_field

_YEARS_S = 1000 * DAY_S


def partition_of(unit: str, partitions: int) -> int:
    """Where a unit's state lives. Stored state depends on this never changing."""
    return crc32(unit.encode()) % partitions


class SampleFrame(NamedTuple):
    """Fact `i` is about `subjects[codes[i]]`, and `data` is laid out as a table's."""

    kind: type[Row]
    subjects: list[str]
    codes: Indices
    data: Floats

    @classmethod
    def joined(cls, frames: Sequence["SampleFrame"]) -> "SampleFrame":
        if len(frames) == 1:
            return frames[0]
        known: dict[str, int] = {}
        codes = [
            np.array([known.setdefault(s, len(known)) for s in frame.subjects])[frame.codes]
            for frame in frames
        ]
        data = np.concatenate([frame.data for frame in frames], axis=1)
        return cls(frames[0].kind, list(known), np.concatenate(codes), data)

    @classmethod
    def of(cls, table: Table) -> "SampleFrame":
        return cls(table.kind, [table.subject], np.zeros(len(table), np.int64), table.data)

    @property
    def size(self) -> int:
        return len(self.codes)

    @property
    def starts(self) -> Floats:
        starts: Floats = self.data[positions(self.kind)[time_field(self.kind)]]
        return starts

    @property
    def days(self) -> Floats:
        """How many days of a unit each fact covers, which is how much work it may cause."""
        if "end" not in positions(self.kind) or not is_about_a_unit(self.kind):
            return np.zeros(self.size)
        ends = self.data[positions(self.kind)["end"]]
        # A span that may run for decades, such as an ownership, reaches only days with results.
        return (
            np.zeros(self.size) if self.kind.LONGEST_S > _YEARS_S else (ends - self.starts) / DAY_S
        )

    def halves(self) -> Iterator["SampleFrame"]:
        return self.pieces((self.size + 1) // 2)

    def take(self, which: Mask | Indices | slice) -> "SampleFrame":
        codes = self.codes[which]
        used = np.bincount(codes, minlength=len(self.subjects)) > 0
        subjects = list(compress(self.subjects, used.tolist()))
        data = self.data[:, which] if isinstance(which, slice) else self._columns(which)
        return SampleFrame(self.kind, subjects, (used.cumsum() - 1).take(codes), data)

    def _columns(self, which: Mask | Indices) -> Floats:
        """Indexing would be slower, and would lay the result out by fact instead of by field."""
        return self.data.take(np.flatnonzero(which) if which.dtype == bool else which, axis=1)

    def pieces(self, most: int) -> Iterator["SampleFrame"]:
        return (self.take(slice(first, first + most)) for first in range(0, self.size, most))

    def tables(self) -> Iterator[Table]:
        order = stable_order(self.codes)
        data = self._columns(order)
        cuts = self.codes[order].searchsorted(np.arange(len(self.subjects) + 1)).tolist()
        for subject, (first, stop) in zip(self.subjects, pairwise(cuts), strict=True):
            if stop > first:
                yield Table(self.kind, subject, data[:, first:stop])
