"""Write billing statements for a day, a week or a month.

An issued statement never changes. A later correction is an adjustment on the account's next one.
"""

from collections import Counter
from pathlib import Path

import click

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import argument, command, option

_FORMATS = ("csv", "xlsx", "html")
_SHOWN = 20


@command
@ledger_argument
@argument("period", help="such as 2024-07-30, 2024-W31 or 2024-07")
@option("--account", metavar="NAME", help="default: every account")
@option(
    "--issue", "as_billed", is_flag=True, help="record them as billed, for good (default: drafts)"
)
@option(
    "--allow-incomplete",
    is_flag=True,
    help="issue even over lines that are not known, or were set aside",
)
@option(
    "--format",
    multiple=True,
    type=click.Choice(_FORMATS),
    help="may be repeated (default: all three)",
)
@option("--to", type=Path, metavar="DIR", help="where to write them (default: OUT/statements)")
@option(
    "--tie-out",
    type=Path,
    metavar="FILE",
    help="the tie-out to PJM's bill, as CSV (default, without --to: OUT/tie-out-PERIOD.csv)",
)
def run(
    out: Path,
    period: str,
    account: str | None,
    as_billed: bool,
    allow_incomplete: bool,
    format: tuple[str, ...],
    to: Path | None,
    tie_out: Path | None,
) -> None:
    from gridtally.billing.periods import BillingPeriod
    from gridtally.billing.statements.formats import write
    from gridtally.billing.statements.run import issue, statements
    from gridtally.billing.tie_out.table import tie_outs
    from gridtally.cli import tie_outs as shown
    from gridtally.cli.tables import print_table
    from gridtally.cli.terminal import console, warn, working

    billed, folder = BillingPeriod.named(period), to or out / "statements"
    rows, count = [], 0
    unknown = Counter[str]()
    partial, totals = [], {}
    with working("Drawing up statements"):
        if as_billed:
            issue(out, billed, account, incomplete=allow_incomplete)
        for count, each in enumerate(statements(out, billed, account), 1):
            write(each, folder, dict.fromkeys(format or _FORMATS))
            unknown.update(entry.item for entry in each.entries if entry.cents is None)
            if count <= _SHOWN:
                totals[each.account] = shown.StatementTotals.of(each)
                partial += [f"{each.account}: {each.coverage}"] if each.coverage else []
                adjustments = sum(bool(entry.adjusts) for entry in each.entries)
                counts = f"{len(each.entries) - adjustments:,}", f"{adjustments:,}"
                rows.append((each.account, str(each.number or "draft"), *counts, f"{each.net:,}"))
    print_table(
        console(), ("Account", "Statement", ">Lines", ">Adjustments", ">Net to account"), rows
    )
    console().print(f"Wrote {count:,} statement{'s' * (count > 1)} for {billed.name} to {folder}.")
    if ties := [t for t in tie_outs(out, billed) if account is None or account in t.owners]:
        shown.show(ties, totals)
        if path := tie_out or (None if to else out / f"tie-out-{billed.name}.csv"):
            shown.save(ties, path, is_chosen=bool(tie_out))
    elif tie_out:
        warn([f"No bill is kept for {billed.name}, so there is no tie-out. Run reconcile first."])
    if unknown:
        items = ", ".join(f"{item} ({lines:,})" for item, lines in sorted(unknown.items()))
        warn([f"The totals leave out lines whose amount is not known: {items}."])
    warn(partial)
