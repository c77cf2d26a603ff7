"""The tie-out to PJM's bill, on the screen and as a file."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import astuple

from gridtally.billing.statements.statement import Statement
from gridtally.billing.tie_out.table import TieOut, TieRow
from gridtally.cli.tables import print_section
from gridtally.cli.terminal import console
from gridtally.inputs.problems import printable
from gridtally.ledger.csv_rows import write_csv
from gridtally.ledger.own_files import has_header, refuse_users
from gridtally.models.money import dollars, in_dollars

_SHOWN = 20


class StatementTotals(NamedTuple):
    net: Decimal
    for_other_periods: Decimal
    billed_before: Decimal

    @classmethod
    def of(cls, statement: Statement) -> "StatementTotals":
        before = dollars(sum(statement.billed_before.values()))
        return cls(statement.net, statement.for_other_periods, before)


def show(ties: Sequence[TieOut], statements: Mapping[str, StatementTotals]) -> None:
    """With the steps from an account's part to its statement, where the two differ."""
    screen = console()
    for tie in ties[:_SHOWN]:
        title = printable(f"Tie-out to {tie.title}")
        print_section(screen, title, ("Part", "Amount"), tie.summary(), "")
    screen.print()
    for account, (net, others, before) in statements.items():
        parts = [tie.owners[account] for tie in ties if account in tie.owners]
        steps = {
            "that adjusts other periods": others,
            "billed on earlier statements": -before,
            "on no bill, or left to a later statement": net - others + before - sum(parts),
        }
        if not parts:
            screen.print(printable(f"{account} is on no bill that is kept for these days."))
        elif said := [f"{in_dollars(n, signed=True)} {what}" for what, n in steps.items() if n]:
            screen.print(printable(f"{account}'s statement is its part, {', '.join(said)}."))


def save(ties: Sequence[TieOut], path: Path, *, is_chosen: bool) -> None:
    if not is_chosen:
        refuse_users(path, has_header(TieRow.__struct_fields__))
    write_csv(path, TieRow.__struct_fields__, (astuple(row) for tie in ties for row in tie.rows))
    console().print(f"The tie-out is in {path}.")
