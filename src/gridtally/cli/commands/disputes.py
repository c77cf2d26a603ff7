"""List the disputes that reconcile has found, or show or change one."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import argument, command, option
from gridtally.cli.options.values import calendar_day
from gridtally.models.errors import UserError

if TYPE_CHECKING:
    from rich.console import Console

    from gridtally.billing.bills.adjustments import Adjustment
    from gridtally.billing.bills.disputes import Dispute

_SHOWN = 50


@command
@ledger_argument
@argument("ids", nargs=-1, metavar="ID", help="such as D12 (default: list the open ones)")
@option("--all", "closed_too", is_flag=True, help="list the closed ones too")
@option("--csv", type=Path, metavar="FILE", help="write the list as CSV too")
@option("--status", type=click.Choice(("found", "filed", "settled", "dropped")), help="set it")
@option("--note", metavar="TEXT", help="add a note")
@option("--deadline", type=calendar_day, metavar="DAY", help="move the deadline")
@option("--apply", metavar="ADJUSTMENT", help="count an adjustment, such as A3, toward it")
def run(
    out: Path, ids: tuple[str, ...], closed_too: bool, csv: Path | None, **changes: Any
) -> None:
    from gridtally.billing.bills import dispute_actions
    from gridtally.cli.terminal import console
    from gridtally.ledger.csv_rows import write_csv

    if not ids and any(changes.values()):
        raise UserError("Name the dispute to change, as in: gridtally disputes OUT D1 --note TEXT")
    screen = console()
    if ids:
        found = dispute_actions.change(
            out, ids, dispute_actions.user_name(), dispute_actions.Amendment(**changes)
        )
        for dispute in found:
            _show_one(screen, dispute)
    else:
        found, unapplied = dispute_actions.listing(out, None if closed_too else "open")
        _show_list(screen, found, unapplied)
    if csv:
        write_csv(csv, dispute_actions.COLUMNS, map(dispute_actions.as_row, found))


def _show_list(screen: "Console", found: "list[Dispute]", unapplied: "list[Adjustment]") -> None:
    from gridtally.cli.tables import print_table
    from gridtally.models.money import in_dollars

    owed = [dispute.outstanding for dispute in found if dispute.is_open]
    screen.print(
        f"{len(owed):,} open. Owed to the account: {in_dollars(sum(a for a in owed if a > 0))}. "
        f"Owed by it: {in_dollars(-sum(a for a in owed if a < 0))}.",
        style="bold",
    )
    header = "Id", "Status", "Deadline", "Disputed", "Outstanding", "About"
    rows = [(d.id, d.status, d.deadline, d.amount, d.outstanding, d.title) for d in found]
    print_table(screen, header, rows, _SHOWN)
    if unapplied:
        screen.print("\nAdjustments that settle no dispute", style="bold")
        left = [
            (a.id, a.billed_in, a.source_month, a.unapplied, a.account, a.line_item)
            for a in unapplied
        ]
        print_table(
            screen, ("Id", "Billed in", "Adjusts", "Left", "Account", "Line item"), left, _SHOWN
        )


def _show_one(screen: "Console", dispute: "Dispute") -> None:
    from gridtally.inputs.problems import printable
    from gridtally.models.clock import format_eastern, parse_time
    from gridtally.models.money import in_dollars

    screen.print(printable(f"{dispute.id}, {dispute.status}: {dispute.title}"), style="bold")
    lines = [
        f"Disputed {in_dollars(dispute.amount)}; adjusted {in_dollars(dispute.adjusted)}; "
        f"outstanding {in_dollars(dispute.outstanding)}. The deadline is {dispute.deadline}.",
        f"{dispute.explanation} {dispute.caution}".strip(),
        *(
            f"{format_eastern(parse_time(n.at))}  {n.author or 'gridtally'}: {n.text}"
            for n in dispute.notes
        ),
    ]
    screen.print("".join(f"  {printable(line)}\n" for line in lines))
