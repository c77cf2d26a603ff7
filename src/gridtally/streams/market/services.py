"""Who pays for regulation, and for non-synchronized and scheduling reserve."""

from collections.abc import Iterator

from gridtally.models.facts.accounts import ObligedService
from gridtally.models.results import Result
from gridtally.streams.market.book import Book
from gridtally.streams.market.obligations import in_each_scope
from gridtally.streams.market.shares import Share


def regulation(book: Book) -> Iterator[Share | Result]:
    items = [f"regulation_{part}_credit" for part in ("capability", "performance", "opportunity")]
    return _service(book, "regulation", items, "3.2.2(a)", "3.2.2(f)")


def non_synchronized_reserve(book: Book) -> Iterator[Share | Result]:
    if book.edition.reserve.non_synchronized:
        items, sections = ["non_synchronized_reserve_credit"], ("3.2.3A.001(a)", "3.2.3A.001(f)")
        yield from _service(book, "non_synchronized_reserve", items, *sections)


def scheduling_reserve(book: Book) -> Iterator[Share | Result]:
    return _service(book, "scheduling_reserve", ["scheduling_reserve_credit"], "3.2.3A.01(d)")


def _service(
    book: Book,
    service: ObligedService,
    items: list[str],
    section: str,
    above_price_section: str | None = None,
) -> Iterator[Share | Result]:
    """Obligations bear the clearing price, and purchases bear the rest. `items[0]` has the MW."""
    at_price = book.credits("clearing_price", items=items)
    above_price = book.credits("above_price", items=items)
    for scope in in_each_scope(book, service, [*at_price, *above_price]):
        credits = scope.credits(at_price)
        supplied = [credit for credit in credits if credit.item == items[0]]
        adjusted_mw = scope.adjusted(scope.mw_of(supplied))
        pools = [(str(service), section, credits, scope.basis(adjusted_mw))]
        purchased_mw = scope.purchased(adjusted_mw, supplied)
        if above_price_section:
            rest, basis = scope.credits(above_price), scope.basis(purchased_mw)
            pools.append((f"{service}_above_price", above_price_section, rest, basis))
        yield from scope.shares(*pools)
        yield from scope.results(book.matrix(), purchased_mw)
