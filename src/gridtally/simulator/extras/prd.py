"""Price responsive demand, in two zones that have no other unit: one emergency, and one test."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridtally.models.clock import HOUR_S, INTERVAL_S, MINUTE_S, day_around
from gridtally.models.facts import AreaLoad, Emergency, Lmp, Telemetry, Unit, prd
from gridtally.simulator.extras import Tables
from gridtally.simulator.extras.whole_market import buyers_of
from gridtally.simulator.fleet import SimulatedFleet
from gridtally.simulator.market import Market
from gridtally.simulator.scenario import FactColumns, NameColumn, Scenario

LOADS = ["PRD-1", "PRD-2", "PRD-3"]
_ZONES = np.array(["DPL", "JCPL"])
_ZONE_OF = _ZONES[[0, 0, 1]]
_PEAK_MW = np.array([30.0, 20.0, 25.0])
_LEVEL_MW = np.array([18.0, 12.0, 15.0])
_REDUCED_MW = np.array([17.5, 13.2, 15.4])
"""The second and third fall a little short."""
_PROVIDER = "FLEX-1"


def tables(scenario: Scenario, fleet: SimulatedFleet, _: Market) -> Tables:
    return Demand(scenario, fleet).frames if scenario.accounts else lambda *_: ()


class Demand:
    def __init__(self, scenario: Scenario, fleet: SimulatedFleet) -> None:
        self._scenario, self._random = scenario, scenario.random("price responsive demand")
        self._sellers = np.unique(fleet.frame()[1]["account"])
        self._test = scenario.start + HOUR_S
        self._emergency = self._test + 20 * MINUTE_S, self._test + 2 * HOUR_S

    def frames(self, start: int, _: list[FactColumns]) -> Iterator[FactColumns]:
        scenario, (begins, ends) = self._scenario, self._emergency
        if start == scenario.start:
            nodes = {
                "pnode": np.char.add(_ZONE_OF, "-SUB"),
                "zone": _ZONE_OF,
                "bus": np.array(LOADS),
            }
            kinds = {"kind": "price_responsive", "technology": "demand"}
            yield Unit, {"unit": np.array(LOADS), "account": _PROVIDER, **nodes, **kinds}
        if start in (scenario.start, day_around(start)[0]):
            yield from self._terms(*day_around(start))
        if start == self._test:
            yield prd.PrdTest, {"account": np.array([_PROVIDER]), "zone": "JCPL", **_hour(start)}
        if start == begins:
            span = {"start": begins, "end": ends}
            yield Emergency, {"zone": _ZONES[:1], "emergency": "max_gen", **span}
        if start % HOUR_S == 0:
            yield AreaLoad, {"area": _ZONES, **_hour(start), "mw": np.array([3950.0, 5600.0])}
        prices = np.array([950.0 if begins <= start < ends else 62.0, 58.0])
        span = {"start": start, "end": start + INTERVAL_S}
        parts = {"lmp": prices, "congestion": 0.0, "loss": 0.0}
        yield Lmp, {"pnode": np.char.add(_ZONES, "-SUB"), "market": "rt", **span, **parts}
        yield self._telemetry(start)

    def _telemetry(self, start: int) -> FactColumns:
        (begins, ends), times = (
            self._emergency,
            np.arange(start, start + INTERVAL_S, self._scenario.sample_s),
        )
        called = begins + 2 * INTERVAL_S <= start < ends
        reduced = np.array([called, called, self._test <= start < self._test + HOUR_S])
        mw = np.where(reduced, _REDUCED_MW, _PEAK_MW * 0.8)
        noise = self._random.normal(0, 0.05, (len(times), len(LOADS)))
        return Telemetry, {
            "unit": NameColumn(LOADS, np.tile(np.arange(len(LOADS)), len(times))),
            "time": times.astype(float).repeat(len(LOADS)),
            "mw": (mw + noise).round(2).ravel(),
            "regulation_mw": np.nan,
        }

    def _terms(self, start: int, end: int) -> Iterator[FactColumns]:
        """These really last a year. Here they are given a day at a time, as far as is simulated."""
        day, loads = {"start": start, "end": end}, np.array(LOADS)
        factors = {"pool_requirement": 1.09, "scaling_factor": 1.02, "third_auction_share": 0.04}
        peaks = {
            "peak_forecast_mw": np.array([4e3, 6e3]),
            "summer_peak_mw": np.array([3.9e3, 5.8e3]),
        }
        prices = {"price": np.array([98.0, 97.5]), "forecast_share": 0.03}
        yield prd.CapacityZone, {"zone": _ZONES, **day, **prices, **factors, **peaks}
        committed = {"base_mw": np.array([19.0, 10.0]), "third_mw": np.array([1.2, 0.0])}
        yield (
            prd.PrdCommitment,
            {"account": np.array([_PROVIDER] * 2), "zone": _ZONES, **day, **committed},
        )
        parties = {"account": _PROVIDER, "lse": buyers_of(self._scenario)[-1], "zone": _ZONE_OF}
        levels = {"expected_peak_mw": _PEAK_MW, "service_level_mw": _LEVEL_MW}
        yield prd.PrdRegistration, {"unit": loads, **parties, **day, **levels}
        for price, mw in ((300.0, (_PEAK_MW + _LEVEL_MW) / 2), (800.0, _LEVEL_MW)):
            yield prd.PrdCurvePoint, {"unit": loads, **day, "price": price, "mw": mw}
        revenue = 1e7 * (1 + np.arange(len(self._sellers)) % 4)
        yield prd.CapacityRevenue, {"account": self._sellers, **day, "revenue": revenue}


def _hour(start: int) -> dict[str, Any]:
    return {"start": start, "end": start + HOUR_S}
