"""The trial balance: a day's lines, set against its pools.

It adds up the ledger's own rows, so it checks the market stage rather than repeats it.
"""

from collections import Counter, defaultdict
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from msgspec import json

from gridtally.calculators import accruals, registry
from gridtally.ledger.connection import Ledger
from gridtally.models.clock import midnight
from gridtally.models.money import dollars
from gridtally.models.results import CreditPart, Line, Result
from gridtally.models.results.market import Pool
from gridtally.streams.market.jobs import Jobs

# What buyers pay for these and sellers are not paid stays with PJM, to be shared under section 5.
_SURPLUSES = {
    "congestion surplus": ("da_congestion", "balancing_congestion"),
    "loss surplus, from loss prices": ("da_losses", "balancing_losses"),
    "loss surplus, from energy": ("da_energy", "balancing_energy"),
}
UNPOOLED = "credits in no pool"
_WITHIN = "unit IN (SELECT value FROM json_each(?)) AND start >= ? AND start < ?"
_FIRST_DAY, _LAST_DAY = date(1990, 1, 1), date(2110, 1, 1)


class BalanceEntry(NamedTuple):
    """`credits` = `charges` + `unallocated` − `surplus` + `difference`."""

    name: str
    credits: Decimal
    charges: Decimal
    unallocated: Decimal
    surplus: Decimal
    difference: Decimal


def trial_balance(db: Ledger, first: date, last: date) -> list[BalanceEntry]:
    """For these operating days. A monthly pool belongs to the first day of its month."""
    within = _within(db, Line, first, last)
    paid, charged = Counter[str](), Counter[str]()
    for item, positive, negative in db.execute(
        "SELECT item, sum(max(amount_cents, 0)), -sum(min(amount_cents, 0)) FROM latest_lines "
        f"WHERE {_WITHIN} AND amount_cents IS NOT NULL GROUP BY item",
        within,
    ):
        paid[item], charged[item] = positive, negative
    pools: dict[str, tuple[int, int]] = defaultdict(lambda: (0, 0))
    for item, cost, unallocated in db.execute(
        "SELECT item, sum(cost_cents), sum(unallocated_cents) FROM latest_pools "
        f"WHERE {_WITHIN} GROUP BY item",
        _within(db, Pool, first, last),
    ):
        pools[item] = cost, unallocated

    entries = []
    for item in sorted(
        {*pools, *(charge.item for charge in Jobs(registry).charges if charge.item in paid)}
    ):
        cost, unallocated = pools[item]
        entries.append(_entry(item, cost, charged.pop(item, 0) - paid.pop(item, 0), unallocated, 0))
    for name, items in _SURPLUSES.items():
        credits, charges = (sum(side.pop(item, 0) for item in items) for side in (paid, charged))
        entries.append(_entry(name, credits, charges, 0, charges - credits))
    # Schedule 6.1 G sets this against the locational reliability charge, settled elsewhere.
    if offset := paid.pop("prd_credit", 0):
        entries.append(_entry("prd_credit, against capacity charges", offset, 0, 0, -offset))
    given = [sum(side.pop(item, 0) for item in accruals.ITEMS) for side in (paid, charged)]
    if any(given):
        name = "capacity revenue and fixed items, settled elsewhere"
        entries.append(_entry(name, given[0], given[1], 0, given[1] - given[0]))
    if carried := _carried(db, first, last):
        entries.append(_entry("credits pooled on other days", carried, 0, carried, 0))
    pooled = carried + sum(cost for cost, _ in pools.values())
    if unpooled := paid.total() - charged.total() - pooled:
        entries.append(_entry(UNPOOLED, unpooled, 0, 0, 0))
    return entries


def days_held(db: Ledger) -> tuple[date, date] | None:
    """The first and last operating days that have a pool."""
    first, last = db.execute(
        "SELECT min(operating_day), max(operating_day) FROM latest_pools"
    ).fetchone()
    return (date.fromisoformat(first), date.fromisoformat(last)) if first else None


def _within(db: Ledger, kind: type[Result], first: date, last: date) -> tuple[str, float, float]:
    """The values for `_WITHIN`. Naming every unit lets SQLite go straight to these days."""
    start, end = midnight(max(first, _FIRST_DAY)), midnight(min(last, _LAST_DAY) + timedelta(1))
    return json.encode(db.units_with(kind)).decode(), start, end


def _carried(db: Ledger, first: date, last: date) -> int:
    """The credits of these days that monthly pools hold, less those in these days' own pools."""
    monthly, last_month = Jobs(registry).pooled_monthly, min(last, _LAST_DAY).replace(day=1)
    until = last_month + timedelta(31) if last_month >= first else last
    rows = db.execute(
        "SELECT sum(amount_cents * ((operating_day BETWEEN ? AND ?) "
        "- (date(operating_day, 'start of month') BETWEEN ? AND ?))) FROM latest_credit_parts "
        f"WHERE {_WITHIN} AND category IN ({', '.join('?' * len(monthly))})",
        (
            *[first.isoformat(), last.isoformat()] * 2,
            *_within(db, CreditPart, first, until),
            *monthly,
        ),
    )
    return int(rows.fetchone()[0] or 0)


def _entry(name: str, credits: int, charges: int, unallocated: int, surplus: int) -> BalanceEntry:
    difference = credits - charges - unallocated + surplus
    return BalanceEntry(name, *map(dollars, (credits, charges, unallocated, surplus, difference)))
