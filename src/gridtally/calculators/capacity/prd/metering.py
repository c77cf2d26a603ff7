"""What PRD loads and their zones drew in emergencies and tests, and at what price."""

from fractions import Fraction
from typing import Annotated, Any, NamedTuple

import numpy as np

from gridtally.calculators.accounts.spellings import one_for_each_zone
from gridtally.calculators.accounts.units import UnitNamed
from gridtally.models.clock import HOUR_S, INTERVAL_S, floor_to
from gridtally.models.columns import subject_parts
from gridtally.models.exact import ZERO, exact
from gridtally.models.facts import AreaLoad, Emergency, Lmp, Row
from gridtally.models.facts.accounts import Load
from gridtally.models.facts.prd import PrdTest
from gridtally.models.parameters.market import MarketRules
from gridtally.models.results import Hour, Interval
from gridtally.models.zones import zone_named
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import ResultLookup, SeriesLookup
from gridtally.streams.rules.reads import Results, Shared, Where
from gridtally.streams.rules.steps import spanned

_IN_EVENTS: dict[str, Any] = {
    "around": (Shared(Emergency), Shared(PrdTest)),
    "back_s": HOUR_S,
    "ahead_s": 2 * HOUR_S,
}
_INTERVALS = Results(Interval, Where("rule", ("price_responsive",)), **_IN_EVENTS)


class PrdMeters(NamedTuple):
    hours: ResultLookup[Hour]
    intervals: ResultLookup[Interval]
    lmps: SeriesLookup
    area_loads: SeriesLookup
    loads: SeriesLookup
    unit_named: UnitNamed
    whole_market: bool

    def hourly_mw(self, unit: str, hour: int) -> Fraction | None:
        """None unless the whole hour was metered."""
        for result in self.hours.of(unit, (hour, hour + HOUR_S)):
            if result.mwh is not None and result.coverage == 1:
                return exact(result.mwh)
        return None

    def interval_mw(self, unit: str, start: int) -> Fraction | None:
        """None unless the unit is of the kind `price_responsive`."""
        if self.unit_named(unit).kind == "price_responsive":
            for result in self.intervals.of(unit, (start, start + INTERVAL_S)):
                if result.mw is not None:
                    return exact(result.mw)
        return None

    def highest_lmp(self, unit: str, start: float, end: float) -> tuple[float | None, bool]:
        """The highest real-time price at the unit's node, and whether every interval has one."""
        edges = np.arange(floor_to(start, INTERVAL_S), end + INTERVAL_S - 0.001, INTERVAL_S)
        facts = self.lmps.of(self.unit_named(unit, start).pnode or "", edges).facts
        lmps = spanned(facts, shortest_wins=True).over(edges).mean(facts["lmp"])
        given = lmps[~np.isnan(lmps)]
        return (round(float(given.max()), 6) if len(given) else None), len(given) == len(lmps)

    def zone_mw(self, zone: str, hour: int) -> Fraction | None:
        """`area_loads` comes first. The whole market can add up its `loads` instead."""
        given = _summed(self.area_loads, (AreaLoad, "area", "mw"), zone, hour)
        if given is None and self.whole_market:
            return _summed(self.loads, (Load, "zone", "rt_mw"), zone, hour)
        return given


@rule("Schedule 6.1 K, L", "tariff", "hour", over="delivery_year")
def prd_meters(
    *,
    hours: Annotated[ResultLookup[Hour], Results(Hour, **_IN_EVENTS)],
    intervals: Annotated[ResultLookup[Interval], _INTERVALS],
    lmps: Annotated[SeriesLookup, Shared(Lmp, where=("market", "rt"), **_IN_EVENTS)],
    area_loads: Annotated[SeriesLookup, Shared(AreaLoad, **_IN_EVENTS)],
    loads: Annotated[SeriesLookup, Shared(Load, **_IN_EVENTS)],
    unit_named: UnitNamed,
    market: MarketRules,
) -> PrdMeters:
    return PrdMeters(hours, intervals, lmps, area_loads, loads, unit_named, market.whole_market)


def _summed(
    given: SeriesLookup, fields: tuple[type[Row], str, str], zone: str, hour: int
) -> Fraction | None:
    """`fields` are the kind of fact, and those of its fields that give the zone and the MW."""
    (kind, place, mw), edges = fields, np.array([hour, hour + HOUR_S], float)
    within = (s for s in given.subjects if zone_named(subject_parts(kind, s)[place]) == zone)
    found = [
        float(series.pieces().mean(series.facts[mw])[0])
        for series in one_for_each_zone((given.of(s, edges) for s in within), place, (mw,))
        if len(series.facts)
    ]
    if not found or np.isnan(found).any():
        return None
    return sum((exact(round(each, 6)) for each in found), ZERO)
