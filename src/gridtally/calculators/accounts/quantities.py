"""Each account's hourly load, exports and demand, by which pools are shared."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from gridtally.calculators.accounts.positions import EnergyPosition
from gridtally.models.arrays import Floats, Mask
from gridtally.models.parameters.market import MarketRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.market.pools import RTO, Allocator
from gridtally.streams.rules.market.series import hourly_mwh, hours_lacking
from gridtally.streams.rules.working import Missing


class Quantities:
    def __init__(self, frame: MarketFrame, positions: Sequence[EnergyPosition]) -> None:
        self._frame, self._positions = frame, positions
        shape = len(positions), len(frame.edges) - 1
        rt_mw = np.reshape([position.rt_mw for position in positions], shape)
        self._rt_mwh, self._gaps = hourly_mwh(rt_mw), hours_lacking(rt_mw)
        da_mw = np.reshape([position.da_mw for position in positions], shape)
        self._da_mwh, self._da_gaps = hourly_mwh(da_mw), hours_lacking(da_mw)
        self.load_zones = sorted({p.place.zone for p in positions if p.kind == "load"})
        self.zone_load = cache(self._zone_load)

    def load(self, within: Callable[[EnergyPosition], bool] = lambda _: True) -> Allocator:
        return self._real_time("load_mwh", lambda p: p.kind == "load" and within(p))

    def load_plus_exports(self, region: str = RTO, *, dynamic: bool) -> Allocator:
        """`dynamic` says whether dynamically scheduled exports count."""

        def within(position: EnergyPosition) -> bool:
            return region in (RTO, position.place.region)

        def counts(position: EnergyPosition) -> bool:
            return _is_export(position) and within(position) and (dynamic or not position.dynamic)

        return Allocator.added(
            "load_plus_exports_mwh",
            load_mwh=self.load(within),
            exports_mwh=self._real_time("exports_mwh", counts),
        )

    def day_ahead_demand(self, market: MarketRules) -> Allocator:
        """3.2.3(d)."""

        def cleared(counts: Callable[[EnergyPosition], bool]) -> Allocator:
            rows = zip(self._positions, np.maximum(self._da_mwh, 0), strict=True)
            values = self._frame.matrix((p.account, mwh) for p, mwh in rows if counts(p))
            return Allocator("", values, self._lacking(self._da_gaps, counts))

        return Allocator.added(
            "da_demand_mwh",
            da_load_mwh=cleared(lambda p: p.kind == "load"),
            decrements_mwh=cleared(lambda p: p.acts_as_decrement(market)),
            da_exports_mwh=cleared(lambda p: _is_export(p) and not p.dynamic),
        )

    def _zone_load(self, zone: str) -> Allocator:
        return self.load(lambda position: position.place.zone == zone)

    def _real_time(self, name: str, counts: Callable[[EnergyPosition], bool]) -> Allocator:
        """An account's load in a zone counts for no less than zero. 3.2.2(a)."""
        frame, flows = self._frame, dict[tuple[str, str], Floats]()
        for row, position in enumerate(self._positions):
            if counts(position):
                key = position.account, position.place.name
                flows[key] = flows.get(key, 0) + self._rt_mwh[row]
        values = frame.matrix((account, np.maximum(mwh, 0)) for (account, _), mwh in flows.items())
        return Allocator(name, values, self._lacking(self._gaps, counts))

    def _lacking(self, gaps: Mask, counts: Callable[[EnergyPosition], bool]) -> Missing:
        lacking: Missing = {}
        for row in np.flatnonzero(gaps.any(axis=1)).tolist():
            if counts(position := self._positions[row]):
                hours = lacking.setdefault(position.input_name, self._frame.nowhere())
                hours[self._frame.row_of[position.account]] |= gaps[row]
        return lacking


def _is_export(position: EnergyPosition) -> bool:
    """An emergency sale is PJM's own, so its buyer has no share in the pools."""
    return position.kind == "export" and position.emergency == "none"


@rule("3.2.2(a); 3.2.3(d), (k), (p)", "tariff", "hour")
def quantities(frame: MarketFrame, energy_positions: list[EnergyPosition]) -> Quantities:
    return Quantities(frame, energy_positions)
