"""Take back every fact about a unit, such as one whose name was mistyped.

Its results are withdrawn by new revisions. To bring a fact back, send it with a higher version.
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.kafka_options import add_kafka


def arguments(parser: ArgumentParser) -> None:
    parser.add_argument("unit", metavar="UNIT", help="its name, exactly as it was given")
    parser.add_argument("--out", type=Path, help="from this folder's ledger, and not from Kafka")
    add_kafka(parser)


def run(given: Namespace) -> None:
    from gridtally.cli.terminal import console, progress_bars

    if given.out:
        from gridtally.ledger.replay import withdraw

        with progress_bars() as progress:
            count, _ = withdraw.withdraw_unit(given.out, given.unit, progress)
    else:
        from gridtally.live.cluster import Cluster, run_command
        from gridtally.live.settings import read_settings
        from gridtally.live.withdraw import withdraw_unit

        settings = read_settings(vars(given))
        count = run_command(settings, withdraw_unit(Cluster(settings), given.unit))
    console().print(f"Withdrew {count:,} fact{'s' * (count != 1)} about {given.unit}.")
