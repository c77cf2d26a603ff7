"""Show what a run, a load or a span of time changed, and the inputs that caused it."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridtally.cli.options.common import ledger_argument
from gridtally.cli.options.declaration import command, option
from gridtally.cli.options.values import calendar_day, time_given

if TYPE_CHECKING:
    from rich.console import Console

    from gridtally.explain.changes.summary import WhatChanged


_NUMBER = click.IntRange(1, 10**12)


@command
@ledger_argument
@option("--run", "run_number", type=_NUMBER, metavar="N", help="default: the last")
@option("--load", type=_NUMBER, metavar="N", help="the run that settled this load")
@option("--since", metavar="TIME", help="every run from then on; Eastern unless it has an offset")
@option("--until", metavar="TIME", help="every run before then")
@option("--account", metavar="NAME")
@option("--unit", metavar="NAME")
@option("--item", metavar="NAME")
@option("--first-day", type=calendar_day, metavar="DAY", help="the first operating day")
@option("--last-day", type=calendar_day, metavar="DAY", help="the last operating day")
@option("--top", type=click.IntRange(1, 100_000), default=12, metavar="N", help="rows to list")
@option(
    "--csv", type=Path, metavar="FILE", help="write every total, by account, unit, day and item"
)
def run(
    out: Path,
    run_number: int | None,
    load: int | None,
    since: str | None,
    until: str | None,
    account: str | None,
    unit: str | None,
    item: str | None,
    first_day: date | None,
    last_day: date | None,
    top: int,
    csv: Path | None,
) -> None:
    from msgspec.structs import astuple

    from gridtally.cli.tables import write_csv
    from gridtally.cli.terminal import console
    from gridtally.explain.changes.runs import Question
    from gridtally.explain.changes.summary import ChangeFilter, DayChange, what_changed
    from gridtally.ledger.replay.history import with_loads

    start = time_given("--since", since) if since else None
    end = time_given("--until", until) if until else None
    question = Question(run_number, load, start, end)
    only = ChangeFilter(
        account=account, unit=unit, item=item, first_day=first_day, last_day=last_day
    )
    with with_loads(out) as db:
        found = what_changed(db, question, only, most=top)
    _show(console(), found, top)
    if csv:
        write_csv(csv, DayChange.__struct_fields__, map(astuple, found.totals))


def _part_of(shown: int, total: int, bound: str = "") -> str:
    return f" ({shown:,} of {bound}{total:,}; --top lists more)" * (shown < total)


def _show(screen: "Console", found: "WhatChanged", top: int) -> None:
    from msgspec.structs import astuple

    from gridtally.cli.tables import print_table
    from gridtally.explain.changes.summary import LEVELS
    from gridtally.inputs.problems import printable
    from gridtally.models.money import in_dollars

    net = found.net
    moved = f"{in_dollars(net.change, signed=True)} in {net.lines:,} line{'s' * (net.lines > 1)}"
    screen.print(f"{found.title}: {moved if net.lines else 'no amount changed'}.", style="bold")
    if net.lines:
        screen.print(
            f"Revisions come to {in_dollars(net.revised, signed=True)}, and hours that were "
            f"first settled to {in_dollars(net.new, signed=True)}."
        )
    for rule in (*found.notes, *found.rules):
        screen.print(rule)
    for level in LEVELS if net.lines else ():
        rows = [(n.name or "(accounts' own)", *astuple(n)[1:]) for n in found.by(level)]
        screen.print()
        heading = level.replace("_", " ").capitalize()
        print_table(screen, (heading, "Change", "Revised", "New", "Lines"), rows, top)
    if found.lines:
        shown = _part_of(len(found.lines), found.lines_total)
        screen.print(f"\nThe largest revisions, and why{shown}", style="bold")
    for line in found.lines:
        before = "none" if line.what == "added" else in_dollars(line.before)
        after = "withdrawn" if line.what == "withdrawn" else in_dollars(line.after)
        names = ", ".join(filter(None, (line.account, line.unit, line.item, line.period)))
        change = in_dollars(line.change, signed=True)
        screen.print(printable(f"{change:>14}  {names}: {before} to {after}"))
        for cause in line.because or ["None of its own period's inputs changed; see those below."]:
            screen.print(printable(f"{'':16}{cause}"))
    if found.inputs:
        shown = _part_of(len(found.inputs), found.inputs_total, "more than " * found.more_inputs)
        screen.print(f"\nValues that changed{shown}", style="bold")
    header = "Input", "Of", "When", "Field", "Old", "New", "Source"
    print_table(screen, header, [astuple(change)[1:] for change in found.inputs], top)
    if found.input_counts:
        screen.print("\nFacts that came and went", style="bold")
    counts = sorted(found.input_counts, key=lambda count: -count.changed - count.removed)
    header = "Run", "Input", "Of", "When", "Added", "Changed", "Removed"
    print_table(screen, header, [astuple(count) for count in counts], top)
