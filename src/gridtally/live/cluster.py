"""Connecting to Kafka."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, for_code

from gridtally.live.settings import Settings
from gridtally.live.topics import LARGEST_RECORD_BYTES, Topics
from gridtally.models.errors import UserError

T = TypeVar("T")

PATIENCE_S = 45
"""A client that waits longer than this on the broker is given up, and made anew."""

TROUBLE = (KafkaError, TimeoutError, ConnectionError, ssl.SSLError)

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
        """Filled in by `prepare`."""
        self._options = {
            "bootstrap_servers": settings.broker.split(","),
            "client_id": "gridtally",
            "request_timeout_ms": 30_000,
            "security_protocol": settings.security,
            "ssl_context": _tls(settings) if settings.security.endswith("SSL") else None,
            "sasl_mechanism": settings.sasl_mechanism,
            "sasl_plain_username": settings.username,
            "sasl_plain_password": settings.password and settings.password.reveal(),
        }

    @property
    def partitions(self) -> int:
        """How many hold units. It is also the number of the market's own."""
        return self.partition_counts[self.topics.work] - 1

    def partitions_of(self, topics: Iterable[str]) -> list[Any]:
        return [TopicPartition(t, p) for t in topics for p in range(self.partition_counts[t])]

    def consumer(self, **options: Any) -> Any:
        defaults = {
            "enable_auto_commit": False,
            "auto_offset_reset": "earliest",
            "isolation_level": "read_committed",
            "fetch_max_wait_ms": 100,  # a request for offsets queues behind an idle fetch
        }
        return _started(AIOKafkaConsumer(**self._options, **defaults | options))

    def producer(self, **options: Any) -> Any:
        return _started(
            AIOKafkaProducer(
                **self._options,
                enable_idempotence=True,
                compression_type="zstd",
                max_batch_size=256 << 10,
                max_request_size=LARGEST_RECORD_BYTES,
                **options,
            )
        )

    def admin(self) -> Any:
        return _started(AIOKafkaAdminClient(**self._options))

    async def prepare(self, *, create: bool = True) -> None:
        """Make the topics that are missing, and learn how many partitions each has."""
        names = [topic.name for topic in self.topics.all()]
        async with self.admin() as admin, asyncio.timeout(PATIENCE_S):
            existing = set(await admin.list_topics())
            if not create and self.topics.work not in existing:
                raise UserError(
                    f"{self.settings.broker} has no topics named {self.settings.prefix}.*. "
                    "Run gridtally publish or gridtally worker first."
                )
            if not existing.issuperset(names):
                await self._create(admin, existing)
            while True:
                described = await admin.describe_topics(names)
                if not any(t["error_code"] or _leaderless(t) for t in described):
                    break
                await asyncio.sleep(0.1)
        self.partition_counts = {t["topic"]: len(t["partitions"]) for t in described}
        for name in (self.topics.state, self.topics.archive):
            if self.partition_counts[name] != self.partitions + 1:
                raise UserError(f"{name} must have as many partitions as {self.topics.work}.")

    async def _create(self, admin: Any, existing: set[str]) -> None:
        brokers = len((await admin.describe_cluster())["brokers"])
        copies = self.settings.replication or min(brokers, 3)
        in_sync = {"min.insync.replicas": str(max(copies - 1, 1))}
        count = self.settings.partitions
        wanted = [
            NewTopic(t.name, t.partitions(count), copies, topic_configs=t.config | in_sync)
            for t in self.topics.all()
            if t.name not in existing
        ]
        for name, code, cause in (await admin.create_topics(wanted)).topic_errors:
            if code and for_code(code) is not TopicAlreadyExistsError:
                raise UserError(f"The topic {name} could not be made: {cause}")


async def deliver(producer: Any, messages: Iterable[Message]) -> list[int]:
    """Return each message's offset once the broker has acknowledged all of them."""
    offsets: list[int] = []
    sent: list[asyncio.Future[Any]] = []
    async with asyncio.timeout(PATIENCE_S) as deadline:
        try:
            for topic, value, key, partition, headers in messages:
                sent.append(await producer.send(topic, value, key, partition, headers=headers))
                if len(sent) >= _SENDS_IN_FLIGHT:
                    offsets += [(await receipt).offset for receipt in sent]
                    sent.clear()
                    deadline.reschedule(asyncio.get_running_loop().time() + PATIENCE_S)
            return offsets + [(await receipt).offset for receipt in sent]
        except BaseException:
            for receipt in sent:  # the first failure speaks for all
                receipt.add_done_callback(lambda r: r.cancelled() or r.exception())
            raise


async def read_to_end(consumer: Any, starts: dict[Any, int | None]) -> AsyncIterator[list[Any]]:
    """Batches of records, from each start (None for the first) to where the partition now ends."""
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


def _leaderless(topic: dict[str, Any]) -> bool:
    return any(partition["leader"] < 0 for partition in topic["partitions"])


@asynccontextmanager
async def _started(client: Any) -> AsyncIterator[Any]:
    try:
        async with asyncio.timeout(PATIENCE_S):
            await client.start()
        yield client
    finally:
        stopping = asyncio.ensure_future(
            client.stop() if hasattr(client, "stop") else client.close()
        )
        # A client can wait for ever on a broker that has gone.
        await asyncio.wait([stopping], timeout=5)
        if stopping.cancel() or stopping.cancelled() or stopping.exception():
            with suppress(Exception):
                await (getattr(client, "client", None) or client._client).close()


def _tls(settings: Settings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            password = settings.key_password.reveal() if settings.key_password else ""
            context.load_cert_chain(settings.cert_file, settings.key_file, password)
    except OSError as error:
        raise UserError(f"ca_file, cert_file or key_file cannot be used: {error}") from None
    return context
