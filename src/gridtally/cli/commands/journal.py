"""Write a month's entries for the general ledger: accruals, and the true-up to PJM's bill.

A posted entry never changes. What has changed since comes as a further entry.
"""

from collections import defaultdict
from decimal import Decimal
from itertools import groupby
from pathlib import Path

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import argument, command, option


@command
@ledger_argument
@argument("month", help="such as 2024-07")
@option("--post", is_flag=True, help="record the drafts as posted, for good")
@option("--accounts", type=Path, metavar="FILE", help="your map (default: OUT/gl_accounts.csv)")
@option("--csv", type=Path, metavar="FILE", help="default: OUT/journal-MONTH.csv")
def run(out: Path, month: str, post: bool, accounts: Path | None, csv: Path | None) -> None:
    from gridtally.billing.journal.posting import Posting, journal
    from gridtally.cli.tables import print_table
    from gridtally.cli.terminal import console, warn
    from gridtally.ledger.csv_rows import write_csv
    from gridtally.ledger.own_files import has_header, refuse_users

    found = journal(out, month, accounts, post=post)
    path, screen = csv or out / f"journal-{found.month}.csv", console()
    if not csv:
        refuse_users(path, has_header(Posting._fields))
    write_csv(path, Posting._fields, found.postings)
    for (number, kind, day), own in groupby(found.postings, lambda p: (p.entry, p.kind, p.day)):
        net = defaultdict[tuple[str, str], Decimal](Decimal)
        for posting in own:
            net[posting.gl_account, posting.gl_name] += posting.debit - posting.credit
        rows = [(*gl, max(n, 0) or None, max(-n, 0) or None) for gl, n in sorted(net.items()) if n]
        debits = sum((n for n in net.values() if n > 0), Decimal(0))
        total = "", "Total", debits, debits - sum(net.values())
        screen.print(f"{f'Entry {number}' if number else 'Draft'}: {kind}, {day}", style="bold")
        print_table(screen, ("Account", "Name", "Debit", "Credit"), [*rows, total], 100)
        screen.print()
    screen.print(f"Wrote {len(found.postings):,} rows to {path}.")
    warn(found.warnings)
