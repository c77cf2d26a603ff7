"""An account's part in each pool: the cost, the rate, and how its quantity came about."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from gridtally.calculators.dispatch.netting import NettedDeviation
from gridtally.explain.market.energy import intervals_of
from gridtally.explain.market.workings import term_of
from gridtally.explain.part import cite, cite_spans
from gridtally.explain.terms import figure, label_of
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S, hour_ending
from gridtally.models.money import dollars
from gridtally.streams.market.sheet import PARTIES, MarketSheet
from gridtally.streams.rules.market.allocation import Allocation
from gridtally.streams.rules.market.declarations import Charge
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.working import Worked

_NETTING = {
    False: "Each interval's MW are added up; the hour is the sum of their sizes, over 12.",
    True: "The hour is the size of the sum of all these MW, over 12.",
}


def charge_working(sheet: MarketSheet, charge: Charge, account: str, hour: int) -> Iterator[str]:
    allocations: list[Allocation] = sheet[charge.name].allocations
    if not allocations or account not in sheet.frame.row_of:
        return
    row, period = sheet.frame.row_of[account], int(allocations[0].period_of_hour[hour])
    own, shown = [each for each in allocations if each.listed[row, period]], set[int]()
    for each in own:
        yield f"Pool {each.pool.name} in {each.pool.scope} [{each.pool.section}]"
        steps = [step for step in each.pool.allocator.steps if id(step) not in shown]
        shown.update(map(id, steps))
        lines = _hourly(steps, row, hour) if charge.every == "hour" else _summed(each, row)
        yield from (f"  {line}" for line in (*lines, *_amount(each, row, period)))
    charged = [dollars(int(each.cents[row, period])) for each in own]
    if len(charged) > 1 and any(charged):
        yield f"Charged in all = {' + '.join(map(str, charged))} = {sum(charged)}"
    yield f"In {hour_ending(sheet.frame.starts[hour])}:"
    if any(each.pool.allocator.name == "deviations_mwh" for each in allocations):
        yield from (f"  {line}" for line in _deviations(sheet, account, hour))
    yield from (f"  {line}" for line in _facts(sheet, charge, account, hour))


def _hourly(steps: Sequence[Worked], row: int, hour: int) -> Iterator[str]:
    def value_of(values: Floats) -> float:
        value: float = values[row, hour] if values.ndim == 2 else values[hour]
        return value

    for step in steps:
        with np.errstate(divide="ignore", invalid="ignore"):
            term = term_of(step, value_of)
        all_known = not np.isnan([*map(value_of, step.inputs.values())]).any()
        of_nothing = np.isnan(term.value) and all_known
        yield f"{label_of(step.label)} = {term.words}"
        yield f"  = {term.figures} = {figure(0 if of_nothing else round(term.value, 6))}"


def _summed(each: Allocation, row: int) -> Iterator[str]:
    allocator = each.pool.allocator
    terms = allocator.steps[-1].inputs if allocator.steps else {allocator.name: allocator.values}
    words = " + ".join(map(label_of, terms))
    yield f"{label_of(allocator.name)} = the {each.every}'s sum of {words}"
    for hour in np.flatnonzero(allocator.values[row]).tolist():
        figures = " + ".join(figure(values[row, hour]) for values in terms.values())
        yield f"  {hour_ending(each.frame.starts[hour])}  {figures}"
    yield f"  = {figure(each.quantity[row, 0])}"


def _amount(each: Allocation, row: int, period: int) -> Iterator[str]:
    quantity, name = each.quantity[row, period], label_of(each.pool.allocator.name)
    charged = "not known" if each.unknown[row, period] else dollars(int(each.cents[row, period]))
    if not each.published.whole_market:
        if (given := each.published_rows[period]) >= 0:
            yield cite(each.published_facts.fact(given))
        rate = figure(each.published_rate(period))
        yield f"Charge = {name} × published rate = {figure(quantity)} × {rate} = {charged}"
        return
    by_item = Counter[str]()
    for credit in each.credits[period]:
        by_item[credit.item] += credit.cents or 0
    cost, total = dollars(each.cost_cents(period)), each.total(period)
    parts = " + ".join(f"{item} {dollars(cents)}" for item, cents in sorted(by_item.items()))
    yield f"Cost = {parts} = {cost}"
    exact = figure(round(float(cost) * quantity / float(total), 6)) if total > 0 else "0"
    yield f"Charge = cost × {name} / the market's total"
    yield f"  = {cost} × {figure(quantity)} / {figure(total)} = {exact}"
    yield f"  = {charged}, by largest remainder"


def _deviations(sheet: MarketSheet, account: str, hour: int) -> Iterator[str]:
    found: list[NettedDeviation] = sheet["netted_deviations"]
    for netted in (netted for netted in found if netted.account == account):
        terms = {name: mw[intervals_of(hour)] for name, mw in netted.terms.items()}
        terms = {name: mw for name, mw in terms.items() if mw.any()}
        if terms or netted.mwh[hour]:
            yield (
                f"{netted.kind.replace('_', ' ').capitalize()} deviation at {netted.location} "
                f"({netted.region}): {figure(netted.mwh[hour])} MWh"
            )
            for name, mw in terms.items():
                yield f"  {name}, MW in each interval: {' '.join(map(figure, mw))}"
            if terms:
                yield f"  {_NETTING[sheet.edition.dispatch.hourly]}"
            if netted.share != 1:
                yield f"  That is the account's {netted.share * 100:g}% of what the units deviated."
            if netted.units:
                yield f"  See the explanation of {' and '.join(netted.units)}."


def _facts(sheet: MarketSheet, charge: Charge, account: str, hour: int) -> Iterator[str]:
    """Whatever the charge declares that it reads, and that names the account."""
    start, reads = sheet.frame.starts[hour], (path.read for path in sheet.rules.paths(charge))
    of_frame = {read for read in reads if isinstance(read, Shared) and read.form == "series"}
    of_frame = {read for read in of_frame if not read.around}
    for read in sorted(of_frame, key=lambda read: read.kind.NAME):
        if any(field in read.kind.__struct_fields__ for field in PARTIES):
            for series in sheet.read(read):
                if account in map(series.names.get, PARTIES):
                    yield from cite_spans(series.facts, start, start + HOUR_S)
