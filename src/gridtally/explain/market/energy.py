"""An account's energy, congestion and losses, and the credits that the market stage pays."""

from collections.abc import Callable, Iterator
from decimal import Decimal

import numpy as np

from gridtally.calculators.market.deviations import emergency_premium
from gridtally.explain.part import cite_spans, clock
from gridtally.explain.terms import figure, traced
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR
from gridtally.models.facts import Market
from gridtally.models.facts.accounts import Load, OtherCost, UnmeteredShare
from gridtally.models.results import Line
from gridtally.streams.market import emergency
from gridtally.streams.market.book import Book
from gridtally.streams.market.energy import EnergyItem, energy_items
from gridtally.streams.market.operating_reserve import OTHER_COSTS
from gridtally.streams.market.positions import Position


def energy_item(book: Book, account: str, name: str) -> EnergyItem | None:
    positions = book.positions_of.get(account)
    items = energy_items(book, positions) if positions else ()
    return next((item for item in items if item.name == name), None)


def energy_working(book: Book, line: Line, hour: int) -> tuple[Decimal | None, list[str]]:
    item = energy_item(book, line.account, line.item)
    if item is None:
        return None, []
    market: Market = "da" if line.item.startswith("da_") else "rt"
    mw = "day-ahead MW" if market == "da" else "real-time less day-ahead MW"
    lines = [f"Injection MW is {mw}, and is negative for a withdrawal."]
    inputs = dict(zip(("injection_mw", *item.part.fields), (item.mw, *item.prices), strict=True))
    for place, position in enumerate(book.positions_of[line.account]):
        if position.held[intervals_of(hour)].any():
            own = {name: values[hour, intervals_of(place)] for name, values in inputs.items()}
            lines += _position(book, position, hour, market)
            lines += _integrated(book, hour, lambda mw, *lmp: mw * item.part.price(*lmp), own)
    return item.amounts()[hour], lines


def paid_working(book: Book, line: Line, hour: int) -> Iterator[str]:
    for position in book.positions if line.item == emergency.PREMIUM else ():
        own = position.account == line.account and position.emergency != "none"
        if own and position.held[intervals_of(hour)].any():
            inputs = emergency.premium_inputs(book, position)
            yield from _position(book, position, hour, "rt")
            of_hour = {name: values[intervals_of(hour)] for name, values in inputs.items()}
            yield from _integrated(book, hour, emergency_premium, of_hour)
    for market in (market for market, (item, _) in OTHER_COSTS.items() if item == line.item):
        for series in book.series(OtherCost):
            if series.names["account"] == line.account:
                facts = series.facts.where("market", market)
                facts = facts.take(facts["start"] >= line.start)
                yield from cite_spans(facts, line.start, line.start + HOUR_S)


def intervals_of(hour: int) -> slice:
    return slice(hour * INTERVALS_PER_HOUR, (hour + 1) * INTERVALS_PER_HOUR)


def cite_position(book: Book, position: Position, hour: int) -> Iterator[str]:
    """A metered account's load is its own, and is not shown to those that it serves."""
    start = book.starts[hour]
    for table in position.sources:
        rows = cite_spans(table, start, start + HOUR_S)
        if table.kind in (Load, UnmeteredShare) and len(table):
            names = (getattr(table.fact(0), field, None) for field in ("account", "participant"))
            rows = rows if position.account in names else []
        yield from rows


def _position(book: Book, position: Position, hour: int, market: Market) -> Iterator[str]:
    start = book.starts[hour]
    yield f"{position.kind.replace('_', ' ').capitalize()} at {position.pnode or 'no pnode'}:"
    lmps = book.lmp_series(position.pnode).facts.where("market", market)
    for fact in (*cite_position(book, position, hour), *cite_spans(lmps, start, start + HOUR_S)):
        yield f"  {fact}"


def _integrated(
    book: Book, hour: int, formula: Callable[..., Floats], inputs: dict[str, Floats]
) -> Iterator[str]:
    rows = np.array([*inputs.values()]).T
    terms = [traced(formula, **dict(zip(inputs, row, strict=True))) for row in rows]
    if (rows == rows[0]).all():
        yield f"  {terms[0].words} = {terms[0].figures} = {figure(terms[0].value)}"
        return
    yield f"  The sum over intervals of {terms[0].words}, over 12"
    for start, term in zip(book.edges[intervals_of(hour)].tolist(), terms, strict=True):
        value = "left out" if np.isnan(term.value) else f"{term.figures} = {figure(term.value)}"
        yield f"    {clock(start)}  {value}"
    total = np.nansum([term.value for term in terms])
    yield f"  = {figure(total)} / 12 = {figure(total / INTERVALS_PER_HOUR)}"
