"""The sink: a batch is committed to the database, its totals are published, and it is acked."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NoReturn, TypeVar

from aiokafka import TopicPartition
from msgspec import json

from gridtally.inputs.problems import printable
from gridtally.live.cluster import PATIENCE_S, Message, read_to_end
from gridtally.live.connectors import topics
from gridtally.live.connectors.batch_clients import Sender
from gridtally.live.connectors.faust_app import AckingApp
from gridtally.live.connectors.lag import acked, wait_for_acks
from gridtally.live.connectors.retries import until_done
from gridtally.live.connectors.revisions import (
    Refusal,
    ResultMessage,
    send_to_dead_letters,
    sorted_out,
)
from gridtally.live.connectors.sink.databases import Database, UnstorableError
from gridtally.live.connectors.sink.store import (
    REFUSED,
    Identity,
    Offsets,
    RestoredError,
    SinkStore,
)
from gridtally.live.settings import Settings
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)

T = TypeVar("T")

OWNER = "gridtally-sink"
"""A header on each total: the name of the database that numbered it."""
_TOTALS_AT_ONCE = 5000
_END = "the topics' end"


class Sink:
    def __init__(self, settings: Settings, db: Database, take_over_totals: bool) -> None:
        totals = topics.daily_totals(settings.prefix)
        self._app = app = AckingApp("sink", settings, [totals])
        self._cluster, self._store, self._sender = app.cluster, SinkStore(db), Sender(app.cluster)
        self._thread = ThreadPoolExecutor(1, "database")
        self._totals, self._take_over = TopicPartition(totals.name, 0), take_over_totals
        self._stem, self._name = app.group, b""
        self._totals_end, self._owner, self._last = 0, b"", b""
        self._stored = app.health.counter("stored_revisions", "New revisions stored", "result")
        self._published = app.health.counter("published_totals", "Revisions of totals sent")
        self._letters = app.health.counter("dead_letters", "Messages refused", "topic")
        for topic in self._cluster.topics.outputs:  # Prometheus then sees the first as an increase
            self._letters.labels(topic)
        owns = app.health.gauge("owns_totals", "1 unless another database publishes the totals")
        owns.set_function(lambda: self._owner in (b"", self._name))
        app.before_start.append(self._open)
        app.each_batch("the database", list(self._cluster.topics.outputs), self._write)

    def run(self, usual_port: int, *, once: bool = False) -> NoReturn:
        if once:
            self._app.task(self._stop_at_the_end)
            self._app.loop.call_soon(self._give_up_if_stalled)
        self._app.run(usual_port)

    def _give_up_if_stalled(self) -> None:
        if stalled := set(self._app.health.stalled()) - {_END}:
            self._app.end(UserError(f"Gave up on {min(stalled)}. What was stored is kept."))
        self._app.loop.call_later(1, self._give_up_if_stalled)

    async def _stop_at_the_end(self) -> None:
        await until_done(self._app.health, _END, self._reach_the_end)
        self._app.end()

    async def _reach_the_end(self) -> None:
        partitions = self._cluster.partitions_of(self._cluster.topics.outputs)
        async with self._cluster.admin() as admin, self._cluster.consumer() as consumer:
            await wait_for_acks(admin, consumer, self._app.group, partitions)
        for account, amount, incomplete, cautioned in await self._call(self._store.by_account):
            total = "not known" if amount is None else f"{amount:,}"
            counts = {"incomplete lines": incomplete, "lines with a caution": cautioned}
            flags = "".join(f"   {name}: {count:,}" for name, count in counts.items() if count)
            print(f"{printable(account):<24}{total:>20}{flags}")
        if refused := await self._call(self._store.count_refused):
            print(f"Messages that are in no total: {refused:,}. See the table {REFUSED}.")

    async def _open(self) -> None:
        identity, stored = await self._call(self._store.open, self._cluster.settings.prefix)
        self._name = identity.name.encode()
        await self._learn_owner()
        ours = self._last if self._owner == self._name else b""
        if (ours and not await self._call(self._store.has_total, ours)) or await self._is_behind(
            identity
        ):
            log.warning("the database lacks results that it once had, so all are read again")
            published = await self._published_totals() if self._owner == self._name else None
            identity = await self._call(self._store.read_again, published)
        await self._refuse_other_topics(stored)
        if self._take_over and self._owner not in (b"", self._name):
            await self._take_totals_over()
        self._app.group = f"{self._stem}.{identity.consumer_group}"
        await self._publish_totals()

    async def _is_behind(self, identity: Identity) -> bool:
        """Whether the group has acked what the database does not hold."""
        async with self._cluster.admin() as admin, asyncio.timeout(PATIENCE_S):
            offsets = await acked(admin, f"{self._stem}.{identity.consumer_group}")
        # Read after the acks, since another sink may be writing.
        _, stored = await self._call(self._store.open, self._cluster.settings.prefix)
        return any(offset > stored.get(partition, 0) for partition, offset in offsets.items())

    async def _refuse_other_topics(self, stored: Offsets) -> None:
        partitions = self._cluster.partitions_of(self._cluster.topics.outputs)
        async with self._cluster.consumer() as consumer, asyncio.timeout(PATIENCE_S):
            ends = await consumer.end_offsets(partitions)
        if any(end < stored.get(partition, 0) for partition, end in ends.items()):
            raise UserError(
                "The database holds more than the topics ever did, so they were made anew and "
                "their revisions count from 1 again. Give the sink another database or schema."
            )

    async def _write(self, records: list[Any]) -> None:
        found, strays = sorted_out(self._cluster, records)
        offsets = {(record.topic, record.partition): record.offset + 1 for record in records}
        try:
            refusals = strays + await self._store_some(found, {} if strays else offsets)
            if refusals:
                await self._call(self._store.note_refused, refusals, offsets)
                await send_to_dead_letters(self._cluster, refusals)
                for refusal in refusals:
                    self._letters.labels(refusal.record.topic).inc()
            await self._publish_totals()
        except RestoredError:
            await self._app.begin_again("the database lacks results that it once had")

    async def _store_some(
        self, found: list[tuple[Any, ResultMessage[Any]]], offsets: Offsets
    ) -> list[Refusal]:
        """If the database refuses a value, the batch is halved until its message is found."""
        try:
            stored = await self._call(self._store.write, [m for _, m in found], offsets)
        except UnstorableError as error:
            if len(found) <= 1:
                return [Refusal(record, f"the database refused it: {error}") for record, _ in found]
            self._app.health.progresses("the database")
            first = await self._store_some(found[: len(found) // 2], {})
            return first + await self._store_some(found[len(found) // 2 :], offsets)
        for kind, count in stored.items():
            self._stored.labels(kind).inc(count)
        return []

    async def _publish_totals(self) -> None:
        """They were numbered in the batch's transaction, so sending one again is a plain repeat."""
        while self._owner in (b"", self._name) and (
            totals := await self._call(self._store.unpublished, _TOTALS_AT_ONCE)
        ):
            if await self._learn_owner() not in (b"", self._name):
                return
            header, topic = [(OWNER, self._name)], self._totals.topic
            offsets = await self._sender.send(
                [Message(topic, json.encode(t), t.id.encode(), 0, header) for t in totals]
            )
            if offsets[0] == self._totals_end:
                self._totals_end, self._owner = offsets[-1] + 1, self._name
            await self._call(self._store.mark_published, totals)
            self._published.inc(len(totals))

    async def _learn_owner(self) -> bytes:
        """Two databases would number one total in two ways, so only the last to publish may."""
        partition = self._totals
        async with self._sender.consumer() as consumer, asyncio.timeout(PATIENCE_S):
            end = (await consumer.end_offsets([partition]))[partition]
            if end != self._totals_end:
                async for records in read_to_end(consumer, {partition: end - 1}):
                    self._owner = dict(records[-1].headers).get(OWNER, self._owner)
                    self._last = records[-1].value if OWNER in dict(records[-1].headers) else b""
                self._totals_end = end
                if self._owner not in (b"", self._name) and not self._take_over:
                    log.warning(
                        "another database's sink publishes %s, so this one does not; "
                        "if that one is gone, pass --take-over-totals",
                        partition.topic,
                    )
        return self._owner

    async def _take_totals_over(self) -> None:
        """Repeating the last total under our name tells the earlier owner to stop."""
        published = await self._published_totals()
        claim = Message(self._totals.topic, published[-1], None, 0, [(OWNER, self._name)])
        await self._call(self._store.adopt, published)
        await self._sender.send([claim._replace(key=json.decode(published[-1])["id"].encode())])
        self._take_over = False
        await self._learn_owner()

    async def _published_totals(self) -> list[bytes]:
        async with self._cluster.consumer() as consumer:
            batches = read_to_end(consumer, {self._totals: None})
            return [r.value async for rs in batches for r in rs if OWNER in dict(r.headers)]

    async def _call(self, method: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, method, *arguments)
