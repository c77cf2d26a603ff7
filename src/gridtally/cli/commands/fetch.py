"""Save the prices and events that your units need from PJM's Data Miner, or follow them live.

The key is read from GRIDTALLY_PJM_KEY.
"""

from datetime import date, timedelta
from pathlib import Path

import click

from gridtally.cli.options.declaration import argument, command, option
from gridtally.cli.options.settings import Flags, settings_options
from gridtally.models.errors import UserError

_USUAL_PORT = 9467


def _day(text: str) -> date:
    try:
        if 1997 <= (day := date.fromisoformat(text)).year < 2099:
            return day
    except ValueError:
        pass
    raise click.BadParameter("expected a day such as 2025-07-15")


@command
@argument(
    "folder", type=Path, metavar="DIR", help="it holds units.csv, and gets a file a feed and day"
)
@option("--first-day", type=_day, metavar="D", help="an operating day, such as 2025-07-15")
@option("--last-day", type=_day, metavar="D", help="default: the first day; no end with --follow")
@option("--follow", is_flag=True, help="keep asking, and publish what is new to Kafka")
@settings_options("rate", "url", usual_port=_USUAL_PORT)
def run(
    folder: Path, first_day: date | None, last_day: date | None, follow: bool, flags: Flags
) -> None:
    from gridtally.live.settings import read_settings

    first, last = first_day, last_day
    if first is None and (last or not follow):
        raise UserError("Give --first-day.")
    if first and last and last < first:
        raise UserError(f"--last-day is {last}, which is before --first-day.")
    if follow:
        from gridtally.live.connectors.dataminer.fetcher import pnodes_in
        from gridtally.live.connectors.dataminer.follower import Follower, InputTopics
        from gridtally.live.connectors.lifetime import run_until_stopped

        settings = read_settings(flags)
        follower = Follower(settings, folder, pnodes_in(folder), InputTopics(settings), first, last)
        run_until_stopped(settings, follower.health, _USUAL_PORT, follower.run)
        return

    import asyncio

    from gridtally.cli.terminal import progress_bars
    from gridtally.live.connectors.dataminer.single_pass import fetch_days

    assert first
    if flags["broker"]:
        raise UserError("--broker is for --follow. Without it, fetch only saves files.")
    settings = read_settings(flags | {"broker": "unused:1"})
    days = [first + timedelta(n) for n in range(((last or first) - first).days + 1)]
    with progress_bars() as progress:
        report, failures = asyncio.run(fetch_days(settings, folder, days, progress))
    print(*report, sep="\n")
    if failures:
        raise UserError("\n".join([*failures, "What came is saved. Run it again to go on."]))
