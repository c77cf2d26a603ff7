"""Simulate a small fleet, settle it and show the result."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.options import add_seed


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the input and ledger in DIR")
    add_seed(parser)


def run(given: Namespace) -> None:
    import tempfile

    from gridtally.cli.summary import point_to, print_summary
    from gridtally.cli.terminal import console, progress_bars, warn
    from gridtally.models.editions import Rulebook
    from gridtally.replay.run import replay
    from gridtally.simulator.files import write_fleet
    from gridtally.simulator.scenario import Scenario

    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch, progress_bars() as progress:
        folder = given.keep or Path(scratch)
        write_fleet(Scenario(seed=given.seed), folder / "input", "csv", progress)
        report = replay(
            folder / "input", folder / "out", Rulebook.choose(), mode="restate", progress=progress
        )
    screen = console()
    screen.print("This fleet and its prices are simulated.\n")
    print_summary(screen, report)
    warn(report.warnings)
    if given.keep:
        point_to(screen, folder / "out", report.findings)
    else:
        screen.print("\nTo keep the files and explain any figure: gridtally demo --keep DIR")
