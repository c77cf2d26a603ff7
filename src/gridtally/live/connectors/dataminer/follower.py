"""`fetch --follow`: asking again and again, and publishing what is new."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Protocol

import numpy as np
from msgspec import json
from msgspec.structs import replace

from gridtally.inputs.replies import read_reply
from gridtally.live.cluster import Cluster, Message
from gridtally.live.connectors.batch_clients import Sender
from gridtally.live.connectors.dataminer.client import Client, FeedError, connected
from gridtally.live.connectors.dataminer.downloads import Downloads, Update
from gridtally.live.connectors.dataminer.feeds import EVENTS, FEEDS, DataMinerFeed, Item
from gridtally.live.connectors.dataminer.fetcher import CORRECTED_WITHIN_S, FeedFetcher
from gridtally.live.connectors.dataminer.queries import node_numbers
from gridtally.live.connectors.health import Health
from gridtally.live.connectors.retries import OutageError, until_done
from gridtally.live.settings import Settings
from gridtally.live.wire import facts
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import midnight, operating_day
from gridtally.models.columns import subject_of
from gridtally.models.facts import Record, Row
from gridtally.models.table import positions

log = logging.getLogger(__name__)


class Destination(Protocol):
    name: str

    async def prepare(self) -> None: ...

    async def send(self, found: list[SampleFrame | Record]) -> None:
        """It returns once they are durable."""


class InputTopics:
    """With no clock marks, since prices say nothing of how far the units' samples have got."""

    def __init__(self, settings: Settings) -> None:
        self.name = f"{settings.prefix} at {settings.broker}"
        self._cluster = Cluster(settings)
        self._sender = Sender(self._cluster)

    async def prepare(self) -> None:
        await self._cluster.prepare()

    async def send(self, found: list[SampleFrame | Record]) -> None:
        topics, messages = self._cluster.topics, list[Message]()
        for item in found:
            if isinstance(item, Record):
                messages.append(Message(topics.input(type(item)), json.encode(item)))
            else:
                messages += (Message(topics.input(item.kind), m) for m in facts.encode_frame(item))
        await self._sender.send(messages)

    async def close(self) -> None:
        await self._sender.close()


class Follower:
    def __init__(
        self,
        settings: Settings,
        folder: Path,
        pnodes: list[str],
        destination: Destination,
        first: date | None,
        last: date | None = None,
    ) -> None:
        self.health, self._settings, self._destination = Health(), settings, destination
        self._pnodes, self._downloads = pnodes, Downloads(folder)
        self._first = first or self._downloads.first_day or operating_day(time.time())
        self._last = last or date.max
        # At 6 requests a minute, the live feeds take four each minute and leave two for the rest.
        self._slow_s = 6000 / settings.rate
        self._live_s = min(max(360 / settings.rate, 10), self._slow_s)
        self._facts = self.health.counter("fetched_facts", "Facts published", "feed")
        self._answered = self.health.gauge(
            "feed_answered_seconds", "When the feed was last read through, since 1970", "feed"
        )

    async def once(self) -> list[str]:
        """One pass over the days that may still change. Returns what failed."""
        async with connected(self._settings, self.health) as client:
            await self._destination.prepare()
            try:
                self._downloads.nodes = await self._node_numbers(client)
            except OutageError as error:
                return [str(error)]
            fetcher, failures = await self._resume(client), []
            for feed in FEEDS:
                try:
                    await fetcher.fetch(feed, self._open_days(feed))
                except FeedError as error:
                    failures += [f"{feed.name}: {error}"] * (error.status != 404)
                    if error.is_outage:
                        break
            return failures

    async def _resume(self, client: Client) -> FeedFetcher:
        for feed in FEEDS:  # what an earlier run saved, and did not publish here
            for day in self._days():
                await self._publish(feed, day, Update([], ""))
        self._downloads.save()
        return FeedFetcher(client, self._downloads, self._publish, self._stale_before)

    async def run(self) -> None:
        self.health.waits_for("Data Miner")
        async with connected(self._settings, self.health) as client:
            client.on_reply = partial(self.health.waits_for, "Data Miner", False)
            await until_done(self.health, "Kafka", self._destination.prepare)
            numbers = partial(self._node_numbers, client)
            self._downloads.nodes = await until_done(self.health, "the nodes' numbers", numbers)
            fetcher = await self._resume(client)
            live = [feed for feed in FEEDS if feed.live]
            rest = [feed for feed in FEEDS if feed is not EVENTS]
            await asyncio.gather(
                self._poll(fetcher, live, self._live_days, self._live_s, only_new=True),
                self._poll(fetcher, rest, self._open_days, self._slow_s, only_new=False),
            )

    async def _node_numbers(self, client: Client) -> list[str]:
        try:
            return await node_numbers(client, self._pnodes, self._first, time.time())
        except FeedError as error:
            raise OutageError(str(error)) from None

    async def _poll(
        self,
        fetcher: FeedFetcher,
        feeds: Sequence[DataMinerFeed],
        days: Callable[[DataMinerFeed], list[date]],
        every_s: float,
        *,
        only_new: bool,
    ) -> None:
        while True:
            due = time.monotonic() + every_s
            for feed in feeds:
                try:
                    await fetcher.fetch(feed, days(feed), only_new=only_new)
                except FeedError as error:
                    log.warning("%s will be asked for again: %s", feed.name, error)
                    self.health.retries.inc()
                    if error.is_outage:
                        self.health.waits_for("Data Miner")
                else:
                    self._answered.labels(feed.name).set_to_current_time()
            await asyncio.sleep(due - time.monotonic())

    def _stale_before(self) -> float:
        return time.time() - 12 * self._slow_s

    def _days(self) -> list[date]:
        last = min(self._last, operating_day(time.time()) + timedelta(1))
        return [self._first + timedelta(n) for n in range((last - self._first).days + 1)]

    def _live_days(self, feed: DataMinerFeed) -> list[date]:
        yesterday = operating_day(time.time()) - timedelta(1)
        return [day for day in self._days() if day >= yesterday or feed is EVENTS]

    def _open_days(self, feed: DataMinerFeed) -> list[date]:
        """With no last day, one that PJM never made whole is given up in the end."""
        return [
            day
            for day in self._days()
            if self._last < date.max
            or self._downloads.of(feed.name, day).asked_at < midnight(day) + CORRECTED_WITHIN_S
        ]

    async def _publish(self, feed: DataMinerFeed, day: date, update: Update) -> None:
        download = self._downloads.of(feed.name, day)
        if download.published_to == self._destination.name or not (
            download.rows or download.withdrawn
        ):
            return
        is_enough = feed.by_node and update.was_published_to == self._destination.name
        items = update.items if is_enough else self._downloads.items(feed, day)
        raised = 0 if feed.versioned else download.corrections
        found = list(self._facts_in(feed, items, raised, download.withdrawn))
        await until_done(self.health, "Kafka", partial(self._destination.send, found))
        download.published_to = self._destination.name
        log.info("published %d rows of %s for %s", len(items), feed.name, day)

    def _facts_in(
        self, feed: DataMinerFeed, items: list[Item], raised: int, withdrawn: list[Item]
    ) -> Iterator[SampleFrame | Record]:
        records = {}
        for listed, is_gone in ((withdrawn, True), (items, False)):
            for found in read_reply(feed.name, listed, self._pnodes).facts:
                self._facts.labels(feed.name).inc(int(found.good.sum()))
                if not issubclass(found.kind, Row):
                    for record, _ in found.records():
                        version = record.version + raised
                        records[subject_of(record)] = replace(
                            record, version=version, withdrawn=is_gone
                        )
                    continue
                codes, subjects, _ = found.subjects()
                numbers = found.numbers | {"version": found.numbers["version"] + raised}
                data = np.array([numbers[name] for name in positions(found.kind)])
                frame = SampleFrame(found.kind, list(map(str, subjects)), codes, data)
                if found.good.any():
                    yield frame.take(found.good)
        yield from records.values()
