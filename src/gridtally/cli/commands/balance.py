"""Print a whole market's trial balance: every pool's credits against its charges.

The exit status is 1 if any pool does not balance.
"""

from pathlib import Path

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import argument, command, option


@command
@ledger_argument
@argument("period", required=False, help="a day, week or month (default: every day)")
@option("--csv", is_flag=True, help="print CSV instead of a table")
def run(out: Path, period: str | None, csv: bool) -> int:
    import sys

    from gridtally.billing.periods import BillingPeriod
    from gridtally.cli.tables import print_table
    from gridtally.cli.terminal import console
    from gridtally.ledger import database
    from gridtally.ledger.csv_rows import write_rows
    from gridtally.ledger.trial_balance import BalanceEntry, days_held, trial_balance
    from gridtally.models.errors import UserError

    with database.reading(out) as db:
        if not (days := days_held(db)):
            raise UserError(f"{out} has no pools. A trial balance needs a run with --whole-market.")
        first, last = BillingPeriod.named(period)[1:] if period else days
        if last < days[0] or first > days[1]:
            raise UserError(f"The ledger's pools run from {days[0]} to {days[1]}.")
        entries = trial_balance(db, first, last)
    totals = [sum(column) for column in list(zip(*entries, strict=True))[1:]]
    if csv:
        write_rows(sys.stdout, [BalanceEntry._fields, *entries, ("total", *totals)])
    else:
        header = f"{first} to {last}", *(f">{n.capitalize()}" for n in BalanceEntry._fields[1:])
        rows = [
            (str(name).removesuffix("_charge").replace("_", " "), *(f"{a:,}" for a in amounts))
            for name, *amounts in (*entries, ("Total", *totals))
        ]
        print_table(console(), header, rows)
    return int(any(entry.difference for entry in entries))
