"""A billing run: the statements of one period, for one account or for all."""

from pathlib import Path

from gridtally.ledger import database
from gridtally.models.errors import UserError
from gridtally.statements import register
from gridtally.statements.periods import BillingPeriod
from gridtally.statements.statement import Statement, draw_up, ledger_entries


def statements(
    out: Path, period: BillingPeriod, account: str | None = None, *, issue: bool = False
) -> list[Statement]:
    """A statement that was issued comes back as it was. The others are drawn up, or issued."""
    with database.reading(out) as db, register.opened(out, to_issue=issue) as issued:
        billed = issued.periods(account)
        periods = [period, *map(BillingPeriod.named, {name for _, name in billed})]
        first, last = min(p.first for p in periods), max(p.last for p in periods)
        lines = ledger_entries(db, first, last, account)
        found = []
        for name in sorted({*lines, *(name for name, _ in billed)}):
            earlier = issued.issued(name)
            same = next((statement for statement in earlier if statement.period == period), None)
            statement = same or draw_up(name, period, lines.get(name, ()), earlier)
            if statement.entries or statement.billed_before:
                found.append(issued.issue(_final(statement)) if issue and not same else statement)
        if not found:
            whose = f'the account "{account}"' if account else "any account"
            raise UserError(f"The ledger has nothing to bill for {whose} in {period.name}.")
        return found


def _final(draft: Statement) -> Statement:
    if draft.provisional:
        raise UserError(
            f"{draft.account} has {draft.provisional:,} provisional lines to bill, so nothing was "
            "issued. Wait until they are final, or leave out --issue for a draft."
        )
    return draft
