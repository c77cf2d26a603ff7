"""Sorting more rows than fit in memory, by subject and day, through a temporary file."""

from collections import defaultdict, deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, groupby, pairwise
from typing import NamedTuple

import numpy as np

from gridtally.inputs.column_file import ColumnFile, Stored
from gridtally.models.arrays import Floats, Indices, stable_order
from gridtally.models.clock import DAY_S
from gridtally.models.facts import Row, Sample
from gridtally.models.table import Table, constant, positions, time_field

# One part holds this many subjects: a day of their samples, or all of their spans.
SUBJECTS_PER_PART = 16
_THREADS = 2


class _Piece(NamedTuple):
    """What one batch added to one part."""

    part: tuple[int, int]
    columns: list[Stored]
    number: int
    """Which piece of those columns it is."""
    runs: Indices
    """Each subject's code and count of rows, in order."""


class Spill:
    """The rows of one kind. Each row has an origin, a number that says where it was read.

    Other threads sort and write each batch, while the caller reads the next.
    """

    def __init__(self, kind: type[Row]) -> None:
        self.kind = kind
        self.count = 0
        self.subjects: dict[str, int] = {}
        self._file = ColumnFile()
        self._parts: dict[tuple[int, int], list[_Piece]] = defaultdict(list)
        self._span_days: set[int] = set()
        self._threads = ThreadPoolExecutor(_THREADS)
        self._writing: deque[Future[list[_Piece]]] = deque()

    def close(self) -> None:
        self._threads.shutdown(cancel_futures=True)
        self._file.close()

    @property
    def days(self) -> set[int]:
        """The UTC days, counted from 1970, on which a row starts."""
        self.finish_writing()
        return {day for _, day in self._parts} if issubclass(self.kind, Sample) else self._span_days

    def add(
        self, names: list[object], named: Indices, fields: dict[str, Floats], origins: Floats
    ) -> None:
        """Row `i` is about `names[named[i]]`."""
        codes = np.zeros(len(names), np.int64)
        for used in np.flatnonzero(np.bincount(named)).tolist():
            codes[used] = self.subjects.setdefault(str(names[used]), len(self.subjects))
        stride = (len(self.subjects) // SUBJECTS_PER_PART + 1) * SUBJECTS_PER_PART
        keys, first_day, times = codes.take(named), 0, fields[time_field(self.kind)]
        if issubclass(self.kind, Sample):
            first_day = int(times.min() // DAY_S)
            if times.max() // DAY_S > first_day:
                keys += (times.astype(np.int64) // DAY_S - first_day) * stride
        else:
            self._span_days.update(np.unique(times // DAY_S).astype(np.int64).tolist())
        columns = [*(fields[name] for name in positions(self.kind)), origins]
        self.count += len(keys)
        self.finish_writing(but_for=_THREADS - 1)
        self._writing.append(self._threads.submit(self._write, columns, keys, stride, first_day))

    def groups(self) -> Iterator[Iterator[tuple[Table, Floats]]]:
        """Tables and their origins, in groups. All the tables of a subject are in one group."""
        self.finish_writing()
        names = list(self.subjects)
        for _, parts in groupby(sorted(self._parts), lambda part: part[0]):
            yield chain.from_iterable([self._read(self._parts[part], names) for part in parts])

    def by_day(self) -> Iterator[tuple[Table, Floats]]:
        """The same tables. Samples come a day at a time, as their files usually did."""
        self.finish_writing()
        names = list(self.subjects)
        for part in sorted(self._parts, key=lambda part: part[::-1]):
            yield from self._read(self._parts[part], names)

    def finish_writing(self, but_for: int = 0) -> None:
        while len(self._writing) > but_for:
            for piece in self._writing.popleft().result():
                self._parts[piece.part].append(piece)

    def _write(
        self, columns: list[Floats], keys: Indices, stride: int, first_day: int
    ) -> list[_Piece]:
        order = stable_order(keys)
        if keys.max() < 2**16:
            present = np.flatnonzero(counts := np.bincount(keys))
            counts = counts[present]
        else:
            present, counts = np.unique_counts(keys)
        runs = np.column_stack((present % stride, counts))
        bounds = [0, *(np.flatnonzero(np.diff(present // SUBJECTS_PER_PART)) + 1), len(present)]
        cuts = np.append(0, counts.cumsum())[bounds].tolist()
        stored = [self._file.write(values, order, cuts) for values in columns]
        pieces = []
        for number, (first, stop) in enumerate(pairwise(bounds)):
            day, code = divmod(int(present[first]), stride)
            part = code // SUBJECTS_PER_PART, first_day + day
            pieces.append(_Piece(part, stored, number, runs[first:stop]))
        return pieces

    def _column(self, stored: Stored, piece: int, count: int) -> Floats:
        if not stored.offsets:
            return constant(stored.base, count)
        self._file.read(stored, piece, values := np.empty(count))
        return values

    def _read(self, pieces: list[_Piece], names: list[str]) -> Iterator[tuple[Table, Floats]]:
        """Nothing is read until the first table is asked for."""
        by_code: dict[int, list[Table]] = defaultdict(list)
        for _, columns, number, runs in pieces:
            count, start = int(runs[:, 1].sum()), 0
            fields = [self._column(stored, number, count) for stored in columns]
            for code, rows in runs.tolist():
                by_code[code].append(
                    Table(self.kind, "", [v[start : start + rows] for v in fields])
                )
                start += rows
        for code, slices in by_code.items():
            *fields, origins = Table.joined(self.kind, "", slices).fields
            yield Table(self.kind, names[code], fields), origins
