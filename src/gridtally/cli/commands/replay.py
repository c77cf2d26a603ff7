"""Settle a folder of input files."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.conventions import add_conventions, conventions_given
from gridtally.cli.options import add_rules_change, calendar_day, rules_change_given, whole
from gridtally.cli.writing import add_writing, writing_given


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("dir", type=Path, metavar="DIR", help="the folder of input files")
    add("--out", type=Path, required=True, help="the folder for the ledger and the CSV files")
    add_rules_change(parser)
    add("--skip-bad-rows", action="store_true", help="settle the rest, and list what was skipped")
    add(
        "--jobs",
        type=whole(1, 8),
        metavar="N",
        help="processes for a first run, on Linux (default: one for each core, if DIR is large)",
    )
    add_conventions(parser)
    again = parser.add_argument_group(
        "when OUT already holds a ledger",
        "By default an edited file replaces what it gave before, for the units and days that it "
        "still covers. Anything else is added.",
    ).add_mutually_exclusive_group()
    for mode, effect in (
        ("restate", "DIR is the whole truth: withdraw whatever it leaves out"),
        ("add", "keep the ledger's facts, and add those of DIR"),
    ):
        again.add_argument(f"--{mode}", dest="mode", action="store_const", const=mode, help=effect)
    again.add_argument(
        "--replace-day",
        type=calendar_day,
        metavar="DAY",
        help="add DIR, and withdraw the ledger's other facts of the same kinds for that day",
    )
    add_writing(parser)


def run(given: Namespace) -> None:
    from gridtally.cli.summary import print_ending, print_summary
    from gridtally.cli.terminal import console, progress_bars
    from gridtally.ledger.replay.run import replay

    change = rules_change_given(given)
    with progress_bars() as progress:
        report = replay(
            given.dir,
            given.out,
            change,
            mode=given.mode,
            replace_day=given.replace_day,
            writing=writing_given(given),
            skip_bad_rows=given.skip_bad_rows,
            conventions=conventions_given(given),
            progress=progress,
            jobs=given.jobs,
        )
    print_summary(console(), report)
    print_ending(console(), given.out, report, writing_given(given))
