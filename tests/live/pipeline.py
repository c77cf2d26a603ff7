"""A real broker, and gridtally's commands run against it as processes."""

import asyncio
import json
import signal
import subprocess
import sys
import urllib.error
import urllib.request
import uuid
from decimal import Decimal

from confluent_kafka import Producer
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.measuring import free_port
from gridtally.models.results import RESULTS
from tests.live.auditor import audit, read_topic
from tests.support import ROOT, read_csv

PATIENCE_S = 150
"""Only so that a hang ends. No test depends on how long anything takes."""


async def eventually(check):
    async with asyncio.timeout(PATIENCE_S):
        while not (found := await asyncio.to_thread(check)):
            await asyncio.sleep(0.2)
    return found


def results_in(out):
    """Every row of every kind of result, less its revision history."""
    return {
        kind.NAME: {
            tuple(cell for name, cell in row.items() if name not in ("revision", "difference"))
            for row in read_csv(path)
        }
        for kind in RESULTS
        if (path := out / f"{kind.NAME}.csv").exists()
    }


class Broker:
    def __init__(self, folder, *flags):
        self.port = free_port()
        self.address = f"127.0.0.1:{self.port}"
        self._flags = ["--port", self.port, "--dir", folder, *flags]

    def run(self, action):
        command = [sys.executable, ROOT / "deploy/kafka-local", action, *self._flags]
        subprocess.run(list(map(str, command)), check=True)


class Worker:
    def __init__(self, process, port, log):
        self.process, self.port, self.log = process, port, log

    def get(self, route):
        try:
            with urllib.request.urlopen(
                f"http://127.0.0.1:{self.port}{route}", timeout=10
            ) as reply:
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as refusal:
            with refusal:
                return refusal.code, refusal.read().decode()
        except OSError:
            return None, ""

    def metric(self, name):
        """Its values, one for each set of labels."""
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [s.value for family in families for s in family.samples if s.name == name]

    async def ready(self):
        await eventually(lambda: self.get("/readyz")[0] == 200)
        return self

    async def has_emitted(self):
        await eventually(lambda: self.metric("gridtally_revisions_total"))

    async def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return await self.process.wait()


class Pipeline:
    """Topics of its own on a shared broker."""

    def __init__(self, broker, folder):
        self.broker, self.folder, self.prefix = broker, folder, f"t{uuid.uuid4().hex[:8]}"
        self.flags = ["--broker", broker.address, "--prefix", self.prefix, "--partitions", 3]
        self.processes = []

    def topic(self, name):
        return f"{self.prefix}.v1.{name}"

    async def start(self, *arguments, program=("-m", "gridtally"), **options):
        command = map(str, [sys.executable, *program, *arguments])
        self.processes.append(await asyncio.create_subprocess_exec(*command, cwd=ROOT, **options))
        return self.processes[-1]

    async def run(self, *arguments, status=0):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        process = await self.start(*arguments, *self.flags, **pipes)
        said = (await process.communicate())[0].decode()
        assert process.returncode == status, said
        return said

    async def worker(self, name="a", *flags, **options):
        port, log = free_port(), self.folder / f"{name}.log"
        flags = "--state", self.folder / name, "--http-port", port, *self.flags, *flags
        with log.open("ab") as file:
            return Worker(await self.start("worker", *flags, stderr=file, **options), port, log)

    def send(self, name, *messages, partition=-1, key=None):
        """As a third party would, with librdkafka."""
        failures = []
        producer = Producer({"bootstrap.servers": self.broker.address, "message.max.bytes": 10**7})
        for message in messages:
            value = json.dumps(message) if isinstance(message, dict) else message
            producer.produce(
                self.topic(name), value, key, partition, lambda error, _: failures.append(error)
            )
        assert producer.flush(PATIENCE_S) == 0
        assert not any(failures)

    def read(self, name):
        return read_topic(self.broker.address, self.topic(name))

    async def export(self):
        await self.run("export", "--out", self.folder / "exported", "--wait", PATIENCE_S)
        return self.folder / "exported"

    async def agrees_with(self, replayed):
        """The export equals replay's files, and an audit of the topics finds the same money."""
        exported, expected = results_in(await self.export()), results_in(replayed)
        assert exported.keys() == expected.keys()
        for name, rows in expected.items():
            assert not exported[name] ^ rows, f"{name}: {sorted(exported[name] ^ rows)[:6]}"
        audit(self.read("out.intervals"))
        audit(self.read("out.pools"))
        billed = audit(self.read("out.lines")).values()
        key = "account", "unit", "start", "item"
        assert {
            tuple(m["value"][name] for name in key): Decimal(m["value"]["amount"])
            for m in billed
            if m["value"]["amount"]
        } == {
            tuple(row[name] for name in key): Decimal(row["amount"])
            for row in read_csv(replayed / "lines.csv")
            if row["amount"]
        }

    async def close(self):
        for process in self.processes:
            if process.returncode is None:
                process.kill()
            await process.wait()
        for log in self.folder.glob("*.log"):
            print(log.name, log.read_text(), sep="\n")
