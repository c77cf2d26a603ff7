"""What PRD loads and their zones drew, and at what price. Loads come from the unit stage."""

from fractions import Fraction

import numpy as np

from gridtally.calculators.accounts.zones import zone_named
from gridtally.calculators.demand_dispatch import PRICE_RESPONSIVE
from gridtally.calculators.exact import ZERO, exact
from gridtally.calculators.steps import spanned
from gridtally.models.clock import HOUR_S, INTERVAL_S, floor_to
from gridtally.models.columns import subject_parts
from gridtally.models.facts import AreaLoad, Lmp, Row
from gridtally.models.facts.accounts import Load
from gridtally.models.results import Hour, Interval
from gridtally.streams import lookup
from gridtally.streams.market.spans import series_of
from gridtally.streams.store import Store


class Meters:
    def __init__(self, store: Store, *, whole_market: bool) -> None:
        self._store, self._whole_market = store, whole_market

    def hourly_mw(self, unit: str, hour: int) -> Fraction | None:
        """None unless the whole hour was metered."""
        for revision in self._store.latest(Hour, unit, hour, hour + HOUR_S):
            if (result := revision.counted) and result.mwh is not None and result.coverage == 1:
                return exact(result.mwh)
        return None

    def interval_mw(self, unit: str, start: int) -> Fraction | None:
        """On Kafka, only a price responsive unit's intervals reach this stage."""
        if lookup.unit_named(self._store, unit).kind == PRICE_RESPONSIVE:
            for revision in self._store.latest(Interval, unit, start, start + INTERVAL_S):
                if (result := revision.counted) and result.mw is not None:
                    return exact(result.mw)
        return None

    def highest_lmp(self, unit: str, start: float, end: float) -> tuple[float | None, bool]:
        """The highest real-time price at the unit's node, and whether every interval has one."""
        edges = np.arange(floor_to(start, INTERVAL_S), end + INTERVAL_S - 0.001, INTERVAL_S)
        pnode = lookup.unit_named(self._store, unit).pnode or ""
        facts = series_of(self._store, Lmp, pnode, edges).facts.where("market", "rt")
        lmps = spanned(facts, shortest_wins=True).over(edges).mean(facts["lmp"])
        given = lmps[~np.isnan(lmps)]
        return (round(float(given.max()), 6) if len(given) else None), len(given) == len(lmps)

    def zone_mw(self, zone: str, hour: int) -> Fraction | None:
        """`area_loads` comes first. The whole market can add up its `loads` instead."""
        given = self._summed(AreaLoad, "area", "mw", zone, hour)
        if given is None and self._whole_market:
            return self._summed(Load, "zone", "rt_mw", zone, hour)
        return given

    def _summed(
        self, kind: type[Row], place: str, field: str, zone: str, hour: int
    ) -> Fraction | None:
        edges, found = np.array([hour, hour + HOUR_S], float), list[float]()
        for subject in self._store.subjects(kind):
            if zone_named(subject_parts(kind, subject)[place]) == zone:
                series = series_of(self._store, kind, subject, edges)
                if len(series.facts):
                    found.append(float(series.pieces().mean(series.facts[field])[0]))
        if not found or np.isnan(found).any():
            return None
        return sum((exact(round(mw, 6)) for mw in found), ZERO)
