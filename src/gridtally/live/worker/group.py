"""The worker: it joins the consumer group, and runs whatever partitions Kafka gives it.

It also runs an intake for its share of the input. Transactions fence off a partition's earlier
owner, so partitions that stay with a worker keep running through a rebalance.
"""

import asyncio
import gc
import hashlib
import logging
import os
import signal
import socket
import sqlite3
import sys
import threading
import time
import uuid
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from aiokafka import ConsumerRebalanceListener
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from gridtally.live.cluster import PATIENCE_S, TROUBLE, Cluster, describe
from gridtally.live.pipeline_log import PipelineRules, agreed_rules, latest_rules
from gridtally.live.settings import Settings
from gridtally.live.worker.brokers import BrokerWatch
from gridtally.live.worker.intake import TopicIntake
from gridtally.live.worker.listed_units import ListedUnits
from gridtally.live.worker.metrics import Metrics, serving
from gridtally.live.worker.partition import Partition
from gridtally.live.worker.shared import Processors, WorkerContext
from gridtally.models.errors import UserError
from gridtally.models.rules_change import NO_CHANGE, RulesChange, described

log = logging.getLogger(__name__)

SESSION_TIMEOUT_S = 10
_DRAIN_S = 18
_EXIT_S = 23
_RETRY_S = 1


async def run_worker(
    settings: Settings, folder: Path, given: RulesChange, processors: Processors
) -> None:
    # The settling thread must hand the interpreter back soon, or each network call waits on it.
    sys.setswitchinterval(0.001)
    # Collecting amid every batch of messages is slow. Much rarer, and dead arrays pile up.
    gc.freeze()
    gc.set_threshold(10_000, 2, 2)
    metrics, stopping = Metrics(settings.stall_seconds), asyncio.Event()
    _stop_on_signals(stopping)
    asyncio.get_running_loop().set_exception_handler(_unless_of_a_dropped_client)
    thread = ThreadPoolExecutor(1, "settle")
    with (
        _claimed(folder) as member,
        serving(metrics, settings.http_host, settings.http_port) as port,
    ):
        log.info("metrics and health on http://%s:%d", settings.http_host, port)
        try:
            cluster = Cluster(settings)
            await Worker(cluster, given, processors, folder, metrics, thread, stopping).run(member)
        finally:
            await asyncio.to_thread(thread.shutdown)
    log.info("stopped")


def _unless_of_a_dropped_client(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """Its requests fail with nobody waiting, and the part that dropped it has said why."""
    if not isinstance(context.get("exception"), TROUBLE):
        loop.default_exception_handler(context)


def _stop_on_signals(stopping: asyncio.Event) -> None:
    """A step cannot be interrupted, but it is safe to die in one, so the process ends on time."""
    loop, deadline = asyncio.get_running_loop(), threading.Timer(_EXIT_S, os._exit, [0])
    deadline.daemon = True

    def stop(*_: object) -> None:
        with suppress(RuntimeError):  # a second signal, or one after the end
            deadline.start()
            loop.call_soon_threadsafe(stopping.set)

    # Windows has no signal handlers on the event loop, and its services send SIGBREAK.
    for name in ("SIGTERM", "SIGINT", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), stop)


class Worker(ConsumerRebalanceListener):  # type: ignore[misc]
    def __init__(
        self,
        cluster: Cluster,
        given: RulesChange,
        processors: Processors,
        folder: Path,
        metrics: Metrics,
        thread: ThreadPoolExecutor,
        stopping: asyncio.Event,
    ) -> None:
        self._cluster, self._metrics, self._stopping = cluster, metrics, stopping
        path = cluster.settings.listed_units
        listed = ListedUnits(Path(path)) if path else None
        self._shared = WorkerContext(
            cluster, processors, folder, metrics, thread, stopping, self, listed
        )
        self._given = given
        self._rules: PipelineRules | None = None
        self._reading: set[int] = set()
        """The unit partitions for which the intake reads."""
        self._consumer: Any = None
        self._assigned = asyncio.Event()
        self._owned: set[int] = set()
        self._tasks: dict[int | None, asyncio.Task[None]] = {}
        """By partition; the intake's is under None."""
        self._attempts: dict[str, asyncio.Task[None]] = {}
        """What each part is running now."""
        self._fatal: UserError | None = None

    async def run(self, member: str) -> None:
        watch = BrokerWatch(self._cluster, self._metrics, partial(self._start_again, "brokers"))
        self._metrics.moved("group")
        parts: dict[str, Callable[[], Coroutine[Any, Any, None]]] = {
            "group": partial(self._stay_in_group, member),
            "rules": self._follow_rules,
            "brokers": watch.run,
        }
        own = [asyncio.create_task(self._supervised(*part)) for part in parts.items()]
        while not self._stopping.is_set():
            self._metrics.heartbeat = time.monotonic()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), 1)
        if self._tasks:
            log.info("draining")
            await asyncio.wait(self._tasks.values(), timeout=_DRAIN_S)
        for task in (tasks := [*self._tasks.values(), *own]):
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

    async def commit(self, partition: Any, offset: int) -> bool:
        """It may fail during a rebalance, and is then simply tried again later."""
        if not self._assigned.is_set():
            return False
        try:
            async with asyncio.timeout(5):
                await self._consumer.commit({partition: offset})
        except TROUBLE:
            return False
        return True

    async def committed(self, partition: Any) -> int:
        await self._assigned.wait()
        return int(await self._consumer.committed(partition) or 0)

    async def _stay_in_group(self, member: str) -> None:
        self._assigned.clear()
        if self._rules is None:
            await self._cluster.prepare(check=True)
            self._take_rules(await agreed_rules(self._cluster, self._given))
        try:
            async with self._cluster.consumer(
                group_id=self._cluster.topics.worker_group,
                group_instance_id=member,  # a restart takes its partitions back without waiting
                session_timeout_ms=SESSION_TIMEOUT_S * 1000,
                request_timeout_ms=2 * SESSION_TIMEOUT_S * 1000,  # a rebalance may take a session
                heartbeat_interval_ms=1000,
                partition_assignment_strategy=[StickyPartitionAssignor],
            ) as self._consumer:
                self._consumer.subscribe([self._cluster.topics.work], listener=self)
                await self._follow_assignment()
        finally:
            self._assigned.clear()

    async def _follow_assignment(self) -> None:
        assigned_at = time.monotonic()
        while time.monotonic() < assigned_at + PATIENCE_S:
            with suppress(TimeoutError):
                async with asyncio.timeout(5):
                    await self._consumer.getmany(timeout_ms=100)
            if self._assigned.is_set():
                assigned_at = time.monotonic()
                self._metrics.moved("group")
                if not self._stopping.is_set():
                    await self._match_assignment()
            self._metrics.ready["group"] = self._assigned.is_set()
        raise TimeoutError

    async def _follow_rules(self) -> None:
        """A running worker goes along with a change, so that no two settle by different rules."""
        while self._rules is None:
            await asyncio.sleep(0.2)
        async with self._cluster.consumer(fetch_max_wait_ms=1000) as consumer:
            consumer.assign(self._cluster.partitions_of([self._cluster.topics.pipeline]))
            while True:
                for records in (await consumer.getmany(timeout_ms=1000)).values():
                    if (rules := latest_rules(records, self._rules)) and rules is not self._rules:
                        log.warning("The rules have changed, to %s.", described(rules.rulebook))
                        self._take_rules(rules)
                        self._start_again("group", "rules", "brokers")

    def _take_rules(self, rules: PipelineRules) -> None:
        self._rules, newest = rules, NO_CHANGE.applied_to(rules.rulebook)
        self._metrics.newer_rules.set(differs := bool(newest.changed_days(rules.rulebook)))
        if differs:
            log.warning(
                "Settling by the pipeline's rules. This release has newer editions or default "
                "values. To adopt them, run gridtally change-rules with no flags."
            )

    def _start_again(self, *spared: str) -> None:
        for name, attempt in self._attempts.items():
            if name not in spared:
                attempt.cancel()

    async def _match_assignment(self) -> None:
        reading = self._owned - {self._cluster.partitions}
        wanted: set[int | None] = {*self._owned, *([None] if reading else [])}
        kept = wanted if reading == self._reading else wanted - {None}
        for number in self._tasks.keys() - kept:
            self._tasks[number].cancel()
            await asyncio.wait([self._tasks[number]])
            del self._tasks[number]
            self._metrics.ready.pop(_name(number), None)
            self._metrics.moved_at.pop(_name(number), None)
            if number is not None:
                self._metrics.forget(self._cluster.topics.work, number)
        self._reading, self._shared.first_owned = reading, min(reading, default=0)
        for number in wanted:
            if number not in self._tasks or self._tasks[number].done():
                self._metrics.ready[_name(number)] = False
                self._metrics.moved(_name(number))
                running = self._supervised(_name(number), partial(self._run_part, number))
                self._tasks[number] = asyncio.create_task(running)

    async def _run_part(self, number: int | None) -> None:
        # A worker that has lost its place must not fence off the new owner.
        while not (self._assigned.is_set() and number in (None, *self._owned)):
            if self._stopping.is_set():
                return
            await asyncio.sleep(0.1)
        assert self._rules
        if number is None:
            await TopicIntake(self._shared, self._reading).run()
        else:
            await Partition(self._shared, number, self._rules).run()

    async def _supervised(self, name: str, run: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """Start again after any failure, with new clients, from what is durable."""
        while not self._stopping.is_set():
            attempt = self._attempts[name] = asyncio.create_task(run())
            try:
                await asyncio.wait([attempt])
            finally:
                while attempt.cancel():
                    await asyncio.wait([attempt], timeout=1)
            error = None if attempt.cancelled() else attempt.exception()
            if isinstance(error, UserError):
                self._fatal = error
                self._stopping.set()
            elif isinstance(error, TROUBLE):
                log.warning("%s will start again: %s", name, describe(error))
            elif error:
                log.error("%s will start again", name, exc_info=error)
            elif not attempt.cancelled():
                return
            if name in self._metrics.ready:
                self._metrics.ready[name] = False
            self._metrics.restarts.inc()
            await asyncio.sleep(_RETRY_S if error else 0)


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
        # A copy of the folder joins as a worker of its own, rather than fight for the same place.
        place = f"{member.read_text()} {socket.gethostname()} {folder.resolve()}"
        yield hashlib.sha256(os.fsencode(place)).hexdigest()[:32]
