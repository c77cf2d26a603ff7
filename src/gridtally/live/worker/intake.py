"""The intake: reads the input topics, and sends their facts to the partitions that need them.

Each worker reads the input partitions whose numbers match the unit partitions that it owns. The
owner of partition 0 also keeps event time, from its own reading and the others' reports.
"""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import Iterator, Set
from contextlib import suppress
from math import inf
from typing import Any

import msgspec
from aiokafka.errors import OffsetOutOfRangeError
from msgspec import Struct, json, msgpack

from gridtally.live.cluster import PATIENCE_S, Message, deliver
from gridtally.live.pipeline_log import INTAKE_KEY, latest_listed, listed_message, read_log
from gridtally.live.wire import work
from gridtally.live.wire.notices import Notice
from gridtally.live.worker.event_clock import ClockMemory
from gridtally.live.worker.notices import notify
from gridtally.live.worker.routing import Router
from gridtally.live.worker.shared import WorkerContext
from gridtally.live.worker.watermarks import Reporter, Timekeeper, name_of
from gridtally.models.clock import DAY_S

log = logging.getLogger(__name__)

_MESSAGES_PER_BATCH = 50_000
_BYTES_PER_BATCH = 4_000_000
_LOOK_AROUND_S = 3
_COMMIT_ALL_S = 30
_SAVE_S = 600


class IntakePlace(Struct):
    """Kafka forgets a group's offsets after a week without a commit. This copy stays."""

    offsets: dict[str, int] = {}
    clock: ClockMemory | None = None


class TopicIntake:
    """Facts are acknowledged, then offsets committed, and repeats are safe."""

    def __init__(self, shared: WorkerContext, owned: Set[int]) -> None:
        self._shared, self._owned = shared, owned
        self._cluster, self._metrics = shared.cluster, shared.metrics
        self._topics = shared.cluster.topics
        (self._clock_partition, *_) = shared.cluster.partitions_of([self._topics.clock])
        self._positions: dict[Any, int] = {}
        """For each of its input partitions, the first message that has not been forwarded."""
        self._committed: dict[Any, int] = {}
        self._saved = IntakePlace()
        self._looked_at = self._committed_at = self._saved_at = -inf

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
            while not self._shared.stopping.is_set():
                await self._forward()
                async with asyncio.timeout(PATIENCE_S):
                    await self._look_around()
                    await self._time.pass_on(self)
                    await self._commit()
            await self._save()

    async def input_ends(self) -> dict[Any, int]:
        """Of every worker's partitions."""
        if self._cluster.settings.topics == "used":
            await self._find_partitions()
        return dict(await self._consumer.end_offsets(self._inputs()))

    async def positions(self, ends: dict[Any, int]) -> dict[Any, int]:
        for partition, end in ends.items():
            if self._positions.get(partition, end) < end:
                # A transaction's marker takes an offset, and is never handed to a reader.
                self._positions[partition] = await self._consumer.position(partition)
        return self._positions

    async def send(self, messages: list[Message]) -> None:
        await deliver(self._producer, messages)

    async def _resume(self) -> None:
        cluster, now, saved = self._cluster, time.time(), self._saved
        records = await read_log(cluster)
        self._shared_list = latest_listed(records, None)
        await self._share_list()
        for record in records:
            if (record.key or b"").startswith(INTAKE_KEY):
                place = msgpack.decode(work.body_of(record.value), type=IntakePlace)
                saved.offsets |= place.offsets
                saved.clock = place.clock or saved.clock
        await cluster.refresh(self._admin)
        await self._consumer.committed(self._clock_partition)  # waits for the group's coordinator
        committed = await self._admin.list_consumer_group_offsets(
            self._topics.intake_group, partitions=self._inputs()
        )
        self._committed = {p: at.offset for p, at in committed.items() if at.offset >= 0}
        # Release 0.1 stored no clock, and had closed everything more than a day old.
        upgraded = any(partition.partition == 0 for partition in self._committed)
        memory = saved.clock or ClockMemory(newest=now - DAY_S if upgraded else 0.0)
        with suppress(msgspec.DecodeError):
            memory = json.decode(committed[self._clock_partition].metadata or "", type=ClockMemory)
        self._time = Timekeeper(cluster, memory) if 0 in self._owned else Reporter(cluster)
        largest = await cluster.largest_message(self._topics.dead_letters) - 10_000
        self._router = Router(self._shared, self._time, largest)
        await self._assign()

    def _inputs(self) -> list[Any]:
        return self._cluster.partitions_of([*self._topics.inputs, self._topics.clock])

    def _own_inputs(self) -> list[Any]:
        def owner(partition: Any) -> int:
            is_clock = partition.topic == self._topics.clock
            return 0 if is_clock else int(partition.partition) % self._cluster.partitions

        return [partition for partition in self._inputs() if owner(partition) in self._owned]

    async def _assign(self) -> None:
        for partition in self._own_inputs():
            saved = self._saved.offsets.get(name_of(partition), 0)
            self._positions.setdefault(partition, self._committed.get(partition, saved))
        reports = self._cluster.partitions_of([self._topics.intake] if 0 in self._owned else [])
        self._consumer.assign([*self._positions, *reports])
        for partition, position in self._positions.items():
            self._consumer.seek(partition, position)
        await self._skip_what_is_gone()

    async def _skip_what_is_gone(self) -> None:
        assigned = list(self._consumer.assignment())
        firsts = await self._consumer.beginning_offsets(assigned)
        ends = await self._consumer.end_offsets(assigned)
        for partition in assigned:
            position, first = self._positions.get(partition), firsts[partition]
            if position is None:  # the others report again within a second
                self._consumer.seek(partition, ends[partition])
            elif not first <= position <= max(ends[partition], first):
                notice = Notice.of_loss(partition, position, first)
                await notify(self._producer, self._topics, self._metrics, [notice])
                self._positions[partition] = first
                self._consumer.seek(partition, first)

    async def _forward(self) -> None:
        consumer = self._consumer
        try:
            batches = await consumer.getmany(timeout_ms=100, max_records=_MESSAGES_PER_BATCH)
        except OffsetOutOfRangeError:
            await self._skip_what_is_gone()
            return
        by_topic: dict[str, list[Any]] = defaultdict(list)
        for partition, records in batches.items():
            by_topic[partition.topic] += records
            self._metrics.note_lag(consumer, partition, records[-1].offset)
        if isinstance(self._time, Timekeeper):
            self._time.note_reports(by_topic.pop(self._topics.intake, []))
        self._time.has_new_facts |= bool(by_topic.keys() - {self._topics.clock})
        messages: list[Message] = []
        for topic, records in by_topic.items():
            for number, piece in enumerate(_in_pieces(records)):
                if number:
                    await self.send(messages)
                    self._metrics.moved("intake")
                    messages = []
                messages += self._router.route(topic, piece)
        await self.send(messages)
        for partition in batches.keys() & self._positions.keys():
            self._positions[partition] = batches[partition][-1].offset + 1

    async def _look_around(self) -> None:
        """Find new partitions, and see that the intake has either moved or nothing to read."""
        if time.monotonic() < self._looked_at + _LOOK_AROUND_S:
            return
        self._looked_at = time.monotonic()
        if self._shared.listed:
            self._shared.listed.reread()
        await self._share_list()
        await self._find_partitions()
        ends = await self._consumer.end_offsets(list(self._positions))
        positions = await self.positions(ends)
        if all(positions[partition] >= end for partition, end in ends.items()):
            self._metrics.moved("intake")

    async def _share_list(self) -> None:
        """So that a control room leaves out the same units."""
        names = self._shared.listed.names if self._shared.listed else None
        if 0 in self._owned and names != self._shared_list:
            await self.send([listed_message(self._cluster, names)])
            self._shared_list = names

    async def _find_partitions(self) -> None:
        await self._cluster.refresh(self._admin)
        if len(self._own_inputs()) > len(self._positions):
            log.info("reading partitions that were added to the input topics")
            await self._assign()

    async def _commit(self) -> None:
        """Quiet partitions are committed too, now and then, so that their offsets never expire."""
        now, changed = time.monotonic(), self._positions.items() - self._committed.items()
        if changed:
            self._metrics.moved("intake")
        if now > self._committed_at + _COMMIT_ALL_S:
            changed, self._committed_at = set(self._positions.items()), now
        offsets: dict[Any, Any] = dict(changed)
        if isinstance(self._time, Timekeeper) and (changed or self._time.was_reported_to):
            memory = json.encode(self._time.memory).decode()
            offsets[self._clock_partition] = self._positions[self._clock_partition], memory
            self._time.was_reported_to = False
        if offsets:
            await self._consumer.commit(offsets)
            self._committed |= changed
        if now > self._saved_at + _SAVE_S:
            await self._save()

    async def _save(self) -> None:
        """A record for each owned partition, since they may go to different workers next."""
        records, count = [], self._cluster.partitions
        for number in self._owned:
            own = {
                name_of(p): at for p, at in self._positions.items() if at and p[1] % count == number
            }
            place = IntakePlace(own, self._time.memory if number == 0 else None)
            key = b"%s/%d" % (INTAKE_KEY, number)
            records.append(Message(self._topics.pipeline, work.versioned(place), key, 0))
        await self.send(records)
        self._saved_at = time.monotonic()


def _in_pieces(records: list[Any]) -> Iterator[list[Any]]:
    """A compressed fetch may hold far more than can be checked without a pause."""
    if len(records) == 1 or sum(map(len, [r.value or b"" for r in records])) <= _BYTES_PER_BATCH:
        yield records
    else:
        yield from _in_pieces(records[: len(records) // 2])
        yield from _in_pieces(records[len(records) // 2 :])
