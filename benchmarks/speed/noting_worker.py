"""`gridtally worker`, printing the time of its first message as every other contender does."""

import runpy
import time

from aiokafka import AIOKafkaConsumer

_getmany = AIOKafkaConsumer.getmany


async def _noting(consumer: AIOKafkaConsumer, *partitions: object, **options: object) -> dict:
    batches = await _getmany(consumer, *partitions, **options)
    if batches and AIOKafkaConsumer.getmany is _noting:
        AIOKafkaConsumer.getmany = _getmany
        print(time.time(), flush=True)
    return batches


if __name__ == "__main__":
    AIOKafkaConsumer.getmany = _noting
    runpy.run_module("gridtally", run_name="__main__")
