"""What the rest of a site asks of its books, whether or not Kafka settles them."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple, Protocol

from gridtally import __version__
from gridtally.control_room.web.feeds import Feed
from gridtally.inputs.conventions import Conventions
from gridtally.inputs.layouts.nodes import Node, node_fields
from gridtally.inputs.layouts.tags import Tag, tags_in
from gridtally.ledger import agenda, database
from gridtally.ledger.loads import counting
from gridtally.ledger.replay import loading
from gridtally.ledger.replay.run import make_run
from gridtally.live.connectors.gateway.points import ScaledPoint
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.facts import Record, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.progress import quiet
from gridtally.site.loading import BESIDE_A_SITE
from gridtally.site.settings import SiteConfig
from gridtally.streams.ranges import ALWAYS
from gridtally.streams.unit_stage import UnitStage


class Setup(NamedTuple):
    """What the ledger knows of how to take points, and of which prices to fetch."""

    tags: dict[str, Tag]
    conventions: Conventions
    rules: DataRules
    pnodes: list[str]
    first_sample: float | None


class Books(Feed, Protocol):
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
    records, remembered = loading.known_to(books := config.folders.books)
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


def bring_up_to_date(config: SiteConfig, watermark: float, *, rework: bool = False) -> None:
    """Make the ledger, or settle it again if the rules or the release are no longer its own."""
    books: Path = config.folders.books
    with database.writing(books) as db:
        agenda.set_watermark(db, watermark)
        last = database.last_run(db)

    def change_nothing(stage: UnitStage) -> loading.Loaded:
        stage.rework([ALWAYS] if rework else [])
        return loading.Loaded()

    if rework or last != (__version__, config.rules.applied_to(last and last[1])):
        make_run(books, config.rules, change_nothing, None, BESIDE_A_SITE, quiet)
