"""Turn historians' Kafka messages into facts, with the tag map that files use."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from gridtally.cli.edge_options import add_health
from gridtally.cli.kafka_options import add_kafka
from gridtally.models.errors import UserError


def arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--tags", metavar="FILE", help="the tag map, such as tags.csv")
    add("--topic", metavar="T,T", help="topics to read besides gridtally.v1.in.historian")
    add(
        "--ignore-unmapped",
        action="store_const",
        const="true",
        help="count the values of other tags, instead of sending them to dead letters",
    )
    add("--good-quality", metavar="Q,Q", help="the historian's quality values that mean good")
    add(
        "--historian-timezone",
        metavar="ZONE",
        help="of times with no offset, such as UTC or EST (default: Eastern prevailing time)",
    )
    add("--state", metavar="DIR", help="a folder that makes restarts quick; Kafka can rebuild it")
    add_health(parser, 9465)
    add_kafka(parser)


def run(given: Namespace) -> None:
    from gridtally.inputs.conventions import Conventions
    from gridtally.live.connectors.gateway.agents import Gateway
    from gridtally.live.connectors.gateway.mapping import Mapper, read_tag_map
    from gridtally.live.settings import read_settings

    settings = read_settings(vars(given))
    if settings.tags is None:
        raise UserError("No tag map is set. Give --tags FILE, or set GRIDTALLY_TAGS.")
    conventions = Conventions(
        historian_timezone=settings.historian_timezone,
        good_quality=tuple(settings.good_quality.split(",")) if settings.good_quality else (),
    )
    mapper = Mapper(read_tag_map(Path(settings.tags)), conventions, settings.ignore_unmapped)
    Gateway(settings, mapper).run(given.usual_port)
