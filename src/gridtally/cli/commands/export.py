"""Read Kafka's output topics to their end, and write what replay writes."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.kafka_options import add_kafka
from gridtally.cli.options import positive
from gridtally.cli.writing import add_results

_STRAYS_SHOWN = 20


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, required=True, help="the folder for the ledger and the CSV files")
    add(
        "--wait",
        type=positive,
        metavar="S",
        help="first wait up to S seconds for workers to finish",
    )
    add_results(parser)
    add_kafka(parser)


def run(given: Namespace) -> None:
    from gridtally.cli.summary import point_to
    from gridtally.cli.terminal import console, progress_bars, warn
    from gridtally.ledger.findings import Findings
    from gridtally.live.cluster import Cluster, run_command
    from gridtally.live.connectors.gateway.waiting import wait_for_gateway
    from gridtally.live.export import export
    from gridtally.live.notices import standing_notices
    from gridtally.live.settings import read_settings
    from gridtally.live.waiting import wait_until_settled

    settings, strays = read_settings(vars(given)), list[str]()

    async def exported() -> Findings:
        cluster = Cluster(settings)
        await cluster.prepare(create=False)
        if given.wait:
            await wait_for_gateway(cluster, given.wait)
            await wait_until_settled(cluster, given.wait)
        warn([str(notice) for notice in await standing_notices(cluster)])
        with progress_bars() as progress:
            return await export(
                cluster,
                given.out,
                strays.append,
                progress,
                csv_files=given.csv_files,
                change_locked=given.change_locked,
            )

    found = run_command(settings, exported())
    more = len(strays) - _STRAYS_SHOWN
    warn([*strays[:_STRAYS_SHOWN], *([f"So are {more:,} more messages."] if more > 0 else [])])
    console().print(f"Exported new results of {found.units:,} units.")
    point_to(console(), given.out, found, csv_files=given.csv_files)
