"""A billing run: the statements of one period, for one account or for all."""

import heapq
from collections.abc import Iterator
from datetime import timedelta
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from msgspec.structs import replace

from gridtally.billing.bills import file
from gridtally.billing.periods import BillingPeriod
from gridtally.billing.reconcile.item_map import ItemMap, edits_for, read_map
from gridtally.billing.statements import register
from gridtally.billing.statements.passed_through import FromBills
from gridtally.billing.statements.statement import (
    Statement,
    StatementEntry,
    draw_up,
    ledger_entries,
)
from gridtally.billing.tie_out.allocation import Allocator
from gridtally.calculators import registry
from gridtally.ledger import database
from gridtally.models.doubts import absent
from gridtally.models.errors import UserError
from gridtally.streams.market.jobs import Jobs

_ITEM_PERIODS = Jobs(registry).item_periods


def statements(out: Path, period: BillingPeriod, account: str | None = None) -> Iterator[Statement]:
    """A statement that was issued comes back as it was. The others are drafts."""
    with register.opened(out, to_issue=False) as issued:
        yield from _drawn_up(out, issued, period, account)


def issue(
    out: Path, period: BillingPeriod, account: str | None = None, *, incomplete: bool = False
) -> None:
    """Issue all of the period's drafts, or none.

    `incomplete` allows unknown and set-aside lines.
    """
    with database.reading(out), register.opened(out, to_issue=True) as issued:
        for statement in _drawn_up(out, issued, period, account):
            if statement.provisional:
                raise UserError(
                    f"{statement.account} has {statement.provisional:,} provisional lines to bill, "
                    "so nothing was issued. Wait until they are final, or leave out --issue."
                )
            if statement.number is None:
                if not incomplete:
                    _refuse_unsettled(statement)
                issued.issue(statement)


def _refuse_unsettled(statement: Statement) -> None:
    if lines := statement.unsettled():
        items = ", ".join(sorted({line.item for line in lines}))
        lacking = ", ".join(sorted({name for line in lines for name in absent(line.missing)}))
        raise UserError(
            f"{statement.account} has {len(lines):,} lines that are not known or were set aside, "
            f"so nothing was issued: {items}. Missing: {lacking or 'not named'}. Mend that first, "
            "or pass --allow-incomplete to bill them later, as adjustments."
        )


def _waits(entry: StatementEntry, period: BillingPeriod) -> bool:
    """An open month's line must not hold up the bill for its first day. It comes once final."""
    if entry.status != "provisional":
        return False
    return period.last - period.first < timedelta(27) and _ITEM_PERIODS.get(entry.item) == "month"


def _drawn_up(
    out: Path, issued: register.Register, period: BillingPeriod, account: str | None
) -> Iterator[Statement]:
    """Memory holds one account's lines at a time."""
    billed, found = issued.periods(account), False
    closed = [*map(BillingPeriod.named, issued.period_names())]
    periods = [period, *closed]
    first, last = min(each.first for each in periods), max(each.last for each in periods)
    item_map = ItemMap(read_map(edits_for(out, None)))
    span = BillingPeriod("", first, last).span
    with database.reading(out) as db:
        with file.opened(out) as kept:
            bills = FromBills(Allocator(db, kept, item_map), span, period)
        passed = {name for name in bills.accounts if account in (None, name)}
        # An account whose lines were all withdrawn is in the register alone.
        known = [(name, None) for name in sorted({name for name, _ in billed} | passed)]
        rows = heapq.merge(
            known, ledger_entries(db, first, last, item_map, account), key=itemgetter(0)
        )
        for name, own in groupby(rows, itemgetter(0)):
            earlier = issued.issued(name)
            same = next((statement for statement in earlier if statement.period == period), None)
            lines = bills.with_parts(name, (e for _, e in own if e and not _waits(e, period)))
            statement = same or replace(
                draw_up(name, period, lines, earlier, closed), ties=bills.ties[name]
            )
            if statement.entries or statement.billed_before:
                found = True
                yield statement
    if not found:
        whose = f'the account "{account}"' if account else "any account"
        raise UserError(f"The ledger has nothing to bill for {whose} in {period.name}.")
