"""Who pays for black start: each zone's transmission users, and those outside any zone. 27."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from gridtally.calculators.accounts.zones import zone_named
from gridtally.calculators.black_start import non_zone_share
from gridtally.calculators.exact import exact
from gridtally.calculators.market.allocation import nearest_cent
from gridtally.models.arrays import Floats
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import Lmp, Unit
from gridtally.models.facts.black_start import (
    BlackStartLapse,
    BlackStartOwner,
    BlackStartTest,
    BlackStartUnit,
    TransmissionUse,
)
from gridtally.models.results import Result
from gridtally.streams.changes import Range
from gridtally.streams.market.black_start.credits import Month, nominating_zone
from gridtally.streams.market.book import Book, Credit
from gridtally.streams.market.geography import RTO
from gridtally.streams.market.jobs import Touched, ranges_of
from gridtally.streams.market.shares import Basis, Share, grouped
from gridtally.streams.market.terms import days_of, extents, overlap, terms
from gridtally.streams.store import Store

KINDS = (BlackStartUnit, BlackStartOwner, BlackStartTest, BlackStartLapse, TransmissionUse)
_SECTION = "Schedule 6A 27"
_NON_ZONE = ""
_TRANSFER = "non_zone_share"


def service(book: Book) -> Iterator[Share | Result]:
    credits: list[Credit] = []
    for unit in Month(book).units:
        earned, results = unit.earnings
        credits += [*earned, *unit.refunds()]
        yield from results
    yield from _shares(book, "black_start", credits, expected=True)


def operating_reserve(book: Book) -> Iterator[Share]:
    """3.2.3(d), (h): the cost of scheduling and testing black start units is shared alike."""
    month = Month(book)
    scheduled = book.credits("black_start") if book.whole_market else ()
    credits = [credit._replace(zone=nominating_zone(month, credit)) for credit in scheduled]
    credits += [credit for unit in month.units for credit in unit.test_credits()]
    return _shares(book, "black_start_operating_reserve", credits, expected=False)


def reach(store: Store, touched: Touched) -> list[Range]:
    """A test or a lapse bears on later months, and a later test on the month of a failure."""
    if not store.subjects(BlackStartUnit):
        return []
    if ranges_of(touched, BlackStartTest, BlackStartLapse, Unit):
        return extents(store, [BlackStartUnit])
    priced = ranges_of(touched, Lmp)
    tests = terms(store, BlackStartTest) if priced else []
    return overlap(priced, [(test.start, test.end) for test in tests if test.mwh])


def transmission_use(book: Book) -> dict[str, Basis]:
    """By zone. Each day adds its peak contribution, or the mean of its hours' reservations."""
    firsts = np.array([book.hour_of(start) for start, _ in days_of(book.start, book.end)])
    hours_in_day, edges = np.diff(firsts, append=book.hours), book.edges[::INTERVALS_PER_HOUR]
    by_zone: dict[str, list[tuple[str, Floats]]] = {}
    for series in book.series(TransmissionUse):
        mw = np.zeros(book.hours)
        for _, part in series._replace(edges=edges).each("service"):
            hourly = part.pieces().spread(part.facts["mw"] - part.facts["curtailed_mw"])
            mw[firsts] += np.add.reduceat(hourly, firsts) / hours_in_day
        zone = zone_named(series.names["zone"])
        by_zone.setdefault(zone, []).append((series.names["account"], mw))
    return {zone: Basis("transmission_use_mw", book.matrix(rows)) for zone, rows in by_zone.items()}


def _shares(book: Book, pool: str, credits: list[Credit], *, expected: bool) -> Iterator[Share]:
    """The non-zone users' part of each zone's cost moves to a pool of their own."""
    by_zone = grouped(credits, lambda credit: credit.zone)
    if not (by_zone or book.store.subjects(TransmissionUse)):
        return
    uses, nobody = transmission_use(book), Basis("transmission_use_mw", book.matrix())
    totals = {zone: exact(round(float(use.values.sum()), 6)) for zone, use in uses.items()}
    outside, moved = totals.get(_NON_ZONE), list[Credit]()
    for zone in sorted(by_zone.keys() | (uses.keys() - {_NON_ZONE})):
        own = by_zone.get(zone, [])
        if own and outside and book.whole_market:
            cost = Fraction(sum(credit.cents or 0 for credit in own), 100)
            cents = nearest_cent(non_zone_share(cost, outside, sum(totals.values(), Fraction())))
            # It names a unit, because a credit that names none is paid to its account.
            transfer = Credit(_TRANSFER, _TRANSFER, "", 0, cents, unit=_TRANSFER)
            lacking = [transfer._replace(cents=None) for c in own if c.cents is None][:1]
            held = any(credit.provisional for credit in own)
            moved += [transfer._replace(provisional=held), *lacking]
            own = [*own, transfer._replace(cents=-cents)]
        basis = uses.get(zone, nobody) if zone else nobody
        yield Share(pool, zone, _SECTION, own, basis, expected)
    if _NON_ZONE in uses:
        yield Share(f"{pool}_non_zone", RTO, _SECTION, moved, uses[_NON_ZONE], expected)
