"""Further simulated inputs, found by their presence here.

A module has `tables(scenario, fleet, market)`, which returns a `Tables`. That is called for each
five minutes in turn, with their start and the frames made for them so far.
"""

from collections.abc import Callable, Iterable
from typing import TypeAlias

from gridtally.simulator.scenario import FactColumns

Tables: TypeAlias = Callable[[int, list[FactColumns]], Iterable[FactColumns]]
