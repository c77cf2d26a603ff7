"""Run the stream processors on Kafka. Start more to scale out."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.kafka_options import add_kafka
from gridtally.cli.options import add_rules
from gridtally.models.errors import UserError


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--state", metavar="DIR", help="this worker's own folder; Kafka can rebuild it")
    add_rules(parser)
    add(
        "--whole-market",
        action="store_const",
        const="true",
        help="the topics hold every participant, so pools may be charged out",
    )
    add(
        "--idle-seconds",
        metavar="S",
        help="silence before the wall clock closes results (default: 15)",
    )
    add("--hot-days", metavar="N", help="whole days kept in the state folder (default: 2)")
    add("--http-host", metavar="HOST", help="for metrics and health (default: 127.0.0.1)")
    add("--http-port", metavar="P", help="default: 9464, or any free port if that is taken")
    add_kafka(parser)


def run(given: Namespace) -> None:
    import asyncio
    import logging

    from gridtally.inputs.parameters import read_rulebook
    from gridtally.live.settings import read_settings
    from gridtally.live.worker.group import run_worker
    from gridtally.models.whole_market import as_whole_market

    settings = read_settings(vars(given))
    if settings.state is None:
        raise UserError("No state folder is set. Give --state DIR, or set GRIDTALLY_STATE.")
    parameters = Path(settings.parameters) if settings.parameters else None
    rulebook = read_rulebook(settings.edition, parameters)
    if settings.whole_market:
        rulebook = as_whole_market(rulebook)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # what it gives up on, we log
    asyncio.run(run_worker(settings, Path(settings.state), rulebook))
