"""What PJM asks of a few units beyond following the price. Together they earn every credit."""

from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.facts import Claim, Commitment, Condition
from gridtally.simulator.fleet import Role, SimulatedFleet
from gridtally.simulator.scenario import FactColumns, Scenario

Third: TypeAlias = Literal[0, 1, 2]

# Each shift falls into three parts.
_CONDITIONS: tuple[tuple[Role, Third, str], ...] = (
    ("condenser", 0, "condensing"),
    ("condenser", 1, "condensing_reactive"),
    ("condenser", 2, "condensing_contingency"),
    ("constrained", 1, "reduced"),
    ("voltage", 1, "reactive_reduced"),
    ("voltage", 2, "reactive_raised"),
)


class Duties:
    def __init__(self, scenario: Scenario, fleet: SimulatedFleet) -> None:
        self._scenario, self._fleet = scenario, fleet

    def advance(self, start: int) -> Iterator[FactColumns]:
        """Plan the shift that begins at `start`, if one does."""
        if not (length_s := self._scenario.shift_from(start)):
            return
        self._edges = start + INTERVAL_S * (np.arange(4) * (length_s // INTERVAL_S) // 3)
        for role, third, condition in _CONDITIONS:
            yield Condition, self._rows(role, third, third) | {"condition": condition}
        yield (
            Commitment,
            self._rows("must_run", 0, 2) | {"reason": "reliability", "constraint_kv": 500.0},
        )
        yield (
            Commitment,
            self._rows("called", 1, 1) | {"reason": "real_time", "constraint_kv": 230.0},
        )
        first_hour = {"end": start + HOUR_S, "claim": "cancellation", "amount": 850.0}
        yield Claim, self._rows("standby", 0, 0) | first_hour

    def running(self, in_merit: Mask) -> Mask:
        """Which units the day-ahead market commits."""
        fleet = self._fleet
        return (in_merit | fleet.has("must_run", "not_called")) & ~fleet.has(
            "standby", "condenser", "called"
        )

    def directed(self, start: int, desired_mw: Floats) -> Floats:
        """Where PJM sends each unit, given what the price calls for."""
        fleet, third = self._fleet, self._third(start)
        mw = np.where(fleet.has("not_called"), 0.0, desired_mw)
        if third == 1:
            mw = np.where(fleet.has("called"), fleet.min_mw, mw)
            return np.where(
                fleet.has("constrained", "voltage"), np.maximum(fleet.min_mw, 0.3 * mw), mw
            )
        return np.where(fleet.has("voltage") & (third == 2), fleet.max_mw - fleet.reserve_mw, mw)

    def reserve_mw(self, start: int) -> Floats:
        """A condenser carries reserve from the first whole hour of its reactive duty."""
        return self._fleet.reserve_mw * ~(self._fleet.has("condenser") & (self._third(start) == 0))

    def _third(self, time: int) -> int:
        return int(self._edges.searchsorted(time, "right")) - 1

    def _rows(self, role: Role, first: Third, last: Third) -> dict[str, object]:
        units = self._fleet.named(np.flatnonzero(self._fleet.has(role)))
        return {"unit": units, "start": int(self._edges[first]), "end": int(self._edges[last + 1])}
