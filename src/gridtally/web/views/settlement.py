"""Dollars by account, then item, then hour, then line.

The ledger is ordered by unit, so a day's totals cost a pass over that day. They are kept until the
day's lines change, and a month is the sum of its days.
"""

import asyncio
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from msgspec import Struct

from gridtally.ledger import database
from gridtally.ledger.line_totals import line_totals
from gridtally.models.clock import format_utc, midnight, operating_day
from gridtally.models.errors import UserError
from gridtally.models.money import dollars
from gridtally.web.access import Scope
from gridtally.web.room import Room
from gridtally.web.views.common import Paging

Level: TypeAlias = Literal["account", "item", "start", "unit"]

_WARM_DAYS = 35


class Total(Struct, kw_only=True):
    """A line is `revised` if it changed after it was final. The three counts add up to `lines`."""

    name: str
    """The account, the item, the start in UTC, or the unit."""
    amount: Decimal | None
    provisional_amount: Decimal
    revised_by: Decimal
    """The change in these lines since each was first final."""
    lines: int
    provisional: int
    final: int
    revised: int
    incomplete: int
    """How many lack an input."""


class Settlement(Struct):
    first_day: date
    last_day: date
    level: Level
    items: list[Total]
    total: int
    offset: int
    sum: Total


class Drill(NamedTuple):
    account: str | None = None
    item: str | None = None
    start: float | None = None


class AccountDay(NamedTuple):
    """Each row is a name, then its figures."""

    whole: list[Any]
    items: list[list[Any]]


async def settlement(
    room: Room, scope: Scope, first: date, last: date, drill: Drill, paging: Paging
) -> Settlement:
    level: Level = "account" if drill.account is None else "item"
    rows: list[list[Any]] = []
    if drill.account is not None and drill.item is not None:
        level = "start" if drill.start is None else "unit"
        if scope.sees(drill.account):
            others = await room.call(_units_of_others, room, drill.account)
            span = _span(first, last) if drill.start is None else (drill.start, drill.start + 1)
            rows = await asyncio.to_thread(_sums, room.out, level, span, drill, others)
    else:
        for day in _days(first, last):
            accounts = await day_totals(room, day)
            if drill.account is None:
                rows += (sums.whole for account, sums in accounts.items() if scope.sees(account))
            elif drill.account in accounts and scope.sees(drill.account):
                rows += accounts[drill.account].items
    grouped: dict[Any, list[list[Any]]] = {}
    for name, *figures in rows:
        grouped.setdefault(name, []).append(figures)
    totals = [
        _total(format_utc(name) if level == "start" else name, grouped[name])
        for name in sorted(grouped)
    ]
    page = paging.of(totals)
    everything = _total("", [figures for _, *figures in rows])
    return Settlement(first, last, level, page.items, page.total, page.offset, everything)


async def day_totals(room: Room, day: date) -> dict[str, AccountDay]:
    version = room.day_version(day)
    kept = room.day_totals.get(day)
    if kept is None or kept[0] != version:
        work = asyncio.to_thread(_by_account, room.out, day)
        kept = room.day_totals[day] = version, asyncio.ensure_future(work)
    try:
        found: dict[str, AccountDay] = await asyncio.shield(kept[1])
    except Exception:
        room.day_totals.pop(day, None)
        raise
    return found


async def keep_warm(room: Room) -> None:
    """Work out the last month's totals before anyone asks, newest first."""
    while True:
        await asyncio.sleep(1)
        if room.trouble is None and room.now:
            today = operating_day(room.now)
            for age in range(_WARM_DAYS):
                with suppress(UserError, sqlite3.Error):  # the feed reports a ledger that has gone
                    await day_totals(room, today - timedelta(age))
            await asyncio.sleep(15)


def _by_account(out: Path, day: date) -> dict[str, AccountDay]:
    items: dict[str, list[list[Any]]] = {}
    for account, *row in _sums(out, "account, item", _span(day, day), Drill(), set()):
        items.setdefault(account, []).append(row)
    return {
        account: AccountDay([account, *map(_known_sum, list(zip(*rows, strict=True))[1:])], rows)
        for account, rows in items.items()
    }


def _known_sum(figures: tuple[int | None, ...]) -> int | None:
    given = [figure for figure in figures if figure is not None]
    return sum(given) if given else None


def _days(first: date, last: date) -> Iterator[date]:
    return (first + timedelta(days) for days in range((last - first).days + 1))


def _span(first: date, last: date) -> tuple[float, float]:
    return midnight(first), midnight(last + timedelta(1))


def _units_of_others(room: Room, account: str) -> set[str]:
    return {name for name, unit in room.watch.units.items() if unit.billed_to != account}


def _sums(
    out: Path, groups: str, span: tuple[float, float], drill: Drill, skipped: set[str]
) -> list[list[Any]]:
    with database.reading(out) as db:
        return line_totals(db, groups.split(", "), span, drill.account, drill.item, skipped)


def _total(name: str, figures: list[list[Any]]) -> Total:
    columns = list(zip(*figures, strict=True)) or [()] * 7
    cents, *rest = map(_known_sum, columns)
    provisional_cents, revised_cents, lines, provisional, revised, incomplete = (
        figure or 0 for figure in rest
    )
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
    )
