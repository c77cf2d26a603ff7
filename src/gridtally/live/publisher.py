"""Sending facts to the input topics, with marks that say how far the sender has got."""

import asyncio
import time
import uuid
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager
from typing import Any

from msgspec import json

from gridtally.live.cluster import Cluster, Message, deliver
from gridtally.live.wire import facts
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.columns import subject_of
from gridtally.models.facts import Record

_ROWS_PER_MESSAGE = 10_000
_MARK_EVERY_S = 0.5


class Publisher:
    def __init__(self, cluster: Cluster, producer: Any, sender: str | None = None) -> None:
        self._cluster, self._topics, self._producer = cluster, cluster.topics, producer
        self._mark = facts.ClockMark(sender or uuid.uuid4().hex)
        self._marked_at = 0.0
        self.sent = 0

    async def send(self, batch: Iterable[SampleFrame | Record]) -> None:
        await self.send_unmarked(batch)
        await self._keep_alive()

    async def send_unmarked(self, batch: Iterable[SampleFrame | Record]) -> None:
        """The facts neither move event time nor hold it back."""
        batch = list(batch)
        kinds = {type(item) if isinstance(item, Record) else item.kind for item in batch}
        await self._cluster.ensure(map(self._topics.input, kinds))
        await deliver(self._producer, self._messages(batch))

    async def mark(self, reached: float | None, *, done: bool = False) -> None:
        """Say that everything before `reached` has been sent."""
        self._mark.time, self._mark.done, self._marked_at = reached, done, time.monotonic()
        await deliver(self._producer, [Message(self._topics.clock, json.encode(self._mark))])

    async def wait_until(self, moment: float) -> None:
        """Sleep to a time on the monotonic clock, without being taken for gone."""
        while (left := moment - time.monotonic()) > 0:
            await asyncio.sleep(min(left, _MARK_EVERY_S))
            await self._keep_alive()

    async def _keep_alive(self) -> None:
        if time.monotonic() - self._marked_at >= _MARK_EVERY_S:
            await self.mark(self._mark.time)

    def _messages(self, batch: Iterable[SampleFrame | Record]) -> Iterator[Message]:
        headers = [(facts.PUBLISHER, self._mark.sender.encode())]
        for item in batch:
            if isinstance(item, Record):
                self.sent += 1
                topic, key = self._topics.input(type(item)), subject_of(item).encode()
                yield Message(topic, json.encode(item), key, headers=headers)
                continue
            self.sent += item.size
            for piece in item.pieces(_ROWS_PER_MESSAGE):
                frame_key = piece.subjects[0].encode() if len(piece.subjects) == 1 else None
                for message in facts.encode_frame(piece):
                    yield Message(
                        self._topics.input(item.kind), message, frame_key, headers=headers
                    )


@asynccontextmanager
async def publishing(cluster: Cluster) -> AsyncIterator[Publisher]:
    """Results are held back from the start, and released by marks or by a clean end."""
    await cluster.prepare()
    async with cluster.producer() as producer:
        publisher = Publisher(cluster, producer)
        await publisher.mark(None)
        yield publisher
        await publisher.mark(None, done=True)
