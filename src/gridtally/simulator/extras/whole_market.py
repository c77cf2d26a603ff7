"""The buyers and traders that make a simulated fleet a whole market."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
from gridtally.models.facts import Claim, Commitment, Dispatch, Fact, Lmp, Schedule, accounts, pools
from gridtally.simulator.extras import Tables
from gridtally.simulator.fleet import DEMAND, ZONES, SimulatedFleet
from gridtally.simulator.market import Market
from gridtally.simulator.scenario import FactColumns, NameColumn, Scenario

_PLACES = {
    "WESTERN HUB": (None, None),
    "DOMINION HUB": ("DOM", None),
    "MISO": (None, "West"),
    "NYIS": (None, "East"),
}
PNODES = [*ZONES, *_PLACES]
_LOSSES = 0.01
_EMERGENCIES = (("import", "shortage"), ("export", "shortage"), ("export", "min_gen"))


def tables(scenario: Scenario, fleet: SimulatedFleet, market: Market) -> Tables:
    return WholeMarket(scenario, fleet, market).frames if scenario.accounts else lambda *_: ()


def buyers_of(scenario: Scenario) -> Any:
    """The first buyer also owns units, so that it supplies some of its own obligations."""
    count = scenario.accounts - scenario.accounts // 4
    return np.array(["OWNER-1", *(f"LSE-{n}" for n in range(2, count + 1))])


class WholeMarket:
    """Load follows what the fleet generates, so that energy balances but for losses."""

    def __init__(self, scenario: Scenario, fleet: SimulatedFleet, market: Market) -> None:
        self._scenario, self._fleet, self._market = scenario, fleet, market
        self._random = random = scenario.random("whole market")
        traders = scenario.accounts // 4
        self._buyers = buyers_of(scenario)
        buyers = len(self._buyers)
        self._traders = np.array([f"TRADER-{n}" for n in range(1, traders + 1)] or ["OWNER-1"])
        self._owners = fleet.frame()[1]["account"]
        # Every zone has load, even when there are fewer buyers than zones.
        rows = np.arange(max(buyers, len(ZONES)))
        self._loaded, self._zones = self._buyers[rows % buyers], np.array(ZONES)[rows % len(ZONES)]
        self._size = random.lognormal(0, 1, len(rows))
        self._nodes = random.integers(len(fleet.pnodes), size=len(PNODES))
        self._generates = ~fleet.of(DEMAND)
        self._scheduled_mw = self._generated_mw = 0.0

    def frames(self, start: int, so_far: list[FactColumns]) -> Iterator[FactColumns]:
        hour = start - start % HOUR_S
        self._span = {"start": hour, "end": hour + HOUR_S}
        self._count = (hour - self._scenario.start) // HOUR_S
        for kind, columns in so_far:
            if kind is Schedule and len(columns["da_mw"]) == self._fleet.count:
                self._scheduled_mw = float(columns["da_mw"][self._generates].sum())
                self._generated_mw = 0.0
            elif kind is Dispatch:
                self._generated_mw += (
                    columns["output_mw"][self._generates].sum() / INTERVALS_PER_HOUR
                )
            elif kind is Claim and len(columns["unit"].codes):
                yield from self._local_request(columns["unit"])
        if start == self._scenario.start:
            yield from _geography()
        if start == hour:
            yield self._lmps("da", self._market.day_ahead, HOUR_S)
            yield self._lmps("rt", self._market.real_time, INTERVAL_S)
            yield from self._service_trades()
            yield from self._regulation_offers()
        if start + INTERVAL_S == hour + HOUR_S:
            yield from self._energy()
            yield from self._rarities()

    def _lmps(self, market: str, prices: Floats, length_s: int) -> FactColumns:
        periods, places = prices.shape[1], len(PNODES)
        starts = (self._span["start"] + length_s * np.arange(periods, dtype=float)).repeat(places)
        parts = prices[:, :, self._nodes].reshape(3, -1)
        return Lmp, {
            "pnode": NameColumn(PNODES, np.tile(np.arange(places), periods)),
            "market": market,
            "start": starts,
            "end": starts + length_s,
            **dict(zip(("lmp", "congestion", "loss"), parts, strict=True)),
        }

    def _energy(self) -> Iterator[FactColumns]:
        random, traders = self._random, self._traders
        each_mw = max(self._scheduled_mw, 100) * 0.04 / len(traders)
        bids = (random.uniform(0.2, 1, (2, len(traders))) * each_mw).round(1)
        kinds = np.resize(["increment", "decrement", "up_to_congestion"], len(traders))
        yield self._hourly(
            accounts.Virtual,
            account=traders,
            pnode=np.resize(PNODES[::-1], len(traders)),
            sink=np.where(kinds == "up_to_congestion", "WESTERN HUB", ""),
            kind=kinds,
            mw=bids[0],
        )
        imports = np.arange(len(traders)) % 2 == 1
        flowed = (bids[1] * random.choice([1, 1, 0.7], len(traders))).round(1)
        yield self._transactions(
            traders,
            np.where(imports, "MISO", "NYIS"),
            np.where(imports, "import", "export"),
            rt_mw=flowed,
            da_mw=bids[1],
            dynamic=np.arange(len(traders)) % 5 == 4,
            curtailed_mw=(bids[1] - flowed).round(1),
        )
        parties, sides = np.array([traders[0], self._buyers[-1]]), np.array(["sale", "purchase"])
        yield self._transactions(parties, "DOMINION HUB", sides, rt_mw=5.0, da_mw=4.0)

        inward = np.where(imports, 1, -1)
        virtual_mw = bids[0] @ ((kinds == "increment") * 1 - (kinds == "decrement"))
        da_mw = self._spread(self._scheduled_mw + virtual_mw + bids[1] @ inward)
        rt_mw = self._spread(self._generated_mw + flowed @ inward)
        rows = np.arange(len(rt_mw))
        btm_mw = (rt_mw * 0.05 * (rows % 7 == 3)).round(3)
        yield self._hourly(
            accounts.Load,
            account=self._loaded,
            zone=self._zones,
            rt_mw=(rt_mw + btm_mw).round(3),
            da_mw=da_mw,
            btm_mw=btm_mw,
            prd_mw=(rt_mw * 0.02 * (rows % 11 == 5)).round(3),
        )
        yield self._hourly(
            accounts.UnmeteredShare, account=self._buyers[-1:], participant="TOWN-1", share=0.15
        )

    def _spread(self, supply_mw: float) -> Floats:
        sizes = self._size * self._random.normal(1, 0.04, len(self._size))
        shares: Floats = (max(supply_mw, 0) * (1 - _LOSSES) * sizes / sizes.sum()).round(3)
        return shares

    def _transactions(self, account: Any, pnode: Any, kind: Any, **given: Any) -> FactColumns:
        usual = {"transaction": "", "rt_mw": 0.0, "da_mw": 0.0, "dynamic": False}
        usual |= {"curtailed_mw": 0.0, "emergency": "none", "price": np.nan}
        columns = {"account": account, "pnode": pnode, "kind": kind} | usual | given
        return self._hourly(accounts.Transaction, **columns)

    def _service_trades(self) -> Iterator[FactColumns]:
        slowest = "scheduling_reserve" if self._market.has_tiers else "secondary_reserve"
        for service in ("regulation", "synchronized_reserve", slowest):
            yield self._hourly(
                accounts.ServiceTrade,
                account=np.array([self._traders[0], self._buyers[-1]]),
                service=service,
                kind=np.array(["sale", "purchase"]),
                mw=0.5,
            )

    def _rarities(self) -> Iterator[FactColumns]:
        """In real life these are rare. Here each comes within the first few hours."""
        fleet, neighbour = self._fleet, np.array(["NEIGHBOUR"])
        if 1 <= (hour := self._count % 24) <= len(_EMERGENCIES):
            kind, emergency = _EMERGENCIES[hour - 1]
            price = 5.0 if emergency == "min_gen" else 400.0
            yield self._transactions(
                neighbour, "NYIS", kind, rt_mw=10.0, emergency=emergency, price=price
            )
        if hour == 1:
            yield self._hourly(pools.ReserveShortage, zone=np.array(["MAD"]))
            yield self._hourly(accounts.OtherCost, account=neighbour, market="rt", amount=125.0)
        if hour == 2 and self._market.has_tiers and fleet.tier1.any() and fleet.reserve_mw.any():
            yield self._hourly(
                accounts.Tier1Reduction,
                account=self._owners[fleet.tier1][:1],
                replacement=fleet.names[int(fleet.reserve_mw.argmax())],
                mw=10.0,
            )

    def _local_request(self, cancelled: NameColumn) -> Iterator[FactColumns]:
        """A transmission owner asked for the first of the starts that were cancelled."""
        unit = self._fleet.named(cancelled.codes[:1])
        yield Commitment, {"unit": unit, **self._span, "reason": "local", "constraint_kv": 69.0}
        yield self._hourly(accounts.LocalRequest, account=np.array(["WIRES-1"]), unit=unit)

    def _regulation_offers(self) -> Iterator[FactColumns]:
        fleet, units = self._fleet, np.flatnonzero(self._fleet.regulates)
        if not len(units):
            return
        on_regd = fleet.on_regd[units] & (not self._market.has_one_signal)
        mw, cost = fleet.regulation_mw[units], (fleet.cost[units] * 0.2).round(2)
        yield self._hourly(
            pools.RegulationOffer,
            supplier=self._owners[units],
            unit=fleet.named(units),
            mw=mw,
            historic_score=fleet.regulation_gain[units].round(2),
            signal=np.where(on_regd, "RegD", "RegA"),
            capability_cost=cost,
            performance_cost=0.05,
            adder=12.0,
            capability_price=(cost + self._random.uniform(5, 30, len(units))).round(2),
            performance_price=0.1,
            opportunity_cost=(
                self._random.uniform(0, 20, len(units)) * ~fleet.on_regd[units]
            ).round(2),
        )
        zone, total_mw = np.array(["RTO"]), float(mw.sum().round())
        mileages = {"rega_mileage": 6.0, "regd_mileage": 30.0}
        yield self._hourly(pools.RegulationRequirement, zone=zone, mw=total_mw / 2 + 1, **mileages)
        curve = {"mw": np.array([0, total_mw + 1]), "factor": np.array([2.9, 0])}
        yield self._hourly(pools.BenefitsFactor, zone=zone.repeat(2), **curve)

    def _hourly(self, kind: type[Fact], /, **columns: Any) -> FactColumns:
        return kind, columns | self._span


def _geography() -> Iterator[FactColumns]:
    yield pools.Zone, {"zone": np.array(["PSEG", "PECO", "BGE", "DOM"]), "reserve_subzone": "MAD"}
    zones, regions = np.array([*_PLACES.values()], object).T
    yield pools.Location, {"pnode": np.array([*_PLACES]), "zone": zones, "region": regions}
