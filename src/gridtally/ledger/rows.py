"""Revisions as rows of the ledger's tables, and back."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import cache, lru_cache
from itertools import chain, islice, repeat
from math import nan
from operator import add, attrgetter
from typing import Any

from msgspec.structs import astuple

from gridtally.models.money import dollars
from gridtally.models.results import Result, Revision, fields_of
from gridtally.models.results.base import Form
from gridtally.streams.store import AnyResult

_ROWS_AT_ONCE = 300
_SQL_TYPES: dict[Form, str] = {"text": "TEXT", "word": "TEXT", "day": "TEXT", "number": "REAL"}
_TO_SQL: dict[Form, Callable[[Any], object]] = {
    "boolean": int,
    "day": lru_cache(maxsize=64)(date.isoformat),
    "money": lambda amount: int(amount * 100),
}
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


def to_cells(kind: type[Result], revisions: Sequence[Revision[Result]], run: int) -> list[Any]:
    """Row after row, in one list. A column is a slice of it, so no Python code runs for a row."""
    count, width = len(revisions), len(column_types(kind))
    spare = repeat((run,) * (width - len(kind.__struct_fields__)))
    results = map(attrgetter("result"), revisions)
    cells: list[Any] = list(chain.from_iterable(map(add, map(astuple, results), spare)))
    # SQLite stores NaN as NULL, and Python binds it several times faster than None.
    for place, field in enumerate(fields_of(kind)):
        column = slice(place, None, width)
        if convert := _TO_SQL.get(field.form):
            cells[column] = [nan if cell is None else convert(cell) for cell in cells[column]]
        elif field.nullable:
            cells[column] = [nan if cell is None else cell for cell in cells[column]]
    status = len(kind.__struct_fields__)
    cells[status::width] = map(attrgetter("status"), revisions)
    cells[status + 1 :: width] = numbers = list(map(attrgetter("number"), revisions))
    if kind.BILLED and numbers.count(1) == count:  # the difference from nothing is the amount
        amounts = cells[kind.__struct_fields__.index("amount") :: width]
        cells[width - 1 :: width] = [0 if cents is nan else cents for cents in amounts]
    elif kind.BILLED:
        cells[width - 1 :: width] = [int(r.difference("amount") * 100) for r in revisions]
    return cells


def from_rows(kind: type[AnyResult], rows: Iterable[Any]) -> Iterator[Revision[AnyResult]]:
    unread, count = iter(rows), len(kind.__struct_fields__)
    while columns := list[Any](zip(*islice(unread, _ROWS_AT_ONCE), strict=True)):
        for place, field in enumerate(fields_of(kind)):
            if convert := _FROM_SQL.get(field.form):
                columns[place] = [None if c is None else convert(c) for c in columns[place]]
        yield from map(Revision, map(kind, *columns[:count]), columns[count + 1], columns[count])
