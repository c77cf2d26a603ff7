"""Adding revisions to the ledger's tables."""

import sqlite3
from datetime import date
from functools import lru_cache
from itertools import count
from math import nan
from typing import Any

import numpy as np

from gridtally.ledger.rows import column_names, to_columns
from gridtally.models.arrays import Indices, sole_value
from gridtally.models.coded import Coded
from gridtally.models.money import UNKNOWN
from gridtally.models.results import Result
from gridtally.models.results.batches import Cells, RevisionBatch

_ROWS_PER_INSERT = 32
_ROWS_AT_ONCE = 64 * _ROWS_PER_INSERT


def insert(
    db: sqlite3.Connection, batch: RevisionBatch[Result], run: int, *, may_repeat: bool
) -> None:
    """In the table's order, many rows to a statement. A value that they share is bound once."""
    columns = [_bindable(cells) for cells in to_columns(batch, run).values()]
    order = batch.results.order_by(batch.kind.KEY)
    varies = tuple(map(_varies, columns))
    same = [_cells(c, order[:1])[0] for c, own in zip(columns, varies, strict=True) if not own]
    columns = [cells for cells, own in zip(columns, varies, strict=True) if own]
    whole = len(order) - len(order) % _ROWS_PER_INSERT
    pieces = [
        order[first : min(first + _ROWS_AT_ONCE, whole)] for first in range(0, whole, _ROWS_AT_ONCE)
    ]
    for rows, size in [*((piece, _ROWS_PER_INSERT) for piece in pieces), (order[whole:], 1)]:
        cells = np.empty((len(rows) // size, len(same) + size * len(columns)), object)
        cells[:, : len(same)] = same
        for place, column in enumerate(columns):
            cells[:, len(same) + place :: len(columns)] = _cells(column, rows).reshape(-1, size)
        db.executemany(_statement(batch.kind, varies, size, may_repeat), cells.tolist())


def _bindable(cells: Cells) -> Cells:
    """SQLite stores NaN as NULL, and Python binds it several times faster than None."""
    if not isinstance(cells, Coded):
        return cells
    return Coded(np.array(list(map(_plain, cells.values)), object), cells.codes)  # type: ignore[arg-type]


def _plain(value: object) -> object:
    if value is None:
        return nan
    if isinstance(value, date):
        return value.isoformat()
    return int(value) if isinstance(value, bool) else value


def _varies(cells: Cells) -> bool:
    return sole_value(cells.codes if isinstance(cells, Coded) else cells) is None


def _cells(column: Any, rows: Indices) -> Any:
    if isinstance(column, Coded):
        return np.take(column.values, column.codes[rows])
    values = column[rows]
    if values.dtype != float and (unknown := values == UNKNOWN).any():
        values = values.astype(object)
        values[unknown] = nan
    return values.astype(object) if len(rows) == 1 else values


@lru_cache(maxsize=512)
def _statement(kind: type[Result], varies: tuple[bool, ...], rows: int, may_repeat: bool) -> str:
    """The first parameters are the values that all rows share."""
    own = count(1)
    cells = ", ".join(f"column{next(own)}" if each else "?" for each in varies)
    row = f"({', '.join('?' * sum(varies))})"
    source = f"FROM (VALUES {', '.join([row] * rows)})" if any(varies) else ""
    action, names = "OR IGNORE" * may_repeat, ", ".join(column_names(kind))
    return f"INSERT {action} INTO {kind.NAME} ({names}) SELECT {cells} {source}"
