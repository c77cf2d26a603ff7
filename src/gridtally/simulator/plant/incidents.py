"""What befalls a plant. Its first day has one of each, and each comes again every few days."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.simulator.plant.units import PlantUnit

IncidentKind: TypeAlias = Literal["stuck", "trip", "call", "reserve_event", "bad_quality"]


class PlantIncident(NamedTuple):
    kind: IncidentKind
    unit: str
    """Empty for a reserve event."""
    start: int
    end: int

    def covers(self, times: Floats) -> Mask:
        return (times >= self.start) & (times < self.end)


class _Habit(NamedTuple):
    kind: IncidentKind
    prefix: str
    """Of the names of the units that it befalls."""
    every_days: int
    hour: int
    """It begins in the half hour after this many hours of the day."""
    minutes: int


_HABITS = (
    _Habit("bad_quality", "STEAM", 2, 3, 25),
    _Habit("bad_quality", "CC", 3, 8, 10),
    _Habit("stuck", "STEAM", 5, 13, 180),
    _Habit("reserve_event", "", 7, 15, 20),
    _Habit("trip", "CT", 11, 16, 240),
    _Habit("call", "JET", 4, 17, 120),
)


def incidents_of(
    units: list[PlantUnit], day_number: int, midnight: int, random: np.random.Generator
) -> list[PlantIncident]:
    """A habit moves on to the next unit of its sort each time."""
    found = []
    for habit in _HABITS:
        names = [unit.name for unit in units if unit.name.startswith(f"{habit.prefix}-")]
        names = names if habit.prefix else [""]
        turn, days_since = divmod(day_number, habit.every_days)
        start = midnight + habit.hour * HOUR_S + int(random.integers(6)) * INTERVAL_S
        if names and not days_since:
            unit = names[turn % len(names)]
            found.append(PlantIncident(habit.kind, unit, start, start + habit.minutes * 60))
    return found
