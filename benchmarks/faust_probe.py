"""Two measurements of faust-streaming, on which the choice of plain aiokafka rests.

It needs an environment of its own, with faust-streaming 0.15.3 and aiokafka 0.14.
"""

import asyncio
import json
import logging
import os
import tempfile
import time
import uuid
from contextlib import chdir

import faust
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from benchmarks.measuring import local_broker

MESSAGES = 30_000


async def fill(broker: str, name: str, count: int) -> None:
    admin = AIOKafkaAdminClient(bootstrap_servers=broker)
    await admin.start()
    # The changelog refuses the table's large value, as a broker in trouble would any.
    changelog = NewTopic(f"{name}-t-changelog", 1, 1, topic_configs={"max.message.bytes": "1000"})
    await admin.create_topics([NewTopic(name, 1, 1), changelog])
    await admin.close()
    await asyncio.sleep(2)
    async with AIOKafkaProducer(bootstrap_servers=broker) as producer:
        for number in range(count):
            await producer.send(name, json.dumps({"unit": "U", "time": number, "mw": 1}).encode())


async def bare_rate(broker: str, name: str) -> float:
    async with AIOKafkaConsumer(name, bootstrap_servers=broker, auto_offset_reset="earliest") as c:
        await c.getone()
        started, seen = time.process_time(), 1
        while seen < MESSAGES:
            for records in (await c.getmany(timeout_ms=1000)).values():
                seen += len([json.loads(record.value) for record in records])
        return MESSAGES / (time.process_time() - started)


async def faust_rate(broker: str, name: str) -> float:
    app, done = faust.App(name, broker=f"kafka://{broker}", web_enabled=False), asyncio.Queue()

    @app.agent(app.topic(name))
    async def count(stream):
        started = 0.0
        async for seen, _ in stream.enumerate(1):
            started = started or time.process_time()
            if seen == MESSAGES:
                done.put_nowait(MESSAGES / (time.process_time() - started))

    await app.start()
    return await done.get()


async def offset_after_a_failed_changelog_write(broker: str, name: str) -> tuple[int | None, int]:
    app = faust.App(name, broker=f"kafka://{broker}", web_enabled=False, topic_partitions=1)
    table = app.Table("t", partitions=1)

    @app.agent(app.topic(name))
    async def store(stream):
        async for _ in stream:
            table["U"] = os.urandom(5000).hex()

    await app.start()
    await asyncio.sleep(20)
    async with AIOKafkaConsumer(bootstrap_servers=broker, group_id=name) as consumer:
        changelog = TopicPartition(f"{name}-t-changelog", 0)
        written = (await consumer.end_offsets([changelog]))[changelog]
        return await consumer.committed(TopicPartition(name, 0)), written


async def probe(broker: str) -> None:
    many, few = (f"probe-{uuid.uuid4().hex}" for _ in range(2))
    await fill(broker, many, MESSAGES)
    await fill(broker, few, 5)
    print(f"aiokafka: {await bare_rate(broker, many):,.0f} messages a CPU second")
    print(f"Faust, with an empty agent: {await faust_rate(broker, many):,.0f}")
    committed, written = await offset_after_a_failed_changelog_write(broker, few)
    print(f"Of 5 messages, {written} reached the changelog; Faust committed offset {committed}")


if __name__ == "__main__":
    logging.disable()
    # Faust makes a data folder wherever it runs.
    with local_broker() as address, tempfile.TemporaryDirectory() as folder, chdir(folder):
        asyncio.new_event_loop().run_until_complete(probe(address))
    os._exit(0)  # Faust's threads would keep the process alive
