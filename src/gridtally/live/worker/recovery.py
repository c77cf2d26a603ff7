"""Bringing a partition's local entries level with its changelog, and reading its archive."""

import asyncio
import sqlite3
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import Executor
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any, TypeVar

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from gridtally.live.cluster import PATIENCE_S, Cluster, read_to_end
from gridtally.live.topics import TOMBSTONES_KEPT_S
from gridtally.live.wire.work import PipelineError
from gridtally.live.worker.checkpoint import CHECKPOINT_KEY, Checkpoint
from gridtally.live.worker.entries import Copy, Entries, discard

T = TypeVar("T")


class Recovered:
    """A partition's state. `entries` may be touched only through `call`, on the one thread."""

    entries: Entries
    checkpoint: Checkpoint | None = None
    closing = False

    def __init__(self, cluster: Cluster, partition: int, consumer: Any, thread: Executor) -> None:
        self._changelog = TopicPartition(cluster.topics.state, partition)
        self._archive = TopicPartition(cluster.topics.archive, partition)
        self._consumer, self._thread = consumer, thread
        self._loop = asyncio.get_running_loop()
        self._read_ahead: dict[int, bytes] = {}

    async def call(self, function: Callable[..., T], *arguments: object) -> T:
        """The event loop stays free for heartbeats, and to serve the thread from the archive."""
        return await self._loop.run_in_executor(self._thread, function, *arguments)

    def fetch(self, position: int) -> bytes:
        """A failure is a ConnectionError, which no step takes for the fault of its facts."""
        try:
            return asyncio.run_coroutine_threadsafe(self._fetch(position), self._loop).result()
        except KafkaError as error:
            raise ConnectionError(f"the archive cannot be read: {error}") from error

    async def catch_up(self, progress: Callable[[int], None]) -> None:
        """Read on from the local copy's checkpoint, or from the start if it cannot be trusted."""
        copy, position = await self.call(self.entries.copied), None
        # An old copy may have missed deletions that compaction has since forgotten.
        if copy and time.time() - copy.at < TOMBSTONES_KEPT_S / 2:
            position = await self._restore(copy.position, progress)
            if (
                position < copy.position
                or not self.checkpoint
                or self.checkpoint.lineage != copy.lineage
            ):
                position = self.checkpoint = None
        if position is None:
            await self.call(self.entries.clear)
            position = await self._restore(None, progress)
        await self._ready(position)

    async def read_since(self, position: int, progress: Callable[[int], None]) -> None:
        """Into an empty copy, only the entries that changed after the checkpoint at `position`."""
        await self._ready(await self._restore(position, progress))

    async def _ready(self, position: int) -> None:
        await self.commit(position)
        self._consumer.assign([self._archive])
        self._consumer.pause(self._archive)

    async def commit(self, position: int) -> None:
        lineage = self.checkpoint.lineage if self.checkpoint else ""
        await self.call(self.entries.commit, Copy(position, lineage, time.time()))

    async def _restore(self, start: int | None, progress: Callable[[int], None]) -> int:
        position = -1

        def restore(records: list[Any]) -> None:
            nonlocal position
            for record in records:
                if record.key == CHECKPOINT_KEY:
                    self.checkpoint = Checkpoint.decode(record.value)
                    position = record.offset
                else:
                    self.entries.restore(record.key, record.value)

        async for records in read_to_end(self._consumer, {self._changelog: start}):
            await self.call(restore, records)
            progress(records[-1].offset)
        return position

    async def _fetch(self, position: int) -> bytes:
        if position not in self._read_ahead:
            self._consumer.seek(self._archive, position)
            self._consumer.resume(self._archive)
            async with asyncio.timeout(PATIENCE_S):
                while not (found := await self._consumer.getmany(timeout_ms=200)):
                    if self.closing:
                        raise ConnectionError("the partition is closing")
            self._consumer.pause(self._archive)
            self._read_ahead = {record.offset: record.value for record in found[self._archive]}
        if position not in self._read_ahead:
            raise PipelineError(
                f"{self._archive.topic} has lost offset {position}; it must keep all."
            )
        return self._read_ahead[position]


@asynccontextmanager
async def recovered(
    cluster: Cluster,
    partition: int,
    path: Path,
    thread: Executor,
    progress: Callable[[int], None] = lambda offset: None,
    since: int | None = None,
) -> AsyncIterator[Recovered]:
    async with cluster.consumer(fetch_max_wait_ms=10) as consumer:
        state = Recovered(cluster, partition, consumer, thread)
        try:
            state.entries = await state.call(Entries, path, state.fetch)
            try:
                await (state.read_since(since, progress) if since else state.catch_up(progress))
                yield state
            finally:
                state.closing = True
                await asyncio.shield(state.call(state.entries.close))
        except sqlite3.DatabaseError:
            discard(path)  # the next try rebuilds it from the changelog
            raise
