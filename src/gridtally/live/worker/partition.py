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
from collections.abc import Callable
from functools import partial
from itertools import chain
from math import inf
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import OffsetOutOfRangeError
from msgspec import json

from gridtally.live.cluster import PATIENCE_S, Message, deliver
from gridtally.live.pipeline_log import PipelineRules
from gridtally.live.publisher import Publisher
from gridtally.live.wire import results, work
from gridtally.live.wire.notices import Notice
from gridtally.live.wire.results import Emitted
from gridtally.live.worker.checkpoint import Checkpoint
from gridtally.live.worker.entries import Bundle
from gridtally.live.worker.notices import notify
from gridtally.live.worker.outbox import SentFields
from gridtally.live.worker.recovery import recovered
from gridtally.live.worker.shared import WorkerContext
from gridtally.models.clock import DAY_S, floor_to
from gridtally.models.results import Result

log = logging.getLogger(__name__)

_BUNDLES_PER_STEP = 200
_CHECKPOINT_S = 30
"""A position that has moved with no change of state is saved this often."""
_FETCHED_WITHIN_S = 5


class Partition:
    def __init__(self, shared: WorkerContext, number: int, rules: PipelineRules) -> None:
        self._shared, self._number, self._rules = shared, number, rules
        self._topics, self._metrics = shared.cluster.topics, shared.metrics
        self._name, self._market = f"partition {number}", shared.cluster.partitions
        self._work = TopicPartition(self._topics.work, number)
        self._committed = -1
        self._saved_at = time.monotonic()
        self._repeated: work.Watermark | None = None

    async def run(self) -> None:
        """Any failure ends this. A new `Partition` then recovers from the changelog."""
        cluster, number, started = self._shared.cluster, self._number, time.monotonic()
        path = self._shared.folder / f"{self._topics.state}-{number}.sqlite"
        progress: Callable[[int], None] = partial(self._metrics.recovered_to, self._name)
        async with (
            cluster.producer(transactional_id=f"{self._topics.state}-{number}") as self._changelog,
            cluster.producer() as self._producer,
            recovered(cluster, number, path, self._shared.thread, progress) as self._state,
            cluster.consumer(auto_offset_reset="none") as consumer,
        ):
            await self._resume(consumer)
            self._metrics.recovery.labels(number).set(time.monotonic() - started)
            self._metrics.ready[self._name] = True
            log.info("partition %d is ready after %.1f s", number, time.monotonic() - started)
            while not self._shared.stopping.is_set():
                await self._consume(consumer)
            await self._finish()

    async def _resume(self, consumer: Any) -> None:
        state, rules = self._state, self._rules
        checkpoint = state.checkpoint = state.checkpoint or Checkpoint(
            lineage=uuid.uuid4().hex, partitions=self._market, rulebook=rules.rulebook
        )
        if checkpoint.partitions != self._market:
            raise work.PipelineError(
                f"{self._topics.work} must keep its {checkpoint.partitions + 1} partitions."
            )
        if checkpoint.rules_generation > rules.generation:
            raise ConnectionError("the pipeline's rules have just changed")
        checkpoint.rules_generation = rules.generation
        processors, is_market = self._shared.processors, self._number == self._market
        kind = partial(processors.market if is_market else processors.units, market=is_market)
        self._processor = await state.call(kind, state.entries, checkpoint, rules.rulebook)
        self._share_aliases()
        await self.send_outputs(*await state.call(self._processor.outbox))
        consumer.assign([self._work])
        consumer.seek(self._work, checkpoint.resume_at)
        if checkpoint.settling and checkpoint.reached:
            await state.call(self._processor.advance, checkpoint.reached)

    async def _consume(self, consumer: Any) -> None:
        """Whatever has arrived, with the live steps that follow from it; then one of backlog."""
        processor, call = self._processor, self._state.call
        try:
            found = await consumer.getmany(timeout_ms=0 if processor.has_step else 200)
        except OffsetOutOfRangeError:
            await self._skip_what_is_gone(consumer)
            return
        records = found.get(self._work, [])
        for record in records:
            if self._shared.stopping.is_set():
                return
            watermark = processor.receive(record.offset, record.value)
            if watermark is not None:
                await call(processor.advance, watermark)
                self._metrics.watermark.labels(self._number).set(watermark.time)
                await self._commit_live_steps()
            elif processor.holds_too_much:
                await call(processor.flush)
                await self._commit_live_steps()
        if records:
            self._metrics.note_lag(consumer, self._work, records[-1].offset)
        await self._commit_live_steps()
        unsaved = processor.resume_at != processor.checkpoint.resume_at
        if processor.has_step or (unsaved and time.monotonic() > self._saved_at + _CHECKPOINT_S):
            await self._commit()
        await self._report_progress()
        if records or await self._is_at_the_end(consumer):
            self._metrics.moved(self._name)
        if not processor.has_step:
            await self._archive()

    async def _finish(self) -> None:
        """What is still due is in the state, for the next owner."""
        processor = self._processor
        await self._state.call(processor.flush)
        if processor.has_step or processor.resume_at != processor.checkpoint.resume_at:
            await self._commit()

    async def _is_at_the_end(self, consumer: Any) -> bool:
        """A consumer that has lost its broker only falls quiet."""
        fetched_at = (consumer.last_poll_timestamp(self._work) or -inf) / 1000
        at_the_end = await consumer.position(self._work) >= (consumer.highwater(self._work) or 0)
        return bool(at_the_end and time.time() - fetched_at < _FETCHED_WITHIN_S)

    async def _skip_what_is_gone(self, consumer: Any) -> None:
        """Retention has passed the checkpoint. The group's offset says whether that lost facts."""
        async with asyncio.timeout(PATIENCE_S):
            wanted = await consumer.position(self._work)
            first = (await consumer.beginning_offsets([self._work]))[self._work]
            end = (await consumer.end_offsets([self._work]))[self._work]
            if first <= wanted <= end:  # a new leader had not caught up
                return
            read_to = max(wanted, await self._shared.offsets.committed(self._work))
        if read_to < first or wanted > end:
            notice = Notice.of_loss(self._work, read_to, first)
            await notify(self._producer, self._topics, self._metrics, [notice])
            units = range(self._market if self._number == self._market else 0)
            resend = work.encode(work.Resend())
            await deliver(
                self._producer, (Message(self._work.topic, resend, None, n) for n in units)
            )
        await self._state.call(self._processor.skip_to, first)
        consumer.seek(self._work, first)

    async def _commit_live_steps(self) -> None:
        while self._processor.has_live_step and not self._shared.stopping.is_set():
            await self._commit()

    async def _report_progress(self) -> None:
        """Tell the market, and then the group, of all that has been settled and sent."""
        processor = self._processor
        if processor.has_live_step:
            return
        reached, backlog = processor.checkpoint.reached, processor.has_backlog
        self._metrics.backlog.labels(self._number).set(backlog)
        self._metrics.set_aside.labels(self._number).set(len(processor.agenda.set_aside))
        if reached and self._number != self._market and not processor.catching_up:
            own = work.Watermark(reached.time, reached.round, self._number, backlog)
            if own != self._repeated:
                message = Message(self._topics.work, work.encode(own), partition=self._market)
                await deliver(self._producer, [message])
                self._repeated = own
        if not (backlog or processor.catching_up) and processor.resume_at != self._committed:
            await self.commit_offset(processor.resume_at)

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
        await notify(self._producer, self._topics, self._metrics, step.notices)
        if step.renamed:
            await Publisher(self._shared.cluster, self._producer).send_unmarked(step.renamed)
        await self.write_changelog(step.changes)
        self._share_aliases()
        await self.send_outputs(step.outputs)
        await deliver(self._producer, self._onward(step.resent))
        self._saved_at = time.monotonic()
        self._metrics.moved(self._name)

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

    async def send_outputs(
        self, outputs: list[Emitted[Result]], fields: SentFields | None = None
    ) -> None:
        kinds = {type(emitted.result) for emitted in outputs}
        await self._shared.cluster.ensure(map(self._topics.output, kinds))
        own = (self._output(emitted, fields or {}) for emitted in outputs)
        await deliver(self._producer, chain(own, self._onward(outputs)))
        self._metrics.count_revisions(outputs)

    async def commit_offset(self, offset: int) -> None:
        if await self._shared.offsets.commit(self._work, offset):
            self._committed = offset

    def _share_aliases(self) -> None:
        """The intake follows one partition, so that it never goes back to an earlier list."""
        if self._number == self._shared.first_owned:
            self._shared.aliases = self._processor.aliases

    def _onward(self, outputs: list[Emitted[Result]]) -> list[Message]:
        return [
            Message(self._topics.work, value, partition=self._market)
            for message in self._processor.forwarded(outputs)
            for value in work.within_limit(message)
        ]

    def _output(self, emitted: Emitted[Result], fields: SentFields) -> Message:
        kind = type(emitted.result)
        key, value = results.encode(emitted.revision, emitted.difference, fields.get(kind))
        topic = self._topics.output(kind)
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
            heads = [await self._head(bundle) for bundle in bundles]
            positions = await self._to_archive(heads)
            await self._state.call(lambda: list(map(entries.freeze, bundles, positions)))
            await self._commit()

    async def _head(self, bundle: Bundle) -> bytes:
        parts = bundle.parts()
        return parts[0] if len(parts) == 1 else Bundle.listing(await self._to_archive(parts))

    async def _to_archive(self, values: list[bytes]) -> list[int]:
        records = (Message(self._topics.archive, value, None, self._number) for value in values)
        return await deliver(self._producer, records)
