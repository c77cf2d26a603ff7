"""The Parquet files that hold the loads' facts: `OUT/facts/KIND/DIGEST.parquet`.

A file never changes. As its name is the digest of its bytes, the same facts are kept only once.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from gridtally.ledger.fact_columns import StoredColumn, records_from_arrow, widened
from gridtally.models.arrays import Floats, Indices
from gridtally.models.clock import DAY_S
from gridtally.models.columns import columns_of
from gridtally.models.errors import UserError
from gridtally.models.facts import Record, Row
from gridtally.models.table import Table, constant, is_constant, positions

FOLDER = "facts"
LINE = "line"
"""The column that says where in its file a fact was read. 0 if that is not known."""

_DENSE_BYTES, _SPARSE_BYTES = 64_000_000, 40_000_000
"""Of telemetry and signals, which are mostly read once; and of all the rest."""


class FactRows(NamedTuple):
    """Some neighbouring rows of a file, whose `path` starts in the ledger's folder."""

    path: str
    row_group: int
    offset: int
    facts: int

    def leads_to(self, path: str, row_group: int, offset: int) -> bool:
        return (self.path, self.row_group, self.offset + self.facts) == (path, row_group, offset)


class _RecentGroups:
    """The row groups that were last read, up to a limit."""

    def __init__(self, most_bytes: int) -> None:
        self._kept: dict[tuple[str, int], list[StoredColumn]] = {}
        self._free_bytes = most_bytes

    def get(self, rows: FactRows, read: Callable[[], list[StoredColumn]]) -> list[StoredColumn]:
        if (group := self._kept.pop(key := (rows.path, rows.row_group), None)) is None:
            self._free_bytes -= _size(group := read())
        while self._kept and self._free_bytes < 0:
            self._free_bytes += _size(self._kept.pop(next(iter(self._kept))))
        self._kept[key] = group
        return group


class FactFiles:
    def __init__(self, out: Path) -> None:
        self._out = out
        self._dense, self._sparse = _RecentGroups(_DENSE_BYTES), _RecentGroups(_SPARSE_BYTES)
        self._last_times: tuple[list[StoredColumn], Floats] = [], np.empty(0)
        self._footer = lru_cache(maxsize=32)(footer)
        self._lines = lru_cache(maxsize=4)(self._read_lines)
        self._records: dict[str, list[Record]] = {}

    def table(self, kind: type[Row], subject: str, *pieces: FactRows) -> Table:
        """Those rows, end to end."""
        cut = ([c.part(p.offset, p.offset + p.facts) for c in self._group(kind, p)] for p in pieces)
        fields = zip(positions(kind), zip(*cut, strict=True), strict=True)
        return Table(
            kind, subject, [self._times(c) if n == "time" else widened(c) for n, c in fields]
        )

    def _times(self, parts: Sequence[StoredColumn]) -> Floats:
        """Units are mostly scanned together, and can then share one array."""
        last, times = self._last_times
        if len(last) != len(parts) or not all(map(StoredColumn.is_same, last, parts)):
            self._last_times = list(parts), (times := widened(parts))
        return times

    def _group(self, kind: type[Row], rows: FactRows) -> list[StoredColumn]:
        if kind.SLOT_S < DAY_S:
            return self._dense.get(rows, lambda: self._decoded(kind, rows))
        # Its pieces are small and many, so it is quicker to widen it whole.
        return self._sparse.get(
            rows, lambda: [StoredColumn(widened([c])) for c in self._decoded(kind, rows)]
        )

    def records(self, kind: type[Record], rows: FactRows) -> list[Record]:
        if rows.path not in self._records:
            self._records[rows.path] = records_from_arrow(kind, self._read(rows, None))
        return self._records[rows.path][rows.offset : rows.offset + rows.facts]

    def lines(self, rows: FactRows) -> Indices:
        return self._lines(rows._replace(offset=0, facts=0))[rows.offset : rows.offset + rows.facts]

    def _read_lines(self, rows: FactRows) -> Indices:
        return np.asarray(self._read(rows, [LINE])[LINE].to_numpy())

    def _decoded(self, kind: type[Row], rows: FactRows) -> list[StoredColumn]:
        """A field that the file lacks has its default."""
        found, columns = self._read(rows, list(positions(kind))), columns_of(kind)
        return [
            StoredColumn.of(columns[name], found[name])
            if name in found.column_names
            else StoredColumn(constant(columns[name].to_number(columns[name].default), len(found)))
            for name in positions(kind)
        ]

    def _read(self, rows: FactRows, columns: list[str] | None) -> Any:
        path = self._out / rows.path
        with _opened(path) as source:
            file = parquet.ParquetFile(
                source,
                metadata=self._footer(path),
                pre_buffer=False,
                page_checksum_verification=True,
            )
            return file.read_row_group(rows.row_group, columns, use_threads=False)


def footer(path: Path) -> Any:
    with _opened(path) as source:
        return parquet.read_metadata(source)


def _size(group: list[StoredColumn]) -> int:
    return sum(each.numbers.nbytes for each in group if not is_constant(each.numbers))


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with pa.OSFile(os.fsencode(path)) as source:
            yield source
    except (OSError, pa.ArrowInvalid) as error:
        cause = f"is damaged ({error})" if path.exists() else "is missing"
        raise UserError(
            f"{path} {cause}. It holds facts of this ledger: restore it from a backup. "
            f"Copy a ledger together with its {FOLDER} folder."
        ) from None
