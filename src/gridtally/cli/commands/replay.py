"""Settle a folder of input files.

When OUT already holds a ledger, an edited file replaces what it gave before, for the units and days
that it still covers. Anything else is added.
"""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

import click

from gridtally.cli.options.conventions import conventions_options
from gridtally.cli.options.declaration import argument, at_most_one, command, option, section
from gridtally.cli.options.output import writing_options
from gridtally.cli.options.rules import rules_change_options
from gridtally.cli.options.values import calendar_day

if TYPE_CHECKING:
    from gridtally.inputs.conventions import Conventions
    from gridtally.ledger.replay.run import Writing
    from gridtally.models.rules_change import RulesChange


@command
@argument("folder", type=Path, metavar="DIR", help="the folder of input files")
@option(
    "--out",
    type=Path,
    required=True,
    help="the folder for the ledger and the CSV files",
    metavar="OUT",
)
@rules_change_options
@option("--skip-bad-rows", is_flag=True, help="settle the rest, and list what was skipped")
@option(
    "--jobs",
    type=click.IntRange(1, 8),
    metavar="N",
    help="processes for a first run, on Linux (default: one for each core, if DIR is large)",
)
@conventions_options
@section(
    "When OUT holds a ledger",
    option("--restate", is_flag=True, help="DIR is the whole truth: withdraw what it leaves out"),
    option("--add", is_flag=True, help="keep the ledger's facts, and add those of DIR"),
    option(
        "--replace-day",
        type=calendar_day,
        metavar="DAY",
        help="add DIR, and withdraw the ledger's other facts of the same kinds for that day",
    ),
)
@writing_options
def run(
    folder: Path,
    out: Path,
    change: "RulesChange",
    skip_bad_rows: bool,
    jobs: int | None,
    conventions: "Conventions",
    restate: bool,
    add: bool,
    replace_day: date | None,
    writing: "Writing",
) -> None:
    from gridtally.cli.summary import print_ending, print_summary
    from gridtally.cli.terminal import console, progress_bars
    from gridtally.ledger.replay.run import replay

    at_most_one("restate", "add", "replace_day")
    with progress_bars() as progress:
        report = replay(
            folder,
            out,
            change,
            mode="restate" if restate else "add" if add else None,
            replace_day=replace_day,
            writing=writing,
            skip_bad_rows=skip_bad_rows,
            conventions=conventions,
            progress=progress,
            jobs=jobs,
        )
    print_summary(console(), report)
    print_ending(console(), out, report, writing)
