"""Revisions as rows of the ledger's tables, and back."""

from collections.abc import Callable, Iterable, Iterator
from datetime import date
from math import nan
from typing import Any

from msgspec.structs import astuple

from gridtally.models.money import dollars
from gridtally.models.results import Line, Result, Revision
from gridtally.streams.store import AnyResult

_TO_SQL: dict[str, Callable[[Any], object]] = {
    "following": int,
    "operating_day": date.isoformat,
    "amount": lambda amount: int(amount * 100),
}
_FROM_SQL: dict[str, Callable[[Any], object]] = {
    "start": float,
    "following": bool,
    "operating_day": date.fromisoformat,
    "amount": dollars,
}


def column_names(kind: type[Result]) -> list[str]:
    fields = ["amount_cents" if name == "amount" else name for name in kind.__struct_fields__]
    return [*fields, "status", "revision", "run", *(["difference_cents"] if kind is Line else [])]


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
        if kind is Line:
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
    kind: type[Result], by_name: dict[str, Callable[[Any], object]]
) -> list[tuple[int, Callable[[Any], object]]]:
    fields = enumerate(kind.__struct_fields__)
    return [(place, by_name[name]) for place, name in fields if name in by_name]
