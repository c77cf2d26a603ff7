"""Kafka's input and output topics, mirrored into a ledger.

The consumer joins no group and commits nothing, so the workers never wait for it.
"""

import asyncio
import logging
import tempfile
import time
from pathlib import Path
from typing import Any

import msgspec
from aiokafka.errors import (
    CoordinatorLoadInProgressError,
    GroupCoordinatorNotAvailableError,
    NotCoordinatorError,
)
from msgspec import Struct, json

from gridtally.alerts.running import Assumptions
from gridtally.ledger.store import LedgerStore
from gridtally.live.cluster import PATIENCE_S, TROUBLE, Cluster, describe
from gridtally.live.export import copy_facts
from gridtally.live.settings import Settings
from gridtally.live.wire import facts, results
from gridtally.live.worker.recovery import recovered
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.results import Line, Result, Revision
from gridtally.streams.changes import Changes
from gridtally.web.feeds.alert_topic import AlertTopic
from gridtally.web.feeds.own_ledger import OwnLedger
from gridtally.web.room import Room

log = logging.getLogger(__name__)

_OVERLAP_S = 1800
"""Workers hold samples for up to ten minutes before they are in the state that a mirror copies."""
_CHECKPOINT_S = 900
_MOST_UNWRITTEN_FACTS = 20_000_000
_GATHER_S = 0.25
_PROBE_S = 2
_PROBE_PATIENCE_S = 10


class FeedPlace(Struct):
    """How far the ledger's facts and results reach."""

    format: int = 1
    topics: str = ""
    offsets: dict[str, int] = {}
    arrived: float = 0.0
    """When the last telemetry reached the broker."""


class KafkaFeed:
    def __init__(
        self,
        out: Path,
        settings: Settings,
        rulebook: Rulebook,
        assumptions: Assumptions,
        *,
        publish_alerts: bool = True,
    ) -> None:
        self.room = Room(out, "kafka", assumptions)
        self._cluster, self._rulebook = Cluster(settings), rulebook
        self._alerts = AlertTopic(self._cluster, self.room, publish=publish_alerts)
        self._checkpoint_at = time.monotonic() + _CHECKPOINT_S

    def open(self) -> None:
        room = self.room
        self._ledger = OwnLedger(room, self._rulebook)
        self._place = json.decode(self._ledger.place, type=FeedPlace)
        if self._place.topics not in ("", self._cluster.topics.work):
            self._ledger.close()
            raise self._other_topics()
        self._place.topics = self._cluster.topics.work
        if self._place.arrived:
            room.note_stored(self._place.arrived)

    async def run(self) -> None:
        while True:
            try:
                await self._cluster.prepare()
                await self._alerts.restore()
                async with (
                    self._cluster.consumer() as consumer,
                    self._cluster.producer() as sender,
                    self._cluster.admin() as admin,
                ):
                    await self._follow(consumer, sender, admin)
            except TROUBLE as error:
                if not (self.room.trouble or "").startswith("Kafka"):
                    log.warning("Kafka failed, and will be tried again: %s", describe(error))
                self.room.trouble = "Kafka is not answering. Trying again."
                await asyncio.sleep(1)

    def close(self) -> None:
        self._checkpoint()
        self._ledger.close()

    async def _follow(self, consumer: Any, producer: Any, admin: Any) -> None:
        """Until topics or partitions are added."""
        room, topics = self.room, self._cluster.topics
        room.trouble = "Catching up with Kafka."
        partitions = self._cluster.partitions_of([*topics.inputs, *topics.outputs])
        consumer.assign(partitions)
        ends = await self._seek(consumer, partitions)
        probe_at = 0.0
        while True:
            batches = await consumer.getmany(timeout_ms=200, max_records=5000)
            for partition, records in batches.items():
                await room.call(self._take, partition, records)
            if room.trouble:
                if all([await consumer.position(p) >= end for p, end in ends.items()]):
                    await room.look(1)
                    room.trouble = None
            elif sum(map(len, batches.values())) < 2500:
                await asyncio.sleep(_GATHER_S)  # storing costs by the unit, not by the sample
            await self._alerts.send(producer)
            if time.monotonic() > probe_at:
                # A consumer that has lost its broker only falls quiet.
                async with asyncio.timeout(_PROBE_PATIENCE_S):
                    if await self._cluster.refresh(admin):
                        return
                probe_at = time.monotonic() + _PROBE_S
            too_many = room.store.unwritten_facts > _MOST_UNWRITTEN_FACTS
            if too_many or time.monotonic() > self._checkpoint_at:
                await room.call(self._checkpoint)

    async def _seek(self, consumer: Any, partitions: list[Any]) -> dict[Any, int]:
        """Go to where the ledger leaves off. Returns where the partitions now end."""
        async with asyncio.timeout(PATIENCE_S):
            firsts = await consumer.beginning_offsets(partitions)
            ends = await consumer.end_offsets(partitions)
        offsets = self._place.offsets
        if any(offsets.get(_name(p), 0) > ends[p] for p in partitions):
            raise self._other_topics()
        inputs = [p for p in partitions if p.topic in self._cluster.topics.inputs]
        if not offsets or any(offsets.get(_name(p), 0) < firsts[p] for p in inputs):
            starts = await self._not_yet_in_state(consumer, inputs, ends)
            await self._copy_state()
            offsets.update({_name(p): max(start, firsts[p]) for p, start in starts.items()})
            await self.room.call(self._checkpoint)
        for partition in partitions:
            consumer.seek(partition, max(offsets.get(_name(partition), 0), firsts[partition]))
        return dict(ends)

    async def _not_yet_in_state(
        self, consumer: Any, inputs: list[Any], ends: dict[Any, int]
    ) -> dict[Any, int]:
        """The first message of each input that the workers' state may lack."""
        topics = self._cluster.topics
        work = self._cluster.partitions_of([topics.work])
        async with self._cluster.admin() as admin, asyncio.timeout(PATIENCE_S):
            try:
                taken = await admin.list_consumer_group_offsets(
                    topics.intake_group, partitions=inputs
                )
                done = await admin.list_consumer_group_offsets(topics.worker_group, partitions=work)
            except (
                CoordinatorLoadInProgressError,
                GroupCoordinatorNotAvailableError,
                NotCoordinatorError,
            ):
                return dict.fromkeys(inputs, 0)
            since_ms = int((time.time() - _OVERLAP_S) * 1000)
            recent = await consumer.offsets_for_times(dict.fromkeys([*inputs, *work], since_ms))
            ends = ends | await consumer.end_offsets(work)

        def reached(committed: dict[Any, Any], partition: Any) -> int:
            return max(int(committed[partition].offset), 0) if partition in committed else 0

        overlap = {p: found.offset if found else ends[p] for p, found in recent.items()}
        if any(reached(done, p) < overlap[p] for p in work):  # the workers are far behind
            return dict.fromkeys(inputs, 0)
        return {p: min(reached(taken, p), overlap[p]) for p in inputs}

    async def _copy_state(self) -> None:
        """Input topics forget, so the facts of the past come from the workers' changelog."""
        room = self.room
        await room.call(room.store.flush)
        ledger = LedgerStore(room.db, self._ledger.run)
        with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
            for number in range(self._cluster.partitions):
                path = Path(scratch, str(number))
                async with recovered(self._cluster, number, path, room.thread) as state:
                    if state.checkpoint and state.checkpoint.rulebook != self._rulebook:
                        log.warning("The workers use other rules. Give serve their settings.")
                    await state.call(copy_facts, state, ledger, number == 0)
        await room.call(room.attach, room.db, self._ledger.run, self._rulebook)

    def _take(self, partition: Any, records: list[Any]) -> None:
        room, topics = self.room, self._cluster.topics
        if kind := topics.inputs.get(partition.topic):
            if self._ledger.run_has_ended(time.monotonic()):
                self._checkpoint()
                self._ledger.start_run()
            # What is rejected here, the workers send to the dead letters.
            found, _ = facts.decode(kind, [record.value for record in records], time.time())
            room.take_facts(found, records[-1].timestamp / 1000)
            room.stage.changes = Changes(room.store)  # the workers settle them
        else:
            revisions = _revisions(topics.outputs[partition.topic], records)
            room.store.append(revisions, may_repeat=True)
            self._ledger.commit()
            room.note_results(revisions)
            if topics.outputs[partition.topic] is Line:
                self._ledger.note_lines(time.monotonic())
        self._place.offsets[_name(partition)] = records[-1].offset + 1

    def _checkpoint(self) -> None:
        self._place.arrived = self.room.clock.last_arrival
        self._ledger.checkpoint(json.encode(self._place).decode())
        self._checkpoint_at = time.monotonic() + _CHECKPOINT_S

    def _other_topics(self) -> UserError:
        return UserError(f"{self.room.out} mirrors other topics. Choose a new folder.")


def _name(partition: Any) -> str:
    return f"{partition.topic}/{partition.partition}"


def _revisions(kind: type[Result], records: list[Any]) -> list[Revision[Result]]:
    revisions = []
    for record in records:
        try:
            revisions.append(results.decode(kind, record.value or b""))
        except (ValueError, msgspec.DecodeError) as error:
            log.warning("Skipped %s offset %d: %s", _name(record), record.offset, error)
    return revisions
