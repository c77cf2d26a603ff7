"""From items to the lines that they add up to, and the parts in which those are charged."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import compress
from typing import TypeAlias

import numpy as np
from msgspec import Struct

from gridtally.models.arrays import Mask
from gridtally.models.clock import HOUR_S, operating_day
from gridtally.models.doubts import absent
from gridtally.models.results import CreditPart, Line, Result
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.period import Period

Draft: TypeAlias = tuple[Result, float, float]
"""A result, the watermark from which it is emitted, and the one from which it is final."""


class _Entry(Struct, frozen=True, gc=False):
    """What an item gives for one hour or day."""

    amount: Decimal | None
    missing: str
    section: str
    waits_s: int
    mw: float | None


def line_drafts(period: Period, items: Iterable[Item], complete_at: float = 0) -> list[Draft]:
    """No line is final before `complete_at`."""
    unit, drafts = period.unit, list[Draft]()
    by_name: dict[str, list[Item]] = defaultdict(list)
    for item in items:
        by_name[item.name].append(item)
    for name, group in by_name.items():
        for start, entry in _summed(period, group):
            line = Line(
                unit.unit,
                start,
                unit.billed_to,
                name,
                operating_day(start),
                entry.amount,
                entry.section,
                entry.missing,
            )
            drafts.append(_timed(period, line, entry, complete_at))
    return drafts


def part_drafts(period: Period, items: Iterable[Item], complete_at: float = 0) -> list[Draft]:
    unit, drafts = period.unit, list[Draft]()
    by_pool: dict[tuple[str, str, str], list[Item]] = defaultdict(list)
    for item in items:
        if item.category:
            by_pool[item.name, item.category, item.region].append(item)
    for pool, group in by_pool.items():
        for start, entry in _summed(period, group):
            part = CreditPart(
                unit.unit,
                start,
                unit.billed_to,
                *pool,
                operating_day(start),
                unit.zone or "",
                entry.mw,
                entry.amount,
                entry.missing,
            )
            drafts.append(_timed(period, part, entry, complete_at))
    return drafts


def missing_names(missing: dict[str, Mask], count: int) -> list[str]:
    """For each position, the names whose masks are true there."""
    joined = [""] * count
    if names := sorted(name for name, lacks in missing.items() if np.count_nonzero(lacks)):
        masks = np.array([missing[name] for name in names])
        for place in np.flatnonzero(masks.any(axis=0)).tolist():
            joined[place] = ";".join(compress(names, masks[:, place].tolist()))
    return joined


def _timed(period: Period, result: Result, entry: _Entry, complete_at: float) -> Draft:
    due_at = result.start + HOUR_S
    wait_s = period.edition.data.wait_s(bool(entry.missing and absent(entry.missing)))
    return result, due_at, max(due_at, complete_at) + entry.waits_s + wait_s


def _summed(period: Period, items: Sequence[Item]) -> Iterable[tuple[float, _Entry]]:
    if len(items) == 1:
        return _entries(period, items[0])
    by_start: dict[float, list[_Entry]] = defaultdict(list)
    for item in items:
        for start, entry in _entries(period, item):
            by_start[start].append(entry)
    return ((start, _sum(entries)) for start, entries in sorted(by_start.items()))


def _entries(period: Period, item: Item) -> Iterator[tuple[float, _Entry]]:
    """A day's item has one position, and so starts where its period does."""
    if not (places := item.listed.nonzero()[0].tolist()):
        return
    amounts, missing = item.amounts(), missing_names(item.missing, len(item.listed))
    for place in places:
        mw = None if item.mw is None else float(item.mw[place])
        entry = _Entry(amounts[place], missing[place], item.section, item.waits_s, mw)
        yield float(period.start + place * HOUR_S), entry


def _sum(entries: list[_Entry]) -> _Entry:
    """An amount that is not known is left out, and its `missing` says so."""
    if len(entries) == 1:
        return entries[0]
    amounts = [entry.amount for entry in entries if entry.amount is not None]
    mws = [entry.mw for entry in entries if entry.mw is not None]
    names = {name for entry in entries for name in entry.missing.split(";") if name}
    complete = any(amounts) or len(amounts) == len(entries)
    return _Entry(
        sum(amounts, Decimal("0.00")) if complete else None,
        ";".join(sorted(names)),
        "; ".join(dict.fromkeys(entry.section for entry in entries)),
        max(entry.waits_s for entry in entries),
        round(sum(mws), 3) if mws else None,
    )
