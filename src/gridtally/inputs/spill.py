"""Sorting more rows than fit in memory, by subject and day, through a temporary file."""

import tempfile
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from gridtally.models.arrays import Floats, Indices
from gridtally.models.clock import DAY_S
from gridtally.models.facts import Row, Sample
from gridtally.models.packing import pack_columns, unpack_columns
from gridtally.models.table import Table, positions, time_field

# One part holds this many subjects: a day of their samples, or all of their spans.
_SUBJECTS_PER_PART = 16


class Spill:
    """The rows of one kind. Each row has an origin, a number that says where it was read."""

    def __init__(self, kind: type[Row]) -> None:
        self.kind = kind
        self.count = 0
        self.subjects: dict[str, int] = {}
        self._file = tempfile.TemporaryFile(prefix="gridtally-")  # noqa: SIM115
        self._parts: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)

    def close(self) -> None:
        self._file.close()

    @property
    def days(self) -> set[int]:
        """The UTC days, counted from 1970, that have samples."""
        return {day for _, day in self._parts}

    def add(
        self, names: list[object], named: Indices, fields: dict[str, Floats], origins: Floats
    ) -> None:
        """Row `i` is about `names[named[i]]`."""
        codes = np.zeros(len(names), np.int64)
        for used in np.flatnonzero(np.bincount(named)).tolist():
            codes[used] = self.subjects.setdefault(str(names[used]), len(self.subjects))
        codes = codes[named]
        days = np.zeros(len(codes), np.int64)
        if issubclass(self.kind, Sample):
            days = fields[time_field(self.kind)].astype(np.int64) // DAY_S
        stride = (len(self.subjects) // _SUBJECTS_PER_PART + 1) * _SUBJECTS_PER_PART
        keys = (days - days.min()) * stride + codes
        order = _stable_order(keys)
        columns = {name: fields[name] for name in positions(self.kind)}
        columns |= {"origin": origins, "subject": codes.astype(float)}
        for part in _runs(keys[order] // _SUBJECTS_PER_PART):
            rows = order[part]
            blob = pack_columns({name: values[rows] for name, values in columns.items()})
            key = int(codes[rows[0]]) // _SUBJECTS_PER_PART, int(days[rows[0]])
            self._parts[key].append((self._file.tell(), len(blob)))
            self._file.write(blob)
        self.count += len(codes)

    def groups(self) -> Iterator[Iterator[tuple[Table, Floats]]]:
        """Tables and their origins, in groups. All the tables of a subject are in one group."""
        days: dict[int, list[int]] = defaultdict(list)
        for group, day in sorted(self._parts):
            days[group].append(day)
        names = list(self.subjects)
        return (self._tables(group, days[group], names) for group in days)

    def _tables(
        self, group: int, days: list[int], names: list[str]
    ) -> Iterator[tuple[Table, Floats]]:
        for day in days:
            pieces = []
            for offset, size in self._parts[group, day]:
                self._file.seek(offset)
                pieces.append(unpack_columns(self._file.read(size)))
            by_subject: dict[int, list[Floats]] = defaultdict(list)
            for piece in pieces:
                for run in _runs(piece[-1]):
                    by_subject[int(piece[-1, run.start])].append(piece[:-1, run])
            for code, runs in by_subject.items():
                data = np.concatenate(runs, axis=1)
                yield Table(self.kind, names[code], data[:-1]), data[-1]


def _stable_order(keys: Indices) -> Indices:
    # NumPy sorts 16-bit keys by radix, several times faster.
    return (keys.astype(np.uint16) if keys.max() < 2**16 else keys).argsort(kind="stable")


def _runs(values: Floats | Indices) -> Iterator[slice]:
    cuts = [0, *(np.flatnonzero(values[1:] != values[:-1]) + 1).tolist(), len(values)]
    return (slice(first, stop) for first, stop in pairwise(cuts))
