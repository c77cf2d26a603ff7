"""The prices that a unit faces in a period."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridtally.calculators.energy import uneven
from gridtally.calculators.reserve_credits import penalty_factor
from gridtally.calculators.steps import spanned
from gridtally.models.arrays import Floats, Mask, filled, known, mean_of_known, otherwise
from gridtally.models.clock import INTERVAL_S, INTERVALS_PER_HOUR, operating_day
from gridtally.models.facts import Emergency, Lmp, Market, PricedService, Row, ServicePrice
from gridtally.models.rounding import round_score, rounded
from gridtally.models.table import Table
from gridtally.streams import lookup
from gridtally.streams.market.cleared_prices import Clearings
from gridtally.streams.sheets.period import Period, by_hour

# How many penalty factors make the price while PJM reduces voltage or sheds load.
_PENALTIES: dict[PricedService, int] = {"synchronized_reserve": 2, "non_synchronized_reserve": 1}


class Lmps(NamedTuple):
    """By interval."""

    parts: dict[str, Floats]
    """`lmp`, `congestion` and `loss`, as energy is settled."""
    five_minute: Floats
    """The LMP before any averaging over the hour."""
    lacking: Mask


def hourly_price(by_interval: Floats) -> Floats:
    return rounded(mean_of_known(by_interval, INTERVALS_PER_HOUR), 9)


class Prices:
    def __init__(self, period: Period, clearings: Clearings | None = None) -> None:
        self.period = period
        self._clearings = clearings
        self._lmps: dict[Market, Lmps] = {}
        self._services: dict[PricedService, tuple[Floats, Mask]] = {}

    def lmps(self, market: Market) -> Lmps:
        if market not in self._lmps:
            period, facts = self.period, self.lmp_facts.where("market", market)
            pieces = spanned(facts, shortest_wins=True).over(period.edges)
            lmp, coverage = pieces.mean_and_coverage(facts["lmp"])
            parts = {"lmp": lmp, **{f: pieces.mean(facts[f]) for f in ("congestion", "loss")}}
            if period.edition.energy.hourly:
                parts = {f: rounded(filled(p, INTERVALS_PER_HOUR), 9) for f, p in parts.items()}
            self._lmps[market] = Lmps(parts, lmp, round_score(coverage) < 1)
        return self._lmps[market]

    def estimates(self, mw: Floats) -> Mask:
        """The hours in which a longer price stands in for five-minute ones, and that matters."""
        period, facts = self.period, self.lmp_facts.where("market", "rt")
        is_long = facts["end"] - facts["start"] > INTERVAL_S
        if period.edition.energy.hourly or not is_long.any():
            return np.zeros(period.hours, bool)
        stands_in = (
            spanned(facts, shortest_wins=True).over(period.edges).spread(is_long.astype(float)) > 0
        )
        return uneven(mw) & by_hour(stands_in)

    def lmp_name(self, market: Market) -> str:
        """What to call a price that is missing."""
        return f"{market}_lmp" if self.period.unit.pnode else "pnode"

    @cached_property
    def lmp_facts(self) -> Table:
        period = self.period
        return lookup.rows(period.store, Lmp, period.unit.pnode or "", period.start, period.end)

    @cached_property
    def service_facts(self) -> list[Table]:
        """PJM's prices come before those that the regulation offers clear at."""
        cleared = self._clearings.prices(self.period) if self._clearings else []
        return self._zonal(ServicePrice) + cleared

    @cached_property
    def emergencies(self) -> list[Table]:
        return self._zonal(Emergency)

    def service(self, service: PricedService) -> tuple[Floats, Mask]:
        """The hour's mean price, and whether part of it lacks one. The unit's zone comes first."""
        if service not in self._services:
            price = np.full(len(self.period.edges) - 1, np.nan)
            for table in self.service_facts:
                if len(facts := table.where("service", service)):
                    pieces = spanned(facts, shortest_wins=True).over(self.period.edges)
                    price = otherwise(price, pieces.mean(facts["price"]))
            if self.emergencies and service in _PENALTIES:
                price = otherwise(price, self._penalty() * _PENALTIES[service])
            self._services[service] = hourly_price(price), by_hour(~known(price))
        return self._services[service]

    def _penalty(self) -> Floats:
        """3.2.3A(d); 3.2.3A.001(c). The factors came in with non-synchronized reserve."""
        edges, rules = self.period.edges, self.period.edition.reserve
        penalty = np.full(len(edges) - 1, np.nan)
        for table in self.emergencies if rules.non_synchronized else ():
            for action in ("voltage_reduction", "load_dump"):
                during = spanned(table.where("emergency", action)).first_row_in(edges) >= 0
                penalty[during] = [
                    penalty_factor(operating_day(start), rules) for start in edges[:-1][during]
                ]
        return penalty

    def _zonal(self, kind: type[Row]) -> list[Table]:
        period = self.period
        zones = lookup.zones_of(period.store, period.unit, period.store.subjects(kind))
        tables = (lookup.rows(period.store, kind, z, period.start, period.end) for z in zones)
        return [table for table in tables if len(table)]
