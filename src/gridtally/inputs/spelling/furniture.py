"""Rows that a report adds to its data: one of units under the header, and totals."""

import re
from collections.abc import Iterable

_TOTAL = re.compile(
    r"(grand |sub-? ?|daily |day |month(ly)? )?(totals?|sum)( (for|of) .*| mwh?)?:?|.+ totals?:?",
    re.IGNORECASE,
)
_UNIT = re.compile(
    r"[kmg]w(h|/min)?|(\$|usd)(/.{1,8})?|%|kv|h(ours|rs?)|min(utes)?"
    r"|utc|gmt|e[psd]t|[ymdhs:/. -]{5,}"
)
_FILLER = re.compile(r"|-+|n/?a|units?|uom|text|name|id|date|time|he|#|1-2[45]")

FACTORS = {"kw": 0.001, "kwh": 0.001, "gw": 1000, "gwh": 1000, "$/kwh": 1000}
"""What turns each into MW, MWh or $/MWh."""


def says_total(cell: object) -> bool:
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell.strip()))


def units_in(row: Iterable[object]) -> list[str] | None:
    """Each cell's unit in lower case, if that is all that the row holds."""
    cells = ["" if cell is None else str(cell).strip(" ()[]").lower() for cell in row]
    named = [cell for cell in cells if not _FILLER.fullmatch(cell)]
    is_filled = len(cells) > 1 and any(cells)
    return cells if is_filled and all(map(_UNIT.fullmatch, named)) else None
