"""Writing one load's facts of one kind as Parquet, and noting where each slot's facts lie."""

import hashlib
import os
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import parquet

from gridtally.ledger import fact_columns
from gridtally.ledger.fact_columns import THOUSANDTHS, TIME, WORDS, to_arrow, to_thousandths
from gridtally.ledger.fact_files import FOLDER, LINE
from gridtally.models.arrays import Floats, Indices
from gridtally.models.clock import floor_to
from gridtally.models.columns import (
    ARRIVAL,
    Column,
    columns_of,
    subject_fields,
    subject_of,
    subject_parts,
)
from gridtally.models.facts import Fact, Record, Row, Sample
from gridtally.models.table import Table, is_given, positions
from gridtally.models.versions import repeats

# Shorter tables are joined before they are converted, and longer ones are converted as they are.
_CHUNK_ROWS = 16_000
# A reader parses the list of a file's row groups before it can read one.
_MOST_ROW_GROUPS = 128


class Piece(NamedTuple):
    """One load's facts of one subject and slot. A record's slot is 0."""

    subject: str
    slot: int
    first: float | None
    last: float | None
    facts: int
    is_block: int
    """1 if it has no withdrawal and no repeated key, so it can serve as a block just as it is."""
    offset: int


class FactFile:
    """It has a temporary name until it is closed. `thread` encodes and writes it."""

    def __init__(self, out: Path, kind: type[Fact], schema: Any, thread: Executor) -> None:
        self.kind, self.schema, self.row_groups, self.path = kind, schema, 0, ""
        self._out, self._thread = out, thread
        self._partial = out / FOLDER / kind.NAME / f".{uuid.uuid4().hex}.partial"
        self._partial.parent.mkdir(parents=True, exist_ok=True)
        steps = [f.name for f in schema if f.type in (TIME, THOUSANDTHS, pa.int64())]
        self._file = pa.OSFile(os.fsencode(self._partial), "wb")  # writes without the GIL
        self._writer = parquet.ParquetWriter(
            self._file,
            schema,
            use_dictionary=[f.name for f in schema if f.type in (WORDS, pa.string())],
            column_encoding=dict.fromkeys(steps, "DELTA_BINARY_PACKED"),
            compression={f.name: "zstd" if f.type == pa.float64() else "none" for f in schema},
            store_decimal_as_integer=True,
            write_statistics=[f.name for f in schema if f.name in ("time", "start")],
            write_batch_size=16_384,
            write_page_checksum=True,
        )
        self._writing: Future[None] | None = None

    def write(self, table: Any) -> None:
        """One row group."""
        self._wait()
        self._writing = self._thread.submit(self._writer.write_table, table, len(table))
        self.row_groups += 1

    def close(self, durable: bool) -> None:
        """Any thread may do this, once nothing more will be written."""
        self._wait()
        self._writer.close()
        self._file.close()
        with self._partial.open("r+b") as file:  # before pyarrow 25, its own file has no number
            if durable:
                os.fsync(file.fileno())
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:24]
        self.path = f"{FOLDER}/{self.kind.NAME}/{digest}.parquet"
        self._partial.replace(self._out / self.path)
        del self._writer, self._file  # a run may have thousands, and each keeps its buffers

    def abandon(self) -> None:
        """After a failure, which may well be a full disk."""
        for step in (self._wait, self._writer.close, self._file.close):
            try:
                step()
            except (OSError, ValueError, pa.ArrowException):
                self._writer.is_open = False

    def _wait(self) -> None:
        writing, self._writing = self._writing, None
        if writing:
            writing.result()


class FactWriter:
    """`index` is told of each row group: its file, its number there, and its pieces."""

    def __init__(
        self,
        start_file: Callable[[Any], FactFile],
        index: Callable[[FactFile, int, list[Piece]], None],
        end_file: Callable[[FactFile], None],
    ) -> None:
        self._start_file, self._index, self._end_file = start_file, index, end_file
        self._file: FactFile | None = None
        self._tables: list[tuple[Table, Indices]] = []
        self._pieces: list[Piece] = []
        self._rows = 0

    def add(self, table: Table, lines: Indices) -> None:
        """`table` is sorted by key."""
        self._tables.append((table, lines))
        self._pieces += _pieces(table, self._rows)
        self._rows += len(table)

    def write_records(self, records: Sequence[tuple[Record, int]]) -> None:
        """All of them at once, each with its line."""
        records = sorted(records, key=lambda pair: subject_of(pair[0]))
        for subject, same in groupby(subject_of(record) for record, _ in records):
            count = len(list(same))
            self._pieces.append(Piece(subject, 0, None, None, count, False, self._rows))
            self._rows += count
        columns = fact_columns.records_to_arrow(type(records[0][0]), [r for r, _ in records])
        self._write(pa.table(columns | {LINE: pa.array([n for _, n in records], pa.int64())}))

    def flush(self) -> None:
        """What has been added makes a row group."""
        if not self._tables:
            return
        tables, chunks = [table for table, _ in self._tables], list(self._chunks())
        kind, counts = tables[0].kind, [len(table) for table in tables]
        parts = [subject_parts(kind, table.subject) for table in tables]
        columns = {
            name: fact_columns.repeated([part[name] for part in parts], counts)
            for name in subject_fields(kind)
        }
        for name in positions(kind):
            cells = self._column(kind, columns_of(kind)[name], [chunk[name] for chunk in chunks])
            columns |= {name: pa.chunked_array(cells)} if cells else {}
        lines = np.concatenate([lines for _, lines in self._tables])
        columns[LINE] = pa.Array.from_buffers(pa.int64(), len(lines), [None, pa.py_buffer(lines)])
        never_null = {*subject_fields(kind), *kind.KEY, LINE}  # which spares Parquet a pass
        fields = [pa.field(n, cells.type, n not in never_null) for n, cells in columns.items()]
        self._write(pa.table(list(columns.values()), schema=pa.schema(fields)))

    def close_file(self) -> None:
        """If more is added, it goes to another."""
        if self._file:
            self._end_file(self._file)
        self._file = None

    def _chunks(self) -> Iterator[Table]:
        waiting, rows = list[Table](), 0
        for place, (table, _) in enumerate(self._tables, 1):
            waiting.append(table)
            if (rows := rows + len(table)) >= _CHUNK_ROWS or place == len(self._tables):
                yield Table.joined(table.kind, "", waiting)
                waiting, rows = [], 0

    def _column(self, kind: type[Row], column: Column, chunks: list[Floats]) -> list[Any]:
        """Samples are many, so they leave out a column that has only its default.

        A column stays as wide as it has once had to be, so that a load needs few files.
        """
        if issubclass(kind, Sample) or column.name == ARRIVAL:
            schema = self._file.schema if self._file else pa.schema([])
            before = schema.field(column.name).type if column.name in schema.names else None
            if not (before or any(is_given(kind, column.name, c) for c in chunks)):
                return []
            if column.form == "number" and before != pa.float64():
                narrow = [to_thousandths(values) for values in chunks]
                if all(cells is not None for cells in narrow):
                    return narrow
        return [to_arrow(column, values) for values in chunks]

    def _write(self, table: Any) -> None:
        file = self._file
        if not file or file.schema != table.schema or file.row_groups == _MOST_ROW_GROUPS:
            self.close_file()
            file = self._file = self._start_file(table.schema)
        self._index(file, file.row_groups, self._pieces)
        file.write(table)
        self._tables, self._pieces, self._rows = [], [], 0


def _pieces(table: Table, offset: int) -> Iterator[Piece]:
    starts, length_s = table.starts, table.kind.SLOT_S
    slots = range(floor_to(starts[0], length_s), int(starts[-1]) + 1, length_s)
    cuts = [0, *starts.searchsorted(slots[1:]).tolist(), len(starts)]
    spoilt = repeats(table)
    if table.has_withdrawals():
        spoilt |= table["withdrawn"] > 0
    is_clean, is_span, ends = not spoilt.any(), not issubclass(table.kind, Sample), table.ends
    for slot, (first, stop) in zip(slots, pairwise(cuts), strict=True):
        if stop > first:
            last = float(ends[first:stop].max() if is_span else ends[stop - 1])
            is_block = is_clean or not spoilt[first:stop].any()
            extent = slot, float(starts[first]), last, stop - first
            yield Piece(table.subject, *extent, int(is_block), offset + first)
