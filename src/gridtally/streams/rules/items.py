"""The dollars of a credit: a formula, and the values that go into it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from gridtally.models import money
from gridtally.models.arrays import Floats, Indices, Mask, any_in_hour, hourly_sum, known, share
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.results.base import Basis, Caution
from gridtally.models.rounding import rounded
from gridtally.streams.rules.working import Measure, Missing, Working, any_missing

Texts: TypeAlias = str | NDArray[np.object_]
"""One text, or one for each line."""


@dataclass(frozen=True)
class Item:
    """Dollars for each unit and hour, or unit and day. Items with one name add up to one line.

    The fields from `name` on default to what the credit's declaration says.
    """

    formula: Callable[..., Floats]
    inputs: Mapping[str, Floats | Measure]
    """They bind to the formula's parameters by name."""
    listed: Mask
    """Where there is a line."""
    missing: Missing = field(default_factory=dict)
    """What it lacks, besides what its inputs do."""
    by_interval: bool = False
    """Its inputs are by interval, and an hour's amount is the sum of the formula's over 12."""
    units: Indices | None = None
    """Each row's unit, or unit-day, where the rows are not the fleet's own, such as segments."""
    waits_s: int = 0
    """How long after the hour its inputs are complete."""
    forfeited: Mask | None = None
    forfeited_for: Texts = ""
    mw: Floats | None = None
    """The MW of the service that it pays for."""
    quantity: Floats | None = None
    """For a line that is a quantity at a price: the MW, shaped as the inputs are."""
    price: Floats | None = None
    working: Working | None = None
    caution: Caution = ""
    assumed: Mask | None = None
    """Where it rests on an assumption, whatever its `basis`."""
    region: Texts = "RTO"
    """Which buyers pay, with `pool`."""
    earned: Floats | None = None
    """Of a day's item: how much of it each hour earned, in proportion. By default all alike."""
    name: str = ""
    section: Texts = ""
    basis: Basis | None = None
    pool: Texts = ""
    daily: bool = False

    def with_a_row_a_day(self) -> "Item":
        """Of a day's item, whose arrays may be `[unit, day]`."""
        if self.listed.shape[1] == 1:
            return self

        def in_rows(value: Any) -> Any:
            if isinstance(value, Measure):
                return Measure(*map(in_rows, value))
            if isinstance(value, Mapping):
                return {name: in_rows(each) for name, each in value.items()}
            is_array = isinstance(value, np.ndarray)
            return np.broadcast_to(value, self.listed.shape).reshape(-1, 1) if is_array else value

        by_hour = self.earned
        earned = None if by_hour is None else by_hour.reshape(self.listed.size, -1)
        others = (each.name for each in fields(self) if each.name != "earned")
        return replace(self, earned=earned, **{n: in_rows(getattr(self, n)) for n in others})

    def only(self, wanted: Mask) -> "Item":
        return replace(self, listed=self.listed & wanted)

    def lines_in(self, hours: Mask) -> Mask:
        """Which of its lines have any of `hours`, whose rows are the fleet's units or unit-days."""
        hours = hours if self.units is None else hours[self.units]
        return np.asarray(hours.any(axis=1, keepdims=True)) if self.daily else hours

    def flagged(self, hours: Missing) -> "Item":
        """Lacking those too, by the fleet's units and hours."""
        lines = {name: self.lines_in(each) for name, each in hours.items()}
        return replace(self, missing=any_missing(self.missing, lines))

    def forfeiting(self, where: Mask, reason: str) -> "Item":
        """Forfeited there too, and for this reason above any other."""
        forfeited = where if self.forfeited is None else where | self.forfeited
        reasons = np.where(where, reason, self.forfeited_for).astype(object)
        return replace(self, forfeited=forfeited, forfeited_for=reasons)

    @property
    def quantity_and_price(self) -> tuple[Floats | None, Floats | None]:
        """For each line: MWh, or MW for an hour; and the mean price while that was known."""
        if self.quantity is None or self.price is None:
            return None, None
        if not self.by_interval:
            return rounded(self.quantity, 6), rounded(self.price, 6)
        whole = known(self.quantity) & known(self.price)
        mwh, total = (
            hourly_sum(np.where(whole, each, 0.0)) for each in (self.quantity, self.price)
        )
        price = rounded(share(total, hourly_sum(whole)), 6)
        return rounded(mwh / INTERVALS_PER_HOUR, 6) + price * 0, price

    @cached_property
    def values(self) -> dict[str, Floats]:
        """The inputs, each at its full shape."""
        rows, periods = self.listed.shape
        shape = rows, periods * INTERVALS_PER_HOUR if self.by_interval else periods
        return {
            name: np.broadcast_to(each.values if isinstance(each, Measure) else each, shape)
            for name, each in self.inputs.items()
        }

    @cached_property
    def lacking(self) -> Missing:
        """Everything that it lacks, where it has a line."""
        inputs = any_missing(*(m.missing for m in self.inputs.values() if isinstance(m, Measure)))
        if self.by_interval:
            inputs = {name: any_in_hour(lacks) for name, lacks in inputs.items()}
        every = any_missing(inputs, self.missing, self._too_large())
        lacking = ((name, lacks & self.listed) for name, lacks in every.items())
        return {name: lacks for name, lacks in lacking if np.count_nonzero(lacks)}

    @cached_property
    def cents(self) -> money.Cents:
        """One for each line, row by row."""
        cents = money.cents_of(self._of_line, *self._of_lines())
        if self.forfeited is not None:
            cents[np.broadcast_to(self.forfeited, self.listed.shape)[self.listed]] = 0
        return cents

    def amount(self, row: int, period: int) -> Decimal | None:
        """Of a line that is listed."""
        line = int(self.listed[:row].sum() + self.listed[row, :period].sum())
        return money.as_dollars(self.cents[line : line + 1])[0]

    @cached_property
    def dollars(self) -> Floats:
        """Each amount, for use in another formula; 0 where there is no line."""
        dollars = np.zeros(self.listed.shape)
        dollars[self.listed] = money.as_floats(self.cents)
        return dollars

    def _by_name(self, *values: Floats) -> Floats:
        return self.formula(**dict(zip(self.inputs, values, strict=True)))

    def _of_line(self, *values: Floats) -> Floats:
        dollars = self._by_name(*values)
        return dollars.sum(axis=1) / INTERVALS_PER_HOUR if self.by_interval else dollars

    def _of_lines(self) -> list[Floats]:
        """Each input. An interval that lacks one is left out, and an hour of those is not known."""
        if not self.by_interval:
            return [values[self.listed] for values in self.values.values()]
        shape = (*self.listed.shape, INTERVALS_PER_HOUR)
        inputs = [values.reshape(shape)[self.listed] for values in self.values.values()]
        whole = np.logical_and.reduce([known(values) for values in inputs])
        if whole.all():
            return inputs
        left_out = np.where(whole.any(axis=1, keepdims=True), 0.0, np.nan)
        return [np.where(whole, values, left_out) for values in inputs]

    def _too_large(self) -> Missing:
        if not self.listed.any() or money.UNKNOWN not in self.cents:
            return {}
        found = np.zeros(self.listed.shape, bool)
        found[self.listed] = money.are_too_large(self._of_line, *self._of_lines())
        return {money.TOO_LARGE: found}


def text_at(texts: Texts, row: int, period: int) -> str:
    return texts if isinstance(texts, str) else str(texts[row, period])
