"""What faust-streaming does when the broker refuses a write, and what it costs.

It is the evidence for what runs on Faust and what does not; see faust_probe.md.
"""

import asyncio
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
import uuid
from importlib.metadata import version

import faust
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from benchmarks.measuring import local_broker, machine

FEW, MANY = 5, 30_000
WATCHED_S = 20
WAYS = {
    "table": "A Table, by default",
    "exactly_once": "A Table, with exactly_once",
    "auto_ack": "An awaited send, acked automatically",
    "noack": "noack(), acked after the write",
}


async def fill(broker: str, name: str, count: int, largest_write: int) -> None:
    admin = AIOKafkaAdminClient(bootstrap_servers=broker)
    await admin.start()
    limit = {"max.message.bytes": str(largest_write)}
    written = NewTopic(f"{name}-t-changelog", 1, 1, topic_configs=limit)
    await admin.create_topics([NewTopic(name, 1, 1), written])
    await admin.close()
    await asyncio.sleep(1)
    async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
        for number in range(count):
            await producer.send(name, json.dumps({"unit": "U", "time": number, "mw": 1}).encode())


async def write_five(way: str, broker: str, name: str) -> None:
    """Each message leads to one write of 10 kB."""
    guarantee = "exactly_once" if way == "exactly_once" else "at_least_once"
    app = faust.App(
        name,
        broker=f"kafka://{broker}",
        web_enabled=False,
        topic_partitions=1,
        processing_guarantee=guarantee,
    )
    if way in ("table", "exactly_once"):
        table = app.Table("t", partitions=1)

        async def agent(stream):
            async for _ in stream:
                table["U"] = os.urandom(5000).hex()
    else:
        out = app.topic(f"{name}-t-changelog")

        async def agent(stream):
            async for event in (stream.noack() if way == "noack" else stream).events():
                await (await out.send(value=os.urandom(5000).hex()))
                if way == "noack":
                    event.ack()

    app.agent(app.topic(name))(agent)
    await asyncio.wait([asyncio.ensure_future(app.start())], timeout=60)
    await asyncio.sleep(WATCHED_S)


async def outcome(broker: str, name: str) -> tuple[int, int]:
    """How many writes a careful reader finds, and how many messages the group has committed."""
    options = {"bootstrap_servers": broker, "auto_offset_reset": "earliest"}
    async with AIOKafkaConsumer(**options, group_id=name, enable_auto_commit=False) as consumer:
        committed = await consumer.committed(TopicPartition(name, 0)) or 0
    topic = f"{name}-t-changelog"
    async with AIOKafkaConsumer(topic, **options, isolation_level="read_committed") as consumer:
        written = 0
        while batches := await consumer.getmany(timeout_ms=2000):
            written += sum(map(len, batches.values()))
    return written, committed


async def bare_rate(broker: str, name: str) -> float:
    async with AIOKafkaConsumer(name, bootstrap_servers=broker, auto_offset_reset="earliest") as c:
        await c.getone()
        started, seen = time.process_time(), 1
        while seen < MANY:
            for records in (await c.getmany(timeout_ms=1000)).values():
                seen += len([json.loads(record.value) for record in records])
        return MANY / (time.process_time() - started)


async def faust_rate(broker: str, name: str) -> None:
    app, done = faust.App(name, broker=f"kafka://{broker}", web_enabled=False), asyncio.Queue()

    @app.agent(app.topic(name))
    async def count(stream):
        started = 0.0
        async for seen, _ in stream.enumerate(1):
            started = started or time.process_time()
            if seen == MANY:
                done.put_nowait(MANY / (time.process_time() - started))

    await app.start()
    print(f"Faust, with an empty agent: {await done.get():,.0f}", flush=True)


def start_app(folder: str, *arguments: str) -> subprocess.Popen[bytes]:
    """In a process of its own, and in a scratch folder, since Faust makes one wherever it runs."""
    command = [sys.executable, "-m", __spec__.name, *arguments]
    paths = os.pathsep.join([os.getcwd(), *sys.path])  # noqa: PTH109
    return subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONPATH": paths})


def main() -> None:
    print(
        f"faust-streaming {version('faust-streaming')}, aiokafka {version('aiokafka')}; {machine()}"
    )
    with local_broker() as broker, tempfile.TemporaryDirectory() as folder:
        print(f"Of {FEW} messages, those written and those committed:")
        print(f"{'':<40}{'Writes taken':<16}Writes refused")
        for way, title in WAYS.items():
            names = [f"probe-{uuid.uuid4().hex}" for _ in range(2)]
            for name, largest_write in zip(names, (1_000_000, 1000), strict=True):
                asyncio.run(fill(broker, name, FEW, largest_write))
            for app in [start_app(folder, way, broker, name) for name in names]:
                app.wait()
            taken, refused = (asyncio.run(outcome(broker, name)) for name in names)
            verdict = "lost" if refused[1] > refused[0] else "safe"
            cells = "".join(f"{f'{written}, {acked}':<16}" for written, acked in (taken, refused))
            print(f"{title:<40}{cells}{verdict}", flush=True)
        name = f"probe-{uuid.uuid4().hex}"
        asyncio.run(fill(broker, name, MANY, 1000))
        print(
            f"aiokafka: {asyncio.run(bare_rate(broker, name)):,.0f} messages a CPU second",
            flush=True,
        )
        start_app(folder, "rate", broker, name).wait()


if __name__ == "__main__":
    logging.disable()
    if len(sys.argv) == 1:
        main()
    else:
        job, *where = sys.argv[1:]
        work = faust_rate(*where) if job == "rate" else write_five(job, *where)
        asyncio.new_event_loop().run_until_complete(work)
        os._exit(0)  # Faust's threads would keep the process alive
