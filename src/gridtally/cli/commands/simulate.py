"""Write the input files of a simulated fleet."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.options import add_seed, time_given, whole
from gridtally.models.clock import HOUR_S
from gridtally.models.errors import UserError


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("dir", type=Path, metavar="DIR", help="where to write; it must hold no other input files")
    add("--units", type=whole(1, 100_000), default=24, metavar="N", help="default: 24")
    add("--hours", type=whole(1, 8784), default=6, metavar="H", help="default: 6")
    add_seed(parser)
    add(
        "--regulating",
        type=whole(0, 100_000),
        metavar="N",
        help="how many of the units regulate (default: a fifth)",
    )
    add(
        "--start",
        default="2022-07-21T12:00",
        metavar="TIME",
        help="a whole hour, Eastern unless it has an offset (default: %(default)s)",
    )
    add(
        "--sample-seconds",
        type=int,
        choices=(2, 4, 10, 30, 60, 300),
        default=2,
        help="time between telemetry samples (default: 2)",
    )
    add("--format", choices=("csv", "parquet"), default="csv", help="default: csv")


def run(given: Namespace) -> None:
    from gridtally.cli.terminal import console, progress_bars
    from gridtally.simulator.files import write_fleet
    from gridtally.simulator.scenario import Scenario

    start = time_given("--start", given.start)
    if start % HOUR_S:
        raise UserError(f'--start is "{given.start}"; expected a whole hour')
    if (given.regulating or 0) > given.units:
        raise UserError(f"--regulating is more than the {given.units:,} units")
    scenario = Scenario(
        units=given.units,
        hours=given.hours,
        seed=given.seed,
        regulating=given.regulating,
        start=int(start),
        sample_s=given.sample_seconds,
    )
    with progress_bars() as progress:
        samples = write_fleet(scenario, given.dir, given.format, progress)
    console().print(
        f"Wrote a simulated fleet to {given.dir}: {samples:,} telemetry samples.\n"
        f"Settle it with: {shlex.join(['gridtally', 'replay', str(given.dir), '--out', 'out'])}"
    )
