"""The Parquet files that hold the loads' facts: `OUT/facts/KIND/DIGEST.parquet`.

A file never changes. As its name is the digest of its bytes, the same facts are kept only once.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from gridtally.ledger.fact_columns import from_arrow, records_from_arrow
from gridtally.models.arrays import Indices
from gridtally.models.columns import columns_of
from gridtally.models.errors import UserError
from gridtally.models.facts import Record, Row
from gridtally.models.table import Table, constant, is_constant, positions

FOLDER = "facts"
LINE = "line"
"""The column that says where in its file a fact was read. 0 if that is not known."""

_KEPT_BYTES = 130_000_000
"""A day of samples, two seconds apart, for the units that are settled at once."""


class FactRows(NamedTuple):
    """Some neighbouring rows of a file, whose `path` starts in the ledger's folder."""

    path: str
    row_group: int
    offset: int
    facts: int

    def leads_to(self, path: str, row_group: int, offset: int) -> bool:
        return (self.path, self.row_group, self.offset + self.facts) == (path, row_group, offset)


class FactFiles:
    """Memory holds the row groups that were last written or read, up to a limit."""

    def __init__(self, out: Path) -> None:
        self._out = out
        self._kept: dict[tuple[str, int], Table] = {}
        self._kept_bytes = 0
        self._footer = lru_cache(maxsize=32)(footer)
        self._lines = lru_cache(maxsize=4)(self._read_lines)
        self._records: dict[str, list[Record]] = {}

    def table(self, kind: type[Row], subject: str, rows: FactRows) -> Table:
        key = rows.path, rows.row_group
        if (group := self._kept.pop(key, None)) is None:
            group = self._decoded(kind, rows)
            self._kept_bytes += _size(group)
        while self._kept and self._kept_bytes > _KEPT_BYTES:
            self._kept_bytes -= _size(self._kept.pop(next(iter(self._kept))))
        self._kept[key] = group
        end = rows.offset + rows.facts
        return Table(kind, subject, [values[rows.offset : end] for values in group.fields])

    def records(self, kind: type[Record], rows: FactRows) -> list[Record]:
        if rows.path not in self._records:
            self._records[rows.path] = records_from_arrow(kind, self._read(rows, None))
        return self._records[rows.path][rows.offset : rows.offset + rows.facts]

    def lines(self, rows: FactRows) -> Indices:
        return self._lines(rows._replace(offset=0, facts=0))[rows.offset : rows.offset + rows.facts]

    def _read_lines(self, rows: FactRows) -> Indices:
        return np.asarray(self._read(rows, [LINE])[LINE].to_numpy())

    def _decoded(self, kind: type[Row], rows: FactRows) -> Table:
        """A field that the file lacks has its default."""
        found, columns = self._read(rows, list(positions(kind))), columns_of(kind)
        fields = [
            from_arrow(columns[name], found[name])
            if name in found.column_names
            else constant(columns[name].to_number(columns[name].default), len(found))
            for name in positions(kind)
        ]
        return Table(kind, "", fields)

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


def _size(table: Table) -> int:
    return sum(values.nbytes for values in table.fields if not is_constant(values))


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
