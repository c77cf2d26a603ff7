"""Write the input files of a simulated fleet, or feed it to Kafka as it runs."""

import shlex
import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.kafka_options import add_kafka
from gridtally.cli.options import add_seed, positive, time_given, whole
from gridtally.models.clock import HOUR_S, floor_to
from gridtally.models.errors import UserError


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "dir",
        type=Path,
        nargs="?",
        metavar="DIR",
        help="where to write; it must hold no other input files",
    )
    add("--units", type=whole(1, 100_000), default=24, metavar="N", help="default: 24")
    add("--hours", type=whole(1, 8784), default=6, metavar="H", help="default: 6")
    add_seed(parser)
    add(
        "--accounts",
        type=whole(0, 100_000),
        default=0,
        metavar="N",
        help="add N buyers and traders, to make a whole market (default: none)",
    )
    add(
        "--regulating",
        type=whole(0, 100_000),
        metavar="N",
        help="how many of the units regulate (default: a fifth)",
    )
    add(
        "--start",
        metavar="TIME",
        help="a whole hour, Eastern unless it has an offset "
        "(default: 2022-07-21T12:00, or this hour for a live fleet at speed 1)",
    )
    add(
        "--sample-seconds",
        type=int,
        choices=(2, 4, 10, 30, 60, 300),
        default=2,
        help="time between telemetry samples (default: 2)",
    )
    add("--format", choices=("csv", "parquet"), default="csv", help="default: csv")
    add("--live", action="store_true", help="send the fleet to Kafka instead of to DIR")
    add(
        "--speed",
        type=positive,
        default=1.0,
        metavar="N",
        help="for --live (default: 1, real time)",
    )
    add(
        "--tags",
        type=Path,
        metavar="FILE",
        help="for --live: write a tag map there, and send telemetry through the gateway",
    )
    add_kafka(parser)


def run(given: Namespace) -> None:
    from gridtally.cli.terminal import console, progress_bars
    from gridtally.simulator.files import write_fleet
    from gridtally.simulator.scenario import Scenario

    if given.live == bool(given.dir):
        raise UserError("Give either DIR or --live.")
    if given.tags and not given.live:
        raise UserError("--tags needs --live.")
    usual = floor_to(time.time(), HOUR_S) if given.live and given.speed == 1 else Scenario().start
    start = time_given("--start", given.start) if given.start else usual
    if start % HOUR_S:
        raise UserError(f'--start is "{given.start}"; expected a whole hour')
    if (given.regulating or 0) > given.units:
        raise UserError(f"--regulating is more than the {given.units:,} units")
    scenario = Scenario(
        units=given.units,
        hours=given.hours,
        seed=given.seed,
        regulating=given.regulating,
        accounts=given.accounts,
        start=int(start),
        sample_s=given.sample_seconds,
    )
    if given.live:
        from gridtally.edges.gateway.simulated import publish_tagged_fleet
        from gridtally.live.cluster import Cluster, run_command
        from gridtally.live.publish import publish_fleet
        from gridtally.live.settings import read_settings

        settings = read_settings(vars(given))
        with progress_bars() as progress:
            fleet = Cluster(settings), scenario, given.speed, progress
            tagged = given.tags is not None
            sending = publish_tagged_fleet(*fleet, given.tags) if tagged else publish_fleet(*fleet)
            sent = run_command(settings, sending)
        console().print(f"Published {sent:,} simulated facts to {settings.broker}.")
        return
    with progress_bars() as progress:
        samples = write_fleet(scenario, given.dir, given.format, progress)
    replay = ["gridtally", "replay", str(given.dir), "--out", "out"]
    replay += ["--whole-market"] if given.accounts else []
    console().print(
        f"Wrote a simulated fleet to {given.dir}: {samples:,} telemetry samples.\n"
        f"Settle it with: {shlex.join(replay)}"
    )
