"""The intake: reads every input topic, and sends facts and watermarks to the partitions."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from typing import Any

import msgspec
from aiokafka.errors import OffsetOutOfRangeError
from msgspec import Struct, json, msgpack

from gridtally.live.cluster import PATIENCE_S, Cluster, Message, deliver
from gridtally.live.pipeline_log import INTAKE_KEY, read_log
from gridtally.live.wire import work
from gridtally.live.wire.notices import Notice
from gridtally.live.worker.event_clock import ClockMemory, EventClock
from gridtally.live.worker.listed_units import ListedUnits
from gridtally.live.worker.metrics import Metrics
from gridtally.live.worker.notifying import notify
from gridtally.live.worker.routing import Router
from gridtally.models.clock import DAY_S, INTERVAL_S

log = logging.getLogger(__name__)

_MESSAGES_PER_BATCH = 50_000
_BYTES_PER_BATCH = 4_000_000
_REPEAT_WATERMARK_S = 1.0
_LOOK_AROUND_S = 3
_COMMIT_ALL_S = 30
_SAVE_S = 600


class IntakePlace(Struct):
    """Kafka forgets a group's offsets after a week without a commit. This copy stays."""

    offsets: dict[str, int] = {}
    clock: ClockMemory | None = None


class Intake:
    """Facts are acknowledged, then offsets committed, and repeats are safe."""

    def __init__(
        self,
        cluster: Cluster,
        metrics: Metrics,
        stopping: asyncio.Event,
        listed: ListedUnits | None = None,
    ) -> None:
        self._cluster, self._metrics, self._stopping = cluster, metrics, stopping
        self._topics, self._listed = cluster.topics, listed
        (self._clock_partition, *_) = cluster.partitions_of([self._topics.clock])
        self._positions: dict[Any, int] = {}
        """For each input partition, the first message that has not been forwarded."""
        self._committed: dict[Any, int] = {}
        self._saved = IntakePlace()
        self._watermark = -inf
        self._marked_at = self._looked_at = self._committed_at = self._saved_at = -inf
        self._facts_since_mark = True
        self._promise: tuple[float, dict[Any, int]] | None = None
        """A watermark, and the input offsets that must be passed before it is true."""

    async def run(self) -> None:
        cluster = self._cluster
        async with (
            cluster.consumer(
                group_id=self._topics.intake_group, auto_offset_reset="none"
            ) as self._consumer,
            cluster.producer() as self._producer,
            cluster.admin() as self._admin,
        ):
            async with asyncio.timeout(PATIENCE_S):
                await self._resume()
            self._metrics.ready["intake"] = True
            while not self._stopping.is_set():
                await self._forward()
                async with asyncio.timeout(PATIENCE_S):
                    await self._look_around()
                    if self._promise:
                        await self._mark_time()
                    await self._mark_time()
                    await self._commit()
            await self._save()

    async def _resume(self) -> None:
        cluster, now = self._cluster, time.time()
        for record in await read_log(cluster):
            if record.key == INTAKE_KEY:
                self._saved = msgpack.decode(work.body_of(record.value), type=IntakePlace)
        await cluster.refresh(self._admin)
        await self._consumer.committed(self._clock_partition)  # waits for the group's coordinator
        committed = await self._admin.list_consumer_group_offsets(
            self._topics.intake_group, partitions=self._inputs()
        )
        self._committed = {p: at.offset for p, at in committed.items() if at.offset >= 0}
        # Release 0.1.0 kept nothing, and had closed all that was older.
        memory = self._saved.clock or ClockMemory(newest=now - DAY_S if self._committed else 0.0)
        with suppress(msgspec.DecodeError):
            memory = json.decode(committed[self._clock_partition].metadata or "", type=ClockMemory)
        self._clock = EventClock(cluster.settings.idle_seconds, now, memory)
        largest = await cluster.largest_message(self._topics.dead_letters) - 10_000
        self._router = Router(cluster, self._metrics, self._clock, self._listed, largest)
        await self._assign()

    def _inputs(self) -> list[Any]:
        return self._cluster.partitions_of([*self._topics.inputs, self._topics.clock])

    async def _assign(self) -> None:
        inputs = self._inputs()
        for partition in inputs:
            saved = self._saved.offsets.get(_name(partition), 0)
            self._positions.setdefault(partition, self._committed.get(partition, saved))
        self._consumer.assign(inputs)
        for partition, position in self._positions.items():
            self._consumer.seek(partition, position)
        await self._check_for_loss()

    async def _check_for_loss(self) -> None:
        firsts = await self._consumer.beginning_offsets(list(self._positions))
        ends = await self._consumer.end_offsets(list(self._positions))
        for partition, position in self._positions.items():
            if not firsts[partition] <= position <= max(ends[partition], firsts[partition]):
                notice = Notice.of_loss(partition, position, firsts[partition])
                await notify(self._producer, self._topics, self._metrics, [notice])
                self._positions[partition] = firsts[partition]
                self._consumer.seek(partition, firsts[partition])

    async def _forward(self) -> None:
        consumer = self._consumer
        try:
            batches = await consumer.getmany(timeout_ms=100, max_records=_MESSAGES_PER_BATCH)
        except OffsetOutOfRangeError:
            await self._check_for_loss()
            return
        by_topic: dict[str, list[Any]] = defaultdict(list)
        for partition, records in batches.items():
            by_topic[partition.topic] += records
            self._metrics.note_lag(consumer, partition, records[-1].offset)
        self._facts_since_mark |= bool(by_topic.keys() - {self._topics.clock})
        messages: list[Message] = []
        for topic, records in by_topic.items():
            for number, piece in enumerate(_in_pieces(records)):
                if number:
                    await deliver(self._producer, messages)
                    self._metrics.moved("intake")
                    messages = []
                messages += self._router.route(topic, piece)
        await deliver(self._producer, messages)
        for partition, records in batches.items():
            self._positions[partition] = records[-1].offset + 1

    async def _look_around(self) -> None:
        """Find new partitions, and see that the intake has either moved or nothing to read."""
        if time.monotonic() < self._looked_at + _LOOK_AROUND_S:
            return
        self._looked_at = time.monotonic()
        if self._listed:
            self._listed.reread()
        await self._cluster.refresh(self._admin)
        if len(self._inputs()) > len(self._positions):
            log.info("reading partitions that were added to the input topics")
            await self._consumer.topics()  # its own metadata may not have them yet
            await self._assign()
        ends = await self._consumer.end_offsets(list(self._positions))
        if await self._has_passed(ends):
            self._metrics.moved("intake")

    async def _has_passed(self, ends: dict[Any, int]) -> bool:
        for partition, end in ends.items():
            if self._positions[partition] < end:
                # A transaction's marker takes an offset, and is never handed to a reader.
                self._positions[partition] = await self._consumer.position(partition)
        return all(self._positions[partition] >= end for partition, end in ends.items())

    async def _mark_time(self) -> None:
        """A watermark goes out only after all that was in the input topics when it was read."""
        now = time.time()
        reading = self._clock.read(now)
        if self._promise is None and reading > -inf:
            moved = reading // INTERVAL_S != self._watermark // INTERVAL_S
            if moved or (self._facts_since_mark and now > self._marked_at + _REPEAT_WATERMARK_S):
                if self._cluster.settings.topics == "used":
                    self._looked_at = -inf
                    await self._look_around()
                self._promise = reading, await self._consumer.end_offsets(list(self._positions))
        if self._promise is None or not await self._has_passed(self._promise[1]):
            return
        promised, self._promise = self._promise[0], None
        if reading > -inf:  # a backlog may have shown time to be earlier than it seemed
            self._watermark, self._marked_at = min(promised, reading), now
            self._facts_since_mark = False
            watermark = work.Watermark(self._watermark, time.time_ns())
            await deliver(self._producer, self._router.to_all(watermark, market_too=False))

    async def _commit(self) -> None:
        """Quiet partitions are committed too, now and then, so that their offsets never expire."""
        now, changed = time.monotonic(), self._positions.items() - self._committed.items()
        if changed:
            self._metrics.moved("intake")
        if now > self._committed_at + _COMMIT_ALL_S:
            changed, self._committed_at = set(self._positions.items()), now
        if changed:
            memory = json.encode(self._clock.memory).decode()
            with_memory = {self._clock_partition: (self._positions[self._clock_partition], memory)}
            await self._consumer.commit({**dict(changed), **with_memory})
            self._committed |= changed
        if now > self._saved_at + _SAVE_S:
            await self._save()

    async def _save(self) -> None:
        offsets = {_name(p): position for p, position in self._positions.items() if position}
        place = work.versioned(IntakePlace(offsets, self._clock.memory))
        await deliver(self._producer, [Message(self._topics.pipeline, place, INTAKE_KEY, 0)])
        self._saved_at = time.monotonic()


def _name(partition: Any) -> str:
    return f"{partition.topic}/{partition.partition}"


def _in_pieces(records: list[Any]) -> Iterator[list[Any]]:
    """A compressed fetch may hold far more than can be checked without a pause."""
    if len(records) == 1 or sum(r.serialized_value_size for r in records) <= _BYTES_PER_BATCH:
        yield records
    else:
        yield from _in_pieces(records[: len(records) // 2])
        yield from _in_pieces(records[len(records) // 2 :])
