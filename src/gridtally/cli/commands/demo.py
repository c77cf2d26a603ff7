"""Simulate a small fleet, settle it and, on a terminal, show it moving in a browser."""

import sys
from pathlib import Path

import click

from gridtally.cli.options.common import seed_option
from gridtally.cli.options.declaration import command, option
from gridtally.cli.options.values import positive
from gridtally.models.clock import DAY_S, HOUR_S


@command
@option("--keep", type=Path, metavar="DIR", help="keep the input and ledger in DIR")
@seed_option
@option("--dashboard/--no-dashboard", default=None, help="default: only on a terminal")
@option(
    "--port", type=click.IntRange(0, 65535), help="default: 8750, or any free port if that is taken"
)
@option("--speed", type=positive, default=10.0, metavar="N", help="times real time")
def run(
    keep: Path | None, seed: int, dashboard: bool | None, port: int | None, speed: float
) -> None:
    import tempfile

    from gridtally.cli.summary import point_to, print_summary
    from gridtally.cli.terminal import console, progress_bars, warn
    from gridtally.ledger.replay.run import replay
    from gridtally.models.editions import Rulebook
    from gridtally.simulator.files import write_fleet
    from gridtally.simulator.scenario import THIS_YEAR, Scenario

    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch, progress_bars() as progress:
        folder = keep or Path(scratch)
        write_fleet(Scenario(seed=seed, start=THIS_YEAR), folder / "input", "csv", progress)
        report = replay(
            folder / "input", folder / "out", Rulebook.choose(), mode="restate", progress=progress
        )
    screen = console()
    screen.print("This fleet and its prices are simulated.\n")
    print_summary(screen, report)
    warn(report.warnings)
    if keep:
        point_to(screen, folder / "out", report.findings)
    else:
        screen.print("\nTo keep the files and explain any figure: gridtally demo --keep DIR")
    if sys.stdout.isatty() if dashboard is None else dashboard:
        _show_moving(seed, speed, port)


def _show_moving(seed: int, speed: float, port: int | None) -> None:
    import tempfile

    from gridtally.control_room.web.feeds.simulated import SimulatedFeed
    from gridtally.control_room.web.server import Address, serve
    from gridtally.simulator.scenario import THIS_YEAR, Scenario

    def announce(url: str) -> None:
        print(f"\nWatch the fleet run at {url} (Ctrl-C stops it)", flush=True)

    scenario = Scenario(seed=seed, start=THIS_YEAR, hours=30 * DAY_S // HOUR_S)
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        feed = SimulatedFeed(Path(scratch), scenario, speed)
        serve(feed, Address(port=port), announce)
