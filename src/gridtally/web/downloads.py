"""Tables as CSV, in which a name that looks like a formula stays text."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from msgspec import Struct, inspect

from gridtally.ledger.csv_export import as_text


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def table_of(kind: type[Struct], items: Sequence[Struct], without: Sequence[str] = ()) -> str:
    """A struct inside a struct gives columns such as `deviation.so_far_mwh`."""
    paths = [path for path in _paths(inspect.type_info(kind)) if path[0] not in without]
    return csv_text([map(".".join, paths), *([_at(item, p) for p in paths] for item in items)])


def attachment(name: str) -> Mapping[str, str]:
    """`name` is never a user's text."""
    return {"Content-Disposition": f'attachment; filename="{name}.csv"'}


def _paths(held: inspect.Type) -> Iterator[tuple[str, ...]]:
    if isinstance(held, inspect.UnionType):
        held = held.types[0]
    if isinstance(held, inspect.StructType):
        yield from ((field.name, *rest) for field in held.fields for rest in _paths(field.type))
    else:
        yield ()


def _at(item: Any, path: tuple[str, ...]) -> object:
    for name in path:
        item = getattr(item, name, None)
    return item


def _cell(value: object) -> object:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Struct):
        return " ".join(str(getattr(value, name)) for name in value.__struct_fields__)
    if isinstance(value, list | tuple):
        return as_text(";".join(str(_cell(part)) for part in value))
    return as_text(value) if isinstance(value, str) else value
