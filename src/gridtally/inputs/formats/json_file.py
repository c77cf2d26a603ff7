"""Reading JSON: Data Miner's reply, a list of objects, one object a line, or columns."""

import io
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import IO, Any

import msgspec
import pyarrow as pa

from gridtally.inputs.formats import limits
from gridtally.inputs.formats.parquet_file import FrameSource
from gridtally.inputs.problems import NotATableError, UnreadableError, quoted

ENDINGS = (".json", ".jsonl", ".ndjson")


def json_source(file: IO[bytes]) -> FrameSource:
    limits.check(file.seek(0, io.SEEK_END), limits.JSON_BYTES, "bytes")
    file.seek(0)
    document = _decoded(file.read().removeprefix(b"\xef\xbb\xbf"))
    source = FrameSource(_table_in(document))
    if not len(source):
        raise NotATableError("has no rows")
    total, rows = document.get("totalRows") if isinstance(document, dict) else None, len(source)
    if isinstance(total, int) and total > rows:
        source.notes.append(f"is one page of a reply: it holds {rows:,} of {total:,} rows")
    return source


def table_of(items: Iterable[Mapping[str, object]]) -> Any:
    """An Arrow table of text, so that each cell is read as a file's would be."""
    rows = list(items)
    names = list(dict.fromkeys(chain.from_iterable(rows)))
    limits.check(len(names), limits.COLUMNS, "columns")
    limits.check(len(names) * len(rows), limits.SHEET_CELLS, "cells")
    return _as_text({name: [row.get(name) for row in rows] for name in names})


def _decoded(raw: bytes) -> Any:
    try:
        try:
            return msgspec.json.decode(raw)
        except msgspec.DecodeError as error:
            if "trailing" not in str(error):
                raise
            return msgspec.json.Decoder().decode_lines(raw)
    except (msgspec.DecodeError, RecursionError) as error:
        cause = str(error).removeprefix("JSON is malformed: ")
        raise UnreadableError(f"cannot be read as JSON: {cause}; save it again") from None


def _table_in(document: Any) -> Any:
    if _are_objects(document):
        return table_of(document)
    if not isinstance(document, dict):
        raise NotATableError("holds no table; expected a list of objects")
    if "errors" in document and "items" not in document:
        raise UnreadableError(f"is an error reply, not data: {quoted(document['errors'])}")
    lists = {name.lower(): value for name, value in document.items() if _are_objects(value)}
    lists.pop("links", None)
    if "items" in lists or len(lists) == 1:
        return table_of(lists.get("items", next(iter(lists.values()))))
    names, rows = document.get("columns"), document.get("data")
    if isinstance(names, list) and isinstance(rows, list) and _have_length(rows, len(names)):
        return table_of(dict(zip(map(str, names), row, strict=True)) for row in rows)
    cells = list(document.values())
    if not any(isinstance(cell, dict | list) for cell in cells):
        return table_of([document])
    if all(isinstance(cell, dict) and cell.keys() == cells[0].keys() for cell in cells):
        return _as_text({n: [column[k] for k in cells[0]] for n, column in document.items()})
    if isinstance(cells[0], list) and _have_length(cells, len(cells[0])):
        return _as_text(document)
    raise NotATableError("holds no table; expected a list of objects")


def _are_objects(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _have_length(lists: list[Any], length: int) -> bool:
    return all(isinstance(one, list) and len(one) == length for one in lists)


def _as_text(columns: Mapping[str, list[object]]) -> Any:
    return pa.table(
        {
            name: pa.array([None if c is None else str(c) or None for c in cells], pa.string())
            for name, cells in columns.items()
        }
    )
