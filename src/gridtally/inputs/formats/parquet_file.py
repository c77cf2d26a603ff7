"""Reading Parquet, and Arrow tables that are already in memory."""

import io
from collections.abc import Iterable, Iterator
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from gridtally.inputs.formats import limits
from gridtally.inputs.formats.batches import Batch, Heading

_BATCH_ROWS = 1 << 18
_BATCH_CELLS = 16 << 20


class ParquetSource:
    delimiter = ""

    def __init__(self, file: IO[bytes]) -> None:
        schema = parquet.read_schema(file)
        limits.check(len(schema), limits.COLUMNS, "columns")
        text = [f.name for f in schema if f.type in (pa.string(), pa.large_string())]
        self._file = parquet.ParquetFile(file, read_dictionary=text, pre_buffer=False)
        self._rows: int = self._file.metadata.num_rows
        limits.check(self._rows, limits.ROWS, "rows")
        limits.check_density(file.seek(0, io.SEEK_END), self._rows)
        self.headings = [Heading(schema.names, 0)]
        self.notes: list[str] = []

    def batches(self, header: Heading, positions: list[int]) -> Iterator[Batch]:
        names = [header.cells[position] for position in positions]
        parts = self._file.iter_batches(_batch_rows(positions), columns=names, use_threads=False)
        return _numbered(parts, dict(zip(positions, names, strict=True)), self._rows)


class FrameSource:
    delimiter = ""

    def __init__(self, table: Any) -> None:
        limits.check(table.num_columns, limits.COLUMNS, "columns")
        self._table = table
        self.headings = [Heading(table.column_names, 0)]
        self.notes: list[str] = []

    def __len__(self) -> int:
        return len(self._table)

    def batches(self, header: Heading, positions: list[int]) -> Iterator[Batch]:
        parts = self._table.to_batches(_batch_rows(positions))
        return _numbered(parts, {position: position for position in positions}, len(self._table))


def _batch_rows(positions: list[int]) -> int:
    return min(_BATCH_ROWS, _BATCH_CELLS // len(positions))


def _numbered(parts: Iterable[Any], columns: dict[int, Any], rows: int) -> Iterator[Batch]:
    read = 0
    for part in parts:
        lines = np.arange(read + 1, read + len(part) + 1)
        read += len(part)
        cells = {position: _plain(part[column]) for position, column in columns.items()}
        yield Batch(cells, lines, [], read / max(rows, 1))


def _plain(cells: Any) -> Any:
    """Arrow has several types for text, and some of its functions take only one."""
    if pa.types.is_dictionary(cells.type) and cells.type.value_type != pa.string():
        return _plain(_plain(cells.dictionary).take(cells.indices))
    other_text = cells.type in (pa.large_string(), pa.string_view(), pa.null())
    return cells.cast(pa.string()) if other_text else cells
