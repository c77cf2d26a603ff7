"""Sorting more rows than fit in memory, by subject and day, through a temporary file."""

import os
import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice, pairwise
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from gridtally.models.arrays import Floats, Indices, sole_value
from gridtally.models.clock import DAY_S
from gridtally.models.facts import Row, Sample
from gridtally.models.table import Table, positions, time_field

# One part holds this many subjects: a day of their samples, or all of their spans.
SUBJECTS_PER_PART = 16
_CODEC = pa.Codec("lz4")


class _Piece(NamedTuple):
    """What one batch added to one part."""

    offset: int
    size: int
    constants: tuple[float | None, ...]
    """For each column, its one value; None for a column that is in the file."""
    runs: Indices
    """Each subject's code and count of rows, in order."""


class Spill:
    """The rows of one kind. Each row has an origin, a number that says where it was read.

    A second thread does the file's work, while the caller reads or stores the next rows.
    """

    def __init__(self, kind: type[Row]) -> None:
        self.kind = kind
        self.count = 0
        self.subjects: dict[str, int] = {}
        self._file = tempfile.TemporaryFile(prefix="gridtally-")  # noqa: SIM115
        self._parts: dict[tuple[int, int], list[_Piece]] = defaultdict(list)
        self._span_days: set[int] = set()
        self._wanted: set[int] | None = None
        self._thread = ThreadPoolExecutor(1)
        self._writing: Future[None] | None = None

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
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
        keys, first_day = codes[named], 0
        if issubclass(self.kind, Sample):
            days = fields[time_field(self.kind)].astype(np.int64) // DAY_S
            first_day = int(days.min())
            keys += (days - first_day) * stride
        else:
            self._span_days.update(np.unique(fields["start"] // DAY_S).astype(np.int64).tolist())
        # NumPy sorts 16-bit keys by radix, several times faster.
        order = (keys.astype(np.uint16) if keys.max() < 2**16 else keys).argsort(kind="stable")
        columns = [*(fields[name] for name in positions(self.kind)), origins]
        self.count += len(keys)
        self.finish_writing()
        self._writing = self._thread.submit(self._write, columns, order, keys, stride, first_day)

    def groups(self) -> Iterator[Iterator[tuple[Table, Floats]]]:
        """Tables and their origins, in groups. All the tables of a subject are in one group."""
        self.finish_writing()
        parts = self._read_ahead(sorted(self._parts))
        days = Counter(group for group, _ in self._parts)
        return (chain.from_iterable(islice(parts, days[group])) for group in sorted(days))

    def keep_only(self, wanted: Callable[[str], bool]) -> None:
        """Pass over the other subjects from now on."""
        self._wanted = {code for name, code in self.subjects.items() if wanted(name)}
        groups = {code // SUBJECTS_PER_PART for code in self._wanted}
        self._parts = {part: pieces for part, pieces in self._parts.items() if part[0] in groups}
        runs = (run for pieces in self._parts.values() for p in pieces for run in p.runs.tolist())
        self.count = sum(rows for code, rows in runs if code in self._wanted)
        self._thread = ThreadPoolExecutor(1)  # a forked process has lost the first one's thread

    def finish_writing(self) -> None:
        if self._writing:
            self._writing.result()

    def _write(
        self, columns: list[Floats], order: Indices, keys: Indices, stride: int, first_day: int
    ) -> None:
        constants = tuple(map(sole_value, columns))
        varied = [values for values, c in zip(columns, constants, strict=True) if c is None]
        present, counts = np.unique_counts(keys)
        ends = np.append(0, counts.cumsum()).tolist()
        parts = present // SUBJECTS_PER_PART
        for first, stop in pairwise(
            [0, *(np.flatnonzero(np.diff(parts)) + 1).tolist(), len(parts)]
        ):
            rows = order[ends[first] : ends[stop]]
            blob = _CODEC.compress(np.array([values[rows] for values in varied]).ravel())
            day, code = divmod(int(present[first]), stride)
            runs = np.column_stack((present[first:stop] % stride, counts[first:stop]))
            piece = _Piece(self._file.tell(), len(blob), constants, runs)
            self._parts[code // SUBJECTS_PER_PART, first_day + day].append(piece)
            self._file.write(blob)
        self._file.flush()

    def _read_ahead(self, parts: list[tuple[int, int]]) -> Iterator[list[tuple[Table, Floats]]]:
        names, reading = list(self.subjects), []
        for part in parts:
            reading.append(self._thread.submit(self._read, self._parts[part], names))
            if len(reading) > 1:
                yield reading.pop(0).result()
        yield from (last.result() for last in reading)

    def _read(self, pieces: list[_Piece], names: list[str]) -> list[tuple[Table, Floats]]:
        totals: Counter[int] = Counter()
        for piece in pieces:
            totals.update(dict(piece.runs.tolist()))
        width, filled = len(pieces[0].constants), dict.fromkeys(totals, 0)
        data = {code: np.empty((width, total)) for code, total in totals.items()}
        for offset, size, constants, runs in pieces:
            varied = [place for place, constant in enumerate(constants) if constant is None]
            rows = int(runs[:, 1].sum())
            raw = _CODEC.decompress(self._bytes_at(offset, size), len(varied) * rows * 8)
            values, first = np.frombuffer(raw).reshape(len(varied), rows), 0
            fixed = [(place, value) for place, value in enumerate(constants) if value is not None]
            for code, count in runs.tolist():
                into = data[code][:, filled[code] : filled[code] + count]
                into[varied] = values[:, first : first + count]
                for place, value in fixed:
                    into[place] = value
                filled[code] += count
                first += count
        wanted = data if self._wanted is None else [code for code in data if code in self._wanted]
        return [(Table(self.kind, names[code], data[code][:-1]), data[code][-1]) for code in wanted]

    def _bytes_at(self, offset: int, size: int) -> bytes:
        if hasattr(os, "pread"):  # forked processes share the file's position
            return os.pread(self._file.fileno(), size, offset)
        self._file.seek(offset)
        return self._file.read(size)
