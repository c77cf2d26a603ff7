"""The worker: it joins the consumer group, and runs whatever partitions Kafka gives it.

The owner of partition 0 also runs the intake. Transactions fence off a partition's earlier
owner, so partitions that stay with a worker keep running through a rebalance.
"""

import asyncio
import gc
import logging
import signal
import sqlite3
import sys
import time
import uuid
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from aiokafka import ConsumerRebalanceListener
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from gridtally.live.cluster import TROUBLE, Cluster, describe
from gridtally.live.settings import Settings
from gridtally.live.worker.intake import Intake
from gridtally.live.worker.metrics import Metrics, serving
from gridtally.live.worker.partition import Partition, Shared
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)

SESSION_TIMEOUT_S = 10
DRAIN_S = 25
_RETRY_S = 1


async def run_worker(settings: Settings, folder: Path, rulebook: Rulebook) -> None:
    # The settling thread must hand the interpreter back soon, or each network call waits on it.
    sys.setswitchinterval(0.001)
    # Collecting amid every batch of messages is slow. Much rarer, and dead worksheets pile up.
    gc.freeze()
    gc.set_threshold(10_000, 2, 2)
    metrics, stopping = Metrics(), asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    thread = ThreadPoolExecutor(1, "settle")
    with (
        _claimed(folder) as member,
        serving(metrics, settings.http_host, settings.http_port) as port,
    ):
        log.info("metrics and health on http://%s:%d", settings.http_host, port)
        try:
            await Worker(Cluster(settings), rulebook, folder, metrics, thread, stopping).run(member)
        finally:
            await asyncio.to_thread(thread.shutdown)
    log.info("stopped")


class Worker(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(
        self,
        cluster: Cluster,
        rulebook: Rulebook,
        folder: Path,
        metrics: Metrics,
        thread: ThreadPoolExecutor,
        stopping: asyncio.Event,
    ) -> None:
        self._cluster, self._metrics, self._stopping = cluster, metrics, stopping
        self._shared = Shared(
            cluster, rulebook, folder, metrics, thread, stopping, self._commit, set()
        )
        self._consumer: Any = None
        self._assigned = asyncio.Event()
        self._owned: set[int] = set()
        self._tasks: dict[int | None, asyncio.Task[None]] = {}
        """By partition; the intake's is under None."""
        self._fatal: UserError | None = None

    async def run(self, member: str) -> None:
        group = asyncio.create_task(self._supervised("group", lambda: self._stay_in_group(member)))
        while not self._stopping.is_set():
            self._metrics.heartbeat = time.monotonic()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), 1)
        if self._tasks:
            log.info("draining")
            await asyncio.wait(self._tasks.values(), timeout=DRAIN_S)
        for task in (tasks := [*self._tasks.values(), group]):
            task.cancel()
        await asyncio.wait(tasks)
        if self._fatal:
            raise self._fatal

    def on_partitions_revoked(self, revoked: Any) -> None:
        self._assigned.clear()

    def on_partitions_assigned(self, assigned: Any) -> None:
        self._consumer.pause(*assigned)  # each partition reads with a consumer of its own
        self._owned = {partition.partition for partition in assigned}
        self._assigned.set()
        log.info("assigned partitions %s", sorted(self._owned))

    async def _stay_in_group(self, member: str) -> None:
        self._assigned.clear()
        await self._cluster.prepare()
        async with self._cluster.consumer(
            group_id=self._cluster.topics.worker_group,
            group_instance_id=member,  # a restart takes its partitions back without waiting
            session_timeout_ms=SESSION_TIMEOUT_S * 1000,
            heartbeat_interval_ms=1000,
            partition_assignment_strategy=[StickyPartitionAssignor],
        ) as self._consumer:
            self._consumer.subscribe([self._cluster.topics.work], listener=self)
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(5):
                        await self._consumer.getmany(timeout_ms=100)
                if self._assigned.is_set() and not self._stopping.is_set():
                    await self._match_assignment()
                self._metrics.ready["group"] = self._assigned.is_set()

    async def _match_assignment(self) -> None:
        wanted: set[int | None] = {*self._owned, *([None] if 0 in self._owned else [])}
        for number in self._tasks.keys() - wanted:
            self._tasks[number].cancel()
            await asyncio.wait([self._tasks.pop(number)])
            self._metrics.ready.pop(_name(number), None)
            if number is not None:
                self._metrics.forget(self._cluster.topics.work, number)
        for number in wanted - self._tasks.keys():
            self._metrics.ready[_name(number)] = False
            running = self._supervised(_name(number), partial(self._run_part, number))
            self._tasks[number] = asyncio.create_task(running)

    async def _run_part(self, number: int | None) -> None:
        # A worker that has lost its place must not fence off the new owner.
        while not (self._assigned.is_set() and (number or 0) in self._owned):
            if self._stopping.is_set():
                return
            await asyncio.sleep(0.1)
        if number is None:
            await Intake(self._cluster, self._metrics, self._stopping).run()
        else:
            await Partition(self._shared, number).run()

    async def _supervised(self, name: str, run: Callable[[], Awaitable[None]]) -> None:
        """Start again after any failure, with new clients, from what is durable."""
        while not self._stopping.is_set():
            try:
                await run()
                return
            except UserError as error:
                self._fatal = error
                self._stopping.set()
            except TROUBLE as error:
                log.warning("%s will start again: %s", name, describe(error))
            except Exception:
                log.exception("%s will start again", name)
            self._metrics.ready[name] = False
            self._metrics.restarts.inc()
            await asyncio.sleep(_RETRY_S)

    async def _commit(self, partition: Any, offset: int) -> bool:
        """It may fail during a rebalance, and is then simply tried again later."""
        if not self._assigned.is_set():
            return False
        try:
            async with asyncio.timeout(5):
                await self._consumer.commit({partition: offset})
        except TROUBLE:
            return False
        return True


def _name(number: int | None) -> str:
    return "intake" if number is None else f"partition {number}"


@contextmanager
def _claimed(folder: Path) -> Iterator[str]:
    """Lock the state folder, and yield the name under which its worker joins the group."""
    folder.mkdir(parents=True, exist_ok=True)
    with closing(sqlite3.connect(folder / "lock", timeout=3, isolation_level=None)) as lock:
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.DatabaseError as error:
            raise UserError(
                f"{folder} cannot be locked ({error}). Give each worker its own --state."
            ) from None
        member = folder / "member"
        if not member.exists() or not member.read_text().isalnum():
            member.write_text(uuid.uuid4().hex)
        yield member.read_text()
