"""Facts on their way into a ledger: written as Parquet, but not yet a load."""

import os
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from gridtally.ledger.connection import Ledger
from gridtally.ledger.fact_files import FactFiles, FactRows
from gridtally.ledger.fact_writer import FactFile, FactWriter, Piece
from gridtally.ledger.loads import StoredLoad
from gridtally.models.arrays import Indices
from gridtally.models.clock import DAY_S
from gridtally.models.facts import Fact, Record, Row, Span
from gridtally.models.table import Table

_ROW_GROUP_ROWS = 130_000
_STRETCH_S, _LONG_ROWS = 32 * DAY_S, 6000
"""Spans come a subject at a time. A long history of one gets a row group for each stretch, or
reading one day of a plant would decode all of it."""
_MOST_OPEN_FILES = 64
_PIECE = "subject, slot, first, last, facts, is_block, offset"


class Staging:
    """Facts are gathered by the name of the file that they came from."""

    def __init__(self, ledger: Ledger, thread: Executor, closers: Executor) -> None:
        self._ledger, self._thread, self._closers = ledger, thread, closers
        self._closing = deque[Future[None]]()
        self._is_durable = bool(ledger.execute("PRAGMA synchronous").fetchone()[0])
        self.files: dict[str, list[FactFile]] = {}
        self._numbers: dict[FactFile, int] = {}
        self._last = ledger.execute("SELECT ifnull(max(file), 0) FROM load_files").fetchone()[0]

    def add_records(self, name: str, records: Sequence[tuple[Record, int]]) -> None:
        """All that the file has of one kind, each with its line."""
        writer = self._writer(name, type(records[0][0]))
        writer.write_records(records)
        writer.close_file()

    def add_tables(self, kind: type[Row], tables: Iterable[tuple[str, Table, Indices]]) -> None:
        """Each is sorted by key, and comes with its file's name and its facts' lines."""
        writers, waiting = dict[str, FactWriter](), 0
        for name, table, lines in tables:
            if name not in writers:
                writers[name] = self._writer(name, kind)
            for part in (parts := _stretches(table)):
                writers[name].add(table.take(part) if parts[1:] else table, lines[part])
                if parts[1:]:
                    writers[name].flush()
            if (waiting := waiting + len(table)) >= _ROW_GROUP_ROWS:
                _flush(writers, close=len(writers) > _MOST_OPEN_FILES)
                waiting = 0
        _flush(writers, close=True)

    def finish(self) -> None:
        """Call once all are added. Each file then has its name, and is on the disk."""
        while self._closing:
            self._closing.popleft().result()
        paths = (self._ledger.folder / file.path for file in self._numbers if self._is_durable)
        for parent in {path.parent for path in paths}:
            with suppress(OSError):  # Windows cannot open a folder, and has no need to
                folder = os.open(parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)

    def is_same(self, name: str, load: StoredLoad) -> bool:
        """Whether the file gave that load's facts, on the same lines.

        The same bytes prove it. But how rows are grouped depends on the run's other files too.
        """
        files = self.files.get(name, [])
        if {file.kind.NAME for file in files} != load.facts.keys():
            return False
        others = {file.kind for file in files if file.path not in load.paths}
        if not others:
            return len(files) == len(load.paths)
        return all(
            issubclass(kind, Row) and self._has_same_rows(name, kind, load) for kind in others
        )

    def _has_same_rows(self, name: str, kind: type[Row], load: StoredLoad) -> bool:
        paths = {self._numbers[file]: file.path for file in self.files[name] if file.kind is kind}
        ours, reader = f"file IN ({', '.join(map(str, paths))})", FactFiles(self._ledger.folder)
        count = self._ledger.execute(f"SELECT sum(facts) FROM staged WHERE {ours}").fetchone()[0]
        if count != load.facts[kind.NAME]:
            return False
        query = (
            "SELECT s.file, s.row_group, s.offset, s.facts, f.path, p.row_group, p.offset, p.facts "
            f"FROM (SELECT * FROM staged WHERE {ours}) AS s LEFT JOIN load_pieces AS p "
            "INDEXED BY load_pieces_by_slot ON p.kind = ? AND p.subject = s.subject AND "
            "p.slot = s.slot AND p.file IN (SELECT file FROM load_files WHERE load = ?) "
            "LEFT JOIN load_files AS f ON f.file = p.file"
        )
        with closing(self._ledger.execute(query, (kind.NAME, load.number))) as pairs:
            for row in pairs:
                new, old = FactRows(paths[row[0]], *row[1:4]), FactRows(*row[4:])
                if not (
                    new.facts == old.facts
                    and reader.table(kind, "", new).same_as(reader.table(kind, "", old))
                    and np.array_equal(reader.lines(new), reader.lines(old))
                ):
                    return False
        return True

    def keep(self, name: str, load: int) -> None:
        for file in self.files[name]:
            number, kind = self._numbers[file], file.kind.NAME
            self._ledger.execute(
                "INSERT INTO load_files SELECT ?, ?, ?, ?, sum(facts), min(first), max(last) "
                "FROM staged WHERE file = ?",
                (number, load, kind, file.path, number),
            )
            self._ledger.execute(
                f"INSERT INTO load_pieces (file, kind, row_group, {_PIECE}) "
                f"SELECT file, ?, row_group, {_PIECE} FROM staged WHERE file = ?",
                (kind, number),
            )

    def _writer(self, name: str, kind: type[Fact]) -> FactWriter:
        return FactWriter(partial(self._start_file, name, kind), self._index, self._end_file)

    def _end_file(self, file: FactFile) -> None:
        self._closing.append(self._closers.submit(file.close, self._is_durable))
        if len(self._closing) > _MOST_OPEN_FILES:
            self._closing.popleft().result()

    def _start_file(self, name: str, kind: type[Fact], schema: Any) -> FactFile:
        file = FactFile(self._ledger.folder, kind, schema, self._thread)
        self.files.setdefault(name, []).append(file)
        self._numbers[file] = self._last + len(self._numbers) + 1
        return file

    def _index(self, file: FactFile, row_group: int, pieces: list[Piece]) -> None:
        self._ledger.executemany(
            f"INSERT INTO staged VALUES ({self._numbers[file]}, {row_group}, ?, ?, ?, ?, ?, ?, ?)",
            pieces,
        )


@contextmanager
def staging(ledger: Ledger) -> Iterator[Staging]:
    """The files of what is not kept are removed when the run ends: see `database.writing`."""
    ledger.execute(
        f"CREATE TEMP TABLE staged (file, row_group, {_PIECE}, "
        "PRIMARY KEY (file, row_group, offset)) WITHOUT ROWID"
    )
    with ThreadPoolExecutor(1) as thread, ThreadPoolExecutor(4) as closers:
        staged = Staging(ledger, thread, closers)
        try:
            yield staged
        finally:
            closers.shutdown(cancel_futures=True)
            for file in (f for files in staged.files.values() for f in files if not f.path):
                with suppress(OSError):
                    file.abandon()
    ledger.execute("DROP TABLE staged")


def _stretches(table: Table) -> list[slice]:
    if len(table) < _LONG_ROWS or not issubclass(table.kind, Span):
        return [slice(None)]
    cuts = np.flatnonzero(np.diff(table.starts // _STRETCH_S)) + 1
    return [slice(*ends) for ends in pairwise([0, *cuts.tolist(), len(table)])]


def _flush(writers: dict[str, FactWriter], *, close: bool) -> None:
    for writer in writers.values():
        writer.flush()
        if close:
            writer.close_file()
    if close:
        writers.clear()
