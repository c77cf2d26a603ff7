"""Rows that take a fact back. Only their identity and rank matter, so the rest may be empty."""

from functools import cache

from msgspec.structs import replace

from gridtally.models.clock import EARLIEST_S, LATEST_S
from gridtally.models.columns import COMMON, Column, columns_of, subject_fields
from gridtally.models.facts import Fact


@cache
def withdrawal_columns(kind: type[Fact]) -> dict[str, Column]:
    """An empty cell gets some valid value, so that a withdrawal can be kept and sent as a fact."""
    needed = {*subject_fields(kind), *kind.KEY, *COMMON}
    return {
        name: column
        if name in needed or column.nullable or not column.required
        else replace(column, required=False, default=_any_value(column))
        for name, column in columns_of(kind).items()
    }


def _any_value(column: Column) -> object:
    if column.form == "time":
        return float(LATEST_S - 1 if column.name == "end" else EARLIEST_S)
    if column.form in ("text", "choice"):
        return column.choices[0] if column.choices else "withdrawn"
    return min(column.high, 1) if column.low_excluded else max(column.low, 0)
