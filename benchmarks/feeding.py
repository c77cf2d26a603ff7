"""Workers as processes, and a simulated fleet sent to them as a third party would send it."""

import asyncio
import re
import subprocess
import sys
import tempfile
import urllib.request
import uuid
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from msgspec import json

from benchmarks.measuring import free_port
from gridtally.live.cluster import Cluster, Message
from gridtally.live.settings import Settings
from gridtally.live.wire import facts
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import format_utc
from gridtally.models.facts import Record, Telemetry


class Workers:
    def __init__(self, cluster: Cluster, folder: Path) -> None:
        self.cluster, self._folder = cluster, folder
        self.processes: list[subprocess.Popen[bytes]] = []
        self._ports: list[int] = []

    def cpu_seconds(self) -> float:
        """Of those that are alive."""
        return sum(metric(port, "process_cpu_seconds_total") for port in self._ports)

    async def start(self, count: int, idle_s: float = 3600) -> None:
        """Returns once all are ready."""
        settings, ports = self.cluster.settings, [free_port() for _ in range(count)]
        self._ports += ports
        for port in ports:
            flags = {
                "broker": settings.broker,
                "prefix": settings.prefix,
                "state": self._folder / str(port),
                "http-port": port,
                "idle-seconds": idle_s,
            }
            command = [sys.executable, "-m", "gridtally", "worker"]
            command += [f"--{name}={value}" for name, value in flags.items()]
            self.processes.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        while not all([await asyncio.to_thread(_is_ready, port) for port in ports]):
            await asyncio.sleep(0.05)


def metric(port: int, name: str) -> float:
    """0 if the worker has died, or has none yet."""
    with suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as reply:
        if found := re.search(rf"\n{re.escape(name)} (\S+)", reply.read().decode()):
            return float(found[1])
    return 0.0


def _is_ready(port: int) -> bool:
    with suppress(OSError), urllib.request.urlopen(f"http://127.0.0.1:{port}/readyz", timeout=5):
        return True
    return False


@asynccontextmanager
async def pipeline(broker: str) -> AsyncIterator[Workers]:
    """New topics, with no worker yet."""
    cluster = Cluster(Settings(broker=broker, prefix=f"b{uuid.uuid4().hex[:8]}"))
    await cluster.prepare()
    with tempfile.TemporaryDirectory(prefix="gridtally-") as folder:
        workers = Workers(cluster, Path(folder))
        try:
            yield workers
        finally:
            for process in workers.processes:
                process.kill()
                process.wait()


def framed(cluster: Cluster, batch: list[SampleFrame | Record]) -> Iterator[Message]:
    for item in batch:
        if isinstance(item, Record):
            yield Message(cluster.topics.input(type(item)), json.encode(item))
            continue
        for piece in item.pieces(10_000):
            for message in facts.encode_frame(piece):
                yield Message(cluster.topics.input(item.kind), message)


def singly(cluster: Cluster, telemetry: SampleFrame) -> Iterator[Message]:
    """One JSON message for each sample, in time order, as a historian's connector sends them."""
    frame, topic = telemetry.take(telemetry.starts.argsort(kind="stable")), cluster.topics
    texts = {time: format_utc(time) for time in set(frame.starts.tolist())}
    for code, time, mw in zip(frame.codes.tolist(), *frame.data[:2].tolist(), strict=True):
        unit = frame.subjects[code]
        sample = {"unit": unit, "time": texts[time], "mw": mw}
        yield Message(topic.input(Telemetry), json.encode(sample), unit.encode())


def split(batch: list[SampleFrame | Record]) -> tuple[SampleFrame, list[SampleFrame | Record]]:
    """The telemetry, and the rest."""
    telemetry = [item for item in batch if isinstance(item, SampleFrame) and item.kind is Telemetry]
    return SampleFrame.joined(telemetry), [f for f in batch if not any(f is t for t in telemetry)]
