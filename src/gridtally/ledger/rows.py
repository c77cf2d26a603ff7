"""Revisions as rows of the ledger's tables, and back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cache
from itertools import islice
from typing import Any

import numpy as np

from gridtally.models.coded import Coded
from gridtally.models.money import UNKNOWN, as_cents, dollars
from gridtally.models.results import Result, Revision, fields_of
from gridtally.models.results.base import Form
from gridtally.models.results.batches import Cells, RevisionBatch, cells_of
from gridtally.streams.store import AnyResult

_ROWS_AT_ONCE = 300
_SQL_TYPES: dict[Form, str] = {"text": "TEXT", "word": "TEXT", "day": "TEXT", "number": "REAL"}
_FROM_SQL: dict[Form, Callable[[Any], object]] = {
    "time": float,
    "boolean": bool,
    "day": date.fromisoformat,
    "money": dollars,
}


@cache
def column_types(kind: type[Result]) -> dict[str, str]:
    """Each column's name and type."""
    columns = {
        name + "_cents" * (form == "money"): _SQL_TYPES.get(form, "INTEGER")
        + " NOT NULL" * (not nullable)
        for name, form, nullable in fields_of(kind)
    }
    counters = ("revision", "run", *(["difference_cents"] if kind.BILLED else []))
    return columns | {"status": "TEXT NOT NULL"} | dict.fromkeys(counters, "INTEGER NOT NULL")


def column_names(kind: type[Result]) -> list[str]:
    return list(column_types(kind))


def column_of(kind: type[Result], field: str) -> str:
    """Dollars are stored in cents."""
    return column_names(kind)[kind.__struct_fields__.index(field)]


def to_columns(batch: RevisionBatch[Result], run: int) -> dict[str, Cells]:
    """By the name that each has in the table."""
    columns = [batch.results[field] for field in batch.kind.__struct_fields__]
    columns += batch.statuses, batch.numbers, Coded.same(run, len(batch))
    if batch.kind.BILLED and batch.are_all_first:  # a first revision's difference is its amount
        columns.append(np.where((cents := batch.results["amount"]) == UNKNOWN, 0, cents))
    elif batch.kind.BILLED:
        columns.append(as_cents(revision.difference("amount") for revision in batch))
    return dict(zip(column_names(batch.kind), columns, strict=True))


def from_stored(values: Sequence[Any], form: Form) -> Cells:
    """One column of some rows. A day stays in ISO form, and a truth 0 or 1."""
    if form == "money":
        return np.array([UNKNOWN if cents is None else cents for cents in values], np.int64)
    return cells_of(values, form)


def from_rows(kind: type[AnyResult], rows: Iterable[Any]) -> Iterator[Revision[AnyResult]]:
    unread, count = iter(rows), len(kind.__struct_fields__)
    while columns := list[Any](zip(*islice(unread, _ROWS_AT_ONCE), strict=True)):
        for place, field in enumerate(fields_of(kind)):
            if convert := _FROM_SQL.get(field.form):
                columns[place] = [None if c is None else convert(c) for c in columns[place]]
        yield from map(Revision, map(kind, *columns[:count]), columns[count + 1], columns[count])
