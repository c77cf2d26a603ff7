"""A real broker, and gridtally's commands run against it as processes."""

import asyncio
import json
import os
import random
import signal
import socket
import subprocess
import sys
import urllib.error
import urllib.request
import uuid
from contextlib import ExitStack, suppress
from decimal import Decimal
from functools import cached_property

from aiokafka import AIOKafkaProducer
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy
from confluent_kafka import OFFSET_END, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.measuring import free_port
from gridtally.models.results import RESULTS
from tests.live.auditor import audit, read_topic
from tests.support import ROOT, read_csv

PATIENCE_S = int(os.environ.get("TEST_PATIENCE_S", 150))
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


def ports_in_a_row(count):
    """Below those that clients are given, so that they are still free after a restart."""
    while True:
        first = random.SystemRandom().randrange(20_000, 26_000)
        with suppress(OSError), ExitStack() as stack:
            for port in range(first, first + count):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
            return first


class Broker:
    """One, or a cluster of three."""

    def __init__(self, folder, *flags, count=1):
        self.folder, self.port = folder, ports_in_a_row(count)
        self.address = ",".join(f"127.0.0.1:{self.port + n}" for n in range(count))
        self._flags = ["--port", self.port, "--dir", folder, "--brokers", count, *flags]

    def run(self, action, *flags):
        command = [sys.executable, ROOT / "deploy/kafka-local", action, *self._flags, *flags]
        subprocess.run(list(map(str, command)), check=True)

    def signal(self, node, how):
        os.kill(int((self.folder / str(node) / "pid").read_text()), how)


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

    def send(self, name, *messages, partition=-1, key=None, headers=None):
        """As a third party would, with librdkafka."""
        failures = []
        producer = Producer({"bootstrap.servers": self.broker.address, "message.max.bytes": 10**7})
        for message in messages:
            value = json.dumps(message) if isinstance(message, dict) else message
            producer.produce(
                self.topic(name),
                value,
                key,
                partition,
                lambda error, _: failures.append(error),
                headers=headers,
            )
        assert producer.flush(PATIENCE_S) == 0
        assert not any(failures)

    async def send_with_a_broken_header(self, name, *messages):
        """In one batch, on the middle one. No client library would write such a name."""

        class Name(str):
            def encode(self, *_):
                return b"\xff\xfe"

        async with AIOKafkaProducer(bootstrap_servers=self.broker.address) as producer:
            batch = producer.create_batch()
            batch._builder = _DefaultRecordBatchBuilderPy(2, 0, False, -1, -1, -1, 1 << 20)
            for number, message in enumerate(messages):
                headers = [(Name("xx"), b"")] if number == len(messages) // 2 else []
                value = json.dumps(message).encode()
                batch.append(key=None, value=value, timestamp=None, headers=headers)
            await (await producer.send_batch(batch, self.topic(name), partition=0))

    def read(self, name):
        return read_topic(self.broker.address, self.topic(name))

    @cached_property
    def admin(self):
        return AdminClient({"bootstrap.servers": self.broker.address, "log_level": 0})

    def partitions(self, name):
        return self.admin.list_topics(timeout=30).topics[self.topic(name)].partitions

    def configure(self, name, settings):
        set_to = AlterConfigOpType.SET
        entries = [
            ConfigEntry(k, str(v), incremental_operation=set_to) for k, v in settings.items()
        ]
        topic = ConfigResource("topic", self.topic(name), incremental_configs=entries)
        self.admin.incremental_alter_configs([topic])[topic].result()

    def expire(self, *names):
        """As retention would: all that these topics hold is dropped."""
        ends = [
            TopicPartition(self.topic(n), p, OFFSET_END) for n in names for p in self.partitions(n)
        ]
        for deletion in self.admin.delete_records(ends).values():
            deletion.result()

    async def latest(self, name, identity, **wanted):
        """Wait for a result's last revision to have these values."""

        def found():
            message = audit(self.read(f"out.{name}")).get(f"{name}/{identity}")
            return message and wanted.items() <= (message | message["value"]).items() and message

        return await eventually(found)

    async def notices(self):
        return list(map(json.loads, (await self.run("dead-letters", "--notices")).splitlines()))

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
        self.__dict__.pop("admin", None)
        for log in self.folder.glob("*.log"):
            print(log.name, log.read_text(), sep="\n")
