"""Who pays for operating reserve, reactive services and condensing. Manual 28 section 5.3."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from gridtally.calculators.market.allocation import exactly, nearest_cent
from gridtally.models.facts.accounts import LocalRequest, OtherCost
from gridtally.models.results import Result
from gridtally.streams.market import deviations, quantities
from gridtally.streams.market.book import Book, Credit
from gridtally.streams.market.geography import RTO
from gridtally.streams.market.shares import Basis, Share, by_scope, grouped

_DAY_AHEAD_CREDIT = "da_operating_reserve_credit"
OTHER_COSTS = {
    "da": ("other_da_operating_reserve_credit", "3.2.3(c)"),
    "rt": ("other_balancing_operating_reserve_credit", "3.2.3(g)"),
}


def day_ahead(book: Book) -> Iterator[Share]:
    credits = [*book.credits("day_ahead"), *_other_costs(book, "da"), *_carried_over(book)]
    basis = quantities.day_ahead_demand(book)
    yield Share("da_operating_reserve", RTO, "3.2.3(d)", credits, basis, expected=True)


def reliability(book: Book) -> Iterator[Share]:
    basis = partial(quantities.load_plus_exports, book, dynamic=True)
    yield from _regional(book, "balancing_reliability", book.credits("reliability"), basis)


def deviation(book: Book) -> Iterator[Share | Result]:
    netted, carried = deviations.netted(book), set(_carried_over(book))
    credits = [credit for credit in _deviation_credits(book) if credit not in carried]
    basis = partial(deviations.basis, book, netted)
    yield from _regional(book, "balancing_deviation", credits, basis)
    for at_location in netted:
        yield from at_location.results(book)


def local(book: Book) -> Iterator[Share]:
    """If several accounts asked for a unit, they pay by the hours for which each did."""

    def requested(unit: str) -> Basis:
        asked = (s for s in book.series(LocalRequest) if s.names["unit"] == unit)
        hours = ((s.names["account"], s.hours_held()) for s in asked)
        return Basis("hours_requested", book.matrix(hours))

    credits = grouped(book.credits("local"), lambda credit: credit.unit)
    yield from by_scope(book, "local_constraint", "Manual 28 5.3", credits, requested)


def condensing(book: Book) -> Iterator[Share]:
    credits = grouped(book.credits("condensing"), lambda _: RTO)
    basis = partial(quantities.load_plus_exports, book, dynamic=False)
    yield from by_scope(book, "condensing", "3.2.3(k)", credits, basis)


def reactive(book: Book) -> Iterator[Share]:
    credits = book.credits("reactive", "reactive_condensing", "interface")
    scheduled = [credit for credit in credits if credit.item == _DAY_AHEAD_CREDIT]
    others = [credit for credit in credits if credit.item != _DAY_AHEAD_CREDIT]
    yield from _zonal(book, "da_reactive_and_interface", "3.2.3(d)", scheduled)
    yield from _zonal(book, "reactive_services", "3.2.3B(l)", others)


def post_contingency(book: Book) -> Iterator[Share]:
    yield from _zonal(book, "post_contingency", "3.2.3C(d)", book.credits("post_contingency"))


def _zonal(book: Book, pool: str, section: str, credits: list[Credit]) -> Iterator[Share]:
    by_zone = grouped(credits, lambda credit: credit.zone)
    return by_scope(book, pool, section, by_zone, partial(quantities.zone_load, book))


def _regional(
    book: Book, pool: str, credits: list[Credit], basis: Callable[[str], Basis]
) -> Iterator[Share]:
    """Everyone pays the RTO rate, and a region's adder on top of it. 3.2.3(q)."""
    by_region = grouped(credits, partial(_region, book))
    yield Share(pool, RTO, "3.2.3(q)(ii)", by_region.pop(RTO, ()), basis(RTO), expected=True)
    yield from by_scope(book, f"{pool}_adder", "3.2.3(q)(i)", by_region, basis)


def _region(book: Book, credit: Credit) -> str:
    """zones.csv may move a unit's zone to the other region."""
    return RTO if credit.region == RTO else book.geography.of_zone(credit.zone).region


def _deviation_credits(book: Book) -> list[Credit]:
    return [*book.credits("deviation"), *_other_costs(book, "rt")]


def _carried_over(book: Book) -> list[Credit]:
    """Credits that no deviation bears join the day-ahead cost. 3.2.3(c)."""
    credits = _deviation_credits(book)
    if not (credits and book.whole_market and book.rules.unallocated_to_day_ahead):
        return []
    regions = {d.region for d in deviations.netted(book) if np.nansum(d.mwh) > 0}
    paying = regions | {RTO} if regions else regions
    return [credit for credit in credits if _region(book, credit) not in paying]


def _other_costs(book: Book, market: str) -> Iterator[Credit]:
    item, section = OTHER_COSTS[market]
    for series in book.series(OtherCost):
        facts, account = series.facts.where("market", market), series.names["account"]
        for start, amount in zip(facts["start"].tolist(), facts["amount"].tolist(), strict=True):
            if start >= book.start:
                cents, hour = nearest_cent(exactly(amount)), book.hour_of(start)
                yield Credit(item, "other", account, hour, cents, region=RTO, section=section)
