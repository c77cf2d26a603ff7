"""Make a site for a simulated plant, settle a day and, on a terminal, run it live in a browser.

With GRIDTALLY_BROKER set, the site runs on Kafka.
"""

import sys
from math import inf
from pathlib import Path

import click

from gridtally.cli.options.common import seed_option
from gridtally.cli.options.declaration import command, option
from gridtally.cli.options.values import positive


@command
@option("--keep", type=Path, metavar="DIR", help="make the site in this new folder")
@seed_option
@option("--units", type=click.IntRange(1, 200), default=10, metavar="N", help="in the plant")
@option("--dashboard/--no-dashboard", default=None, help="default: only on a terminal")
@option(
    "--port", type=click.IntRange(0, 65535), help="default: 8750, or any free port if that is taken"
)
@option("--speed", type=positive, default=10.0, metavar="N", help="times real time")
@option("--hours", type=positive, metavar="H", help="end after this many of the plant's hours")
def run(
    keep: Path | None,
    seed: int,
    units: int,
    dashboard: bool | None,
    port: int | None,
    speed: float,
    hours: float | None,
) -> None:
    import asyncio
    import logging
    import tempfile

    from gridtally.cli.summary import point_to, print_summary
    from gridtally.cli.terminal import console, warn
    from gridtally.site.demo import DemoPlant
    from gridtally.site.runner import Site
    from gridtally.site.settings import NO_BROKER, read_site

    def announce(url: str) -> None:
        print(f"\nWatch the plant run at {url} (Ctrl-C stops it)", flush=True)

    logging.basicConfig(level=logging.ERROR, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    screen, plant = console(), DemoPlant(units, seed)
    screen.print("This plant and its prices are simulated.\n")
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        plant.make_site(root := keep or Path(scratch))
        config = read_site(root).changed(pjm_key=None)  # real prices have no place here
        with config.folders.claimed():
            asyncio.run((site := Site(config.changed(broker=NO_BROKER), once=True)).run_once())
            assert site.inbox.last_report is not None
            print_summary(screen, site.inbox.last_report)
            warn(site.inbox.last_report.warnings)
            if keep:
                point_to(screen, keep / "books", site.inbox.last_report.findings)
            else:
                screen.print("\nTo keep the site and explain any figure: gridtally demo --keep DIR")
            if sys.stdout.isatty() if dashboard is None else dashboard:
                live = Site(config, is_simulated=True)
                live.jobs.append(lambda: plant.play(live, speed, hours or inf))
                live.serve(port, announce)
