"""Tables as CSV, in which a name that looks like a formula stays text."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from msgspec import Struct, inspect

from gridtally.ledger.csv_rows import rows_as_csv


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    return rows_as_csv(map(_cell, row) for row in rows)


def table_of(
    kind: type[Struct], items: Sequence[Struct], without: Sequence[str] = (), **about: object
) -> str:
    """A struct inside a struct gives columns such as `deviation.so_far_mwh`.

    `about` are last columns that say what every row is about. One that is None is left out.
    """
    about = {name: value for name, value in about.items() if value is not None}
    paths = [path for path in _paths(inspect.type_info(kind)) if set(without).isdisjoint(path)]
    rows = ([*(_at(item, path) for path in paths), *about.values()] for item in items)
    return csv_text([[*map(".".join, paths), *about], *rows])


def file_name(*parts: object) -> str:
    """Of a user's text, only what is safe in a header and on any file system is kept."""
    safe = (re.sub(r"[^A-Za-z0-9_-]+", "_", str(part))[:60] for part in parts if part is not None)
    return "-".join(filter(None, safe))


def attachment(name: str) -> Mapping[str, str]:
    """A `name` that holds a user's text comes from `file_name`."""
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
        return ";".join(str(_cell(part)) for part in value)
    return value
