"""Watching a Faust app from outside, by its group's offsets."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import aclosing, suppress
from math import inf
from typing import Any

from gridtally.live.backlog import _STARTING, ends_of
from gridtally.live.cluster import Cluster, read_to_end, through_outages
from gridtally.live.connectors.health import STALLED_AFTER_S, Health

_EVERY_S = 5
_MARKERS = 10
"""A lag this small may be nothing but the ends of transactions, which no agent is given."""


class LagWatch:
    def __init__(self, cluster: Cluster, health: Health) -> None:
        self._cluster, self._health = cluster, health
        self._lag = health.gauge("lag_messages", "Messages not yet acked", "topic", "partition")
        self._still: dict[Any, tuple[int, float]] = {}
        """By partition with messages waiting, its offset and since when it has stood there."""

    async def until_stuck(self, group: str, assigned: Callable[[], list[Any]]) -> str:
        """Returns once messages wait, and nothing is working on them."""
        stuck: str = await through_outages(self._note_outage)(self._watch, group, assigned)
        return stuck

    async def _watch(self, group: str, assigned: Callable[[], list[Any]]) -> str:
        async with self._cluster.admin() as admin, self._cluster.consumer() as consumer:
            while True:
                async with asyncio.timeout(3 * _EVERY_S):
                    await self._look(admin, consumer, group, assigned())
                self._health.waits_for("Kafka", False)
                for partition, (offset, since) in list(self._still.items()):
                    if time.monotonic() - since > STALLED_AFTER_S:
                        if await _has_unread(consumer, {partition: offset}):
                            return f"Faust has stopped acking {partition.topic}"
                        del self._still[partition]
                await asyncio.sleep(_EVERY_S)

    def _note_outage(self, error: BaseException) -> None:
        self._health.waits_for("Kafka")
        self._still = {}

    async def _look(self, admin: Any, consumer: Any, group: str, partitions: list[Any]) -> None:
        lags: dict[Any, tuple[int, int]] = {}
        if partitions:
            firsts = await consumer.beginning_offsets(partitions)
            ends = await consumer.end_offsets(partitions)
            offsets = await acked(admin, group)
            for partition in partitions:
                offset = offsets.get(partition, 0)
                lags[partition] = offset, max(ends[partition] - max(offset, firsts[partition]), 0)
        before = {} if self._health.stalled(_EVERY_S) else self._still  # slow, not stuck
        self._still = {}
        self._lag.clear()
        for partition, (offset, lag) in lags.items():
            self._lag.labels(*partition).set(lag)
            if lag > _MARKERS:
                was, since = before.get(partition, (None, 0))
                self._still[partition] = offset, since if was == offset else time.monotonic()


async def acked(admin: Any, group: str) -> dict[Any, int]:
    while True:
        with suppress(*_STARTING):
            return {
                p: at.offset for p, at in (await admin.list_consumer_group_offsets(group)).items()
            }
        await asyncio.sleep(0.1)


async def wait_for_acks(admin: Any, consumer: Any, group: str, partitions: list[Any]) -> None:
    """Until the group has acked every message that the partitions now hold."""
    ends, before = await ends_of(consumer, partitions), None
    while True:
        offsets = await acked(admin, group)
        behind = {p: offsets.get(p, 0) for p, end in ends.items() if offsets.get(p, 0) < end}
        if (not behind or behind == before) and not await _has_unread(consumer, behind, ends):
            return
        before = behind
        await asyncio.sleep(0.1)


async def _has_unread(
    consumer: Any, starts: dict[Any, int], ends: Mapping[Any, int] | None = None
) -> bool:
    """Markers and aborted messages take offsets, and no agent is ever given them."""
    async with aclosing(read_to_end(consumer, dict(starts))) as batches:
        async for first, *_ in batches:
            if first.offset < (ends or {}).get((first.topic, first.partition), inf):
                return True
    return False
