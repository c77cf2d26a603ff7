"""Kafka's input and output topics, mirrored into a ledger.

The consumer joins no group and commits nothing, so the workers never wait for it.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Set
from pathlib import Path
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import (
    CoordinatorLoadInProgressError,
    GroupCoordinatorNotAvailableError,
    NotCoordinatorError,
)
from msgspec import json

from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.feeds.alert_topic import AlertTopic
from gridtally.control_room.web.feeds.own_ledger import OwnLedger
from gridtally.control_room.web.room import Room
from gridtally.ledger.store import LedgerStore
from gridtally.live.admission import Admission
from gridtally.live.aliases import has_facts_to_rename, move_to_own_names
from gridtally.live.cluster import PATIENCE_S, Cluster, describe, through_outages
from gridtally.live.mirror import Mirror, MirrorPosition
from gridtally.live.pipeline_log import PipelineRules, latest_listed, latest_rules, read_log
from gridtally.live.settings import Settings
from gridtally.live.wire.facts import PUBLISHER
from gridtally.models.aliases import Aliases
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import Alias, Fact
from gridtally.models.results import Line
from gridtally.models.rules_change import described
from gridtally.streams.changes import Changes

log = logging.getLogger(__name__)

_OVERLAP_S = 1800
"""Workers hold samples for up to ten minutes before they are in the state that a mirror copies."""
_CHECKPOINT_S = 900
_MOST_UNWRITTEN_FACTS = 20_000_000
_GATHER_S = 0.25
_PROBE_S = 2
_PROBE_PATIENCE_S = 10


class KafkaFeed:
    def __init__(
        self,
        out: Path,
        settings: Settings,
        rulebook: Rulebook | None,
        assumptions: Assumptions,
        *,
        publish_alerts: bool = True,
        own_sender: str = "",
    ) -> None:
        """`rulebook` serves only until a worker has recorded the pipeline's.

        The facts of `own_sender` were in the ledger before they were sent.
        """
        self.room = Room(out, "kafka", assumptions)
        self._cluster, self._given = Cluster(settings), rulebook
        self._alerts = AlertTopic(self._cluster, self.room, publish=publish_alerts)
        self._checkpoint_at = time.monotonic() + _CHECKPOINT_S
        self._rules: PipelineRules | None = None
        self._listed: Set[str] | None = None
        self._own_header = PUBLISHER, own_sender.encode()
        self._seeking, self._catching_up = asyncio.Lock(), list[asyncio.Event]()

    def open(self) -> None:
        room = self.room
        self._ledger = OwnLedger(room, self._given)
        try:
            place = json.decode(self._ledger.place, type=MirrorPosition)
            self.mirror = Mirror(self._cluster, room.out, place, log.warning)
        except UserError:
            self._ledger.close()
            raise
        self._follow_aliases()
        if place.arrived:
            room.note_stored(place.arrived)

    async def run(self) -> None:
        while True:
            await through_outages(self._note_outage)(self._connect)

    def close(self) -> None:
        self.checkpoint()
        self._ledger.close()

    async def catch_up(self) -> None:
        """Return once the room has all that is now in the topics."""
        self._catching_up.append(done := asyncio.Event())
        await done.wait()

    async def aside(self, write: Callable[[], None]) -> None:
        """Let go of the ledger while something else writes it."""

        def let_go() -> None:
            self.close()
            try:
                write()
            finally:
                self.open()

        async with self._seeking:
            await self.room.call(let_go)

    async def _connect(self) -> None:
        await self._cluster.prepare()
        await self._alerts.restore()
        async with (
            self._cluster.consumer() as consumer,
            self._cluster.producer() as sender,
            self._cluster.admin() as admin,
        ):
            await self._follow(consumer, sender, admin)

    def _note_outage(self, error: BaseException) -> None:
        if not (self.room.trouble or "").startswith("Kafka"):
            log.warning("Kafka failed, and will be tried again: %s", describe(error))
        self.room.trouble = "Kafka is not answering. Trying again."

    async def _follow(self, consumer: Any, producer: Any, admin: Any) -> None:
        """Until topics or partitions are added."""
        room, topics = self.room, self._cluster.topics
        room.trouble = "Catching up with Kafka."
        partitions = self._cluster.partitions_of([*topics.inputs, *topics.outputs])
        records = await read_log(self._cluster)
        await room.call(self._follow_log, records)
        consumer.assign([*partitions, log_partition := TopicPartition(topics.pipeline, 0)])
        consumer.seek(log_partition, records[-1].offset + 1 if records else 0)
        async with self._seeking:
            ends = await self._seek(consumer, partitions)
        probe_at, waiting = 0.0, 0
        while True:
            batches = await consumer.getmany(timeout_ms=200, max_records=5000)
            for partition, records in batches.items():
                await room.call(self._take, partition, records)
            if self._catching_up and not waiting:
                waiting = len(self._catching_up)
                async with asyncio.timeout(PATIENCE_S):
                    if await self._cluster.refresh(admin):
                        return
                    ends = await consumer.end_offsets(partitions)
            if room.trouble or waiting:
                if all([await consumer.position(p) >= end for p, end in ends.items()]):
                    await room.look(1)
                    for _ in range(waiting):
                        self._catching_up.pop(0).set()
                    room.trouble, waiting = None, 0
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
                await room.call(self.checkpoint)

    async def _seek(self, consumer: Any, partitions: list[Any]) -> dict[Any, int]:
        """Go to where the ledger leaves off. Returns where the partitions now end."""
        async with asyncio.timeout(PATIENCE_S):
            firsts = await consumer.beginning_offsets(partitions)
            ends = await consumer.end_offsets(partitions)
        mirror = self.mirror
        if any(mirror.offset(p) > ends[p] for p in partitions):
            raise mirror.other_topics()
        inputs = [p for p in partitions if p.topic in self._cluster.topics.inputs]
        if not mirror.place.offsets or any(mirror.offset(p) < firsts[p] for p in inputs):
            starts = await self._not_yet_in_state(consumer, inputs, ends)
            await self._copy_state()
            for partition, start in starts.items():
                mirror.move(partition, max(start, firsts[partition]))
            await self.room.call(self.checkpoint)
        for partition in partitions:
            consumer.seek(partition, max(mirror.offset(partition), firsts[partition]))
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
        stored = await self.mirror.copy_state(ledger, room.thread)
        await room.call(room.attach, room.db, self._ledger.run, room.rulebook)
        await room.call(self._follow_aliases)
        if stored and not self._rules:  # release 0.1 kept its rules in the state alone
            await room.call(self._settle_by, stored)

    def _take(self, partition: Any, records: list[Any]) -> None:
        room, topics = self.room, self._cluster.topics
        if partition.topic == topics.pipeline:
            self._follow_log(records)
        elif kind := topics.inputs.get(partition.topic):
            if others := [r for r in records if self._own_header not in (r.headers or ())]:
                self._take_facts(kind, others)
            self.mirror.move(partition, records[-1].offset + 1)
        else:
            revisions = self.mirror.copy_results(room.store, records)
            self._ledger.commit()
            room.note_results(revisions)
            if topics.outputs[partition.topic] is Line:
                self._ledger.note_lines(time.monotonic())

    def _take_facts(self, kind: type[Fact], records: list[Any]) -> None:
        """What is refused here, the workers send to the dead letters."""
        room = self.room
        if self._ledger.run_has_ended(time.monotonic()):
            self.checkpoint()
            self._ledger.start_run()
        found, _ = Admission(self._aliases, self._listed).admit(kind, records)
        room.take_facts(found, records[-1].timestamp / 1000)
        room.stage.changes = Changes(room.store)  # the workers settle them
        if kind is Alias:
            self._follow_aliases()

    def _follow_aliases(self) -> None:
        self._aliases = Aliases(self.room.store.records(Alias))
        if has_facts_to_rename(self.room.store, self._aliases):
            move_to_own_names(self.room.store)
            self.room.store.forget_aliases()
            self.room.watch.forget()
            self.room.note_any_result()

    def _follow_log(self, records: list[Any]) -> None:
        self._listed = latest_listed(records, self._listed)
        if (rules := latest_rules(records, self._rules)) and rules is not self._rules:
            if self._given and self._given.changed_days(rules.rulebook):
                log.warning("Following the pipeline's rules: %s.", described(rules.rulebook))
            self._rules = rules
            self._settle_by(rules.rulebook)

    def _settle_by(self, rulebook: Rulebook) -> None:
        if rulebook != self.room.rulebook:
            self.checkpoint()
            self._ledger.change_rules(rulebook)

    def checkpoint(self) -> None:
        self.mirror.place.arrived = self.room.clock.last_arrival
        self._ledger.checkpoint(json.encode(self.mirror.place).decode())
        self._checkpoint_at = time.monotonic() + _CHECKPOINT_S
