"""What the regulation market's clearing means for a unit's credits.

Clearing reads only facts that every partition holds, so each unit stage works it out for itself,
and no result flows back from the market stage.
"""

from functools import lru_cache
from math import inf

import numpy as np

from gridtally.calculators.regulation import clearing
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.editions import Edition
from gridtally.models.facts import PricedService, Row, ServicePrice
from gridtally.models.facts.pools import (
    BenefitsFactor,
    RegulationOffer,
    RegulationRequirement,
    Zone,
)
from gridtally.models.parameters.market import MarketRules
from gridtally.models.table import Table
from gridtally.rules.frames import Frame
from gridtally.rules.ruleset import RuleSet
from gridtally.streams.changes import Changes, Range
from gridtally.streams.market.geography import Geography
from gridtally.streams.sheet import Sheet
from gridtally.streams.sheets.period import Period
from gridtally.streams.store import Store

CLEARING_KINDS: tuple[type[Row], ...] = (RegulationOffer, RegulationRequirement, BenefitsFactor)


def cleared_hours(store: Store, edges: Floats, edition: Edition) -> list[clearing.HourCleared]:
    sheet = Sheet(store, RuleSet([clearing]), edition, Frame(int(edges[0]), int(edges[-1])))
    hours: list[clearing.HourCleared] = sheet["regulation_clearing"]
    return hours


class ClearedPrice(ServicePrice, frozen=True):
    """It stands behind PJM's prices. An explanation cites it by the file that holds it."""

    NAME = "regulation_clearings"


def clearing_changes(store: Store, changes: Changes) -> list[Range]:
    """When a cleared price, or the regulation zone whose price a unit takes, may have changed."""
    if changes.ranges[Zone] and store.subjects(RegulationRequirement):
        return [(-inf, inf)]
    subjects = (changes.ranges[kind].values() for kind in CLEARING_KINDS)
    return [span for changed in subjects for spans in changed for span in spans]


class Clearings:
    """Valid until an offer, a requirement or the curve changes."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._span = lru_cache(maxsize=512)(self._clear)

    def prices(self, period: Period) -> list[Table]:
        """Those of the unit's regulation zone, if it cleared."""
        if not self._concern(period):
            return []
        scope = Geography(self._store).regulation_zone(period.unit.zone or "")
        prices = self._span(period.start, period.end, period.edition)[0]
        return [prices[scope]] if scope in prices else []

    def caps(self, period: Period) -> Floats:
        """Each hour's capability and performance offers, where capped at cost. 3.2.2(b)."""
        caps = np.full((2, period.hours), np.nan)
        if not self._concern(period):
            return caps
        return self._span(period.start, period.end, period.edition)[1].get(period.unit.unit, caps)

    def _concern(self, period: Period) -> bool:
        return bool(self._store.subjects(RegulationRequirement) and period.regulating.any())

    def _clear(
        self, start: int, end: int, edition: Edition
    ) -> tuple[dict[str, Table], dict[str, Floats]]:
        prices: dict[str, list[Row]] = {}
        caps: dict[str, Floats] = {}
        edges = np.arange(start, end + 1, INTERVAL_S, dtype=float)
        for hour in cleared_hours(self._store, edges, edition):
            summary, scope = hour.summary(), hour.scope
            cleared: dict[PricedService, float | None] = {
                "regulation_capability": summary.capability_price,
                "regulation_performance": summary.performance_price,
                "marginal_benefits_factor": summary.marginal_benefits_factor,
            }
            for service, price in cleared.items():
                if price is not None:
                    row = ClearedPrice(
                        zone=scope,
                        service=service,
                        start=hour.start,
                        end=hour.start + HOUR_S,
                        price=price,
                    )
                    prices.setdefault(scope, []).append(row)
            for offer, award in zip(hour.offers, hour.awards(), strict=True):
                if award.offer == "capped":
                    own = caps.setdefault(offer.unit, np.full((2, (end - start) // HOUR_S), np.nan))
                    at_cost = (
                        clearing.cost_based_price(offer, edition.group(MarketRules)),
                        offer.performance_cost,
                    )
                    own[:, int(hour.start - start) // HOUR_S] = at_cost
        return {scope: Table.of(rows) for scope, rows in prices.items()}, caps
