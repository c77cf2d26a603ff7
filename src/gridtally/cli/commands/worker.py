"""Run the stream processors on Kafka. Start more to scale out."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.kafka_options import add_kafka, rules_in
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
    add("--listed-units", metavar="FILE", help="accept only the units in this CSV file")
    add("--idle-seconds", metavar="S", help="silence before event time runs on (default: 15)")
    add("--stall-seconds", metavar="S", help="no progress before /healthz fails (default: 120)")
    add("--hot-days", metavar="N", help="whole days kept in the state folder (default: 2)")
    add("--http-host", metavar="HOST", help="for metrics and health (default: 127.0.0.1)")
    add("--http-port", metavar="P", help="default: 9464, or any free port if that is taken")
    add_kafka(parser)


def run(given: Namespace) -> None:
    import asyncio
    import logging

    from gridtally.live.settings import read_settings
    from gridtally.live.stages import processors
    from gridtally.live.worker.group import run_worker

    settings = read_settings(vars(given))
    if settings.state is None:
        raise UserError("No state folder is set. Give --state DIR, or set GRIDTALLY_STATE.")
    rules = rules_in(settings)
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # what it gives up on, we log
    asyncio.run(run_worker(settings, Path(settings.state), rules, processors()))
