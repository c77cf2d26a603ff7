"""Turn historians' Kafka messages into facts, with the tag map that files use."""

from pathlib import Path

from gridtally.cli.options.declaration import command
from gridtally.cli.options.settings import Flags, settings_options
from gridtally.models.errors import UserError

_USUAL_PORT = 9465


@command
@settings_options(
    "tags",
    "topic",
    "ignore_unmapped",
    "good_quality",
    "historian_timezone",
    "state",
    usual_port=_USUAL_PORT,
)
def run(flags: Flags) -> None:
    from gridtally.inputs.conventions import Conventions
    from gridtally.live.connectors.gateway.agents import Gateway
    from gridtally.live.connectors.gateway.mapping import Mapper, read_tag_map
    from gridtally.live.settings import read_settings

    settings = read_settings(flags)
    if settings.tags is None:
        raise UserError("No tag map is set. Give --tags FILE, or set GRIDTALLY_TAGS.")
    conventions = Conventions(
        historian_timezone=settings.historian_timezone,
        good_quality=tuple(settings.good_quality.split(",")) if settings.good_quality else (),
    )
    mapper = Mapper(read_tag_map(Path(settings.tags)), conventions, settings.ignore_unmapped)
    Gateway(settings, mapper).run(_USUAL_PORT)
