"""Read Kafka's output topics to their end, and write what replay writes."""

from pathlib import Path

from gridtally.cli.options.declaration import command, option
from gridtally.cli.options.output import results_options
from gridtally.cli.options.settings import Flags, settings_options
from gridtally.cli.options.values import positive

_STRAYS_SHOWN = 20


@command
@option(
    "--out",
    type=Path,
    required=True,
    help="the folder for the ledger and the CSV files",
    metavar="OUT",
)
@option(
    "--wait", type=positive, metavar="S", help="first wait up to S seconds for workers to finish"
)
@results_options
@settings_options()
def run(
    out: Path, wait: float | None, change_locked: tuple[str, ...], no_csv: bool, flags: Flags
) -> None:
    from gridtally.cli.summary import point_to
    from gridtally.cli.terminal import console, progress_bars, warn
    from gridtally.ledger.findings import Findings
    from gridtally.live.backlog import wait_until_settled
    from gridtally.live.cluster import Cluster, run_command
    from gridtally.live.connectors.gateway.backlog import wait_for_gateway
    from gridtally.live.export import export
    from gridtally.live.notices import standing_notices
    from gridtally.live.settings import read_settings

    settings, strays = read_settings(flags), list[str]()

    async def exported() -> Findings:
        cluster = Cluster(settings)
        await cluster.prepare(create=False)
        if wait:
            await wait_for_gateway(cluster, wait)
            await wait_until_settled(cluster, wait)
        warn([str(notice) for notice in await standing_notices(cluster)])
        with progress_bars() as progress:
            return await export(
                cluster,
                out,
                strays.append,
                progress,
                csv_files=not no_csv,
                change_locked=change_locked,
            )

    found = run_command(settings, exported())
    more = len(strays) - _STRAYS_SHOWN
    warn([*strays[:_STRAYS_SHOWN], *([f"So are {more:,} more messages."] if more > 0 else [])])
    console().print(f"Exported new results of {found.units:,} units.")
    point_to(console(), out, found, csv_files=not no_csv)
