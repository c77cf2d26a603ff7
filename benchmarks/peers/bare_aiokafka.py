"""Consuming and decoding a topic, and nothing more. Arguments: BROKER TOPIC PARTITIONS MESSAGES

This is a worker's floor, so it runs in gridtally's own environment, with the same aiokafka and the
same JSON library. It takes 100 messages at a time with `getmany`, which is faster than taking
thousands. It joins no group and commits nothing. It prints the time of its first message, then that
of its last, and the total MW as proof of the decoding.
"""

import asyncio
import sys
import time

from aiokafka import AIOKafkaConsumer, TopicPartition
from msgspec import json


async def consume(broker: str, topic: str, partitions: int, messages: int) -> None:
    decode, seen, total_mw = json.Decoder().decode, 0, 0.0
    async with AIOKafkaConsumer(bootstrap_servers=broker, auto_offset_reset="earliest") as consumer:
        consumer.assign([TopicPartition(topic, number) for number in range(partitions)])
        while seen < messages:
            for records in (await consumer.getmany(timeout_ms=100, max_records=100)).values():
                if not seen:
                    print(time.time(), flush=True)
                seen += len(records)
                total_mw += sum([decode(record.value)["mw"] for record in records])
        print(time.time(), total_mw, flush=True)


if __name__ == "__main__":
    asyncio.run(consume(sys.argv[1], sys.argv[2], int(sys.argv[3]), int(sys.argv[4])))
