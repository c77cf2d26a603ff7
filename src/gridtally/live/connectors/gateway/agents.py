"""The gateway's two agents. Each acks a batch once the broker has taken all that it gave."""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import aclosing
from pathlib import Path
from typing import Any, NoReturn

import msgspec
from aiokafka import TopicPartition
from msgspec import json

from gridtally.live.cluster import Message, read_to_end
from gridtally.live.connectors import topics
from gridtally.live.connectors.batch_clients import Sender, letter
from gridtally.live.connectors.faust_app import AckingApp
from gridtally.live.connectors.gateway import points
from gridtally.live.connectors.gateway.joining import STATE, Joined, PointJoiner
from gridtally.live.connectors.gateway.mapping import Mapper
from gridtally.live.pipeline_log import rules_for_reading
from gridtally.live.settings import Settings
from gridtally.live.wire import facts
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)

_TOO_OLD = (
    f"over {topics.POINTS_KEPT_DAYS} days old, so the unit's other tags are no longer kept, "
    "or of a tag that has left the map; publish all of them as a file"
)


class Gateway:
    def __init__(self, settings: Settings, mapper: Mapper) -> None:
        own, joined = topics.historian(settings.prefix), topics.points(settings.prefix)
        self._app = app = AckingApp("gateway", settings, [own, joined])
        self._cluster, self._mapper, self._sender = app.cluster, mapper, Sender(app.cluster)
        self._own, self._points = own.name, TopicPartition(joined.name, 0)
        self._db = _state(settings)
        self._joiner = PointJoiner(self._db, mapper.groups)
        self._joined_sender = Sender(app.cluster)
        self._facts = app.health.counter("gateway_facts", "Facts sent", "kind")
        self._letters = app.health.counter("dead_letters", "Messages refused", "topic")
        self._unmapped = app.health.counter("unmapped_values", "Values of tags not in the map")
        others = [name.strip() for name in (settings.topic or "").split(",") if name.strip()]
        if ours := [name for name in others if name in (joined.name, *self._cluster.topics.inputs)]:
            raise UserError(f"--topic names {ours[0]}, which is not for historians' messages.")
        app.before_start += self._take_rules, self._check_state
        app.each_batch("mapping", list(dict.fromkeys([own.name, *others])), self._map)
        app.each_batch("joining", [joined.name], self._join)

    def run(self, usual_port: int) -> NoReturn:
        self._app.run(usual_port)

    async def _map(self, records: list[Any]) -> None:
        self._mapper.unmapped = 0
        found, refusals = self._mapper.map([record.value for record in records], time.time())
        messages = [Message(self._points.topic, body, partition=0) for body in points.encode(found)]
        for place, reason, rest in refusals:
            messages.append(letter(self._cluster, records[place], reason, rest, self._own))
        await self._sender.send(messages)
        self._unmapped.inc(self._mapper.unmapped)
        for place, _, _ in refusals:
            self._letters.labels(records[place].topic).inc()

    async def _join(self, records: list[Any]) -> None:
        """The state is committed last, so whatever it holds has been sent."""
        await self._rebuild_up_to(records[0].offset)
        with self._db:
            self._db.execute("BEGIN")
            messages = [m for record in records for m in self._messages(record)]
            await self._joined_sender.send(messages)

    def _messages(self, record: Any) -> Iterator[Message]:
        frames, too_old = self._take(record, round(record.timestamp * 1000))
        for frame in frames:
            self._facts.labels(frame.kind.NAME).inc(frame.size)
            for message in facts.encode_frame(frame):
                yield Message(self._cluster.topics.input(frame.kind), message)
        if too_old:
            named = [dict(zip(point._fields[:4], point, strict=False)) for point in too_old]
            self._letters.labels(record.topic).inc()
            yield letter(self._cluster, record, _TOO_OLD, json.encode(named))

    def _take(self, record: Any, arrival_ms: int) -> Joined:
        if record.offset < self._joiner.position.next_offset:
            return Joined([], [])
        try:
            found = points.decode(record.value or b"")
        except msgspec.DecodeError:
            log.warning("%s offset %d is not the gateway's", record.topic, record.offset)
            found = []
        return self._joiner.join(record.offset, arrival_ms, found)

    async def _rebuild_up_to(self, offset: int) -> None:
        """Join, without sending, what an earlier run or another gateway has acked."""
        start = self._joiner.position.next_offset
        if start >= offset:
            return
        log.info("rebuilding the state from %d messages of points", offset - start)
        async with (
            self._cluster.consumer() as consumer,
            aclosing(read_to_end(consumer, {self._points: start})) as batches,
        ):
            async for records in batches:
                self._app.health.progresses("joining")
                with self._db:
                    self._db.execute("BEGIN")
                    for record in records:
                        if record.offset >= offset:
                            return
                        self._take(record, record.timestamp)

    async def _take_rules(self) -> None:
        rules = await rules_for_reading(self._cluster)
        self._joiner = PointJoiner(self._db, self._mapper.groups, rules)

    async def _check_state(self) -> None:
        """A state file that followed other topics is of no use."""
        position = self._joiner.position
        if not position.next_offset:
            return
        async with (
            self._cluster.consumer() as consumer,
            aclosing(read_to_end(consumer, {self._points: position.next_offset - 1})) as batches,
        ):
            async for first, *_ in batches:
                if (first.offset + 1, first.timestamp) == position[:2]:
                    return
                break
        with self._db:
            self._db.execute("BEGIN")
            self._joiner.forget_all()


def _state(settings: Settings) -> sqlite3.Connection:
    """With no folder it is a temporary file, which SQLite deletes however the process ends."""
    if settings.state is None:
        db = sqlite3.connect("", isolation_level=None)
        STATE.migrate(db, Path())
        return db
    path = Path(settings.state, "gateway.sqlite")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        db = sqlite3.connect(path, timeout=3, isolation_level=None)
        db.executescript(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL; "
            "PRAGMA synchronous = NORMAL; BEGIN EXCLUSIVE; COMMIT"
        )
        STATE.migrate(db, path)
    except sqlite3.OperationalError as error:
        raise UserError(f"{path}: {error}. Give each gateway its own --state.") from None
    except sqlite3.DatabaseError as error:
        raise UserError(f"{path}: {error}. Delete it, and Kafka will rebuild it.") from None
    return db
