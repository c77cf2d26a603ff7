"""Money: exact decimal arithmetic, rounded once to the cent, half away from zero."""

from collections.abc import Callable, Iterable
from decimal import ROUND_HALF_UP, Decimal, localcontext
from typing import Any, TypeAlias

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask

CENT = Decimal("0.01")

Cents: TypeAlias = Indices
"""Amounts in whole cents, with `UNKNOWN` for those that are not known."""
UNKNOWN = int(np.iinfo(np.int64).min)
MOST_CENTS = 10**15
"""No true amount comes near it, and thousands of them still add up within 64 bits."""
TOO_LARGE = "amount_too_large"
"""In `missing`: the amount would pass `MOST_CENTS`, so some input must be wrong."""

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


def as_dollars(cents: Cents) -> list[Decimal | None]:
    return [None if each == UNKNOWN else CENT * each for each in cents.tolist()]


def as_cents(amounts: Iterable[Decimal | None]) -> Cents:
    return np.array([UNKNOWN if each is None else int(each * 100) for each in amounts], np.int64)


def are_too_large(formula: Callable[..., Any], *inputs: Floats) -> Mask:
    """The rows that `cents_of` leaves unknown for their size."""
    return np.asarray(np.abs(formula(*inputs) * 100) > MOST_CENTS)


def as_floats(cents: Cents) -> Floats:
    """In dollars, for use in another formula."""
    return np.where(cents == UNKNOWN, np.nan, cents / 100)


def amounts(formula: Callable[..., Any], *inputs: Floats) -> list[Decimal | None]:
    return as_dollars(cents_of(formula, *inputs))


def cents_of(formula: Callable[..., Any], *inputs: Floats) -> Cents:
    """What `formula` gives for each row of `inputs`, in dollars, rounded to the cent.

    Each input stands for the decimal number that it prints as. Floats settle a row only when
    they cannot have the cent wrong. A row near half a cent, or with very large inputs, goes
    through the same formula in Decimal.
    """
    cents = formula(*inputs) * 100
    cents = np.where(np.abs(cents) > MOST_CENTS, np.nan, cents)
    nearest = np.rint(cents)
    doubtful = (np.abs(cents - nearest) > 0.5 - _DOUBT_CENTS) | (np.abs(cents) > _SAFE_CENTS)
    for values in inputs:
        if np.count_nonzero(large := np.abs(values) > _SAFE_INPUT):
            doubtful |= large.reshape(len(cents), -1).any(axis=1)
    result = np.where(doubtful | np.isnan(cents), UNKNOWN, nearest).astype(np.int64)
    if np.count_nonzero(doubtful) and len(rows := np.flatnonzero(doubtful & ~np.isnan(cents))):
        with localcontext(prec=80):
            exact = formula(*(_decimals(values[rows]) for values in inputs))
            result[rows] = as_cents(_to_cent(Decimal(each)) for each in exact)  # 0 may be an int
    return result


def _decimals(values: Floats) -> Any:
    exact = [Decimal(repr(value)) for value in values.ravel().tolist()]
    return np.array(exact, dtype=object).reshape(values.shape)


def _to_cent(amount: Decimal) -> Decimal:
    # A division such as 1/3 × 3 leaves 0.999...; the first step restores a true half cent.
    return amount.quantize(Decimal("1e-40")).quantize(CENT, ROUND_HALF_UP) + 0
