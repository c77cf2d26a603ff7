"""What goes wrong, with whom and when."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import INTERVAL_S
from gridtally.models.facts import Condition
from gridtally.simulator.fleet import BATTERY, COMBINED, HYDRO, PEAKER, STEAM, WIND, SimulatedFleet
from gridtally.simulator.scenario import FactColumns, Scenario

Trouble: TypeAlias = Literal["trip", "stuck", "drift", "silent", "deaf", "derated", "fixed_gen"]


class _Odds(NamedTuple):
    share: float
    """Of the units that can have it, in each shift; at least one."""
    intervals: tuple[int, int]


_ODDS: dict[Trouble, _Odds] = {
    "trip": _Odds(0.005, (12, 36)),
    "stuck": _Odds(0.02, (12, 30)),
    "drift": _Odds(0.02, (9, 24)),
    "silent": _Odds(0.01, (2, 6)),
    "deaf": _Odds(0.03, (14, 30)),  # to the regulation signal
    "derated": _Odds(0.01, (12, 24)),
    "fixed_gen": _Odds(0.01, (12, 24)),
}


class Troubles:
    """Each shift brings every kind of trouble to a few units, and no unit has two at once."""

    def __init__(self, scenario: Scenario, fleet: SimulatedFleet) -> None:
        self._scenario, self._fleet = scenario, fleet
        self._random = scenario.random("troubles")
        self._spans: dict[Trouble, Floats] = {}
        thermal, free = fleet.of(STEAM, COMBINED), ~fleet.regulates & ~fleet.on_duty
        self._prone: dict[Trouble, Mask] = {
            "trip": thermal & free & (fleet.reserve_mw == 0),
            "stuck": fleet.of(STEAM, COMBINED, HYDRO) & free,
            "drift": fleet.of(STEAM, COMBINED, WIND) & free,
            "silent": ~fleet.of(BATTERY),
            "deaf": fleet.regulates,
            "derated": thermal & free,
            "fixed_gen": fleet.of(STEAM, COMBINED, PEAKER) & free,
        }

    def advance(self, start: int) -> Iterator[FactColumns]:
        """Plan the shift that begins at `start`, if one does, and yield its trips."""
        if not (intervals := self._scenario.shift_from(start) // INTERVAL_S):
            return
        healthy = np.ones(self._fleet.count, bool)
        for trouble, odds in _ODDS.items():
            prone = np.flatnonzero(self._prone[trouble] & healthy)
            units = self._random.choice(prone, math.ceil(odds.share * len(prone)), replace=False)
            lengths = self._random.integers(*odds.intervals, len(units)).clip(max=intervals - 2)
            firsts = self._random.integers(1, intervals - lengths)
            self._spans[trouble] = np.zeros((2, self._fleet.count))
            self._spans[trouble][:, units] = start + INTERVAL_S * np.array(
                [firsts, firsts + lengths]
            )
            healthy[units] = False
        begins, ends = self._spans["trip"]
        tripped = np.flatnonzero(ends)
        yield (
            Condition,
            {
                "unit": self._fleet.named(tripped),
                "start": begins[tripped],
                "end": ends[tripped],
                "condition": "tripped",
            },
        )

    def during(self, trouble: Trouble, start: float, length_s: int = INTERVAL_S) -> Mask:
        """The units that have `trouble` at some time in the span."""
        begins, ends = self._spans[trouble]
        return np.asarray((begins < start + length_s) & (ends > start))
