"""The intake: checks every input message, and sends its facts to the partitions that need them.

Routing here is what lets a client send a unit's facts to any partition of any input topic. A
fact about a unit goes to that unit's partition, and any other goes to all. The market's partition
gets every fact that is not a sample.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Iterator
from math import inf
from typing import Any

import msgspec
import numpy as np
from msgspec import json

from gridtally.live.cluster import PATIENCE_S, Cluster, Message, deliver
from gridtally.live.wire import facts, work
from gridtally.live.wire.dead_letters import DeadLetter
from gridtally.live.wire.frames import Frame, partition_of
from gridtally.live.worker.event_clock import EventClock
from gridtally.live.worker.metrics import Metrics
from gridtally.models.clock import INTERVAL_S
from gridtally.models.columns import SEPARATOR, is_about_a_unit, subject_of
from gridtally.models.facts import Fact, Record, Sample, Telemetry

_MESSAGES_PER_BATCH = 50_000
_ROWS_PER_MESSAGE = 20_000
_RECORDS_PER_MESSAGE = 1000
_REPEAT_WATERMARK_S = 1.0


class Intake:
    """It keeps nothing: facts are acknowledged, then offsets committed, and repeats are safe."""

    def __init__(self, cluster: Cluster, metrics: Metrics, stopping: asyncio.Event) -> None:
        self._cluster, self._metrics, self._stopping = cluster, metrics, stopping
        self._topics = cluster.topics
        self._inputs = cluster.partitions_of([*self._topics.inputs, self._topics.clock])
        self._clock = EventClock(cluster.settings.idle_seconds, time.time())
        self._watermark = -inf
        self._marked_at = 0.0
        self._facts_since_mark = True
        self._promise: tuple[float, dict[Any, int]] | None = None
        """A watermark, and the input offsets that must be passed before it is true."""

    async def run(self) -> None:
        async with (
            self._cluster.consumer(group_id=self._topics.intake_group) as consumer,
            self._cluster.producer() as producer,
        ):
            consumer.assign(self._inputs)
            self._metrics.ready["intake"] = True
            while not self._stopping.is_set():
                batches = await consumer.getmany(timeout_ms=100, max_records=_MESSAGES_PER_BATCH)
                await deliver(producer, self._forwarded(batches))
                async with asyncio.timeout(PATIENCE_S):
                    if self._promise:
                        await self._mark_time(consumer, producer)
                    await self._mark_time(consumer, producer)
                    if batches:
                        await consumer.commit({p: rs[-1].offset + 1 for p, rs in batches.items()})
                for partition, records in batches.items():
                    self._metrics.note_lag(consumer, partition, records[-1].offset)

    async def _mark_time(self, consumer: Any, producer: Any) -> None:
        """A watermark goes out only after all that was in the input topics when it was read."""
        now = time.time()
        reading = self._clock.read(now)
        if self._promise is None and reading > -inf:
            moved = reading // INTERVAL_S != self._watermark // INTERVAL_S
            if moved or (self._facts_since_mark and now > self._marked_at + _REPEAT_WATERMARK_S):
                self._promise = reading, await consumer.end_offsets(self._inputs)
        if self._promise is None:
            return
        promised, ends = self._promise
        for partition, end in ends.items():
            if await consumer.position(partition) < end:
                return
        self._promise = None
        if reading > -inf:  # a backlog may have shown time to be earlier than it seemed
            self._watermark, self._marked_at = min(promised, reading), now
            self._facts_since_mark = False
            watermark = work.encode(work.Watermark(self._watermark, time.time_ns()))
            await deliver(producer, self._to_all(watermark, self._cluster.partitions))

    def _forwarded(self, batches: dict[Any, list[Any]]) -> Iterator[Message]:
        now = time.time()
        taken: dict[type[Fact], list[Frame | Record]] = defaultdict(list)
        for partition, records in batches.items():
            if partition.topic == self._topics.clock:
                yield from self._hear_marks(records, now)
                continue
            kind = self._topics.inputs[partition.topic]
            marked = [r for r in records if r.headers and facts.PUBLISHER in dict(r.headers)]
            plain = (
                [r for r in records if facts.PUBLISHER not in dict(r.headers)]
                if marked
                else records
            )
            for group in filter(None, (marked, plain)):
                found, rejected = facts.decode(kind, [record.value for record in group], now)
                yield from (self._dead_letter(group[place], why) for place, why in rejected)
                taken[kind] += found
                if group is marked:
                    self._clock.hear_publisher(now)
                elif kind is Telemetry and found:
                    frames = [frame for frame in found if isinstance(frame, Frame)]
                    self._clock.hear_telemetry(Frame.joined(frames), now)
        for kind, found in taken.items():
            self._facts_since_mark |= bool(found)
            if frames := [frame for frame in found if isinstance(frame, Frame)]:
                yield from self._routed_rows(Frame.joined(frames))
            else:
                yield from self._routed_records(kind, [r for r in found if isinstance(r, Record)])

    def _hear_marks(self, records: list[Any], now: float) -> Iterator[Message]:
        for record in records:
            try:
                mark = json.decode(facts.within_limit(record.value), type=facts.ClockMark)
            except (ValueError, msgspec.DecodeError, RecursionError) as error:
                yield self._dead_letter(record, facts.reason(error))
            else:
                self._clock.hear_mark(mark, now)

    def _routed_rows(self, frame: Frame) -> Iterator[Message]:
        self._metrics.facts.labels(frame.kind.NAME).inc(frame.size)
        count, for_market = self._cluster.partitions, not issubclass(frame.kind, Sample)
        if not is_about_a_unit(frame.kind):
            for piece in frame.pieces(_ROWS_PER_MESSAGE):
                yield from self._to_all(work.encode(piece), count + 1 if for_market else count)
            return
        if for_market:
            for piece in frame.pieces(_ROWS_PER_MESSAGE):
                yield Message(self._topics.work, work.encode(piece), partition=count)
        units = (subject.partition(SEPARATOR)[0] for subject in frame.subjects)
        homes = np.array([partition_of(unit, count) for unit in units])
        for home in np.unique(homes).tolist():
            for piece in frame.take(homes[frame.codes] == home).pieces(_ROWS_PER_MESSAGE):
                yield Message(self._topics.work, work.encode(piece), partition=home)

    def _routed_records(self, kind: type[Fact], records: list[Record]) -> Iterator[Message]:
        self._metrics.facts.labels(kind.NAME).inc(len(records))
        count, shared = self._cluster.partitions, not is_about_a_unit(kind)
        for home in range(count + 1):
            to_all = shared or home == count
            own = [r for r in records if to_all or partition_of(subject_of(r), count) == home]
            for first in range(0, len(own), _RECORDS_PER_MESSAGE):
                message = work.encode(own[first : first + _RECORDS_PER_MESSAGE])
                yield Message(self._topics.work, message, partition=home)

    def _to_all(self, message: bytes, count: int) -> Iterator[Message]:
        for home in range(count):
            yield Message(self._topics.work, message, partition=home)

    def _dead_letter(self, record: Any, reason: str) -> Message:
        self._metrics.dead_letters.labels(record.topic).inc()
        origin = f"{record.topic}/{record.partition}/{record.offset}".encode()
        return Message(
            self._topics.dead_letters, json.encode(DeadLetter.of(record, reason)), origin
        )
