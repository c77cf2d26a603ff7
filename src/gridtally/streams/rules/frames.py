"""What is being settled: some whole hours, and for whom."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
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
    """Units of one kind and technology. Arrays are `[unit, interval]` or `[unit, hour]`."""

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
