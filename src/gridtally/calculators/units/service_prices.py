"""The prices of regulation and reserves that reach each unit, and the emergencies that set some."""

from collections.abc import Iterable, Mapping
from typing import Annotated

import numpy as np

from gridtally.calculators.accounts.geography import RTO, Geography
from gridtally.calculators.energy.prices import hourly_price
from gridtally.calculators.regulation.clearing import HourCleared
from gridtally.calculators.reserves.products import MarketDesign
from gridtally.models.arrays import Floats, Mask, any_in_hour, known, otherwise
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.facts import Assignment, Emergency, Market, PricedService, ServicePrice
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.table import Table
from gridtally.models.zones import zone_named
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.steps import spanned
from gridtally.streams.rules.working import Measure

# How many penalty factors make the price while PJM reduces voltage or sheds load.
_PENALTIES: dict[PricedService, int] = {"synchronized_reserve": 2, "non_synchronized_reserve": 1}


def zones_of(geography: Geography, zone: str | None, spellings: Iterable[str]) -> list[str]:
    """Those of `spellings` under which a price or an event reaches `zone`, narrowest first."""
    names = [zone]
    if zone and (given := geography.zones.get(zone_named(zone))):
        names += given.reserve_subzone, given.reserve_zone, given.regulation_zone
    around = [*map(zone_named, filter(None, names)), RTO, ""]
    found = (spelling for spelling in spellings if zone_named(spelling) in around)
    return sorted(found, key=lambda spelling: (around.index(zone_named(spelling)), spelling))


def by_unit(fleet: Fleet, geography: Geography, tables: Mapping[str, Table]) -> list[list[Table]]:
    """For each unit, the tables that reach it, narrowest zone first."""
    found = {
        zone: [tables[spelling] for spelling in zones_of(geography, zone, tables)]
        for zone in {unit.zone for unit in fleet.units}
    }
    return [found[unit.zone] for unit in fleet.units]


@rule("3.2.3(l); 3.2.3A(d)", "tariff", "interval")
def emergencies(
    fleet: Fleet, geography: Geography, facts: Annotated[Mapping[str, Table], Shared(Emergency)]
) -> list[list[Table]]:
    return by_unit(fleet, geography, facts)


class ClearedPrice(ServicePrice, frozen=True):
    """It stands behind PJM's prices. An explanation cites it by the file that holds it."""

    NAME = "regulation_clearings"


@rule("3.2.2(c)", "tariff", "hour")
def cleared_prices(regulation_clearing: list[HourCleared]) -> dict[str, Table]:
    """By regulation zone."""
    prices: dict[str, list[ClearedPrice]] = {}
    for hour in regulation_clearing:
        summary, start, end = hour.summary(), hour.start, hour.start + HOUR_S
        cleared: dict[PricedService, float | None] = {
            "regulation_capability": summary.capability_price,
            "regulation_performance": summary.performance_price,
            "marginal_benefits_factor": summary.marginal_benefits_factor,
        }
        for service, price in cleared.items():
            if price is not None:
                row = ClearedPrice(
                    zone=hour.scope, service=service, start=start, end=end, price=price
                )
                prices.setdefault(hour.scope, []).append(row)
    return {scope: Table.of(rows) for scope, rows in prices.items()}


class ServicePrices:
    def __init__(
        self,
        fleet: Fleet,
        tables: list[list[Table]],
        emergencies: list[list[Table]],
        penalty_factor: float | None,
    ) -> None:
        """With no `penalty_factor`, an emergency sets no price."""
        self._fleet, self._emergencies, self._factor = fleet, emergencies, penalty_factor
        self.tables = tables
        """For each unit. The first that has a price gives it."""
        self._prices: dict[tuple[PricedService, Market], Floats] = {}
        """`[unit, price or estimated, interval]`"""

    def estimated(self, service: PricedService) -> Mask:
        """By interval: a longer real-time price stands in for a five-minute one."""
        return self._found(service, "rt")[:, 1] > 0

    def by_interval(self, service: PricedService, market: Market = "rt") -> Measure:
        price = self._found(service, market)[:, 0]
        return Measure(price, {f"{'da_' * (market == 'da')}{service}_price": ~known(price)})

    def _found(self, service: PricedService, market: Market) -> Floats:
        if (service, market) not in self._prices:
            a_unit_in = {unit.zone: row for row, unit in enumerate(self._fleet.units)}
            by_zone = {zone: self._of(row, service, market) for zone, row in a_unit_in.items()}
            self._prices[service, market] = np.array([by_zone[u.zone] for u in self._fleet.units])
        return self._prices[service, market]

    def hourly(self, service: PricedService, market: Market = "rt") -> Measure:
        """The hour's mean. It is flagged if any part of the hour lacks a price."""
        price, missing = self.by_interval(service, market)
        return Measure(hourly_price(price), {n: any_in_hour(m) for n, m in missing.items()})

    def _of(self, unit: int, service: PricedService, market: Market) -> Floats:
        edges = self._fleet.edges
        price, estimated = np.full((2, len(edges) - 1), np.nan)
        for table in self.tables[unit]:
            if len(facts := table.where("service", service).where("market", market)):
                pieces = spanned(facts, shortest_wins=True).over(edges)
                price = otherwise(price, pieces.mean(facts["price"]))
                is_long = facts["end"] - facts["start"] > INTERVAL_S
                estimated = otherwise(estimated, pieces.mean(is_long.astype(float)))
        if market == "rt" and service in _PENALTIES and self._emergencies[unit]:
            price = otherwise(price, self._penalty(unit) * _PENALTIES[service])
        return np.array([price, estimated])

    def _penalty(self, unit: int) -> Floats:
        """3.2.3A(d); 3.2.3A.001(c). These factors held from October 2012 to September 2022."""
        edges = self._fleet.edges
        penalty = np.full(len(edges) - 1, np.nan)
        for table in self._emergencies[unit] if self._factor is not None else ():
            for action in ("voltage_reduction", "load_dump"):
                during = spanned(table.where("emergency", action)).first_row_in(edges) >= 0
                penalty[during] = self._factor  # synchronized and primary alike
        return penalty


@rule("3.2.2(c); 3.2.3A(d)", "tariff", "interval")
def service_prices(
    fleet: Fleet,
    geography: Geography,
    posted: Annotated[Mapping[str, Table], Shared(ServicePrice, only_with=Assignment)],
    cleared_prices: dict[str, Table],
    emergencies: list[list[Table]],
    reserve_market: MarketDesign,
    rules: ReserveRules,
) -> ServicePrices:
    """PJM's prices come before those that the regulation offers clear at."""
    tables = by_unit(fleet, geography, posted)
    for row, unit in enumerate(fleet.units if cleared_prices else ()):
        if (scope := geography.regulation_zone(unit.zone or "")) in cleared_prices:
            tables[row] = [*tables[row], cleared_prices[scope]]
    factor = rules.penalty_factor if reserve_market.emergency_sets_price else None
    return ServicePrices(fleet, tables, emergencies, factor)
