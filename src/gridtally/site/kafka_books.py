"""Books that follow Kafka, where the workers settle.

A file is loaded into the books as it is with no broker, but nothing is settled there. Its facts
are then sent, and the results come back through the mirror.
"""

import asyncio
import csv
import io
import logging
import time
import uuid
from collections.abc import Awaitable, Callable
from contextlib import closing
from functools import partial
from math import inf
from typing import Any

from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.feeds.kafka import KafkaFeed
from gridtally.control_room.web.room import Source
from gridtally.ledger import agenda, database
from gridtally.live.backlog import wait_until_settled
from gridtally.live.cluster import TROUBLE, Cluster, Message
from gridtally.live.connectors import topics
from gridtally.live.connectors.batch_clients import Sender
from gridtally.live.connectors.dataminer.follower import InputTopics
from gridtally.live.connectors.files import write_whole
from gridtally.live.connectors.gateway import points as points_topic
from gridtally.live.connectors.gateway.backlog import wait_for_gateway
from gridtally.live.connectors.gateway.points import ScaledPoint
from gridtally.live.connectors.health import Health
from gridtally.live.connectors.retries import until_done
from gridtally.live.pipeline_log import change_rules
from gridtally.live.publisher import Publisher
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import DAY_S
from gridtally.models.errors import UserError
from gridtally.models.facts import Record
from gridtally.site.books import Setup, bring_up_to_date, keep_pace
from gridtally.site.handover import Handover, list_unsent
from gridtally.site.jobs import until_one_ends
from gridtally.site.logbook import Logbook
from gridtally.site.parts import Parts
from gridtally.site.settings import SiteConfig
from gridtally.site.spool import PointSpool, apply
from gridtally.site.unsent import send_unsent

log = logging.getLogger(__name__)

_SETTLED_WITHIN_S = 3600
_GATEWAY_WAIT_S = 60
_WIND_DOWN_S = 12


class KafkaBooks:
    def __init__(
        self, config: SiteConfig, logbook: Logbook, assumptions: Assumptions, source: Source
    ) -> None:
        self._config, self._cluster = config, Cluster(config.connectors)
        self._source = source
        self._name = _name_of_sender(config)
        self._feed = KafkaFeed(
            config.folders.books, config.connectors, None, assumptions, own_sender=self._name
        )
        self.room, self.close = self._feed.room, self._feed.close
        self._parts = Parts(config, logbook)
        self._sender, self._facts = Sender(self._cluster), InputTopics(config.connectors)
        self._is_up, self._turn = asyncio.Event(), asyncio.Lock()
        self._gateway: tuple[bytes, list[str]] | None = None
        self._last_point_at = time.monotonic()

    def open(self) -> None:
        self._unsettled(self._empty_spool)
        list_unsent(self.room.out, self._cluster.topics.work, may_have_results=True)
        self._feed.open()

    async def run(self) -> None:
        config = self._config
        await self._patiently(self._prepare)
        await self._parts.start("worker", "--state", config.folders.state / "worker")
        if config.connectors.to:
            await self._parts.start("sink")
        following = asyncio.create_task(self._feed.run())
        self._is_up.set()
        try:
            await until_one_ends(lambda: _watching(following), self._keep_time)
        finally:
            await self._wind_down(following)

    async def use(self, setup: Setup) -> None:
        said = setup.conventions
        flags = [f"--historian-timezone={said.historian_timezone}"] * bool(said.historian_timezone)
        flags += [f"--good-quality={','.join(said.good_quality)}"] * bool(said.good_quality)
        if setup.tags and (wanted := (_tag_map(setup), flags)) != self._gateway:
            await self._is_up.wait()
            state = self._config.folders.state
            write_whole(state / "tags.csv", wanted[0])
            await self._parts.start(
                "gateway", "--tags", state / "tags.csv", "--state", state, *flags
            )
            self._gateway = wanted

    async def take_points(self, points: list[ScaledPoint]) -> list[ScaledPoint]:
        """The gateway makes dead letters of any that are too old."""
        await self._is_up.wait()
        topic = topics.points(self._config.connectors.prefix).name
        await self._sender.send(
            [Message(topic, m, partition=0) for m in points_topic.encode(points)]
        )
        self._last_point_at = time.monotonic()
        return []

    async def take_facts(self, facts: list[SampleFrame | Record]) -> None:
        await self._is_up.wait()
        await self._facts.send(facts)

    async def make_runs(self, runs: Callable[[], None]) -> None:
        def unsettled() -> None:
            try:
                self._unsettled(runs)
            finally:
                list_unsent(self.room.out, self._cluster.topics.work, may_have_results=False)

        await self._is_up.wait()
        async with self._turn:
            await self._patiently(self._catch_up)
            try:
                await self._feed.aside(unsettled)
            finally:
                if not self.room.closing:
                    await self._patiently(self._send_unsent)

    async def finish(self) -> None:
        await self._is_up.wait()
        await self._patiently(self._catch_up)
        await self._patiently(lambda: wait_until_settled(self._cluster, _SETTLED_WITHIN_S))
        await self._feed.catch_up()
        await self.room.call(self._feed.checkpoint)
        await self.room.call(keep_pace, self.room, self._source)

    async def _prepare(self) -> None:
        prefix = self._config.connectors.prefix
        await self._cluster.prepare()
        await self._cluster.ensure([topics.historian(prefix), topics.points(prefix)])
        await self._facts.prepare()
        await self._send_unsent()
        await change_rules(self._cluster, self._config.rules)

    async def _send_unsent(self) -> None:
        await send_unsent(self._cluster, self._feed, self._name)

    async def _catch_up(self) -> None:
        """So that the books hold the points that came before."""
        if self._gateway:
            await wait_for_gateway(self._cluster, _GATEWAY_WAIT_S)
        await self._feed.catch_up()

    async def _keep_time(self) -> None:
        """When points of days long past stop coming, event time catches up with the clock."""
        idle_s, shown = self._config.connectors.idle_seconds, None
        while True:
            await asyncio.sleep(0.5)
            if shown != (shown := (self.room.results_version, bool(self.room.clock.last_arrival))):
                await self.room.call(keep_pace, self.room, self._source)
            if time.monotonic() > self._last_point_at + idle_s and not self._turn.locked():
                self._last_point_at = time.monotonic()
                await self._patiently(self._say_nothing_is_pending)

    async def _say_nothing_is_pending(self) -> None:
        async with self._sender.producer() as producer:
            await Publisher(self._cluster, producer, f"{self._name}-points").mark(None, done=True)

    async def _wind_down(self, following: asyncio.Task[None]) -> None:
        """The books are left level with Kafka, so that they can go on without it."""
        try:
            async with asyncio.timeout(_WIND_DOWN_S):
                if self._gateway and not following.done():
                    await wait_for_gateway(self._cluster, _WIND_DOWN_S)
            await self._parts.stop()
            async with asyncio.timeout(_WIND_DOWN_S):
                if not following.done():
                    await self._feed.catch_up()
                    await self.room.call(self._note_level)
        except (*TROUBLE, UserError):
            log.warning("The books are behind Kafka. They catch up when the site next starts.")
        finally:
            following.cancel()
            await asyncio.wait([following])
            await self._parts.stop()
            await asyncio.gather(self._sender.close(), self._facts.close())

    def _empty_spool(self) -> None:
        """Of what a site with no broker acknowledged, and had not committed when it was killed."""
        with database.reading(self.room.out) as db:
            was_on_kafka = Handover.read(db).on_kafka
        bring_up_to_date(self._config, None)
        if was_on_kafka:
            return
        with closing(PointSpool(self._config.folders.state)) as spool:
            while spooled := spool.after(0):
                bring_up_to_date(self._config, partial(apply, spooled))
                spool.drop_through(spooled[-1].number)
            spool.leave_to_a_gateway()

    def _note_level(self) -> None:
        handover = Handover.read(self.room.db)
        handover.is_level = True
        handover.write(self.room.db)
        self._feed.checkpoint()

    def _unsettled(self, runs: Callable[[], None]) -> None:
        """Make runs that store facts, and leave the settling to the workers."""
        with database.writing(self.room.out) as db:
            agenda.set_watermark(db, -inf, DAY_S)
        try:
            runs()
        finally:
            with database.writing(self.room.out) as db:
                agenda.clear(db)
                agenda.let_go(db)

    async def _patiently(self, step: Callable[[], Awaitable[Any]]) -> None:
        await until_done(Health(), "Kafka", step)


async def _watching(task: asyncio.Task[None]) -> None:
    await asyncio.shield(task)


def _name_of_sender(config: SiteConfig) -> str:
    """A backup leaves it out, so that restored books take what was sent after they were copied."""
    if not (path := config.folders.state / "sender").exists():
        write_whole(path, f"site-{uuid.uuid4().hex}".encode())
    return path.read_text("ascii")


def _tag_map(setup: Setup) -> bytes:
    names = "tag", "unit", "measure", "scale", "offset", "part", "hold_s"
    csv.writer(text := io.StringIO()).writerows(
        [names, *([getattr(tag, name) for name in names] for tag in setup.tags.values())]
    )
    return text.getvalue().encode()
