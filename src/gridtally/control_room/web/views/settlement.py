"""Dollars by account, then item, then hour, then line.

The ledger is ordered by unit, so a day's totals cost a pass over that day. They are kept until the
day's lines change, and a month is the sum of its days.
"""

import asyncio
import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from msgspec import Struct

from gridtally.billing.bills.scores import Confirmations, confirmations
from gridtally.calculators.line_periods import Grain, grain_of
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.common import Paging
from gridtally.ledger import database
from gridtally.ledger.connection import Wanted
from gridtally.ledger.line_totals import closing_runs, line_totals
from gridtally.models.clock import format_utc, midnight, operating_day
from gridtally.models.errors import UserError
from gridtally.models.money import dollars
from gridtally.models.results import Line
from gridtally.streams.ranges import Range

Level: TypeAlias = Literal["account", "item", "start", "unit"]
Figures: TypeAlias = list[int | None]
"""As `line_totals` gives them."""

_WARM_DAYS = 35
_FIGURES = 14
_BY_BASIS = {"reported": (8, 12), "assumed": (9, 13)}
"""The places, among the figures, of the lines and the cents that rest on each."""


class Total(Struct, kw_only=True):
    """A line is `revised` if its amount changed after it was final, or if it was added after its
    hour was. `provisional`, `final` and `revised` add up to `lines`."""

    name: str
    """The account, the item, the start in UTC, or the unit."""
    amount: Decimal | None
    provisional_amount: Decimal
    revised_by: Decimal
    """The change since first final, with the lines that were added and withdrawn."""
    lines: int
    provisional: int
    final: int
    revised: int
    incomplete: int
    """How many lack an input."""
    withdrawn: int
    """How many more lines were once final, and count no longer."""
    reported: int
    assumed: int
    """How many with dollars rest on a rule whose text we have not read, by their `basis`."""
    cautioned: int
    """How many rest on rules that PJM did not, or may not, use on their day."""
    doubtful: int
    """How many with dollars carry a doubt, as an estimate does."""
    reported_amount: Decimal
    assumed_amount: Decimal
    """The parts of `amount` that rest on such rules."""


class LineTerms(Struct):
    quantity: float | None
    price: float | None


class SettlementShown(Struct):
    first_day: date
    last_day: date
    level: Level
    items: list[Total]
    total: int
    offset: int
    sum: Total
    period: Grain | None
    """What each line of the chosen item is for."""
    monthly: list[Total]
    """Lines for the whole of a month that began before `first_day`. They are not in `sum`."""
    terms: dict[str, LineTerms]
    """By unit, where each row is one line."""


class Drill(NamedTuple):
    account: str | None = None
    item: str | None = None
    start: float | None = None


class ItemDay(NamedTuple):
    units: list[str]
    figures: Figures


class DayTotals(NamedTuple):
    closed_in: dict[int, int]
    accounts: dict[str, Figures]
    items: dict[str, dict[str, ItemDay]]
    """By account."""


async def settlement(
    room: Room, scope: Scope, first: date, last: date, drill: Drill, paging: Paging
) -> SettlementShown:
    level: Level = "account" if drill.account is None else "item"
    rows: list[tuple[str, Figures]] = []
    monthly: list[tuple[str, Figures]] = []
    if drill.item is not None:
        level = "start" if drill.start is None else "unit"
        rows = await _of_item(room, scope, first, last, drill)
    else:
        for day in _days(first, last):
            totals = await day_totals(room, day)
            if drill.account is None:
                rows += (row for row in totals.accounts.items() if scope.sees(row[0]))
            else:
                rows += _of_items(totals, scope, drill.account)
        if first.day > 1:
            totals = await day_totals(room, first.replace(day=1))
            monthly = list(_monthly(totals, scope, drill.account))
    page = paging.of(_totals(rows))
    terms = await asyncio.to_thread(_terms, room.out, drill, rows) if level == "unit" else {}
    everything = _total("", [figures for _, figures in rows])
    period = None if drill.item is None else grain_of(drill.item)
    return SettlementShown(
        first, last, level, page.items, page.total, page.offset, everything, period,
        _totals(monthly), terms,
    )  # fmt: skip


async def revised_days(room: Room, scope: Scope, account: str | None) -> list[Total]:
    """The recent operating days that have changed since they were final, the latest first."""
    found = []
    for day in _recent(room):
        accounts = (await day_totals(room, day)).accounts
        seen = [f for name, f in accounts.items() if scope.sees(name) and account in (None, name)]
        found.append(_total(day.isoformat(), seen))
    return [total for total in found if total.revised or total.withdrawn]


async def day_totals(room: Room, day: date) -> DayTotals:
    known = confirmations(room.out, room.rulebook)
    version = hash((room.day_version(day), frozenset(known.rules)))
    kept = room.day_totals.get(day)
    if kept is None or kept[0] != version:
        work = asyncio.to_thread(_by_account, room.out, day, known)
        kept = room.day_totals[day] = version, asyncio.ensure_future(work)
    try:
        found: DayTotals = await asyncio.shield(kept[1])
    except Exception:
        room.day_totals.pop(day, None)
        raise
    return found


async def keep_warm(room: Room) -> None:
    """Work out the last month's totals before anyone asks, newest first."""
    while True:
        await asyncio.sleep(1)
        if room.trouble is None and room.now:
            for day in _recent(room):
                with suppress(UserError, sqlite3.Error):  # the feed reports a ledger that has gone
                    await day_totals(room, day)
            await asyncio.sleep(15)


def _recent(room: Room) -> list[date]:
    return [operating_day(room.now) - timedelta(age) for age in range(_WARM_DAYS)]


def _of_items(totals: DayTotals, scope: Scope, account: str) -> list[tuple[str, Figures]]:
    items = totals.items.get(account, {}) if scope.sees(account) else {}
    return [(item, day.figures) for item, day in items.items()]


def _monthly(totals: DayTotals, scope: Scope, account: str | None) -> Iterator[tuple[str, Figures]]:
    for name in totals.items if account is None else [account]:
        for item, figures in _of_items(totals, scope, name):
            if grain_of(item) == "month":
                yield name if account is None else item, figures


async def _of_item(
    room: Room, scope: Scope, first: date, last: date, drill: Drill
) -> list[tuple[str, Figures]]:
    """By start, or for one start by unit."""
    assert drill.account is not None
    assert drill.item is not None
    if not scope.sees(drill.account):
        return []
    if drill.start is not None:
        first = last = operating_day(drill.start)
    elif grain_of(drill.item) == "month":
        first = first.replace(day=1)
    units, closed_in = set[str](), dict[int, int]()
    for day in _days(first, last):
        totals = await day_totals(room, day)
        if found := totals.items.get(drill.account, {}).get(drill.item):
            units.update(found.units)
            closed_in |= totals.closed_in
    span = _span(first, last) if drill.start is None else (drill.start, drill.start + 1)

    def read() -> list[list[Any]]:
        by = ["start" if drill.start is None else "unit"]
        with database.reading(room.out) as db:
            return line_totals(db, by, span, closed_in, units, drill.account, drill.item)

    known, found_rows = confirmations(room.out, room.rulebook), []
    for name, _, *figures in await asyncio.to_thread(read):
        shown, day = (
            (format_utc(name), operating_day(name)) if drill.start is None else (name, first)
        )
        found_rows.append((shown, _less_confirmed(figures, drill.item, day, known)))
    return found_rows


def _less_confirmed(figures: Figures, item: str, day: date, known: Confirmations) -> Figures:
    """A rule that the user's bills have confirmed no longer counts as reported or assumed."""
    confirmed = (own for basis, own in _BY_BASIS.items() if known.basis(item, basis, day) != basis)
    cleared = set[int]().union(*confirmed)
    return [0 if place in cleared else figure for place, figure in enumerate(figures)]


def _terms(out: Path, drill: Drill, rows: list[tuple[str, Figures]]) -> dict[str, LineTerms]:
    assert drill.start is not None
    where: dict[str, Wanted] = {
        "unit": [name for name, _ in rows],
        "account": drill.account,
        "item": drill.item,
    }
    with database.reading(out) as db:
        found = db.rows(
            Line, ("unit", "quantity", "price"), drill.start, drill.start + 1, where=where
        )
        return {unit: LineTerms(*terms) for unit, *terms in found}


def _by_account(out: Path, day: date, known: Confirmations) -> DayTotals:
    span, items = _span(day, day), defaultdict[str, dict[str, ItemDay]](dict)
    with database.reading(out) as db:
        closed_in = closing_runs(db, span)
        rows = line_totals(db, ["account", "item"], span, closed_in, db.units_with(Line))
    for account, item, units, *figures in rows:
        items[account][item] = ItemDay(units, _less_confirmed(figures, item, day, known))
    accounts = {name: _added(each.figures for each in own.values()) for name, own in items.items()}
    return DayTotals(closed_in, accounts, dict(items))


def _added(rows: Iterable[Figures]) -> Figures:
    """A sum is not known if none of its parts is."""
    columns = list(zip(*rows, strict=True)) or [()] * _FIGURES
    known = ([figure for figure in column if figure is not None] for column in columns)
    return [sum(column) if column else None for column in known]


def _days(first: date, last: date) -> Iterator[date]:
    return (first + timedelta(days) for days in range((last - first).days + 1))


def _span(first: date, last: date) -> Range:
    return midnight(first), midnight(last + timedelta(1))


def _totals(rows: Iterable[tuple[str, Figures]]) -> list[Total]:
    grouped: dict[str, list[Figures]] = defaultdict(list)
    for name, figures in rows:
        grouped[name].append(figures)
    return [_total(name, grouped[name]) for name in sorted(grouped)]


def _total(name: str, figures: list[Figures]) -> Total:
    cents, *rest = _added(figures)
    provisional_cents, revised_cents, lines, provisional, revised, *counts = (n or 0 for n in rest)
    incomplete, withdrawn, reported, assumed, cautioned, doubtful, *by_basis = counts
    return Total(
        name=name,
        amount=None if cents is None else dollars(cents),
        provisional_amount=dollars(provisional_cents),
        revised_by=dollars(revised_cents),
        lines=lines,
        provisional=provisional,
        final=lines - provisional - revised,
        revised=revised,
        incomplete=incomplete,
        withdrawn=withdrawn,
        reported=reported,
        assumed=assumed,
        cautioned=cautioned,
        doubtful=doubtful,
        reported_amount=dollars(by_basis[0]),
        assumed_amount=dollars(by_basis[1]),
    )
