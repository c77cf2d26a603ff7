"""Sorting more rows than fit in memory, by subject and day, through a temporary file."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, groupby, pairwise, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyarrow import compute

from gridtally.inputs.column_file import ColumnFile, Narrow, Stored, narrowed
from gridtally.models.arrays import Floats, Indices
from gridtally.models.clock import DAY_S
from gridtally.models.facts import Row, Sample
from gridtally.models.table import Table, constant, joined_values, positions, time_field

# One part holds this many subjects: a day of their samples, or all of their spans.
SUBJECTS_PER_PART = 16
# Batches are gathered until there are this many rows, and then sorted together.
_SORTED_ROWS = 750_000
# In a smaller part, a table is one array, which is quicker to cut than one for each field.
_FEW_ROWS = 50_000


class _Batch(NamedTuple):
    columns: list[Narrow]
    """The fields, and then the origins."""
    codes: NDArray[np.int32]
    days: Indices | int
    """Of samples. Spans are all of day 0."""


class _Piece(NamedTuple):
    """What one sorting added to one part."""

    part: tuple[int, int]
    columns: list[Stored]
    number: int
    """Which piece of those columns it is."""
    runs: Indices
    """Each subject's code and count of rows, in order."""


class Spill:
    """The rows of one kind. Each row has an origin, a number that says where it was read.

    Another thread sorts and writes what has been gathered, while the caller reads on. Later it
    reads one part ahead.
    """

    def __init__(self, kind: type[Row]) -> None:
        self.kind = kind
        self.count = 0
        self.subjects: dict[str, int] = {}
        self._file: ColumnFile | None = None
        self._parts: dict[tuple[int, int], list[_Piece]] = defaultdict(list)
        self._short: list[list[Any]] = []
        self._short_rows = 0
        self._gathered: list[_Batch] = []
        self._gathered_rows = 0
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[list[_Piece]] | None = None

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        if self._file:
            self._file.close()

    def add(
        self, names: list[object], named: Indices, fields: dict[str, Floats], origins: Floats
    ) -> None:
        """Row `i` is about `names[named[i]]`. The arrays must not change afterwards."""
        codes = np.array(list(map(self.subjects.get, map(str, names), repeat(-1))), np.int32)
        if (found := codes.take(named)).min() < 0:
            # In order of name, which is the order in which units are settled and so read back.
            used_names = np.flatnonzero(np.bincount(named)).tolist()
            for used in sorted(used_names, key=lambda place: str(names[place])):
                codes[used] = self.subjects.setdefault(str(names[used]), len(self.subjects))
            found = codes.take(named)
        self._short.append([found, *(fields[name] for name in positions(self.kind)), origins])
        self.count, self._short_rows = self.count + len(named), self._short_rows + len(named)
        if self._short_rows >= _FEW_ROWS:
            self._gather()

    def _gather(self) -> None:
        """Short batches are joined first, as each would be narrowed in a way of its own."""
        found, *values = (
            parts[0] if len(parts) == 1 else joined_values(parts)
            for parts in zip(*self._short, strict=True)
        )
        self._short, self._short_rows, columns = [], 0, list(map(narrowed, values))
        last = self._gathered[-1].columns if self._gathered else columns
        if not all(old.how.is_like(new.how) for old, new in zip(last, columns, strict=True)):
            self._sort_gathered()
        times = values[positions(self.kind)[time_field(self.kind)]]
        self._gathered.append(_Batch(columns, np.asarray(found, np.int32), self._days(times)))
        self._gathered_rows += len(found)
        if self._gathered_rows >= _SORTED_ROWS:
            self._sort_gathered()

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
        ready: list[tuple[Table, Floats]] = []
        for part in sorted(self._parts, key=lambda part: part[::-1]):
            coming = self._thread.submit(_listed, self._read(self._parts[part], names))
            yield from ready
            ready = coming.result()
        yield from ready

    def finish_writing(self) -> None:
        if self._short:
            self._gather()
        self._sort_gathered()
        self._wait()

    def _days(self, times: Floats) -> Indices | int:
        if not issubclass(self.kind, Sample):
            return 0
        first = int(times.min() // DAY_S)
        return first if times.max() // DAY_S == first else times.astype(np.int64) // DAY_S

    def _sort_gathered(self) -> None:
        if self._gathered:
            self._wait()
            file = self._file = self._file or ColumnFile()
            self._writing = self._thread.submit(_write, file, self._gathered, len(self.subjects))
            self._gathered, self._gathered_rows = [], 0

    def _wait(self) -> None:
        writing, self._writing = self._writing, None
        for piece in writing.result() if writing else ():
            self._parts[piece.part].append(piece)

    def _read(self, pieces: list[_Piece], names: list[str]) -> Iterator[tuple[Table, Floats]]:
        """Nothing is read until the first table is asked for."""
        assert self._file
        is_small = sum(piece.runs[:, 1].sum() for piece in pieces) < _FEW_ROWS
        hows = zip(*([stored.how for stored in piece.columns] for piece in pieces), strict=True)
        sole = {
            place: first.base
            for place, (first, *rest) in enumerate(hows)
            if not is_small and not first.width and all(map(first.is_like, set(rest)))
        }
        varying = [place for place in range(len(pieces[0].columns)) if place not in sole]
        by_code: dict[int, list[Floats]] = defaultdict(list)
        for _, columns, number, runs in pieces:
            data, start = np.empty((len(varying), runs[:, 1].sum())), 0
            for place, values in zip(varying, data, strict=True):
                self._file.read(columns[place], number, values)
            for code, rows in runs.tolist():
                by_code[code].append(data[:, start : (start := start + rows)])
        for code in list(by_code):
            data = np.concatenate(by_code.pop(code), axis=1)
            if not sole:
                yield Table(self.kind, names[code], data[:-1]), data[-1]
                continue
            fields = {place: constant(value, data.shape[1]) for place, value in sole.items()}
            fields |= zip(varying, data, strict=True)
            *own, origins = (fields[place] for place in sorted(fields))
            yield Table(self.kind, names[code], own), origins


def _listed(tables: Iterator[tuple[Table, Floats]]) -> list[tuple[Table, Floats]]:
    return list(tables)


def _keys(batch: _Batch, first_day: int, stride: int) -> NDArray[np.int32] | Indices:
    later = np.subtract(batch.days, first_day, dtype=np.int64)
    return batch.codes + later * stride if later.any() else batch.codes


def _write(file: ColumnFile, batches: list[_Batch], subjects: int) -> list[_Piece]:
    stride = (subjects // SUBJECTS_PER_PART + 1) * SUBJECTS_PER_PART
    first_day = min(int(np.min(batch.days)) for batch in batches)
    most = (max(int(np.max(batch.days)) for batch in batches) - first_day + 1) * stride
    keys = np.concatenate(
        [_keys(batch, first_day, stride) for batch in batches],
        dtype=np.uint16 if most <= 2**16 else np.int64,
        casting="unsafe",
    )
    order = np.asarray(compute.array_sort_indices(keys)).view(np.int64)  # stable, by counting
    keys = keys.take(order, mode="wrap")
    firsts = np.append(0, np.flatnonzero(keys[1:] != keys[:-1]) + 1)
    present, edges = keys[firsts].astype(np.int64), np.append(firsts, len(keys))
    runs = np.column_stack((present % stride, np.diff(edges)))
    bounds = [0, *(np.flatnonzero(np.diff(present // SUBJECTS_PER_PART)) + 1), len(present)]
    columns = zip(*(batch.columns for batch in batches), strict=True)
    stored = [file.write(column, order, edges[bounds].tolist()) for column in columns]
    pieces = []
    for number, (first, stop) in enumerate(pairwise(bounds)):
        day, code = divmod(int(present[first]), stride)
        part = code // SUBJECTS_PER_PART, first_day + day
        pieces.append(_Piece(part, stored, number, runs[first:stop]))
    return pieces
