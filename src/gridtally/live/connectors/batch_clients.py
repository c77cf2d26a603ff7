"""Kafka clients that are kept from batch to batch, and made anew after a failure."""

from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from types import SimpleNamespace
from typing import Any

from msgspec import UNSET, UnsetType

from gridtally.live.cluster import Cluster, Message, deliver
from gridtally.live.topics import SAFE_RECORD_BYTES
from gridtally.live.wire.dead_letters import DeadLetter


class Sender:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._kept = _ReusedClient(cluster.producer), _ReusedClient(cluster.consumer)
        self.producer, self.consumer = (kept.use for kept in self._kept)

    async def close(self) -> None:
        for kept in self._kept:
            await kept.close()

    async def send(self, messages: Sequence[Message]) -> list[int]:
        """Returns their offsets, once the broker has acknowledged them all."""
        inputs = self._cluster.topics.inputs
        await self._cluster.ensure({m.topic for m in messages if m.topic in inputs})
        async with self.producer() as producer:
            return await deliver(producer, messages)


def letter(
    cluster: Cluster,
    record: Any,
    reason: str,
    value: bytes | None = None,
    resend_to: str | UnsetType = UNSET,
) -> Message:
    """A dead letter. `value` stands for the record's own."""
    place = {name: getattr(record, name) for name in ("topic", "partition", "offset")}
    refused = SimpleNamespace(**place, value=value or record.value)
    body = DeadLetter.encoded(refused, reason, SAFE_RECORD_BYTES - 1000, resend_to)
    return Message(cluster.topics.dead_letters, body, "/".join(map(str, place.values())).encode())


class _ReusedClient:
    def __init__(self, start: Callable[[], Any]) -> None:
        self._start, self._stack = start, AsyncExitStack()
        self._client: Any = None

    @asynccontextmanager
    async def use(self) -> AsyncIterator[Any]:
        if self._client is None:
            self._client = await self._stack.enter_async_context(self._start())
        try:
            yield self._client
        except Exception:
            await self.close()
            raise

    async def close(self) -> None:
        self._client = None
        await self._stack.aclose()
