"""What is being settled: some whole hours, and for whom."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from gridtally.models.arrays import AnyValue, Floats, Mask
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR, days_between
from gridtally.models.facts import Unit


class Frame:
    """Whole, consecutive hours. No rule's value may depend on where a frame begins or ends."""

    def __init__(self, start: int, end: int) -> None:
        self.start, self.end = start, end
        self.hours = (end - start) // HOUR_S

    @cached_property
    def edges(self) -> Floats:
        return np.arange(self.start, self.end + 1, INTERVAL_S, dtype=float)

    @property
    def hour_edges(self) -> Floats:
        return self.edges[::INTERVALS_PER_HOUR]

    def overlap(self, start: float, end: float) -> Mask:
        """The intervals that reach into `start` up to `end`."""
        return (self.edges[:-1] < end) & (self.edges[1:] > start)


class Fleet(Frame):
    """Units of one kind and technology. Arrays are `[unit, interval]` or `[unit, hour]`.

    A rule that is worked over a day is given one whole day, or several of one length in one month.
    A day's `Item` is `[unit, day]`, or has one column and the rows of `by_day`.
    """

    def __init__(
        self, units: Sequence[Unit], start: int, end: int, as_of: Floats | float = np.inf
    ) -> None:
        super().__init__(start, end)
        self.units = units
        self.kind, self.consumes = units[0].kind, units[0].consumes
        self.technology = units[0].technology
        self.as_of: Floats = np.zeros(len(units)) + as_of
        """For each unit, the time after which no sample is seen."""

    def __len__(self) -> int:
        return len(self.units)

    @cached_property
    def names(self) -> list[str]:
        return [unit.unit for unit in self.units]

    def each_interval(self, value: float | Floats) -> Floats:
        return np.full((len(self), len(self.edges) - 1), value, float)

    def each_hour(self, value: float | Floats) -> Floats:
        return np.full((len(self), self.hours), value, float)

    def for_unit(self, unit: int, by_hour: float | Floats) -> Floats:
        """Those values for one unit, and none known for the others."""
        values = self.each_hour(np.nan)
        values[unit] = by_hour
        return values

    def no_intervals(self) -> Mask:
        return np.zeros((len(self), len(self.edges) - 1), bool)

    def no_hours(self) -> Mask:
        return np.zeros((len(self), self.hours), bool)

    @cached_property
    def days(self) -> list[tuple[int, int]]:
        """The start and end of each operating day."""
        return list(days_between(self.start, self.end - 1))

    def by_day(self, values: NDArray[AnyValue]) -> NDArray[AnyValue]:
        """With a row for each unit and day, in that order."""
        return values.reshape(-1, values.shape[-1] // len(self.days))

    def by_unit(self, by_day: NDArray[AnyValue]) -> NDArray[AnyValue]:
        """The reverse of `by_day`."""
        return by_day.reshape(len(self), -1)

    def any_that_day(self, mask: Mask) -> Mask:
        """True throughout each unit's day in which `mask` is true at all."""
        days = self.by_day(mask)
        return self.by_unit(days.any(axis=1).repeat(days.shape[1]))

    def unit_and_day(self, row: int) -> tuple[int, tuple[int, int]]:
        """Of a row of `by_day`."""
        unit, day = divmod(row, len(self.days))
        return unit, self.days[day]

    def around_each_day(self, values: NDArray[AnyValue], extra: int) -> NDArray[AnyValue]:
        """`by_day` of values that have `extra` columns outside the frame. Each row has as many."""
        size = (values.shape[1] - extra) // len(self.days)
        windows = sliding_window_view(values, size + extra, axis=1)[:, ::size]
        return np.array(windows).reshape(-1, size + extra)
