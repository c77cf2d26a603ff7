"""Sums of lines by the day, for a forecast."""

from collections.abc import Iterator
from typing import Any

from msgspec import json

from gridtally.ledger.connection import Ledger
from gridtally.models.results import Line

_QUERY = """
SELECT unit, account, operating_day, item, sum(amount_cents),
    sum(abs(amount_cents) * (missing != '')), sum(abs(amount_cents) * (basis = 'assumed')),
    sum(amount_cents IS NULL)
FROM latest_lines WHERE unit IN (SELECT value FROM json_each(?)) AND start >= ? AND start < ?
GROUP BY 1, 2, 3, 4
"""


def day_totals(ledger: Ledger, span: tuple[float, float]) -> Iterator[Any]:
    """By unit, account, day and item: the cents; the size of those that are flagged, and of those
    that rest on assumed rules; and how many lines are not known."""
    return ledger.execute(_QUERY, (json.encode(ledger.units_with(Line)).decode(), *span))
