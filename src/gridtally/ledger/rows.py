"""Revisions as rows of the ledger's tables, and back."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from functools import cache
from math import nan
from typing import Any

from msgspec.structs import astuple

from gridtally.models.money import dollars
from gridtally.models.results import Result, Revision, fields_of
from gridtally.models.results.base import Form
from gridtally.streams.store import AnyResult

_SQL_TYPES: dict[Form, str] = {"text": "TEXT", "word": "TEXT", "day": "TEXT", "number": "REAL"}
_TO_SQL: dict[Form, Callable[[Any], object]] = {
    "boolean": int,
    "day": date.isoformat,
    "money": lambda amount: int(amount * 100),
}
_FROM_SQL: dict[Form, Callable[[Any], object]] = {
    "time": float,
    "boolean": bool,
    "day": date.fromisoformat,
    "money": dollars,
}


@cache
def _columns(kind: type[Result]) -> dict[str, str]:
    """Each column's name and type."""
    columns = {
        name + "_cents" * (form == "money"): _SQL_TYPES.get(form, "INTEGER")
        + " NOT NULL" * (not nullable)
        for name, form, nullable in fields_of(kind)
    }
    counters = ("revision", "run", *(["difference_cents"] if kind.BILLED else []))
    return columns | {"status": "TEXT NOT NULL"} | dict.fromkeys(counters, "INTEGER NOT NULL")


def column_names(kind: type[Result]) -> list[str]:
    return list(_columns(kind))


def table_definition(kind: type[Result]) -> str:
    columns = "".join(f"    {name} {held},\n" for name, held in _columns(kind).items())
    key = f"    PRIMARY KEY ({', '.join(kind.KEY)}, revision)"
    return f"CREATE TABLE {kind.NAME} (\n{columns}{key}\n) WITHOUT ROWID"


def to_rows(
    kind: type[Result], revisions: Iterable[Revision[Result]], run: int
) -> Iterator[list[object]]:
    conversions = _conversions(kind, _TO_SQL)
    for revision in revisions:
        # SQLite stores NaN as NULL, and Python binds it several times faster than None.
        row = [nan if value is None else value for value in astuple(revision.result)]
        row += revision.status, revision.number, run
        for place, convert in conversions:
            if row[place] is not nan:
                row[place] = convert(row[place])
        if kind.BILLED:
            row.append(int(revision.difference("amount") * 100))
        yield row


def from_rows(kind: type[AnyResult], rows: Iterable[Any]) -> Iterator[Revision[AnyResult]]:
    conversions, count = _conversions(kind, _FROM_SQL), len(kind.__struct_fields__)
    for row in rows:
        values = list(row[:count])
        for place, convert in conversions:
            if values[place] is not None:
                values[place] = convert(values[place])
        yield Revision(kind(*values), row[count + 1], row[count])


def _conversions(
    kind: type[Result], by_form: dict[Form, Callable[[Any], object]]
) -> list[tuple[int, Callable[[Any], object]]]:
    fields = enumerate(fields_of(kind))
    return [(place, by_form[field.form]) for place, field in fields if field.form in by_form]
