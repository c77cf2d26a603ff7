"""Where gridtally reaches past aiokafka's public interface. Check this file on a new version."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka.conn import create_conn, get_ip_port_afi
from aiokafka.consumer import fetcher
from aiokafka.errors import CorruptRecordException, for_code
from aiokafka.protocol.admin import AlterPartitionReassignmentsRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.record.default_records import _DefaultRecordBatchPy
from aiokafka.record.memory_records import MemoryRecords
from msgspec import Struct

_STOP_S = 2


@asynccontextmanager
async def started(client: Any, patience_s: float) -> AsyncIterator[Any]:
    """After a failure the client is dropped at once: stopping it would wait on a dead broker."""
    try:
        async with asyncio.timeout(patience_s):
            await client.start()
        yield client
        stopping = asyncio.ensure_future(
            client.stop() if hasattr(client, "stop") else client.close()
        )
        stopping.add_done_callback(lambda task: task.cancelled() or task.exception())
        try:
            await asyncio.wait([stopping], timeout=_STOP_S)
        finally:
            stopping.cancel()
    finally:
        _abandon(client)


def _abandon(client: Any) -> None:
    """End its background tasks and connections, so that it can never write again."""

    async def refuse(*_: object, **__: object) -> None:
        raise asyncio.CancelledError

    def updated() -> asyncio.Future[bool]:
        return asyncio.ensure_future(asyncio.sleep(0.1, False))

    network = getattr(client, "client", None) or client._client
    network._get_conn, network.force_metadata_update = refuse, updated
    client._closed = True
    parts = (getattr(client, name, None) for name in ("_sender", "_coordinator", "_fetcher"))
    for part in filter(None, (network, *parts)):
        for held in (*vars(part).values(), *getattr(part, "_pending_tasks", ())):
            if isinstance(held, asyncio.Task):
                held.cancel()
                held.add_done_callback(lambda task: task.cancelled() or task.exception())
    if network._md_update_fut:
        network._md_update_fut.cancel()
    for connection in list(network._conns.values()):
        hang_up(connection)


def hang_up(connection: Any) -> None:
    if connection.connected():
        connection._writer.transport.abort()
    closed = connection.close()
    closed.add_done_callback(lambda done: done.cancelled() or done.exception())


async def connect(address: str, options: dict[str, Any]) -> Any:
    """To one broker, whatever the cluster says of it."""
    host, port, _ = get_ip_port_afi(address)
    own = {name: value for name, value in options.items() if name != "bootstrap_servers"}
    return await create_conn(host, port, **own)


async def brokers_listed(connection: Any) -> set[str]:
    """The addresses of the brokers that this one takes to be alive."""
    brokers = (await connection.send(MetadataRequest([]))).brokers
    return {
        f"[{host}]:{port}" if ":" in host else f"{host}:{port}" for _, host, port, *_ in brokers
    }


async def metadata(admin: Any, topics: list[str]) -> dict[str, Any]:
    """Unlike `describe_topics`, this never has a broker make a topic with its own defaults."""
    answer = await admin._send_request(MetadataRequest(topics, allow_auto_topic_creation=False))
    return dict(answer.to_object())


async def reassign(admin: Any, topic: str, replicas: dict[int, list[int]]) -> None:
    partitions: Any = [(number, brokers, {}) for number, brokers in replicas.items()]
    request = AlterPartitionReassignmentsRequest(10_000, [(topic, partitions, {})], {})
    answer = await admin._send_to_controller(request)
    codes = (partition[1] for _, partitions, _ in answer.responses for partition in partitions)
    for code in filter(None, (answer.error_code, *codes)):
        raise for_code(code)()


# Kafka stores a header whose name is not UTF-8, and aiokafka then fails on that batch for ever.
# So a fetch that meets one is read on by aiokafka's slower decoder, with the bad bytes replaced.


class _Fetched:
    def __init__(self, data: bytes) -> None:
        records = MemoryRecords(data)
        self.data, self.size_in_bytes = data, records.size_in_bytes
        self.has_next, self.next_batch = records.has_next, records.next_batch

    def read_leniently(self, offset: int) -> None:
        batches, at, data = [], 0, self.data
        while (end := at + 12 + int.from_bytes(data[at + 8 : at + 12])) <= len(data):
            batch, at = _LenientBatch(data[at:end]), end
            if batch.next_offset > offset:
                batches.append(batch)
        batches.reverse()
        self.has_next, self.next_batch = batches.__len__, batches.pop


class _LenientBytes(bytes):
    def __getitem__(self, where: Any) -> Any:
        found = super().__getitem__(where)
        return _LenientBytes(found) if isinstance(where, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "replace") -> str:
        return super().decode(encoding, errors)


class _LenientBatch(_DefaultRecordBatchPy):  # type: ignore[misc]
    _buffer: Any

    def _maybe_uncompress(self) -> None:
        super()._maybe_uncompress()
        if not isinstance(self._buffer, _LenientBytes):
            self._buffer = _LenientBytes(self._buffer)


class Received(Struct, gc=False):
    """Making aiokafka's own record, and collecting it, costs more than decoding a sample."""

    topic: str
    partition: int
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: tuple[tuple[str, bytes | None], ...]


def as_received(value: bytes | None) -> bytes | None:
    """A consumer with this `value_deserializer` gets `Received` records. Others are left alone."""
    return value


def _received(at: Any, r: Any) -> Received:
    return Received(at.topic, at.partition, r.offset, r.timestamp, r.key, r.value, tuple(r.headers))


class _PartitionRecords(fetcher.PartitionRecords):  # type: ignore[misc]
    _records_iterator: Any

    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        if self._value_deserializer is as_received:
            self._consumer_record = _received

    def __next__(self) -> Any:
        try:
            return next(self._records_iterator)
        except (UnicodeDecodeError, CorruptRecordException):
            self._records.read_leniently(self.next_fetch_offset)
            self._records_iterator = self._unpack_records()
        except StopIteration:
            self._records_iterator = None
            raise
        return super().__next__()


fetcher.MemoryRecords, fetcher.PartitionRecords = _Fetched, _PartitionRecords
