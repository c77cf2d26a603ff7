"""Formulas on exact fractions, for sums that are worked a few at a time."""

from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gridtally.calculators.market.allocation import exactly, nearest_cent
from gridtally.models.facts import Fact
from gridtally.models.money import dollars

Number: TypeAlias = Fraction | float
ZERO = Fraction(0)
_MAXIMUM: Callable[..., Any] = np.maximum
_MINIMUM: Callable[..., Any] = np.minimum


def exact(value: Number) -> Fraction:
    return value if isinstance(value, Fraction) else exactly(value)


def money(amount: Fraction) -> Decimal:
    return dollars(nearest_cent(amount))


def greater(*values: Fraction) -> Fraction:
    """`max`, in a form that `explain` can write down."""
    return reduce(_MAXIMUM, values)


def lesser(*values: Fraction) -> Fraction:
    return reduce(_MINIMUM, values)


class Worked(NamedTuple):
    name: str
    formula: Callable[..., Fraction]
    inputs: dict[str, Fraction]
    value: Fraction


class Trail:
    """The formulas that were applied, the facts that were read, and the inputs that were absent."""

    def __init__(self) -> None:
        self.entries: list[Worked | Fact | str] = []
        self.missing: set[str] = set()

    def work(self, name: str, formula: Callable[..., Fraction], /, **inputs: Number) -> Fraction:
        values = {key: exact(value) for key, value in inputs.items()}
        value = formula(**values)
        self.entries.append(Worked(name, formula, values, value))
        return value

    def note(self, *entries: Fact | str) -> None:
        self.entries += entries

    def need(self, name: str, value: Number | None) -> Fraction:
        """An absent value is recorded. The caller must then discard, or flag, what it works out."""
        if value is None:
            self.missing.add(name)
            return ZERO
        return exact(value)

    def take(self, other: "Trail") -> None:
        self.entries += other.entries
        self.missing |= other.missing

    @property
    def lacking(self) -> str:
        return ";".join(sorted(self.missing))
