"""Money: exact decimal arithmetic, rounded once to the cent, half away from zero."""

from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import Any

import numpy as np

from gridtally.models.arrays import Floats

CENT = Decimal("0.01")

# Within these two sizes, float error stays well inside _DOUBT_CENTS.
_SAFE_INPUT = 1e4
_SAFE_CENTS = 1e11
_DOUBT_CENTS = 1e-3


def dollars(cents: int) -> Decimal:
    return CENT * cents


def to_cents(amount: Decimal) -> int:
    return int(amount.quantize(CENT, ROUND_HALF_UP) * 100)


def in_dollars(amount: Decimal | float | None, *, signed: bool = False) -> str:
    """For a reader: -$1,234.50."""
    if amount is None:
        return "not known"
    return f"{'-' if amount < 0 else '+' * (signed and amount > 0)}${abs(amount):,.2f}"


def amounts(formula: Callable[..., Any], *inputs: Floats) -> list[Decimal | None]:
    """The dollars that `formula` gives for each row of `inputs`; None where not known.

    Each input stands for the decimal number that it prints as. Floats settle a row only when
    they cannot have the cent wrong. A row near half a cent, or with very large inputs, goes
    through the same formula in Decimal.
    """
    cents = formula(*inputs) * 100
    nearest = np.rint(cents)
    doubtful = (np.abs(cents - nearest) > 0.5 - _DOUBT_CENTS) | (np.abs(cents) > _SAFE_CENTS)
    for values in inputs:
        if np.count_nonzero(large := np.abs(values) > _SAFE_INPUT):
            doubtful |= large.reshape(len(cents), -1).any(axis=1)
    result = [None if value != value else dollars(int(value)) for value in nearest.tolist()]
    if np.count_nonzero(doubtful) and len(rows := np.flatnonzero(doubtful & ~np.isnan(cents))):
        with localcontext(prec=80):
            exact = formula(*(_decimals(values[rows]) for values in inputs))
            for row, amount in zip(rows.tolist(), exact, strict=True):
                result[row] = _to_cent(Decimal(amount))  # a floor of 0 gives an int
    return result


def _decimals(values: Floats) -> Any:
    exact = [Decimal(repr(value)) for value in values.ravel().tolist()]
    return np.array(exact, dtype=object).reshape(values.shape)


def _to_cent(amount: Decimal) -> Decimal:
    # A division such as 1/3 × 3 leaves 0.999...; the first step restores a true half cent.
    return amount.quantize(Decimal("1e-40")).quantize(CENT, ROUND_HALF_UP) + 0
