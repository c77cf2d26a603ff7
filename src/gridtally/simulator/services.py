"""The regulation and reserve that PJM assigns for an hour, in the products of that hour's rules."""

from collections.abc import Iterator

import numpy as np

from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Assignment
from gridtally.models.parameters.base import RESERVE_REDESIGN
from gridtally.simulator.fleet import SimulatedFleet
from gridtally.simulator.market import Market
from gridtally.simulator.scenario import FactColumns, Scenario

_RELEASED = 0.25
"""The share of their day-ahead reserve that PJM releases from some units in every other hour."""


class Services:
    """Call `advance` for each hour in turn; the attributes then describe that hour."""

    def __init__(self, scenario: Scenario, fleet: SimulatedFleet, market: Market) -> None:
        self._scenario, self._fleet, self._market = scenario, fleet, market

    def advance(self, reserve_mw: Floats) -> None:
        """`reserve_mw` is the synchronized reserve that the units' duties allow."""
        fleet, market = self._fleet, self._market
        self._spare_mw = fleet.tier1 * (fleet.max_mw * 0.05).round()
        self._day_ahead_mw = self.synchronized_mw = reserve_mw
        self.room_mw = fleet.reserve_mw
        """What each running unit keeps free for reserve."""
        self.tier1_mw = fleet.tier1 * fleet.max_mw * 0.03 * market.has_tiers
        """What each gives in an event, besides its assignment."""
        if not market.has_tiers:
            released = (np.arange(fleet.count) % 3 == 2) & bool(market.start // HOUR_S % 2)
            self.synchronized_mw = (reserve_mw * (1 - _RELEASED * released)).round()
            self.room_mw = fleet.reserve_mw + self._spare_mw

    def frames(self) -> Iterator[FactColumns]:
        fleet, market = self._fleet, self._market
        halves = 2 if market.has_one_signal else 1
        for half in range(halves):
            yield self._assigned("regulation", fleet.regulation_mw, part=(half, halves))
        standby = fleet.has("standby")
        quick_mw, slower_mw = standby * fleet.min_mw, standby * (fleet.max_mw - fleet.min_mw)
        yield self._assigned("synchronized_reserve", self.synchronized_mw)
        yield self._assigned("non_synchronized_reserve", quick_mw)
        if market.has_tiers:
            yield self._assigned("scheduling_reserve", slower_mw)
            yield self._assigned("tier1", self._spare_mw)
            return
        yield self._assigned("secondary_reserve", slower_mw + self._spare_mw)
        yield self._assigned("synchronized_reserve", self._day_ahead_mw, "da")
        yield self._assigned("non_synchronized_reserve", (quick_mw / 2).round(), "da")
        yield self._assigned("secondary_reserve", self._spare_mw, "da")

    def _assigned(
        self, service: str, mw: Floats, market: str = "rt", part: tuple[int, int] = (0, 1)
    ) -> FactColumns:
        """`part` is which of how many equal parts of the hour it is for."""
        units, length_s = np.flatnonzero(mw), HOUR_S // part[1]
        start, signals = self._market.start + part[0] * length_s, np.array("Reg")
        if not self._market.has_one_signal:
            signals = np.where(self._fleet.on_regd[units], "RegD", "RegA")
        return Assignment, {
            "unit": self._fleet.named(units),
            "start": start,
            "end": start + length_s,
            "service": service,
            "mw": mw[units],
            "signal": signals if service == "regulation" else None,
            **({"market": market} if self._scenario.reaches(RESERVE_REDESIGN) else {}),
        }
