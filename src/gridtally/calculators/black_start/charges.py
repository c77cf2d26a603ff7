"""Who pays for black start: each zone's transmission users, and those outside any zone. 27."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated

import numpy as np

from gridtally.calculators.black_start.credits import CREDIT, REFUND, TEST, BlackStartMonth
from gridtally.calculators.black_start.formulas import non_zone_share
from gridtally.models.arrays import Floats
from gridtally.models.exact import exact, nearest_cent
from gridtally.models.facts.black_start import BlackStartUnit, TransmissionUse
from gridtally.models.grouping import by
from gridtally.models.results.black_start import BlackStartCredit
from gridtally.models.zones import zone_named
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.declarations import charge_of_pools
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.market.pools import RTO, Allocator, CostPool, Payment
from gridtally.streams.rules.reads import Credits, Shared

_SECTION = "Schedule 6A 27"
_NON_ZONE = ""
_TRANSFER = "non_zone_share"
_USE = "transmission_use_mw"


@charge_of_pools(
    "black_start_operating_reserve_charge",
    "3.2.3(h)",
    "tariff",
    "month",
    pools=("black_start_operating_reserve", "black_start_operating_reserve_non_zone"),
    pays=(TEST,),
    wherever=(BlackStartUnit, TransmissionUse),
)
def black_start_operating_reserve_charge(
    black_start_month: BlackStartMonth,
    scheduled: Annotated[list[Payment], Credits("black_start")],
    black_start_test_costs: list[Payment],
    transmission_use: dict[str, Allocator],
) -> Iterator[CostPool]:
    """3.2.3(d), (h): the cost of scheduling and testing black start units is shared alike."""
    month = black_start_month
    credits = [c._replace(zone=month.nominating_zone(c)) for c in scheduled if month.whole_market]
    credits += black_start_test_costs
    return _pools("black_start_operating_reserve", credits, transmission_use, month, expected=False)


@charge_of_pools(
    "black_start_charge",
    _SECTION,
    "tariff",
    "month",
    pools=("black_start", "black_start_non_zone"),
    pays=(CREDIT, REFUND),
    gives=(BlackStartCredit,),
    wherever=(BlackStartUnit, TransmissionUse),
)
def black_start_charge(
    black_start_month: BlackStartMonth, transmission_use: dict[str, Allocator]
) -> Iterator[CostPool | BlackStartCredit]:
    credits: list[Payment] = []
    for unit in black_start_month.units():
        earned, results = unit.earnings()
        credits += [*earned, *unit.refunds()]
        yield from results
    yield from _pools("black_start", credits, transmission_use, black_start_month, expected=True)


@rule(_SECTION, "tariff", "month")
def transmission_use(
    frame: MarketFrame, uses: Annotated[SeriesLookup, Shared(TransmissionUse)]
) -> dict[str, Allocator]:
    """By zone. Each day adds its peak contribution, or the mean of its hours' reservations."""
    firsts = np.array([frame.hour_of(start) for start, _ in frame.periods("day")])
    hours_in_day = np.diff(firsts, append=frame.hours)
    by_zone: dict[str, list[tuple[str, Floats]]] = {}
    for series in uses:
        mw = np.zeros(frame.hours)
        for _, part in series._replace(edges=frame.hour_edges).each("service"):
            hourly = part.pieces().spread(part.facts["mw"] - part.facts["curtailed_mw"])
            mw[firsts] += np.add.reduceat(hourly, firsts) / hours_in_day
        zone = zone_named(series.names["zone"])
        by_zone.setdefault(zone, []).append((series.names["account"], mw))
    return {zone: Allocator(_USE, frame.matrix(rows)) for zone, rows in by_zone.items()}


def _pools(
    pool: str,
    credits: list[Payment],
    uses: dict[str, Allocator],
    month: BlackStartMonth,
    *,
    expected: bool,
) -> Iterator[CostPool]:
    """The non-zone users' part of each zone's cost moves to a pool of their own."""
    by_zone = by(credits, lambda credit: credit.zone)
    totals = {zone: exact(round(float(use.values.sum()), 6)) for zone, use in uses.items()}
    outside, moved = totals.get(_NON_ZONE), list[Payment]()
    for zone in sorted(by_zone.keys() | (uses.keys() - {_NON_ZONE})):
        own = by_zone.get(zone, [])
        if own and outside and month.whole_market:
            cost = Fraction(sum(credit.cents or 0 for credit in own), 100)
            cents = nearest_cent(non_zone_share(cost, outside, sum(totals.values(), Fraction())))
            transfer = Payment(_TRANSFER, _TRANSFER, "", 0, cents)
            lacking = [transfer._replace(cents=None) for c in own if c.cents is None][:1]
            held = any(credit.provisional for credit in own)
            moved += [transfer._replace(provisional=held), *lacking]
            own = [*own, transfer._replace(cents=-cents)]
        allocator = uses[zone] if zone and zone in uses else Allocator(_USE, month.frame.matrix())
        yield CostPool(pool, zone, _SECTION, own, allocator, expected)
    if _NON_ZONE in uses:
        yield CostPool(f"{pool}_non_zone", RTO, _SECTION, moved, uses[_NON_ZONE], expected)
