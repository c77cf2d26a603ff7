"""Write the input files of a simulated fleet or plant, or feed a fleet to Kafka as it runs."""

import shlex
import time
from pathlib import Path
from typing import Any, Literal, NamedTuple

import click

from gridtally.cli.options.common import seed_option
from gridtally.cli.options.declaration import argument, command, option
from gridtally.cli.options.settings import Flags, settings_options
from gridtally.cli.options.values import positive, time_given
from gridtally.models.clock import HOUR_S, floor_to, midnight, operating_day
from gridtally.models.errors import UserError


class _Request(NamedTuple):
    folder: Path | None
    units: int | None
    hours: int | None
    days: int | None
    seed: int
    accounts: int
    regulating: int | None
    start: str | None
    sample_seconds: int | None
    format: Literal["csv", "parquet"]
    live: bool
    speed: float
    flags: Flags


@command
@argument(
    "folder",
    required=False,
    type=Path,
    metavar="DIR",
    help="where to write; it must hold no other input files",
)
@option(
    "--as-found",
    is_flag=True,
    help="write a plant: a folder for each day, with files in other people's layouts",
)
@option(
    "--units", type=click.IntRange(1, 100_000), metavar="N", help="default: 24, or 5 for a plant"
)
@option("--hours", type=click.IntRange(1, 8784), metavar="H", help="default: 6")
@option("--days", type=click.IntRange(1, 3660), metavar="D", help="for --as-found (default: 7)")
@seed_option
@option(
    "--accounts",
    type=click.IntRange(0, 100_000),
    default=0,
    metavar="N",
    help="add N buyers and traders, to make a whole market",
)
@option(
    "--regulating",
    type=click.IntRange(0, 100_000),
    metavar="N",
    help="how many of the units regulate (default: a fifth)",
)
@option(
    "--start",
    metavar="TIME",
    help="a whole hour, Eastern unless it has an offset "
    "(default: 2022-07-21T12:00, or this hour for a live fleet at speed 1); "
    "for a plant, a day (default: 2026-07-21)",
)
@option(
    "--sample-seconds",
    type=click.Choice((2, 4, 10, 30, 60, 300)),
    help="time between telemetry samples (default: 2, or 30 for a plant)",
)
@option("--format", type=click.Choice(("csv", "parquet")), default="csv", help="of the files")
@option("--live", is_flag=True, help="send the fleet to Kafka instead of to DIR")
@option("--speed", type=positive, default=1.0, metavar="N", help="for --live; 1 is real time")
@settings_options()
def run(as_found: bool, **given: Any) -> None:
    (_plant if as_found else _fleet)(_Request(**given))


def _plant(given: _Request) -> None:
    from gridtally.cli.terminal import console, progress_bars
    from gridtally.models.parameters.base import RESERVE_REDESIGN
    from gridtally.simulator.plant import BILLS, Plant

    others: dict[str, object]
    others = {"--hours": given.hours, "--accounts": given.accounts, "--live": given.live}
    others |= {"--regulating": given.regulating is not None}
    if unfit := [flag for flag, value in others.items() if value]:
        raise UserError(f"{unfit[0]} is for a fleet. A plant takes DIR, --units and --days.")
    if not given.folder or given.format != "csv":
        raise UserError("--as-found writes CSV files to DIR.")
    chosen = _chosen(units=given.units, days=given.days, sample_s=given.sample_seconds)
    if given.start:
        start = time_given("--start", given.start)
        first = chosen["first_day"] = operating_day(start)
        if start != midnight(first) or first < RESERVE_REDESIGN:
            raise UserError(
                f'--start is "{given.start}"; expected a day from {RESERVE_REDESIGN} on'
            )
    plant = Plant(seed=given.seed, **chosen)
    with progress_bars() as progress:
        days = plant.write_found(given.folder, progress=progress)
    replay = ["gridtally", "replay", str(days[0]), "--out", "out", "--add"]
    console().print(
        f"Wrote a simulated plant to {given.folder}: a folder for each day from {days[0].name} to "
        f"{days[-1].name}, and {BILLS}.\nSettle each day in turn, from: {shlex.join(replay)}"
    )


def _chosen(**flags: Any) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value is not None}


def _fleet(given: _Request) -> None:
    from gridtally.cli.terminal import console, progress_bars
    from gridtally.simulator.files import write_fleet
    from gridtally.simulator.scenario import Scenario

    if given.live == bool(given.folder):
        raise UserError("Give either DIR or --live.")
    if given.days:
        raise UserError("--days needs --as-found. A fleet takes --hours.")
    usual = floor_to(time.time(), HOUR_S) if given.live and given.speed == 1 else Scenario().start
    start = time_given("--start", given.start) if given.start else usual
    if start % HOUR_S:
        raise UserError(f'--start is "{given.start}"; expected a whole hour')
    scenario = Scenario(
        seed=given.seed,
        regulating=given.regulating,
        accounts=given.accounts,
        start=int(start),
        **_chosen(units=given.units, hours=given.hours, sample_s=given.sample_seconds),
    )
    if (given.regulating or 0) > scenario.units:
        raise UserError(f"--regulating is more than the {scenario.units:,} units")
    if given.folder is None:
        from gridtally.live.cluster import Cluster, run_command
        from gridtally.live.publish import publish_fleet
        from gridtally.live.settings import read_settings

        settings = read_settings(given.flags)
        with progress_bars() as progress:
            sending = publish_fleet(Cluster(settings), scenario, given.speed, progress)
            sent = run_command(settings, sending)
        console().print(f"Published {sent:,} simulated facts to {settings.broker}.")
        return
    with progress_bars() as progress:
        samples = write_fleet(scenario, given.folder, given.format, progress)
    replay = ["gridtally", "replay", str(given.folder), "--out", "out"]
    replay += ["--whole-market"] if given.accounts else []
    console().print(
        f"Wrote a simulated fleet to {given.folder}: {samples:,} telemetry samples.\n"
        f"Settle it with: {shlex.join(replay)}"
    )
