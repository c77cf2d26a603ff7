"""Sending Kafka the runs that it lacks. If that is cut short, all of it is sent again."""

import asyncio
from collections.abc import AsyncIterator, Iterator
from typing import TypeVar

from gridtally.control_room.web.feeds.kafka import KafkaFeed
from gridtally.control_room.web.room import Room
from gridtally.ledger.run_contents import results_of
from gridtally.live.cluster import PATIENCE_S, Cluster, deliver
from gridtally.live.pipeline_log import change_rules
from gridtally.live.publisher import Publisher
from gridtally.models.errors import UserError
from gridtally.models.rules_change import RulesChange
from gridtally.site.handover import Handover, ResultMessages, fact_batches

T = TypeVar("T")


async def send_unsent(cluster: Cluster, feed: KafkaFeed, sender: str) -> None:
    room = feed.room
    handover = await room.call(lambda: Handover.read(room.db))

    def save() -> None:
        handover.write(room.db)
        feed.checkpoint()

    await _check_topics(cluster, feed, handover)
    if not handover.facts:
        return
    async with cluster.producer() as producer:
        publisher = Publisher(cluster, producer, sender)
        await publisher.mark(None)  # no result is worked out until all of it has come
        if handover.results:
            handover.has_begun = True
            await room.call(save)
            await change_rules(cluster, RulesChange.to(room.rulebook))
        messages = ResultMessages(cluster, room.rulebook)
        for runs in handover.results:
            async for revisions in _read(room, results_of(room.db, range(*runs))):
                await cluster.ensure([cluster.topics.output(type(revisions[0].result))])
                await deliver(producer, messages.of(revisions))
                await publisher.send([])
        if handover.results:  # the books need not read their own results back
            for partition, end in (await _output_ends(cluster)).items():
                feed.mirror.move(partition, end)
        for runs in handover.facts:
            async for batch in _read(room, fact_batches(room.db, range(*runs))):
                await publisher.send(batch)
        await publisher.mark(None, done=True)
    handover.facts, handover.results, handover.has_begun = [], [], False
    await room.call(save)


async def _check_topics(cluster: Cluster, feed: KafkaFeed, handover: Handover) -> None:
    """Two histories of one result cannot be joined."""
    ends = await _output_ends(cluster)
    has_lost = any(end < feed.mirror.offset(partition) for partition, end in ends.items())
    has_more = any(end > feed.mirror.offset(partition) for partition, end in ends.items())
    if has_lost or (has_more and handover.results and not handover.has_begun):
        raise UserError(
            f"The topics named {cluster.settings.prefix}.* and {feed.room.out} have different "
            "histories. Set another prefix in gridtally.toml, and the books are sent there whole."
        )


async def _output_ends(cluster: Cluster) -> dict[object, int]:
    await cluster.refresh()
    async with cluster.consumer() as consumer, asyncio.timeout(PATIENCE_S):
        return dict(await consumer.end_offsets(cluster.partitions_of(cluster.topics.outputs)))


async def _read(room: Room, batches: Iterator[T]) -> AsyncIterator[T]:
    """The ledger is touched only on the room's thread."""
    while (batch := await room.call(next, batches, None)) is not None:
        yield batch
