"""Save the prices and events that your units need from PJM's Data Miner, or follow them live.

The key is read from GRIDTALLY_PJM_KEY.
"""

from argparse import ArgumentParser, ArgumentTypeError, Namespace
from datetime import date, timedelta
from pathlib import Path

from gridtally.cli.edge_options import add_health
from gridtally.cli.kafka_options import add_kafka
from gridtally.models.errors import UserError


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("dir", type=Path, metavar="DIR", help="it holds units.csv, and gets a file a feed and day")
    add("--first-day", type=_day, metavar="D", help="an operating day, such as 2025-07-15")
    add("--last-day", type=_day, metavar="D", help="default: the first day; no end with --follow")
    add("--follow", action="store_true", help="keep asking, and publish what is new to Kafka")
    add("--rate", metavar="N", help="requests a minute (default: 6; PJM's members may make 600)")
    add("--url", help="in place of https://api.pjm.com/api/v1")
    add_health(parser, 9467)
    add_kafka(parser)


def run(given: Namespace) -> None:
    from gridtally.live.settings import read_settings

    first, last = given.first_day, given.last_day
    if first is None and (last or not given.follow):
        raise UserError("Give --first-day.")
    if last and last < first:
        raise UserError(f"--last-day is {last}, which is before --first-day.")
    if given.follow:
        from gridtally.live.connectors.dataminer.following import Follower
        from gridtally.live.connectors.stopping import run_until_stopped

        settings = read_settings(vars(given))
        follower = Follower(settings, given.dir, first, last)
        run_until_stopped(settings, follower.health, given.usual_port, follower.run)
        return

    import asyncio

    from gridtally.cli.terminal import progress_bars
    from gridtally.live.connectors.dataminer.saving import fetch_days

    if given.broker:
        raise UserError("--broker is for --follow. Without it, fetch only saves files.")
    settings = read_settings(vars(given) | {"broker": "unused:1"})
    days = [first + timedelta(n) for n in range(((last or first) - first).days + 1)]
    with progress_bars() as progress:
        report, failures = asyncio.run(fetch_days(settings, given.dir, days, progress))
    print(*report, sep="\n")
    if failures:
        raise UserError("\n".join([*failures, "What came is saved. Run it again to go on."]))


def _day(text: str) -> date:
    try:
        if 1997 <= (day := date.fromisoformat(text)).year < 2099:
            return day
    except ValueError:
        pass
    raise ArgumentTypeError("expected a day such as 2025-07-15")
