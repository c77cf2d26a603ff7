"""The market calculators' spellings of the reads."""

from typing import Any

from gridtally.models.facts import Row
from gridtally.rules.forms import ResultLookup, SeriesLookup
from gridtally.rules.reads import Credits, Results, Shared, Where

__all__ = ["Credits", "ResultLookup", "ResultRows", "SeriesLookup", "Spans", "Terms", "Where"]

Terms, ResultRows = Shared, Results


def Spans(kind: type[Row], where: tuple[str, str] | None = None, **others: Any) -> Shared:  # noqa: N802
    return Shared(kind, where=where, form="series", **others)
