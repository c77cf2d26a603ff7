"""What the rest of a site asks of its books, whether or not Kafka settles them."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from gridtally import __version__
from gridtally.control_room.web.feeds import Feed
from gridtally.control_room.web.feeds.ledger import end_of
from gridtally.control_room.web.room import Room, Source
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.layouts.nodes import Node, node_fields
from gridtally.inputs.layouts.tags import Tag, tags_in
from gridtally.ledger import database
from gridtally.ledger.loads import counting
from gridtally.ledger.replay import loader
from gridtally.ledger.replay.run import make_run
from gridtally.live.connectors.gateway.points import ScaledPoint
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.facts import Record, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.progress import quiet
from gridtally.site.file_runs import BESIDE_A_SITE
from gridtally.site.settings import SiteConfig
from gridtally.streams.unit_stage import UnitStage


class Setup(NamedTuple):
    """What the ledger knows of how to take points, and of which prices to fetch."""

    tags: dict[str, Tag]
    conventions: Conventions
    rules: DataRules
    pnodes: list[str]
    first_sample: float | None


class SiteBooks(Feed, Protocol):
    async def use(self, setup: Setup) -> None: ...

    async def take_points(self, points: list[ScaledPoint]) -> list[ScaledPoint]:
        """It returns once they are durable, with those that are too old to be joined."""

    async def take_facts(self, facts: list[SampleFrame | Record]) -> None:
        """It returns once they are durable."""

    async def make_runs(self, runs: Callable[[], None]) -> None:
        """`runs` writes the ledger through a connection of its own."""

    async def finish(self) -> None:
        """Return once all that has come is settled, and in the ledger."""


def read_setup(config: SiteConfig) -> Setup:
    records, remembered = loader.known_to(books := config.folders.books)
    pnodes = {getattr(r, name) for r in records for name in node_fields(type(r))}
    pnodes |= {record.pnode for record in records if isinstance(record, Node)}
    with database.reading(books) as db:
        firsts = [it.first for it in counting(db).values() if Telemetry.NAME in it.facts]
    return Setup(
        tags_in({Tag: {tag.tag: tag for tag in remembered.tags}}),
        remembered.completed(config.conventions),
        config.rules.applied_to(database.rulebook_in(books)).editions[-1].data,
        sorted(pnodes - {None}),
        min(filter(None, firsts), default=None),
    )


def bring_up_to_date(config: SiteConfig, change: Callable[[UnitStage], None] | None) -> None:
    """A run, if there is a `change`, or the rules or the release are no longer the ledger's."""
    with database.writing(books := config.folders.books) as db:
        last = database.last_run(db)

    def change_facts(stage: UnitStage) -> loader.Loaded:
        if change:
            change(stage)
        return loader.Loaded()

    if change or last != (__version__, config.rules.applied_to(last[1] if last else None)):
        make_run(books, config.rules, change_facts, None, BESIDE_A_SITE, quiet)


def keep_pace(room: Room, source: Source) -> None:
    """Until samples come live there is nothing to watch, so the room shows the last in files."""
    is_live = room.watch.board.patient = bool(room.clock.last_arrival)
    room.source, room.fixed_now = (source, None) if is_live else ("ledger", end_of(room))
    room.now = room.fixed_now or room.now
