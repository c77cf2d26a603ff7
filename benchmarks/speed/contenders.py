"""Running a stream processor against a backlog, and timing it.

All are timed alike: from the first message, whose time each prints, to the last output, which the
broker stamps. Both come from this machine's clock. Start-up and shutdown do not count.
"""

import asyncio
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Awaitable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, TypeVar

from aiokafka import TopicPartition
from aiokafka.admin import NewTopic
from msgspec import json

from benchmarks.speed.checking import BenchmarkError, Means
from benchmarks.speed.timing import ROOT
from gridtally.live.cluster import Cluster, read_to_end
from gridtally.models.clock import parse_time

T = TypeVar("T")

PATIENCE_S = 900
_QUIET_S = 2


class Contender:
    def __init__(self, name: str, command: Iterable[object], out: IO[bytes], log: IO[bytes]):
        self.name, self._out, self._log = name, out, log
        self._process = subprocess.Popen(list(map(str, command)), cwd=ROOT, stdout=out, stderr=log)
        self.cpu_seconds = 0.0
        """Known once it has ended. It includes start-up."""

    def printed(self) -> list[float]:
        """The first number is the time of its first message."""
        return [float(word) for word in Path(self._out.name).read_text().split()]

    def has_ended(self, *, wait: bool = False) -> bool:
        if self._process.returncode is None:
            pid, status, usage = os.wait4(self._process.pid, 0 if wait else os.WNOHANG)
            if pid:
                self._process.returncode = os.waitstatus_to_exitcode(status)
                self.cpu_seconds = usage.ru_utime + usage.ru_stime
        return self._process.returncode is not None

    def stop(self) -> None:
        if not self.has_ended():
            os.kill(self._process.pid, signal.SIGKILL)
            self.has_ended(wait=True)

    def failure(self, what: str) -> BenchmarkError:
        return BenchmarkError(f"{self.name} {what}\n{Path(self._log.name).read_text()[-3000:]}")


@contextmanager
def running(name: str, *commands: Iterable[object]) -> Iterator[list[Contender]]:
    with ExitStack() as stack:
        contenders = []
        for command in commands:
            out, log = (stack.enter_context(tempfile.NamedTemporaryFile()) for _ in range(2))
            contenders.append(Contender(name, command, out, log))
            stack.callback(contenders[-1].stop)
        yield contenders


def worker_command(cluster: Cluster, state: Path, port: int) -> list[object]:
    """It never takes the backlog's end for silence, which would move time to the wall clock."""
    settings = cluster.settings
    flags = "--broker", settings.broker, "--prefix", settings.prefix, "--state", state
    worker = sys.executable, "-m", "benchmarks.speed.noting_worker", "worker"
    return [*worker, *flags, "--http-port", port, "--idle-seconds", 3600]


async def while_alive(contenders: list[Contender], work: Awaitable[T]) -> T:
    """Wait for `work`, unless a contender dies or takes too long."""
    task, deadline = asyncio.ensure_future(work), time.monotonic() + PATIENCE_S
    try:
        while not (await asyncio.wait([task], timeout=0.5))[0]:
            for contender in contenders:
                if contender.has_ended():
                    raise contender.failure("ended early")
                if time.monotonic() > deadline:
                    raise contender.failure(f"had not finished after {PATIENCE_S} s")
        return task.result()
    finally:
        task.cancel()
        await asyncio.wait([task])


async def new_sink(cluster: Cluster, name: str) -> str:
    """A topic for a peer's output, stamped by the broker as gridtally's outputs are."""
    topic, config = f"{cluster.settings.prefix}-{name}", {"message.timestamp.type": "LogAppendTime"}
    async with cluster.admin() as admin:
        await admin.create_topics([NewTopic(topic, cluster.partitions, 1, topic_configs=config)])
    cluster.partition_counts[topic] = cluster.partitions
    return topic


async def means_from(cluster: Cluster, topic: str, wanted: Means) -> Means:
    """The latest of each mean, once all that are `wanted` have come and the topic is quiet."""
    found, heard = {}, time.monotonic()
    async with cluster.consumer(fetch_min_bytes=1 << 20, fetch_max_wait_ms=500) as consumer:
        consumer.assign(cluster.partitions_of([topic]))
        while time.monotonic() - heard < _QUIET_S or not wanted.keys() <= found.keys():
            for records in (await consumer.getmany(timeout_ms=1000)).values():
                found.update(mean_in(record.value) for record in records)
                heard = time.monotonic()
    return found


async def first_stamp(cluster: Cluster, topics: Iterable[str]) -> float:
    return min(await _stamps(cluster, topics, last=False))


async def last_stamp(cluster: Cluster, topics: Iterable[str]) -> float:
    return max(await _stamps(cluster, topics, last=True))


async def _stamps(cluster: Cluster, topics: Iterable[str], *, last: bool) -> list[float]:
    """When the broker took the first or the last message of each partition."""
    stamps: dict[TopicPartition, float] = {}
    async with cluster.consumer(max_partition_fetch_bytes=1 << 16) as consumer:
        ends = await consumer.end_offsets(cluster.partitions_of(topics))
        starts = {partition: end - 1 if last else 0 for partition, end in ends.items() if end}
        async for records in read_to_end(consumer, starts):
            first = records[0]
            stamps.setdefault(TopicPartition(first.topic, first.partition), first.timestamp / 1000)
            if len(stamps) == len(starts):
                break
    return list(stamps.values())


def mean_in(message: bytes) -> tuple[tuple[str, int], float | None]:
    said: dict[str, Any] = json.decode(message)
    if "value" in said:  # a revision of one of gridtally's intervals
        said = said["value"] | {"start": parse_time(said["value"]["start"])}
    return (said["unit"], int(said["start"])), said["mw"]
