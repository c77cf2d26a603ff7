"""A Faust app that acks a message only once its work is done.

Left to itself, Faust acks a message whose agent failed, and moves on. Here an agent takes a batch
without acking, tries it until it works, and then acks. Nothing is kept in a Faust table.
"""

import asyncio
import logging
import os
import signal
import socket
import sys
import warnings
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from contextlib import aclosing, suppress
from functools import partial
from typing import Any, NoReturn, TypeAlias
from zlib import crc32

import faust
from aiokafka import TopicPartition
from faust import auth

from gridtally.live.cluster import PATIENCE_S, Cluster, read_to_end
from gridtally.live.connectors.health import Health, start_logging
from gridtally.live.connectors.lag import LagWatch, acked
from gridtally.live.connectors.retries import until_done
from gridtally.live.settings import Settings
from gridtally.live.topics import VERSION, Topic
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)

Handler: TypeAlias = Callable[[list[Any]], Awaitable[None]]
"""Takes Kafka records, with their topic, partition, offset and raw value."""

_BATCH = 5000
_BATCH_WAIT_S = 0.2
_SESSION_TIMEOUT_S = 10
_DRAIN_S = 20


class AckingApp(faust.App):  # type: ignore[misc]
    logger = logging.getLogger("faust.app")

    def __init__(self, name: str, settings: Settings, topics: Sequence[Topic] = ()) -> None:
        """`name` names the consumer group. `topics` are made if they are missing."""
        self.cluster, self.health = Cluster(settings), Health()
        self.group = f"{settings.prefix}.{VERSION}.{name}"
        self.before_start: list[Callable[[], Awaitable[None]]] = []
        self._extra_topics, self._read_topics = list(topics), list[str]()
        self._failure: UserError | None = None
        self._ending = asyncio.Event()
        self._cause = ""
        self._in_hand = 0
        self._seen: dict[tuple[str, int], int] = {}
        """By partition, the group's generation when its last message was read."""
        self._messages = self.health.counter("messages", "Messages handled and acked", "topic")
        self._lost = self.health.counter("expired_messages", "Gone before they were read", "topic")
        self._lag = LagWatch(self.cluster, self.health)
        super().__init__(
            self.group,
            broker=[f"kafka://{address}" for address in settings.broker.split(",")],
            broker_credentials=_credentials(self.cluster.options),
            broker_client_id="gridtally",
            broker_session_timeout=_SESSION_TIMEOUT_S,
            broker_heartbeat_interval=1,
            broker_max_poll_records=_BATCH,
            stream_buffer_maxsize=4 * _BATCH,
            stream_wait_empty=False,  # a rebalance must not wait on a database that is down
            stream_recovery_delay=0,
            table_standby_replicas=0,  # so Kafka's round robin assigns the partitions
            topic_allow_declare=False,
            topic_disable_leader=True,
            key_serializer="raw",
            value_serializer="raw",
            web_enabled=False,
        )

    def _create_directories(self) -> None:
        """There are no tables to keep."""

    def each_batch(self, name: str, topics: Sequence[str], handle: Handler) -> None:
        """Add an agent. `handle` may see a message again, and must be safe to repeat."""

        async def agent(stream: Any) -> None:
            async for events in stream.noack_take(_BATCH, within=_BATCH_WAIT_S):
                if self._ending.is_set():
                    continue
                self._in_hand += 1
                try:
                    records = [event.message for event in events]
                    await self._handle(name, handle, records)
                    await self._ack(records)
                except UserError as error:
                    self.end(error)
                except Exception:  # Faust would start the agent again, past this batch
                    log.exception("%s failed", name)
                    await self.begin_again(f"{name} failed")
                finally:
                    self._in_hand -= 1

        self._read_topics += topics
        self.agent(self.topic(*topics, acks=False), name=name)(agent)

    def end(self, failure: UserError | None = None) -> None:
        self._failure = self._failure or failure
        self._ending.set()

    async def begin_again(self, cause: str) -> None:
        """Never returns, so the batch in hand is not acked."""
        self._cause = cause
        await asyncio.Future()

    def run(self, usual_port: int = 0) -> NoReturn:
        """Until SIGTERM or Ctrl-C. If Faust itself fails, the process begins again."""
        start_logging()
        loop = self.loop
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(self.end))
        try:
            with self.health.served(self.cluster.settings, usual_port) as port:
                fixed = port in (usual_port, self.cluster.settings.http_port)
                loop.run_until_complete(self._run(port if fixed else None))
        except UserError as error:
            self.end(error)
        if self._failure:
            print(self._failure, file=sys.stderr)
        elif self._ending.is_set():
            log.info("stopped")
        else:
            log.warning("%s, so the process begins again", self._cause or "Faust failed")
        sys.stdout.flush()
        if not self._ending.is_set() and os.name == "posix":
            os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
        # Faust's consumer thread can outlive its app.
        os._exit(2 if self._failure else 0 if self._ending.is_set() else 1)

    async def _run(self, port: int | None) -> None:
        self.health.waits_for("its consumer group")
        running = asyncio.ensure_future(self._start_and_watch(port))
        ending = asyncio.ensure_future(self._ending.wait())
        await asyncio.wait([running, ending], return_when=asyncio.FIRST_COMPLETED)
        if running.done() and (error := running.exception()):
            if isinstance(error, UserError):
                raise error
            log.warning("Faust could not start: %r", error)
            await asyncio.sleep(1)
        if ending.done() and self.started:
            with suppress(Exception):
                async with asyncio.timeout(_DRAIN_S):
                    while self._in_hand and self.health.is_ready:
                        await asyncio.sleep(0.05)
            await asyncio.wait([asyncio.ensure_future(self.stop())], timeout=3)

    async def _start_and_watch(self, port: int | None) -> None:
        await until_done(self.health, "the topics", self._prepare)
        for step in self.before_start:
            await until_done(self.health, "its start", step)
        with warnings.catch_warnings():  # Faust warns, though no consumer has been made yet
            warnings.simplefilter("ignore")
            self.conf.id = self.group
        if port:  # a restart then takes its partitions back without waiting
            member = socket.gethostname(), self.cluster.settings.http_host, self._read_topics
            self.conf.consumer_group_instance_id = f"{crc32(repr(member).encode()):x}-{port}"
        _read_only_committed(self.consumer._thread)
        starting = asyncio.ensure_future(self.start())
        watching = asyncio.ensure_future(self._lag.until_stuck(self.group, self._assigned))
        while not (self.crashed or self.should_stop or self._cause):
            await asyncio.sleep(0.1)
            if starting.done():
                starting.result()
                self.health.waits_for("its consumer group", self.rebalancing)
            if watching.done():
                self._cause = watching.result()

    def _assigned(self) -> list[Any]:
        is_settled = self.started and not self.rebalancing and self.consumer.started
        return [TopicPartition(*tp) for tp in self.consumer.assignment()] if is_settled else []

    async def _prepare(self) -> None:
        await self.cluster.prepare()
        ours = [topic for topic in self._read_topics if topic in self.cluster.topics.outputs]
        await self.cluster.ensure([*self._extra_topics, *ours])
        async with self.cluster.admin() as admin, asyncio.timeout(PATIENCE_S):
            if absent := sorted(set(self._read_topics) - set(await admin.list_topics())):
                raise UserError(f"{self.cluster.settings.broker} has no topic {absent[0]}.")

    async def _handle(self, name: str, handle: Handler, records: list[Any]) -> None:
        first, offsets = 0, None
        for place, record in enumerate(records):
            if self._seen.get(record.tp) == record.generation_id:
                continue
            self._seen[record.tp] = record.generation_id
            if record.offset and offsets is None:
                offsets = await until_done(self.health, name, self._acked)
            if record.offset > (offsets or {}).get(record.tp, 0):
                await self._done(name, handle, records[first:place])
                await until_done(self.health, name, partial(self._catch_up, handle, record))
                first = place
        await self._done(name, handle, records[first:])

    async def _acked(self) -> dict[Any, int]:
        async with self.cluster.admin() as admin, asyncio.timeout(PATIENCE_S):
            return await acked(admin, self.group)

    async def _done(self, name: str, handle: Handler, records: list[Any]) -> None:
        if not records:
            return
        await until_done(self.health, name, partial(handle, records))
        for topic, count in Counter(record.topic for record in records).items():
            self._messages.labels(topic).inc(count)

    async def _ack(self, records: list[Any]) -> None:
        """Commit through Faust's consumer. What a rebalance has overtaken will come again.

        Its own count of acks stops for good at the gaps that transactions leave among offsets.
        """
        generation = None if self.rebalancing else self.consumer_generation_id
        if offsets := {r.tp: r.offset + 1 for r in records if r.generation_id == generation}:
            await self.consumer._commit(offsets)

    async def _catch_up(self, handle: Handler, first: Any) -> None:
        """Handle what lies between the group's offset and the first message after a rebalance.

        Faust drops what it fetches during a rebalance, and seeks back only to an offset above 0.
        """
        partition = TopicPartition(*first.tp)
        async with self.cluster.consumer(group_id=self.group) as consumer:
            async with asyncio.timeout(PATIENCE_S):
                committed = await consumer.committed(partition)
                oldest = (await consumer.beginning_offsets([partition]))[partition]
            if committed is not None and committed < oldest:
                log.error("%s dropped %d unread messages", partition.topic, oldest - committed)
                self._lost.labels(partition.topic).inc(oldest - committed)
            if max(committed or 0, oldest) >= first.offset:
                return
            async with aclosing(read_to_end(consumer, {partition: committed})) as batches:
                async for records in batches:
                    if missed := [r for r in records if r.offset < first.offset]:
                        await handle(missed)
                    if len(missed) < len(records):
                        return


def _read_only_committed(thread: Any) -> None:
    """Faust would take what a sender has aborted, and has no setting for this alone."""
    create = thread._create_worker_consumer

    def create_committed(transport: Any) -> Any:
        consumer = create(transport)
        consumer._isolation_level = "read_committed"
        return consumer

    thread._create_worker_consumer = create_committed


def _credentials(options: dict[str, Any]) -> Any:
    """Faust's form of the options that every other client is given."""
    tls = options["ssl_context"]
    if not options["security_protocol"].startswith("SASL"):
        return tls and auth.SSLCredentials(tls)
    if options["sasl_mechanism"] == "OAUTHBEARER":
        return auth.OAuthCredentials(oauth_cb=options["sasl_oauth_token_provider"], ssl_context=tls)
    return auth.SASLCredentials(
        username=options["sasl_plain_username"],
        password=options["sasl_plain_password"],
        mechanism=options["sasl_mechanism"],
        ssl_context=tls,
    )
