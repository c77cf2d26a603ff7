"""A frame from a list of structs or named tuples, whose annotations give its columns' types."""

from collections.abc import Sequence
from datetime import date
from decimal import Decimal
from types import NoneType
from typing import get_args, get_type_hints

from gridtally.api.frames import DataFrame, Library, as_frame
from gridtally.models.clock import parse_time
from gridtally.models.results.base import Form

_FORMS: dict[object, Form] = {
    float: "number",
    int: "integer",
    bool: "boolean",
    date: "day",
    Decimal: "money",
}


def records_frame(
    kind: type, rows: Sequence[object], library: Library, **renamed: str
) -> DataFrame:
    """A list of texts becomes one text, with a line for each."""
    columns: dict[str, tuple[Form, Sequence[object]]] = {}
    for field, hint in get_type_hints(kind).items():
        held = get_args(hint)[0] if NoneType in get_args(hint) else hint
        form = "time" if field in ("start", "end") else _FORMS.get(held, "text")
        cells = [getattr(row, field) for row in rows]
        cells = [parse_time(cell) for cell in cells] if form == "time" and held is str else cells
        columns[renamed.get(field, field)] = (
            form,
            ["\n".join(c) if isinstance(c, list) else c for c in cells],
        )
    return as_frame(columns, library)
