"""Connecting to Kafka."""

import asyncio
import logging
import ssl
from collections import defaultdict
from collections.abc import AsyncGenerator, Callable, Coroutine, Iterable
from itertools import count, islice
from typing import Any, NamedTuple, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError
from tenacity import AsyncRetrying, RetryCallState, retry_if_exception_type, wait_fixed

from gridtally.live.clients import as_received, brokers_listed, connect, hang_up, started
from gridtally.live.security import security_options
from gridtally.live.settings import Settings
from gridtally.live.topic_setup import TopicSetup
from gridtally.live.topics import LARGEST_RECORD_BYTES, Topic, Topics
from gridtally.models.errors import UserError

T = TypeVar("T")

PATIENCE_S = 45
"""A client that waits longer than this on the broker is given up, and made anew."""

TROUBLE = (KafkaError, TimeoutError, ConnectionError, ssl.SSLError)

_REQUEST_S = 10
"""A frozen broker costs a client this much each time that it is asked."""
_SENDS_IN_FLIGHT = 5000


class Message(NamedTuple):
    topic: str
    value: bytes | None
    key: bytes | None = None
    partition: int | None = None
    headers: list[tuple[str, bytes]] | None = None


class Cluster:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.topics = Topics(settings.prefix)
        self.partition_counts: dict[str, int] = {}
        """Of the topics that exist. `prepare` fills it in, and `refresh` keeps it true."""
        self._known = {topic.name: topic for topic in self.topics.all()}
        self.options = {
            "bootstrap_servers": settings.broker.split(","),
            "client_id": "gridtally",
            "request_timeout_ms": _REQUEST_S * 1000,
            **security_options(settings),
        }

    @property
    def partitions(self) -> int:
        """How many hold units. It is also the number of the market's own."""
        return self.partition_counts[self.topics.work] - 1

    def partitions_of(self, topics: Iterable[str]) -> list[Any]:
        """A topic that has not been made yet has none."""
        counts = self.partition_counts
        return [TopicPartition(t, p) for t in topics for p in range(counts.get(t, 0))]

    def consumer(self, **options: Any) -> Any:
        defaults = {
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "isolation_level": "read_committed",
            "value_deserializer": as_received,
            "fetch_max_wait_ms": 100,  # a request for offsets queues behind an idle fetch
        }
        return started(AIOKafkaConsumer(**self.options | defaults | options), PATIENCE_S)

    def producer(self, **options: Any) -> Any:
        compression = self.settings.compression
        producer = AIOKafkaProducer(
            **self.options,
            enable_idempotence=True,
            compression_type=None if compression == "none" else compression,
            max_batch_size=256 << 10,
            max_request_size=LARGEST_RECORD_BYTES,
            **options,
        )
        return started(producer, PATIENCE_S)

    def admin(self) -> Any:
        return started(AIOKafkaAdminClient(**self.options), PATIENCE_S)

    async def connect(self, address: str) -> Any:
        return await connect(address, self.options)

    def start_from(self, addresses: Iterable[str]) -> None:
        """New clients first ask these brokers, which are known to answer."""
        self.options["bootstrap_servers"] = sorted(addresses)

    async def prepare(self, *, create: bool = True, check: bool = False) -> None:
        """Make the topics that are missing, and learn how many partitions each has."""
        await self._find_a_broker()
        wanted = [t for t in self.topics.all() if t.always or self.settings.topics == "all"]
        await self._set_up(wanted if create else [], check=check)
        if self.topics.work not in self.partition_counts:
            raise UserError(
                f"{self.settings.broker} has no topics named {self.settings.prefix}.*. "
                "Run gridtally publish or gridtally worker first."
            )

    async def ensure(self, topics: Iterable[Topic | str]) -> None:
        """Make any that is missing, and check any that is new to this process."""
        wanted = [self._known[t] if isinstance(t, str) else t for t in topics]
        if new := [topic for topic in wanted if topic.name not in self.partition_counts]:
            self._known |= {topic.name: topic for topic in new}
            await self._set_up(new, check=True, only=new)

    async def refresh(self, admin: Any = None) -> bool:
        """Whether topics or partitions have been added since the last look."""
        if admin is None:
            async with self.admin() as admin:
                return await self.refresh(admin)
        setup, before = TopicSetup(admin, self.settings), dict(self.partition_counts)
        await setup.look(list(self._known))
        self._count(setup)
        return self.partition_counts != before

    async def largest_message(self, name: str) -> int:
        async with self.admin() as admin:
            return await TopicSetup(admin, self.settings).largest_message(self._known[name])

    async def _set_up(
        self, wanted: list[Topic], *, check: bool, only: list[Topic] | None = None
    ) -> None:
        async with self.admin() as admin, asyncio.timeout(2 * PATIENCE_S):
            setup, names = TopicSetup(admin, self.settings), list(self._known)
            await setup.look(names)
            # A broker that makes topics on demand gives them one partition, which cannot be ours.
            count = len(setup.replicas.get(self.topics.work, ())) - 1
            count = count if count > 0 else self.settings.partitions
            if missing := [topic for topic in wanted if topic.name not in setup.replicas]:
                await setup.make(missing, count)
                await setup.look(names, expected=[topic.name for topic in missing])
            if check:
                async with self.consumer() as consumer:
                    existing = only or [self._known[name] for name in setup.replicas]
                    await setup.check(existing, count, consumer)
        self._count(setup)

    def _count(self, setup: TopicSetup) -> None:
        """A broker may answer from a moment ago, so a count never falls."""
        for name, partitions in setup.replicas.items():
            self.partition_counts[name] = max(len(partitions), self.partition_counts.get(name, 0))

    async def _find_a_broker(self) -> None:
        """aiokafka tries them in turn, and would wait out a frozen one."""

        async def answering(address: str) -> str:
            connection = await self.connect(address)
            try:
                await brokers_listed(connection)
            finally:
                hang_up(connection)
            return address

        if tokens := self.options["sasl_oauth_token_provider"]:
            await tokens.token()  # so that a failure here is named
        if len(addresses := self.settings.broker.split(",")) == 1:
            return
        asking = [asyncio.create_task(answering(address)) for address in addresses]
        pending = set(asking)
        try:
            while pending and all(task in pending or task.exception() for task in asking):
                _, pending = await asyncio.wait(pending, return_when=asyncio.FIRST_COMPLETED)
            if pending:
                await asyncio.wait(pending, timeout=1)
            found = [task.result() for task in asking if task.done() and not task.exception()]
            self.start_from(found or addresses)
        finally:
            for task in asking:
                task.cancel()


async def deliver(producer: Any, messages: Iterable[Message]) -> list[int]:
    """Return each message's offset once the broker has acknowledged all of them."""
    offsets, unsent = list[int](), iter(messages)
    while some := list(islice(unsent, _SENDS_IN_FLIGHT)):
        sent: list[tuple[asyncio.Future[Any], list[int]]] = []
        found: dict[int, int] = {}
        try:
            async with asyncio.timeout(PATIENCE_S):
                async for each in _sending(producer, some):
                    sent.append(each)
                for receipt, places in sent:
                    found.update(zip(places, count((await receipt).offset)))
        except BaseException:
            for receipt, _ in sent:  # only the first failure is raised and logged
                receipt.add_done_callback(lambda r: r.cancelled() or r.exception())
            raise
        offsets += map(found.__getitem__, range(len(some)))
    return offsets


async def _sending(
    producer: Any, messages: list[Message]
) -> AsyncGenerator[tuple["asyncio.Future[Any]", list[int]]]:
    """Receipts, each with the places of its messages.

    Those for one partition go in batches, as a receipt for each would cost more than sending it.
    """
    by_partition = defaultdict[tuple[str, int], list[int]](list)
    for place, (topic, value, key, partition, headers) in enumerate(messages):
        if partition is None:
            yield await producer.send(topic, value, key, headers=headers), [place]
        else:
            by_partition[topic, partition].append(place)
    for (topic, partition), places in by_partition.items():
        batch, first = producer.create_batch(), 0
        for stop, (_, value, key, _, headers) in enumerate(map(messages.__getitem__, places)):
            while not batch.append(timestamp=None, key=key, value=value, headers=headers):
                yield (
                    await producer.send_batch(batch, topic, partition=partition),
                    places[first:stop],
                )
                batch, first = producer.create_batch(), stop
        yield await producer.send_batch(batch, topic, partition=partition), places[first:]


async def read_to_end(consumer: Any, starts: dict[Any, int | None]) -> AsyncGenerator[list[Any]]:
    """Batches of records, from each start (None for the first) to where the partition now ends."""
    if not starts:
        return
    consumer.assign(list(starts))
    async with asyncio.timeout(PATIENCE_S):
        ends = await consumer.end_offsets(list(starts))
        firsts = await consumer.beginning_offsets(list(starts))
    for partition, start in starts.items():
        consumer.seek(partition, min(max(start or 0, firsts[partition]), ends[partition]))
    loop = asyncio.get_running_loop()
    heard = loop.time()
    while behind := [p for p in starts if await consumer.position(p) < ends[p]]:
        for records in (await consumer.getmany(*behind, timeout_ms=100)).values():
            yield records
            heard = loop.time()
        if loop.time() - heard > PATIENCE_S:
            raise TimeoutError


def run_command(settings: Settings, work: Coroutine[Any, Any, T]) -> T:
    """Run a command that ends by itself, with Kafka's failures put plainly."""
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    try:
        return asyncio.run(work)
    except TROUBLE as error:
        raise UserError(
            f"Kafka at {settings.broker} failed: {describe(error)}. "
            "Check that it is running, and the security settings."
        ) from None


def describe(error: BaseException) -> str:
    return (
        "it did not answer in time"
        if isinstance(error, TimeoutError)
        else str(error) or repr(error)
    )


def through_outages(note: Callable[[BaseException], None]) -> AsyncRetrying:
    """Calls a function again each second for as long as Kafka fails. `note` hears of each time."""

    def before_sleep(state: RetryCallState) -> None:
        if error := state.outcome and state.outcome.exception():
            note(error)

    retry = retry_if_exception_type(TROUBLE)
    return AsyncRetrying(retry=retry, wait=wait_fixed(1), before_sleep=before_sleep)
