"""A CSV file of results from the ledger: whole, or as an earlier file with the new rows put in."""

import codecs
import csv
import zlib
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, islice, pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np
from msgspec import json

from gridtally.ledger.connection import Ledger
from gridtally.ledger.csv_text import bytes_of, csv_columns, csv_lines, row_order, stored_forms
from gridtally.ledger.rows import from_stored
from gridtally.models.clock import HOUR_S, floor_to, format_utc
from gridtally.models.results import Result

_ROWS_AT_ONCE = 20_000
_CHUNK_BYTES = 1 << 20
_ROUNDING_S = 0.0005
"""A time this close to the next second is written as that second."""


class GuardedNameError(Exception):
    """An apostrophe may be a name's own or a guard, so the file does not show where it sorts."""


def checksum_of(path: Path) -> int | None:
    """Of a file's text, without any byte-order mark."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        checksum = zlib.crc32(file.read(3).removeprefix(codecs.BOM_UTF8))
        for chunk in iter(partial(file.read, _CHUNK_BYTES), b""):
            checksum = zlib.crc32(chunk, checksum)
    return checksum


def whole_text(db: Ledger, kind: type[Result]) -> Iterator[Any]:
    # Where nothing was revised, every row is the latest, and the view would only cost time.
    revised = db.execute(f"SELECT 1 FROM {kind.NAME} WHERE revision > 1 LIMIT 1").fetchone()
    rows = db.execute(
        f"SELECT 0, {', '.join(stored_forms(kind))} FROM {'latest_' * bool(revised)}{kind.NAME} "
        f"ORDER BY {', '.join(row_order(kind))}"
    )
    return (text for _, text in _formatted(kind, rows))


class Patch:
    """What the runs from `since` on have changed. For each unit or account it is one stretch."""

    def __init__(self, db: Ledger, kind: type[Result], since: int) -> None:
        self._db, self._kind, order = db, kind, row_order(kind)
        self._heads = order[: order.index("start")]
        self._sorted_by = [csv_columns(kind).index(name) for name in (*self._heads, "start")]
        # The plus keeps SQLite from going by the key where it has an index on the run.
        heads = ", ".join(f"+{name}" for name in self._heads) or "NULL"
        found = db.execute(
            f"SELECT min(start), max(start), {heads} FROM {kind.NAME} WHERE run >= ? "
            f"{'AND run > 1' * (since > 1)} GROUP BY {heads} ORDER BY {heads}",
            (since,),
        )
        self.stretches = [
            (head[: len(self._heads)], floor_to(a, HOUR_S), floor_to(b + 1, HOUR_S) + HOUR_S)
            for a, b, *head in found
        ]

    def applied_to(self, path: Path) -> Iterator[Any]:
        """The rows below the header. A GuardedNameError comes at once, if at all."""
        with path.open("rb") as file:
            edges, size = [len(file.readline())], file.seek(0, 2)
            for head, *times in self.stretches:
                for time in times:
                    edges.append(self._find(file, [*head, format_utc(time)], edges[-1], size))
        return self._spliced(path, [*zip(edges[::2], [*edges[1::2], size], strict=True)])

    def _find(self, file: IO[bytes], key: list[str], low: int, size: int) -> int:
        """Where the first line begins that does not sort before `key`."""

        def line_from(place: int) -> int:
            file.seek(place - 1)
            return place - 1 + len(file.readline())

        def is_reached(place: int) -> bool:
            if line_from(place) == size:
                return True
            (cells,) = csv.reader([file.readline().decode()])
            found = [cells[column] for column in self._sorted_by]
            if any(cell.startswith("'") for cell in found):
                raise GuardedNameError
            return found >= key

        return line_from(bisect_left(range(size + 1), True, low, key=is_reached))

    def _spliced(self, path: Path, kept: list[tuple[int, int]]) -> Iterator[Any]:
        """The kept bytes of a number come before the stretch of that number."""
        copied = 0
        with path.open("rb") as file:
            for number, text in chain(_formatted(self._kind, self._rows()), [(len(kept), b"")]):
                for start, end in kept[copied : number + 1]:
                    file.seek(start)
                    for at in range(start, end, _CHUNK_BYTES):
                        yield file.read(min(end - at, _CHUNK_BYTES))
                copied = number + 1
                yield text

    def _rows(self) -> Iterator[Any]:
        kind, tests, units = self._kind, [f"{name} = ?" for name in self._heads], []
        if "unit" not in self._heads:  # naming them lets SQLite go straight to these times
            tests.append("unit IN (SELECT value FROM json_each(?))")
            units.append(json.encode(self._db.units_with(kind)).decode())
        query = (
            f"SELECT ?, {', '.join(stored_forms(kind))} FROM latest_{kind.NAME} "
            f"WHERE start >= ? AND start < ? AND {' AND '.join(tests)} "
            f"ORDER BY {', '.join(row_order(kind))}"
        )
        return chain.from_iterable(
            self._db.execute(query, (n, start - _ROUNDING_S, end - _ROUNDING_S, *head, *units))
            for n, (head, start, end) in enumerate(self.stretches)
        )


def _formatted(kind: type[Result], rows: Iterable[Any]) -> Iterator[tuple[int, Any]]:
    """Each row starts with a number. Neighbours that share one give a text together."""
    unread, forms = iter(rows), stored_forms(kind)
    while some := list(islice(unread, _ROWS_AT_ONCE)):
        numbers, *columns = zip(*some, strict=True)
        cells = zip(forms.items(), columns, strict=True)
        lines = csv_lines(kind, {name: from_stored(values, form) for (name, form), values in cells})
        cuts = np.flatnonzero(np.diff(numbers, prepend=-1, append=-1)).tolist()
        yield from ((numbers[a], bytes_of(lines, a, b)) for a, b in pairwise(cuts))
