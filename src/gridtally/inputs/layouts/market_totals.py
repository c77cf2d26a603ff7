"""What PJM publishes of the whole market's settlement: uplift rates, and balancing ratios."""

import re
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.layouts.feed import feed, is_named, optional, reserve_zone
from gridtally.inputs.layouts.layout import Context, Layout, ParsedFacts, facts_of
from gridtally.inputs.layouts.periods import Periods
from gridtally.inputs.rows import FileRows
from gridtally.inputs.spelling.times import read_date
from gridtally.models.arrays import known
from gridtally.models.clock import INTERVAL_S, midnight
from gridtally.models.facts import AssessmentInterval
from gridtally.models.facts.pools import MarketRate

RATE_DATE = "operating_reserve_date"
_BALANCING = re.compile(r"(rto|east|west)balopres(dev|rel)[a-z]*rate")
"""A public client reads the deviation rates by these names. The reliability rates' are guessed."""
_POOLS = {"dev": "balancing_deviation", "rel": "balancing_reliability"}
_AREAS = ("area", "pai_area", "zone", "locale", "region", "location")


def uplift_rates(header: Heading, context: Context) -> Layout | None:
    """They are preliminary, and so of version 0: a row of your own outranks them."""
    pools = {cell: pool for cell in header.cells if (pool := _pool_of(cell))}
    if not (pools and header.has(RATE_DATE)):
        return None

    def facts(rows: FileRows) -> Iterator[ParsedFacts]:
        def midnights(later: int) -> object:
            style = rows.reader.style
            return rows.parsed(
                RATE_DATE, lambda t: midnight(read_date(t, style) + timedelta(later))
            )

        day = {"start": midnights(0), "end": midnights(1), "version": 0}
        for column, (name, scope) in pools.items():
            rates = rows.numbers(column, optional(MarketRate, "rate"))
            given = {"name": name, "scope": scope, "rate": rates, **day}
            yield facts_of(MarketRate, rows, given, known(rates))

    return Layout("PJM uplift rates", header.positions(RATE_DATE, *pools), facts, from_pjm=True)


def _pool_of(heading: str) -> tuple[str, str] | None:
    """East's and West's are taken as adders, which are paid on top of the RTO's rate."""
    if key(heading) == "daoperatingreserverate":
        return "da_operating_reserve", "RTO"
    if not (found := _BALANCING.fullmatch(key(heading))):
        return None
    region, pool = found[1], _POOLS[found[2]]
    return (pool, "RTO") if region == "rto" else (f"{pool}_adder", region.title())


def balancing_ratios(header: Heading, context: Context) -> Layout | None:
    """No public client shows this feed's columns, so it is known by the words in them.

    The whole market's rows are under `RTO`, apart from those that only declare the intervals.
    """
    ratios = [cell for cell in header.cells if re.search("bal(ancing)?ratio", key(cell))]
    named = [c for c in ratios if "prelim" not in key(c) and is_named(context, "final")]
    column = next((cell for cell in ratios if "final" in key(cell)), next(iter(named), None))
    if not (column and (area := header.first(*_AREAS))):
        return None

    def facts(rows: FileRows, periods: Periods) -> Iterator[ParsedFacts]:
        starts, areas = periods.read(rows)["start"], rows.texts(area)
        zones = areas._replace(values=[_zone(str(name or "")) for name in areas.values])
        values = rows.numbers(column, optional(AssessmentInterval, "balancing_ratio"))
        versions = np.array([zone != "RTO" for zone in zones.values], float)[zones.codes]
        given = {"zone": zones, "start": starts, "end": starts + INTERVAL_S, "version": versions}
        yield facts_of(AssessmentInterval, rows, given | {"balancing_ratio": values}, known(values))

    return feed("PJM final balancing ratios", header, context, [column, area], facts)


def _zone(area: str) -> str:
    if "rto" in area.lower():
        return "RTO"
    return "MAD" if "subzone" in key(area) else reserve_zone(area) or "RTO"
