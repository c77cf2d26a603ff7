"""Names and figures, as an alert's sentences give them."""

import re
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal

from gridtally.models.clock import EASTERN

_ACRONYMS = re.compile(r"\b(da|rt|lmp|mw|rld)\b")


def in_words(name: str) -> str:
    """`off_lmp_desired` reads "off LMP desired"."""
    return _ACRONYMS.sub(lambda word: word[0].upper(), name.replace("_", " "))


def clock(time: float) -> str:
    return datetime.fromtimestamp(time, EASTERN).strftime("%H:%M:%S")


def tenths(value: float | None) -> str:
    """Halves round up, as they do on the pages, so that both show the same figure."""
    if value is None:
        return "not known"
    return f"{Decimal(repr(float(value))).quantize(Decimal('0.1'), ROUND_HALF_UP) + 0:,}"


def megawatts(mw: float) -> str:
    """To a tenth, unless that would show something as nothing."""
    return f"{tenths(mw)} MW" if mw == 0 or abs(mw) >= 0.05 else f"{mw:.2g} MW"


def range_of(low_mw: float | None, high_mw: float | None) -> str:
    if low_mw is None or high_mw is None:
        end, side = (high_mw, "less") if low_mw is None else (low_mw, "more")
        return "any level" if end is None else f"{end:,.1f} MW or {side}"
    return (
        f"{low_mw:,g} MW" if low_mw == high_mw else f"between {low_mw:,.1f} and {high_mw:,.1f} MW"
    )
