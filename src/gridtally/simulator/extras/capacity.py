"""Capacity commitments since October 2022, and each day a half hour of assessment after a trip."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridtally.models.clock import DAY_S, INTERVAL_S, day_around
from gridtally.models.facts import Condition, Dispatch
from gridtally.models.facts.capacity import AssessmentInterval, CapacityCommitment, Excusal
from gridtally.models.parameters.base import RESERVE_REDESIGN
from gridtally.simulator.extras import Tables
from gridtally.simulator.fleet import COMBINED, HYDRO, PEAKER, STEAM, SimulatedFleet
from gridtally.simulator.market import Market
from gridtally.simulator.scenario import FactColumns, Scenario, is_since

_ASSESSED_S = 6 * INTERVAL_S
_PRICES = {"net_cone": 263.0, "clearing_price": 329.0}
_BONUS_RATE = 200.0
"""As PJM would publish it. A whole market works out its own."""


def tables(scenario: Scenario, fleet: SimulatedFleet, _: Market) -> Tables:
    return SimulatedCapacity(scenario, fleet).frames


class SimulatedCapacity:
    def __init__(self, scenario: Scenario, fleet: SimulatedFleet) -> None:
        self._scenario, self._fleet = scenario, fleet
        self._units = np.flatnonzero(fleet.of(STEAM, COMBINED, PEAKER, HYDRO))
        self._ucap_mw = (fleet.max_mw[self._units] * 0.9).round()
        self._tripped, self._begins = np.zeros(0, int), np.inf

    def frames(self, start: int, so_far: list[FactColumns]) -> Iterator[FactColumns]:
        if not is_since(RESERVE_REDESIGN, start):
            return
        if start in (self._scenario.start, day_around(start)[0]):
            # These really last a year. Here they are given a day at a time.
            day = dict(zip(("start", "end"), day_around(start), strict=True))
            units = {"unit": self._fleet.named(self._units), "ucap_mw": self._ucap_mw}
            yield CapacityCommitment, units | day | _PRICES
        for kind, columns in so_far:
            is_trip = kind is Condition and columns["condition"] == "tripped"
            if is_trip and (start - self._scenario.start) % DAY_S == 0:
                self._tripped = columns["unit"].codes
                self._begins = columns["start"].min(initial=np.inf) + INTERVAL_S
            elif kind is Dispatch and self._begins <= start < self._begins + _ASSESSED_S:
                yield from self._assessed(start, columns)

    def _assessed(self, start: int, dispatch: dict[str, Any]) -> Iterator[FactColumns]:
        """PJM excuses the MW that it did not call for, but not those lost to a trip."""
        span, units = {"start": start, "end": start + INTERVAL_S}, self._units
        ratio = round(float(dispatch["output_mw"][units].sum() / self._ucap_mw.sum()), 4)
        rate = np.nan if self._scenario.accounts else _BONUS_RATE
        yield AssessmentInterval, {"balancing_ratio": np.array([ratio]), **span, "bonus_rate": rate}
        spare_mw = (self._ucap_mw * ratio - dispatch["basepoint_mw"][units]).round(1)
        if (excused := (spare_mw > 0) & ~np.isin(units, self._tripped)).any():
            yield (
                Excusal,
                {"unit": self._fleet.named(units[excused]), **span, "mw": spare_mw[excused]},
            )
