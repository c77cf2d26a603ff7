"""From items to the lines that they add up to, and the parts in which those are charged."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal
from functools import cache
from itertools import repeat
from typing import NamedTuple, get_args

import numpy as np

from gridtally.models.arrays import optional
from gridtally.models.clock import HOUR_S, hour_number, operating_day
from gridtally.models.doubts import absent
from gridtally.models.parameters.data import DataRules
from gridtally.models.results import CreditPart, Line
from gridtally.models.results.base import Basis, Caution
from gridtally.rules.declaring import Draft
from gridtally.rules.frames import Fleet
from gridtally.rules.items import Item
from gridtally.rules.working import missing_names

_FIRMEST_FIRST = get_args(Basis)


class _Amount(NamedTuple):
    """What an item gives a unit for one hour or day."""

    unit: int
    hour: int
    amount: Decimal | None
    section: str
    missing: str
    quantity: float | None
    price: float | None
    basis: Basis
    caution: Caution
    pool: str
    region: str
    mw: float | None
    waits_s: int


def drafts_of(
    fleet: Fleet, items: Iterable[Item], data: DataRules, complete_at: float
) -> list[Draft]:
    """Lines and credit parts, of which none is final before `complete_at`."""
    by_name: dict[str, list[Item]] = defaultdict(list)
    for item in items:
        by_name[item.name].append(item)
    day, starts = operating_day(fleet.start), fleet.hour_edges.tolist()
    hours = [hour_number(start) for start in starts]
    accounts, drafts = [unit.billed_to for unit in fleet.units], list[Draft]()

    due_at = [start + HOUR_S for start in starts]
    closed_at = [max(due, complete_at) for due in due_at]
    wait_s = cache(lambda missing: data.wait_s(bool(absent(missing))))

    def add(result: Line | CreditPart, each: _Amount) -> None:
        final_at = closed_at[each.hour] + each.waits_s + wait_s(each.missing)
        drafts.append((result, due_at[each.hour], final_at))

    for name, group in by_name.items():
        amounts = [each for item in group for each in _amounts(item)]
        endings = [""] if group[0].daily else hours
        alone = len(group) == 1 and group[0].units is None
        for each in amounts if alone else _summed(amounts, by_pool=False):
            whose = fleet.names[each.unit], starts[each.hour], accounts[each.unit], name
            figures = each.amount, each.section, each.missing, each.quantity, each.price
            fields = (*whose, day, *figures, each.basis, each.caution, endings[each.hour])
            add(Line(*fields), each)
        pooled = [each for each in amounts if each.pool]
        for each in pooled if alone else _summed(pooled, by_pool=True):
            whose = fleet.names[each.unit], starts[each.hour], accounts[each.unit], name
            zone = fleet.units[each.unit].zone or ""
            pool = each.pool, each.region, day, zone
            add(CreditPart(*whose, *pool, each.mw, each.amount, each.missing), each)
    return drafts


def _amounts(item: Item) -> Iterator[_Amount]:
    """A day's item has one position, and so starts where its day does."""
    rows, hours = np.nonzero(item.listed)

    def each(values: object) -> Iterable[object]:
        if not isinstance(values, np.ndarray):
            return repeat(values)
        listed = np.broadcast_to(values, item.listed.shape)[item.listed]
        return listed.tolist() if listed.dtype == object else optional(listed)

    basis = item.basis
    bases = (
        basis
        if item.assumed is None
        else np.where(item.assumed, "assumed", np.array(basis, object))
    )
    columns = (
        (rows if item.units is None else item.units[rows]).tolist(),
        hours.tolist(),
        item.amounts,
        each(item.section),
        missing_names(item.lacking, item.listed),
        *map(each, item.quantity_and_price),
        *map(each, (bases, item.caution, item.pool, item.region, item.mw, item.waits_s)),
    )
    return map(tuple.__new__, repeat(_Amount), zip(*columns, strict=False))


def _summed(amounts: list[_Amount], *, by_pool: bool) -> Iterator[_Amount]:
    groups: dict[object, list[_Amount]] = defaultdict(list)
    for each in amounts:
        groups[each.unit, each.hour, by_pool and (each.pool, each.region)].append(each)
    return (group[0] if len(group) == 1 else _sum(group) for group in groups.values())


def _sum(parts: list[_Amount]) -> _Amount:
    """An amount that is not known is left out, and `missing` says so.

    The sum has a quantity and a price only if just one of its parts pays anything.
    """
    amounts = [part.amount for part in parts if part.amount is not None]
    mws = [part.mw for part in parts if part.mw is not None]
    names = {name for part in parts for name in part.missing.split(";") if name}
    complete = any(amounts) or len(amounts) == len(parts)
    paid = [part for part in parts if part.amount] or parts[:1]
    return parts[0]._replace(
        amount=sum(amounts, Decimal("0.00")) if complete else None,
        section="; ".join(dict.fromkeys(part.section for part in parts)),
        missing=";".join(sorted(names)),
        quantity=paid[0].quantity if len(paid) == 1 else None,
        price=paid[0].price if len(paid) == 1 else None,
        basis=max((part.basis for part in paid), key=_FIRMEST_FIRST.index),
        caution=max(part.caution for part in parts),
        mw=round(sum(mws), 3) if mws else None,
        waits_s=max(part.waits_s for part in parts),
    )
