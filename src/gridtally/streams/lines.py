"""From items to the lines that they add up to, and the parts in which those are charged."""

from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from typing import Any, get_args

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask, otherwise
from gridtally.models.clock import HOUR_S, hour_number, operating_day
from gridtally.models.coded import Coded
from gridtally.models.doubts import waits_s
from gridtally.models.money import UNKNOWN
from gridtally.models.parameters.data import DataRules
from gridtally.models.results import CreditPart, Line, Result
from gridtally.models.results.base import Basis, Caution
from gridtally.models.results.batches import DraftBatch, ResultBatch
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item, Texts
from gridtally.streams.rules.periods import Period
from gridtally.streams.rules.working import missing_names

_FIRMEST_FIRST = get_args(Basis)
_OF_A_LINE = ("item", "unit", "start")
_OF_A_PART = (*_OF_A_LINE, "category", "region")


class _Amount(Result, frozen=True):
    """What an item gives a unit for one hour or day."""

    item: str
    amount: Decimal | None
    section: str
    missing: str
    quantity: float | None
    price: float | None
    basis: Basis
    caution: Caution
    category: str
    region: str
    mw: float | None
    daily: bool
    waits_s: int


def drafts_of(
    fleet: Fleet, items: Sequence[Item], data: DataRules, over: Period
) -> list[DraftBatch[Result]]:
    """Lines and then credit parts, of which none is final before the period `over` ends."""
    if not items:
        return [DraftBatch.of(kind, ()) for kind in (Line, CreditPart)]
    amounts = ResultBatch.joined(_Amount, [_amounts(fleet, item) for item in items])
    lines = _summed(amounts, _OF_A_LINE)
    parts = _summed(amounts.take(amounts["category"].each(bool, bool)), _OF_A_PART)
    units = dict(zip(fleet.names, fleet.units, strict=True))
    dates, day_ends = [operating_day(d[0]) for d in fleet.days], np.array(fleet.days)[:, 1]

    def drafts(kind: type[Result], of: ResultBatch[_Amount], **own: Any) -> DraftBatch[Result]:
        own |= {name: of[name] for name in kind.__struct_fields__ if hasattr(_Amount, name)}
        account = of["unit"].mapped(lambda name: units[name].billed_to)
        due_at = of["start"] + HOUR_S
        wait_s = of["waits_s"].each(float, float) + waits_s(of["missing"], data)
        days = day_ends.searchsorted(of["start"], "right")
        results = ResultBatch(kind, account=account, operating_day=Coded(dates, days), **own)
        return DraftBatch(results, due_at, (day_ends[days] if over == "day" else due_at) + wait_s)

    hours = ((lines["start"] - fleet.start) // HOUR_S).astype(np.int64)
    hours[lines["daily"].each(bool, bool)] = fleet.hours
    endings = Coded([*map(hour_number, fleet.hour_edges[:-1].tolist()), ""], hours)
    zones = parts["unit"].mapped(lambda name: units[name].zone or "")
    return [drafts(Line, lines, hour_ending=endings), drafts(CreditPart, parts, zone=zones)]


def _amounts(fleet: Fleet, item: Item) -> ResultBatch[_Amount]:
    """A day's item has one position, and so starts where its day does."""
    listed = item.listed
    rows, hours = np.nonzero(listed)
    if item.units is not None:
        rows = item.units[rows]
    elif len(listed) != len(fleet) * (len(fleet.days) if item.daily else 1):
        raise TypeError(f"{item.name} needs a row for each unit, and a day's item for each day too")
    if item.daily:
        rows, days = np.divmod(rows, len(fleet.days))
        hours = days * (fleet.hours // len(fleet.days))

    def numbers(values: Floats | None) -> Floats:
        return np.full(len(rows), np.nan) if values is None else at_lines(values)

    def texts(values: Texts) -> Coded | str:
        return values if isinstance(values, str) else Coded.of(at_lines(values).tolist())

    def at_lines(values: Any) -> Any:
        is_whole = values.shape == listed.shape
        return (values if is_whole else np.broadcast_to(values, listed.shape))[listed]

    basis: Any = item.basis
    if item.assumed is not None:
        basis = Coded([item.basis, "assumed"], at_lines(item.assumed).astype(np.int64))
    quantity, price = map(numbers, item.quantity_and_price)
    return ResultBatch(
        _Amount,
        unit=Coded(fleet.names, rows),
        start=fleet.hour_edges[hours],
        item=item.name,
        amount=item.cents,
        section=texts(item.section),
        missing=missing_names(item.lacking, listed),
        quantity=quantity,
        price=price,
        basis=basis,
        caution=item.caution,
        category=texts(item.pool),
        region=texts(item.region),
        mw=numbers(item.mw),
        daily=item.daily,
        waits_s=item.waits_s,
    )


def _summed(amounts: ResultBatch[_Amount], fields: tuple[str, ...]) -> ResultBatch[_Amount]:
    """One for each value of `fields`. Few share theirs with another."""
    order, repeats = _neighbours(amounts, fields)
    if not np.count_nonzero(repeats):
        return amounts
    shared = np.append(repeats, False) | np.append(False, repeats)
    firsts = np.flatnonzero(~np.append(False, repeats)[shared])
    sums = _sums(amounts.take(order[shared]), firsts)
    return ResultBatch.joined(_Amount, [amounts.take(np.sort(order[~shared])), sums])


def _neighbours(amounts: ResultBatch[_Amount], fields: Sequence[str]) -> tuple[Indices, Mask]:
    """An order that brings equal rows together, and whether each in it equals the next."""
    starts = amounts["start"]
    keys = ((starts - starts.min(initial=np.inf)) // HOUR_S).astype(np.int64)
    for column in (amounts[field] for field in fields if field != "start"):
        keys += column.ranks() * (keys.max(initial=0) + 1)
    order = keys.argsort(kind="stable")
    return order, np.diff(keys[order]) == 0


def _sums(parts: ResultBatch[_Amount], firsts: Indices) -> ResultBatch[_Amount]:
    """Of the parts from each of `firsts` to the next.

    An amount that is not known is left out, and `missing` says so. A sum has a quantity and a
    price only if just one of its parts pays anything.
    """
    sizes, is_known = np.diff(firsts, append=len(parts)), parts["amount"] != UNKNOWN
    cents = parts["amount"] * is_known
    paid = cents != 0
    paying = np.add.reduceat(paid, firsts, dtype=np.int64)
    paid[firsts[paying == 0]] = True
    payer = np.maximum.reduceat(np.arange(len(parts)) * paid, firsts)

    def greatest(field: str, values: Sequence[object], among: Mask | bool = True) -> Coded:
        ranks = parts[field].each(values.index, np.int64) * among
        return Coded(values, np.maximum.reduceat(ranks, firsts))

    def listed(field: str, join: Callable[[Iterable[str]], str]) -> Coded:
        each = [parts[field][firsts + np.minimum(place, sizes - 1)] for place in range(sizes.max())]
        return Coded.zipped(each).mapped(join)

    complete = (paying > 0) | np.logical_and.reduceat(is_known, firsts)
    mw = (
        np.add.reduceat(otherwise(parts["mw"], 0.0), firsts)
        + np.fmin.reduceat(parts["mw"], firsts) * 0
    )
    columns = {name: parts[name][firsts] for name in _Amount.__struct_fields__}
    columns |= {n: np.where(paying > 1, np.nan, parts[n][payer]) for n in ("quantity", "price")}
    columns |= {n: greatest(n, sorted(parts[n].values)) for n in ("caution", "waits_s")}
    columns |= {
        "amount": np.where(complete, np.add.reduceat(cents, firsts), UNKNOWN),
        "section": listed("section", lambda sections: "; ".join(dict.fromkeys(sections))),
        "missing": listed("missing", _all_missing),
        "basis": greatest("basis", _FIRMEST_FIRST, paid),
        "mw": np.array([round(each, 3) for each in mw.tolist()]),
    }
    return ResultBatch(_Amount, **columns)


def _all_missing(each: Iterable[str]) -> str:
    return ";".join(sorted({name for names in each for name in names.split(";") if name}))
