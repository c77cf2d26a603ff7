"""What PJM has charged for a MWh of deviation, by its published rates."""

from statistics import fmean

from gridtally.calculators.accounts.geography import RTO, Geography, scope_named
from gridtally.models.arrays import known, otherwise, share
from gridtally.models.clock import DAY_S
from gridtally.models.columns import subject_parts
from gridtally.models.facts.pools import Location, MarketRate, Zone
from gridtally.streams.store import Store

RECENT_DAYS = 7
_OLDEST_S = 60 * DAY_S


def rate_between(store: Store, zone: str | None, start: float, end: float) -> float | None:
    """The mean of the last `RECENT_DAYS` rates there, with the adder of the zone's region."""
    region = Geography(store.records(Zone), store.records(Location)).of_zone(zone).region
    rates = _rates(store, "balancing_deviation", RTO, start, end)
    adders = _rates(store, "balancing_deviation_adder", region, start, end)
    latest = sorted(rates)[-RECENT_DAYS:]
    return round(fmean(rates[day] + adders.get(day, 0) for day in latest), 6) if latest else None


def recent_rate(store: Store, zone: str | None, now: float) -> float | None:
    return rate_between(store, zone, now - _OLDEST_S, now)


def _rates(store: Store, name: str, scope: str, start: float, end: float) -> dict[float, float]:
    """By each row's start."""
    named = ((s, subject_parts(MarketRate, s)) for s in store.subjects(MarketRate))
    own = [s for s, parts in named if (parts["name"], scope_named(parts["scope"])) == (name, scope)]
    found: dict[float, float] = {}
    for table in store.tables(MarketRate, own, start, end):
        rates = otherwise(table["rate"], share(table["cost"], table["quantity"]))
        used = known(rates) & (table.starts < end) & (table.ends > start)
        found |= dict(zip(table.starts[used].tolist(), rates[used].tolist(), strict=True))
    return found
