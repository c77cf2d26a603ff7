"""Rows that take a fact back. Only their identity and rank are read, so the rest may be empty."""

from typing import Any

from gridtally.models.clock import EARLIEST_S, INTERVAL_S
from gridtally.models.columns import COMMON, Column, columns_of, subject_fields
from gridtally.models.facts import Fact


def identifying(kind: type[Fact]) -> list[str]:
    wanted = {*subject_fields(kind), *kind.KEY, "source_rank", *COMMON}
    return [name for name in columns_of(kind) if name in wanted]


def stand_ins(kind: type[Fact], given: dict[str, Any]) -> dict[str, Any]:
    """Values for the required fields that were not read, so that a withdrawal is a valid fact."""
    start = given.get("start", float(EARLIEST_S))
    times = {"start": start, "end": start + INTERVAL_S}
    return {
        name: times.get(name, _any_value(column))
        for name, column in columns_of(kind).items()
        if name not in given and (column.required or name == "end")
    }


def _any_value(column: Column) -> object:
    if column.form in ("text", "choice"):
        return column.choices[0] if column.choices else "withdrawn"
    return min(column.high, 1) if column.low_excluded else max(column.low, 0)
