"""Show how well the ledger has matched your statements, and which rules they have confirmed."""

from pathlib import Path

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import command, option


@command
@ledger_argument
@option(
    "--export",
    type=Path,
    metavar="FILE",
    help="write its counts to a .json file, with no names, dates, prices or amounts",
)
def run(out: Path, export: Path | None) -> None:
    from msgspec.structs import astuple

    from gridtally.billing.bills.scorecard import Scorecard
    from gridtally.cli.tables import print_table
    from gridtally.cli.terminal import console

    card, screen = Scorecard(out), console()
    if export:
        card.export(export)
    if rows := card.rows:
        header = "Line item", "Statements", "Compared", "To the cent", "Apart"
        print_table(screen, header, [astuple(row)[:5] for row in rows], ruled=True)
    else:
        screen.print("No statement has been scored. Compare one: gridtally reconcile OUT STATEMENT")
    doubted = {item for row in rows for item in row.unconfirmed}
    for title, items in {
        "Rules that your bills have confirmed": {i for r in rows for i in r.confirmed} - doubted,
        "Reported or assumed rules, not yet confirmed": doubted,
    }.items():
        if items:
            screen.print(f"\n{title}: {', '.join(sorted(items))}.")
    if export:
        screen.print(f"\n{export} has the counts, and no names, dates, prices or amounts.")
