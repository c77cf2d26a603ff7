"""An account's part in each pool: the cost, the rate, and how its quantity came about."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from gridtally.explain.market.energy import cite_position, intervals_of
from gridtally.explain.part import cite, cite_spans
from gridtally.explain.terms import Term, figure, traced
from gridtally.models.clock import HOUR_S, hour_ending
from gridtally.models.facts.accounts import (
    AgreedObligation,
    LocalRequest,
    ServiceTrade,
    Tier1Reduction,
)
from gridtally.models.money import dollars
from gridtally.streams.market import deviations
from gridtally.streams.market.book import Book
from gridtally.streams.market.pooling import Pooled
from gridtally.streams.market.shares import Step

_CITED = {
    "regulation_charge": (ServiceTrade,),
    "synchronized_reserve_charge": (ServiceTrade, AgreedObligation, Tier1Reduction),
    "non_synchronized_reserve_charge": (ServiceTrade, AgreedObligation),
    "scheduling_reserve_charge": (ServiceTrade,),
    "local_constraint_charge": (LocalRequest,),
}
_NETTING = {
    False: "Each interval's MW are added up; the hour is the sum of their sizes, over 12.",
    True: "The hour is the size of the sum of all these MW, over 12.",
}


def charge_working(pooled: Sequence[Pooled], account: str, hour: int) -> Iterator[str]:
    if not pooled or account not in pooled[0].book.row_of:
        return
    book, charge = pooled[0].book, pooled[0].charge
    row, period = book.row_of[account], hour if charge.period == "hour" else 0
    shown: set[int] = set()
    for each in (each for each in pooled if each.listed[row, period]):
        yield f"Pool {each.share.pool} in {each.share.scope} [{each.share.section}]"
        steps = [step for step in each.share.basis.steps if id(step) not in shown]
        shown.update(map(id, steps))
        lines = _hourly(steps, row, hour) if charge.period == "hour" else _summed(each, row)
        yield from (f"  {line}" for line in (*lines, *_amount(each, row, period)))
    charged = [dollars(int(each.cents[row, period])) for each in pooled if each.listed[row, period]]
    if len(charged) > 1 and any(charged):
        yield f"Charged in all = {' + '.join(map(str, charged))} = {sum(charged)}"
    yield f"In {hour_ending(book.starts[hour])}:"
    if any(each.share.basis.name == "deviations_mwh" for each in pooled):
        yield from (f"  {line}" for line in _deviations(book, account, hour))
    yield from (f"  {line}" for line in _facts(book, charge.item, account, hour))


def _hourly(steps: Sequence[Step], row: int, hour: int) -> Iterator[str]:
    for name, formula, inputs in steps:
        values = {key: v[row, hour] if v.ndim == 2 else v[hour] for key, v in inputs.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            term = traced(formula, **values)
        of_nothing = np.isnan(term.value) and not np.isnan([*values.values()]).any()
        yield f"{_label(name)} = {term.words}"
        yield f"  = {term.figures} = {figure(0 if of_nothing else round(term.value, 6))}"


def _summed(each: Pooled, row: int) -> Iterator[str]:
    basis = each.share.basis
    terms = basis.steps[-1].inputs if basis.steps else {basis.name: basis.values}
    words = " + ".join(map(_label, terms))
    yield f"{_label(basis.name)} = the {each.charge.period}'s sum of {words}"
    for hour in np.flatnonzero(basis.values[row]).tolist():
        figures = " + ".join(figure(values[row, hour]) for values in terms.values())
        yield f"  {hour_ending(each.book.starts[hour])}  {figures}"
    yield f"  = {figure(each.quantity[row, 0])}"


def _amount(each: Pooled, row: int, period: int) -> Iterator[str]:
    quantity, name = each.quantity[row, period], _label(each.share.basis.name)
    charged = "not known" if each.unknown[row, period] else dollars(int(each.cents[row, period]))
    if not each.book.whole_market:
        if (given := each.published_row(period)) >= 0:
            yield cite(each.book.published(each.share.pool, each.share.scope).facts.fact(given))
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


def _deviations(book: Book, account: str, hour: int) -> Iterator[str]:
    for netted in deviations.netted(book):
        terms = {name: mw[intervals_of(hour)] for name, mw in netted.terms.items()}
        terms = {name: mw for name, mw in terms.items() if mw.any()}
        if netted.account == account and (terms or netted.mwh[hour]):
            yield (
                f"{netted.kind.replace('_', ' ').capitalize()} deviation at {netted.location} "
                f"({netted.region}): {figure(netted.mwh[hour])} MWh"
            )
            for name, mw in terms.items():
                yield f"  {name}, MW in each interval: {' '.join(map(figure, mw))}"
            if terms:
                yield f"  {_NETTING[book.edition.dispatch.hourly]}"
            if netted.units:
                yield f"  See the explanation of {' and '.join(netted.units)}."


def _facts(book: Book, item: str, account: str, hour: int) -> Iterator[str]:
    start = book.starts[hour]
    for position in book.positions:
        if position.account == account:
            yield from cite_position(book, position, hour)
    for kind in _CITED.get(item, ()):
        for series in book.series(kind):
            facts = series.facts
            if series.names["account"] == account:
                if kind in (ServiceTrade, AgreedObligation):
                    facts = facts.where("service", item.removesuffix("_charge"))
                yield from cite_spans(facts, start, start + HOUR_S)


def _label(name: str) -> str:
    return Term.named(name, 0.0).words
