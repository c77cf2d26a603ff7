"""Write Kafka's results into PostgreSQL or SQLite as they come, with daily totals by account."""

from argparse import ArgumentParser, Namespace

from gridtally.cli.edge_options import add_health
from gridtally.cli.kafka_options import add_kafka
from gridtally.models.errors import UserError


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--to",
        metavar="URL",
        help="postgresql://USER@HOST/DATABASE or sqlite:///PATH; with a password, use GRIDTALLY_TO",
    )
    add("--once", action="store_true", help="stop at the topics' present end, and print totals")
    add(
        "--take-over-totals",
        action="store_true",
        help="publish the daily totals in place of another database's sink, which is gone",
    )
    add_health(parser, 9466)
    add_kafka(parser)


def run(given: Namespace) -> None:
    from gridtally.live.connectors.sink.agents import Sink
    from gridtally.live.connectors.sink.databases import database_at
    from gridtally.live.settings import read_settings

    settings = read_settings(vars(given))
    if settings.to is None:
        raise UserError("No database is set. Give --to URL, or set GRIDTALLY_TO.")
    sink = Sink(settings, database_at(settings.to.reveal()), given.take_over_totals)
    sink.run(given.usual_port, once=given.once)
