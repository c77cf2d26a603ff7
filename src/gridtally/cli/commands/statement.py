"""Write billing statements for a day, a week or a month.

An issued statement never changes. A later correction is an adjustment on the account's next one.
"""

from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path

_FORMATS = ("csv", "xlsx", "html")
_SHOWN = 20


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("out", type=Path, metavar="OUT", help="a folder that holds a ledger")
    add("period", metavar="PERIOD", help="such as 2024-07-30, 2024-W31 or 2024-07")
    add("--account", metavar="NAME", help="default: every account")
    add("--issue", action="store_true", help="record them as billed, for good (default: drafts)")
    add(
        "--allow-incomplete",
        action="store_true",
        help="issue even over lines that are not known, or were set aside",
    )
    add("--format", choices=_FORMATS, action="append", help="may be repeated (default: all three)")
    add("--to", type=Path, metavar="DIR", help="where to write them (default: OUT/statements)")


def run(given: Namespace) -> None:
    from gridtally.billing.statements.formats import write
    from gridtally.billing.statements.periods import BillingPeriod
    from gridtally.billing.statements.run import issue, statements
    from gridtally.cli.tables import print_table
    from gridtally.cli.terminal import console, warn

    period, folder = BillingPeriod.named(given.period), given.to or given.out / "statements"
    if given.issue:
        issue(given.out, period, given.account, incomplete=given.allow_incomplete)
    rows, count = [], 0
    unknown = Counter[str]()
    partial = []
    for count, each in enumerate(statements(given.out, period, given.account), 1):
        write(each, folder, dict.fromkeys(given.format or _FORMATS))
        unknown.update(entry.item for entry in each.entries if entry.cents is None)
        if count <= _SHOWN:
            partial += [f"{each.account}: {each.coverage}"] if each.coverage else []
            adjustments = sum(bool(entry.adjusts) for entry in each.entries)
            counts = f"{len(each.entries) - adjustments:,}", f"{adjustments:,}"
            rows.append((each.account, str(each.number or "draft"), *counts, f"{each.net:,}"))
    print_table(
        console(), ("Account", "Statement", ">Lines", ">Adjustments", ">Net to account"), rows
    )
    console().print(f"Wrote {count:,} statement{'s' * (count > 1)} for {period.name} to {folder}.")
    if unknown:
        items = ", ".join(f"{item} ({lines:,})" for item, lines in sorted(unknown.items()))
        warn([f"The totals leave out lines whose amount is not known: {items}."])
    warn(partial)
