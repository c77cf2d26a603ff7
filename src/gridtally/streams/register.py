"""Reading the register of units from a store, and dividing a unit's dollars among its owners."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from decimal import Decimal
from math import inf
from typing import Any, TypeAlias

import numpy as np
from msgspec.structs import replace

from gridtally.models import doubts
from gridtally.models.arrays import otherwise
from gridtally.models.clock import HOUR_S
from gridtally.models.columns import SEPARATOR
from gridtally.models.exact import largest_remainder
from gridtally.models.facts import Ownership, Row, Unit, UnitLocation
from gridtally.models.money import dollars
from gridtally.models.register import Owners, UnitRegister
from gridtally.models.results import CreditPart, Line
from gridtally.models.results.batches import Draft
from gridtally.models.rounding import NOISE
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item, text_at
from gridtally.streams.store import Store

KINDS: tuple[type[Row], ...] = (Ownership, UnitLocation)
Earnings: TypeAlias = dict[tuple[object, ...], dict[float, float]]
"""Dollars by the start of each hour: by unit, day and item, and by those with a pool and region."""


def registers(store: Store, names: Iterable[str]) -> dict[str, UnitRegister]:
    """By unit. One with no record has the defaults."""
    units, wanted = store.records(Unit), dict.fromkeys(names)
    ownership, locations = (_entries(store, kind, wanted) for kind in KINDS)
    return {
        name: UnitRegister(
            units.get(name) or Unit(unit=name), ownership.get(name, ()), locations.get(name, ())
        )
        for name in wanted
    }


def register_of(store: Store, name: str) -> UnitRegister:
    return registers(store, [name])[name]


def unit_of(subject: str) -> str:
    return subject.partition(SEPARATOR)[0]


def earnings(fleet: Fleet, items: Iterable[Item]) -> Earnings:
    """When the daily ones were earned. Of one that pays nothing, only the proportions count."""
    found = defaultdict[tuple[object, ...], Any](Counter)
    for item in (item for item in items if item.daily):
        for row in np.flatnonzero(item.listed[:, 0]).tolist():
            unit, (start, end) = fleet.unit_and_day(row if item.units is None else item.units[row])
            alike = np.ones((end - start) // HOUR_S)
            weights = alike if item.earned is None else otherwise(item.earned[row], 0)
            weights = weights if weights.any() else alike
            size = np.fmax(abs(item.dollars[row, 0]), NOISE) / weights.sum()
            hours = {start + HOUR_S * int(h): weights[h] * size for h in weights.nonzero()[0]}
            line = fleet.names[unit], start, item.name
            found[line].update(hours)
            found[*line, text_at(item.pool, row, 0), text_at(item.region, row, 0)].update(hours)
    return dict(found)


def owners_of(result: Line | CreditPart, register: UnitRegister, earned: Earnings) -> Owners:
    """Those of its hour; or, for a daily credit, those of the hours that earned it."""
    pool = (result.category, result.region) if isinstance(result, CreditPart) else ()
    hours = earned.get((result.unit, result.start, result.item, *pool))
    return register.owners_over(hours) if hours else register.owners(result.start)


def among_owners(
    drafts: Sequence[Draft], register: UnitRegister, earned: Earnings
) -> Sequence[Draft]:
    """One unit's drafts, with each line and credit part divided among its owners.

    Parts are divided first, so that an owner's line is still the sum of that owner's parts.
    """
    found: list[Draft] = []
    from_parts: dict[tuple[float, str], dict[str, Decimal]] = defaultdict(dict)
    for result, *times in sorted(drafts, key=lambda draft: isinstance(draft[0], Line)):
        if not isinstance(result, Line | CreditPart):
            found.append((result, times[0], times[1]))
            continue
        owners, parts = owners_of(result, register, earned), from_parts[result.start, result.item]
        amounts: Sequence[Decimal | None] = [None] * len(owners.shares)
        if result.amount is not None:
            amounts = shares = divided(result.amount, owners)
            if isinstance(result, CreditPart):
                for account, share in zip(owners.shares, shares, strict=True):
                    parts[account] = parts.get(account, dollars(0)) + share
            elif parts and sum(parts.values()) == result.amount:
                amounts = [parts.get(account, dollars(0)) for account in owners.shares]
        found += ((own, times[0], times[1]) for own in _owned(result, owners, amounts))
    return found


def divided(amount: Decimal, owners: Owners) -> list[Decimal]:
    """To the cent. An odd cent goes to the largest remainder, and then to the first name."""
    return list(map(dollars, largest_remainder(int(amount * 100), list(owners.shares.values()))))


def _owned(
    whole: Line | CreditPart, owners: Owners, amounts: Sequence[Decimal | None]
) -> Iterator[Line | CreditPart]:
    missing = whole.missing
    if owners.in_doubt:
        missing = ";".join(sorted(filter(None, (*missing.split(";"), doubts.OWNERSHIP))))
    for (account, fraction), amount in zip(owners.fractions().items(), amounts, strict=True):
        changed: dict[str, Any] = {"account": account, "amount": amount, "missing": missing}
        if isinstance(whole, CreditPart) and whole.mw is not None:
            changed["mw"] = round(whole.mw * fraction, 6)
        if isinstance(whole, Line) and whole.quantity is not None:
            changed["quantity"] = round(whole.quantity * fraction, 6)
        yield replace(whole, **changed)


def _entries(store: Store, kind: type[Row], names: Collection[str]) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    if subjects := [subject for subject in store.subjects(kind) if unit_of(subject) in names]:
        for table in store.tables(kind, subjects, -inf, inf):
            found.setdefault(unit_of(table.subject), []).extend(map(table.fact, range(len(table))))
    return found
