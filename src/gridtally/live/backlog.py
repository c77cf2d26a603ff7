"""Waiting until workers have settled what is now in the input topics. More may keep coming."""

import asyncio
from contextlib import suppress
from typing import Any

from aiokafka.errors import (
    CoordinatorLoadInProgressError,
    GroupCoordinatorNotAvailableError,
    NotCoordinatorError,
)

from gridtally.live.cluster import Cluster
from gridtally.live.wire import work
from gridtally.models.errors import UserError

_STARTING = GroupCoordinatorNotAvailableError, NotCoordinatorError, CoordinatorLoadInProgressError


async def wait_until_settled(cluster: Cluster, seconds: float) -> None:
    """The intake, then the units' partitions, then the market's."""
    topics = cluster.topics
    *units, market = cluster.partitions_of([topics.work])
    async with cluster.admin() as admin, cluster.consumer() as consumer:
        try:
            async with asyncio.timeout(seconds):
                for _ in range(2):  # a new alias has workers send facts to the inputs again
                    await cluster.refresh(admin)
                    inputs = cluster.partitions_of([*topics.inputs, topics.clock])
                    await committed_up_to(
                        admin, topics.intake_group, await ends_of(consumer, inputs)
                    )
                    for partitions in (units, [market]):
                        ends = await _past_a_watermark(consumer, partitions)
                        await committed_up_to(admin, topics.worker_group, ends)
            await cluster.refresh(admin)
        except TimeoutError:
            raise UserError(
                f"Workers had not settled all the input after {seconds:g} s. Is one running? "
                "Samples of an open interval wait for it to close, which can take over 300 s."
            ) from None


async def ends_of(consumer: Any, partitions: list[Any]) -> dict[Any, int]:
    """Of those that hold a message. Retention may have emptied the others."""
    firsts, ends = (
        await consumer.beginning_offsets(partitions),
        await consumer.end_offsets(partitions),
    )
    return {partition: end for partition, end in ends.items() if end > firsts[partition]}


async def _past_a_watermark(consumer: Any, partitions: list[Any]) -> dict[Any, int]:
    """For each, the offset after the first watermark that follows all that it now holds."""
    ends = await ends_of(consumer, partitions)
    if not (partitions := list(ends)):
        return {}
    consumer.assign(partitions)
    for partition, end in ends.items():
        consumer.seek(partition, max(end - 1, 0))
    found: dict[Any, int] = {}
    while waiting := [partition for partition in partitions if partition not in found]:
        for partition, records in (await consumer.getmany(*waiting, timeout_ms=100)).items():
            for record in records:
                if isinstance(work.decode(record.value), work.Watermark):
                    found.setdefault(partition, record.offset + 1)
    return found


async def committed_up_to(admin: Any, group: str, ends: dict[Any, int]) -> None:
    while ends:
        with suppress(*_STARTING):  # a group's coordinator is made on first use
            done = await admin.list_consumer_group_offsets(group, partitions=list(ends))
            if all(end <= max(done[p].offset if p in done else 0, 0) for p, end in ends.items()):
                return
        await asyncio.sleep(0.1)
