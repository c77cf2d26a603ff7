"""One partition, from the work topic to the outputs.

The commit order, which is what makes a crash at any moment safe:

1. The state, with the new revisions and their numbers, goes to the changelog in one transaction.
   Starting a transactional producer fences off any earlier owner of the partition.
2. The revisions go to the output topics and the market's partition, and are acknowledged.
3. The offset is committed.

A crash before 1 leaves no trace. After it, the next owner sends the same revisions again from the
state. So a message may be repeated, but a revision number never stands for two values.
"""

import asyncio
import logging
import time
import uuid
from collections.abc import Awaitable, Callable
from concurrent.futures import Executor
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from aiokafka import TopicPartition
from aiokafka.errors import OffsetOutOfRangeError
from msgspec import json

from gridtally.live.cluster import PATIENCE_S, Cluster, Message, deliver
from gridtally.live.wire import results, work
from gridtally.live.wire.results import Emitted
from gridtally.live.worker.metrics import Metrics
from gridtally.live.worker.processor import Checkpoint
from gridtally.live.worker.recovery import recovered
from gridtally.live.worker.stages import MarketProcessor, UnitProcessor
from gridtally.models.clock import DAY_S, floor_to
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.results import Result

log = logging.getLogger(__name__)

_BUNDLES_PER_STEP = 200
_FIRST_LOOKS_S = 5


class Shared(NamedTuple):
    """What the partitions of one worker have in common."""

    cluster: Cluster
    rulebook: Rulebook
    folder: Path
    metrics: Metrics
    thread: Executor
    stopping: asyncio.Event
    commit_offset: Callable[[Any, int], Awaitable[bool]]
    looking: set[int]
    """The partitions that are taking a first look."""


class Partition:
    def __init__(self, shared: Shared, number: int) -> None:
        self._shared, self._number = shared, number
        self._topics, self._metrics = shared.cluster.topics, shared.metrics
        self._work = TopicPartition(self._topics.work, number)
        self._committed = -1
        self._repeated: work.Watermark | None = None

    async def run(self) -> None:
        """Any failure ends this. A new `Partition` then recovers from the changelog."""
        cluster, number, started = self._shared.cluster, self._number, time.monotonic()
        path = self._shared.folder / f"{self._topics.state}-{number}.sqlite"
        async with (
            cluster.producer(transactional_id=f"{self._topics.state}-{number}") as self._changelog,
            cluster.producer() as self._producer,
            recovered(cluster, number, path, self._shared.thread) as self._state,
            cluster.consumer(auto_offset_reset="none") as consumer,
        ):
            await self._resume(consumer)
            self._metrics.recovery.labels(number).set(time.monotonic() - started)
            self._metrics.ready[f"partition {number}"] = True
            log.info("partition %d is ready after %.1f s", number, time.monotonic() - started)
            while not self._shared.stopping.is_set():
                await self._consume(consumer)
            await self._state.call(self._processor.flush)
            await self._commit_steps()

    async def _resume(self, consumer: Any) -> None:
        state, rulebook, count = self._state, self._shared.rulebook, self._shared.cluster.partitions
        if state.checkpoint is None:
            state.checkpoint = Checkpoint(
                lineage=uuid.uuid4().hex, partitions=count, rulebook=rulebook
            )
        if state.checkpoint.partitions != count:
            raise UserError(
                f"{self._topics.work} must keep its {state.checkpoint.partitions + 1} partitions."
            )
        kind = MarketProcessor if self._number == count else UnitProcessor
        self._processor = await state.call(kind, state.entries, state.checkpoint, rulebook)
        await self.send_outputs(await state.call(self._processor.outbox))
        consumer.assign([self._work])
        consumer.seek(self._work, state.checkpoint.resume_at)
        if state.checkpoint.settling:
            await state.call(self._processor.advance, state.checkpoint.reached)

    async def _consume(self, consumer: Any) -> None:
        processor, call = self._processor, self._state.call
        try:
            records = (await consumer.getmany(timeout_ms=200)).get(self._work, [])
        except OffsetOutOfRangeError:
            raise UserError(f"{self._work.topic} dropped facts that were never settled.") from None
        for record in records:
            watermark = processor.receive(record.offset, record.value)
            if watermark is not None:
                await self._first_look(watermark)
                await call(processor.advance, watermark)
                self._metrics.watermark.labels(self._number).set(watermark.time)
            elif processor.holds_too_much:
                await call(processor.flush)
            if processor.has_step:
                await self._commit_steps()
        if records:
            self._metrics.note_lag(consumer, self._work, records[-1].offset)
        await self._commit_steps()
        await self._archive()
        if isinstance(processor, UnitProcessor):
            await self._prepare(processor, consumer)

    async def _prepare(self, processor: UnitProcessor, consumer: Any) -> None:
        """Use a pause to read ahead for the next first look."""
        while processor.can_prepare and not self._shared.stopping.is_set():
            if await consumer.position(self._work) < (consumer.highwater(self._work) or 0):
                return
            await self._state.call(processor.prepare)

    async def _first_look(self, watermark: work.Watermark) -> None:
        """The worker's partitions share a thread, so all their first looks go before the rest."""
        processor, looking = self._processor, self._shared.looking
        if isinstance(processor, UnitProcessor) and processor.closes_prepared(watermark):
            looking.add(self._number)
            try:
                await self._state.call(processor.first_look)
                if processor.has_step:
                    await self._commit()
            finally:
                looking.discard(self._number)
            with suppress(TimeoutError):
                async with asyncio.timeout(_FIRST_LOOKS_S):
                    while looking:
                        await asyncio.sleep(0.01)

    async def _commit_steps(self) -> None:
        processor = self._processor
        while processor.has_step:
            await self._commit()
            if (
                self._shared.stopping.is_set()
                and processor.resume_at == processor.checkpoint.resume_at
            ):
                return  # what is still due is in the state
        await self._repeat_watermark()
        if processor.resume_at != self._committed:
            await self.commit_offset(processor.resume_at)

    async def _repeat_watermark(self) -> None:
        """Tell the market that this partition has sent all that follows from it."""
        reached, market = self._processor.checkpoint.reached, self._shared.cluster.partitions
        if reached and reached != self._repeated and self._number != market:
            own = work.encode(work.Watermark(reached.time, reached.round, self._number))
            await deliver(self._producer, [Message(self._topics.work, own, partition=market)])
            self._repeated = reached

    async def _commit(self) -> None:
        step = await self._state.call(self._processor.step)
        reports = (
            Message(
                self._topics.conflicts,
                json.encode({"kind": c.kept.NAME, "kept": c.kept, "dropped": c.dropped}),
            )
            for c in step.conflicts
        )
        await deliver(self._producer, reports)
        self._metrics.conflicts.inc(len(step.conflicts))
        await self.write_changelog(step.changes)
        await self.send_outputs(step.outputs)

    async def write_changelog(self, changes: list[tuple[bytes, bytes | None]]) -> None:
        records = (Message(self._topics.state, value, key, self._number) for key, value in changes)
        async with asyncio.timeout(PATIENCE_S):
            await self._changelog.begin_transaction()
        positions = await deliver(self._changelog, records)
        async with asyncio.timeout(PATIENCE_S):
            await self._changelog.commit_transaction()
        await self._state.commit(positions[-1])
        size = await self._state.call(self._state.entries.size_bytes)
        self._metrics.state_bytes.labels(self._number).set(size)

    async def send_outputs(self, outputs: list[Emitted[Result]]) -> None:
        market = self._shared.cluster.partitions
        onward = (
            Message(self._topics.work, value, partition=market)
            for value in self._processor.forwarded(outputs)
        )
        await deliver(self._producer, chain(map(self._output, outputs), onward))
        self._metrics.count_revisions(outputs)

    async def commit_offset(self, offset: int) -> None:
        """For lag monitors and `export --wait`. Recovery trusts the checkpoint, not this."""
        if await self._shared.commit_offset(self._work, offset):
            self._committed = offset

    def _output(self, emitted: Emitted[Result]) -> Message:
        key, value = results.encode(emitted.revision, emitted.difference)
        topic = self._topics.output(type(emitted.result))
        return Message(
            topic, value, key, self._number % self._shared.cluster.partition_counts[topic]
        )

    async def _archive(self) -> None:
        """Move a batch out of the hot window. It is in the archive before it is dropped."""
        watermark, entries = self._processor.checkpoint.watermark, self._state.entries
        if self._processor.catching_up or self._shared.stopping.is_set():
            return
        horizon = floor_to(watermark, DAY_S) - self._shared.cluster.settings.hot_days * DAY_S
        bundles = await self._state.call(entries.old_bundles, horizon, _BUNDLES_PER_STEP)
        if bundles:
            records = (
                Message(self._topics.archive, b.encode(), None, self._number) for b in bundles
            )
            positions = await deliver(self._producer, records)
            await self._state.call(lambda: list(map(entries.freeze, bundles, positions)))
            await self._commit()
