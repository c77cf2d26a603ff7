"""An account's energy, congestion and losses, and the premium on its emergency energy."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from operator import itemgetter

import numpy as np

from gridtally.calculators.accounts.positions import EnergyPosition
from gridtally.calculators.energy import emergency
from gridtally.calculators.energy.account_lines import EnergyItem, energy_items
from gridtally.explain.market.workings import term_of
from gridtally.explain.part import cite_spans, clock
from gridtally.explain.terms import figure
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR
from gridtally.models.facts import Market
from gridtally.models.facts.accounts import Load, UnmeteredShare
from gridtally.models.money import as_dollars
from gridtally.models.results import Line
from gridtally.streams.market.sheet import PARTIES, MarketSheet
from gridtally.streams.rules.working import Worked


def energy_item(sheet: MarketSheet, account: str, name: str) -> EnergyItem | None:
    positions = _positions_of(sheet, account)
    items = energy_items(positions, sheet["node_prices"]) if positions else ()
    return next((item for item in items if item.name == name), None)


def energy_working(sheet: MarketSheet, line: Line, hour: int) -> tuple[Decimal | None, list[str]]:
    item = energy_item(sheet, line.account, line.item)
    if item is None:
        return None, []

    def dollars(injection_mw: Floats, **lmp: Floats) -> Floats:
        return injection_mw * item.part.price(**lmp)

    market: Market = "da" if line.item.startswith("da_") else "rt"
    mw = "day-ahead MW" if market == "da" else "real-time less day-ahead MW"
    lines = [f"Injection MW is {mw}, and is negative for a withdrawal."]
    inputs = dict(zip(("injection_mw", *item.part.fields), (item.mw, *item.prices), strict=True))
    for place, position in enumerate(_positions_of(sheet, line.account)):
        if position.held[intervals_of(hour)].any():
            own = {name: values[hour, intervals_of(place)] for name, values in inputs.items()}
            lines += _position(sheet, position, hour, market)
            lines += _integrated(sheet, hour, dollars, own)
    return as_dollars(item.cents())[hour], lines


def premium_working(sheet: MarketSheet, account: str, hour: int) -> Iterator[str]:
    for position in _positions_of(sheet, account):
        if position.emergency != "none" and position.held[intervals_of(hour)].any():
            inputs = emergency.premium_inputs(position, sheet["node_prices"])
            yield from _position(sheet, position, hour, "rt")
            of_hour = {name: values[intervals_of(hour)] for name, values in inputs.items()}
            yield from _integrated(sheet, hour, emergency.emergency_premium, of_hour)


def intervals_of(hour: int) -> slice:
    return slice(hour * INTERVALS_PER_HOUR, (hour + 1) * INTERVALS_PER_HOUR)


def _positions_of(sheet: MarketSheet, account: str) -> list[EnergyPosition]:
    return [position for position in sheet["energy_positions"] if position.account == account]


def _cite_position(sheet: MarketSheet, position: EnergyPosition, hour: int) -> Iterator[str]:
    """A metered account's load is its own, and is not shown to those that it serves."""
    start = sheet.frame.starts[hour]
    for table in position.sources:
        rows = cite_spans(table, start, start + HOUR_S)
        if table.kind in (Load, UnmeteredShare) and len(table):
            names = (getattr(table.fact(0), field, None) for field in PARTIES)
            rows = rows if position.account in names else []
        yield from rows


def _position(
    sheet: MarketSheet, position: EnergyPosition, hour: int, market: Market
) -> Iterator[str]:
    start = sheet.frame.starts[hour]
    yield f"{position.kind.replace('_', ' ').capitalize()} at {position.pnode or 'no pnode'}:"
    lmps = sheet["node_prices"].series(position.pnode).facts.where("market", market)
    for fact in (*_cite_position(sheet, position, hour), *cite_spans(lmps, start, start + HOUR_S)):
        yield f"  {fact}"


def _integrated(
    sheet: MarketSheet, hour: int, formula: Callable[..., Floats], inputs: dict[str, Floats]
) -> Iterator[str]:
    rows = np.array([*inputs.values()]).T
    step = Worked("", rows, formula, inputs)
    terms = [term_of(step, itemgetter(place)) for place in range(len(rows))]
    if (rows == rows[0]).all():
        yield f"  {terms[0].words} = {terms[0].figures} = {figure(terms[0].value)}"
        return
    yield f"  The sum over intervals of {terms[0].words}, over 12"
    for start, term in zip(sheet.frame.edges[intervals_of(hour)].tolist(), terms, strict=True):
        value = "left out" if np.isnan(term.value) else f"{term.figures} = {figure(term.value)}"
        yield f"    {clock(start)}  {value}"
    total = np.nansum([term.value for term in terms])
    yield f"  = {figure(total)} / 12 = {figure(total / INTERVALS_PER_HOUR)}"
