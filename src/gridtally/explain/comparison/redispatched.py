"""Two sets of inputs, each with its units redispatched, so that the model's own error cancels."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from itertools import pairwise

import numpy as np

from gridtally.explain.comparison.totals import ComparedTotals
from gridtally.explain.counterfactual.overlay import Overlay
from gridtally.explain.counterfactual.redispatch import answerable_hours, is_modelled, redispatch
from gridtally.explain.counterfactual.sheets import HourlyLines, on_store, sheets, whole_lines
from gridtally.explain.what_if import with_score
from gridtally.inputs.problems import some
from gridtally.ledger.connection import Ledger
from gridtally.ledger.state import LedgerState
from gridtally.ledger.store import LedgerStore
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, previous
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.editions import Rulebook
from gridtally.streams.batching import Hours
from gridtally.streams.register import registers
from gridtally.streams.store import Store
from gridtally.streams.unit_sheet import UnitSheet

COST = "running_cost"
"""The item under which fuel is set against revenue."""
_OF_EVENTS = "synchronized_reserve_shortfall_charge", "synchronized_reserve_penalty"
"""The model does not answer reserve events."""


def compare_redispatched(
    db: Ledger,
    new: Store,
    rulebook: Rulebook,
    days: Mapping[str, Collection[Hours]],
    totals: ComparedTotals,
) -> list[str]:
    """Returns what should be said of the figures."""
    units = {name: register.unit for name, register in registers(new, days).items()}
    modelled = {name: own for name, own in days.items() if is_modelled(units[name])}
    old, state = LedgerStore(db), LedgerState(db)
    left_out, uncosted = Counter[str](), Counter[str]()
    for after in sheets(new, rulebook, modelled):
        before, names = on_store(after, old, state), after.fleet.names
        hours = answerable_hours(before) & answerable_hours(after)
        asked = after.fleet.overlap(*totals.span)  # the other hours may be another owner's
        active = any_in_hour(asked & (before["online"].on | (before["schedule"].day_ahead_mw > 0)))
        left_out.update(dict(zip(names, (active & ~hours).sum(axis=1).tolist(), strict=True)))
        sides = [_redispatched(sheet, hours) for sheet in (before, after)]
        costs = np.where(any_in_hour(asked), [sheet[COST] for sheet in sides], 0.0)
        is_costed = np.asarray(~np.isnan(costs).any(axis=(0, 2)))
        more = _at_offer(before, sides[1], asked) - _at_offer(before, sides[0], asked)
        uncosted.update({names[row]: round(more[row]) for row in np.flatnonzero(~is_costed)})
        _add(totals, sides, np.where(is_costed[:, None], costs, 0.0))
        for sheet in (before, *sides):
            sheet.release()
    return list(_notes(days.keys() - modelled.keys(), +left_out, uncosted))


def _redispatched(sheet: UnitSheet, hours: Mask) -> UnitSheet:
    """It regulates as well as it really did."""
    redispatch(store := Overlay(sheet.store), sheet, hours)
    if not sheet["regulating"].during.any():
        return on_store(sheet, store)
    return with_score(on_store(sheet, store), sheet["regulation_scores"].hours.accuracy)


def _at_offer(offered: UnitSheet, ran: UnitSheet, asked: Mask) -> Floats:
    """By unit: the dollars that one sheet's offer asks for another's runs."""
    offers, on = offered["offers"], ran["online"].on & asked
    rate = offers.curve().cost(ran["energy"].mw) + each_interval(offers.no_load)
    starts = ran["cooling"].real_time.start_cost(offers).values * previous(ran["online"].off)
    return np.asarray(np.nansum((rate / INTERVALS_PER_HOUR + starts) * on, axis=1))


def _add(totals: ComparedTotals, sides: list[UnitSheet], costs: Floats) -> None:
    fleet, lines = sides[0].fleet, list(map(whole_lines, sides))
    for own, cost in zip(lines, costs, strict=True):
        own[COST].cents[:] = np.rint(cost * -100)
    items = {*lines[0], *lines[1]} - {*_OF_EVENTS}
    for row, (unit, register) in enumerate(registers(sides[1].store, fleet.names).items()):
        sales = fleet.hour_edges.searchsorted([*register.changes(), *totals.span]).tolist()
        for first, stop in pairwise(
            sorted({0, fleet.hours, *np.minimum(sales, fleet.hours).tolist()})
        ):
            if not totals.span[0] <= (start := fleet.hour_edges[first]) < totals.span[1]:
                continue
            for item in items:
                old, new = (
                    HourlyLines._make(v[row, first:stop] for v in own[item]) for own in lines
                )
                if old.cents.any() or new.cents.any():
                    totals.add(unit, item, register.owners(start), old, new)


def _notes(unmodelled: set[str], left_out: Counter[str], uncosted: Counter[str]) -> Iterator[str]:
    yield (
        "Both sides are estimates. Each unit is redispatched as a price taker that knows the "
        "prices ahead, on its old offer and on its new one. Prices are taken as given, though "
        "another offer could have moved them."
    )
    if unmodelled:
        yield (
            "Redispatch is not modelled for storage, hydro or demand, so these are left out: "
            f"{some(unmodelled)}."
        )
    if left_out:
        yield (
            f"{left_out.total():,} hours in which a unit ran or was awarded are left out, for want "
            f"of an offer or a price: {some(left_out)}."
        )
    if uncosted:
        change = "burned {} more" if uncosted.total() > 0 else "saved {}"
        yield (
            f"With no fuel_costs or cost-based offer, these are before fuel: {some(uncosted)}. "
            "If the old offer is what running costs, they would have "
            f"{change.format(f'${abs(uncosted.total()):,}')}."
        )
