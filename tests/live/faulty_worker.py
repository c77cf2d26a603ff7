"""A worker with a fault.

It dies at a named step of the commit order, in a commit that bills. Or its market's partition never
starts, or its rules raise on any interval that has a sample of 666 MW.
"""

import asyncio
import os
import signal
import sys

from aiokafka import AIOKafkaProducer

from gridtally.cli.main import main
from gridtally.live.worker import group
from gridtally.live.worker.partition import Partition
from gridtally.live.worker.processor import Processor
from gridtally.live.worker.recovery import Recovered
from gridtally.live.worker.store import PartitionStore
from gridtally.models.results import Interval

FAULT = sys.argv[1]
armed = False


def die_at(step):
    if armed and step == FAULT:
        os.kill(os.getpid(), signal.SIGKILL)


def preceded(owner, name, action):
    method = getattr(owner, name)

    async def wrapper(self, *arguments):
        if pending := action(self, *arguments):
            await pending
        return await method(self, *arguments)

    setattr(owner, name, wrapper)


def arm(partition, _):
    global armed
    armed = armed or partition._processor in billing
    die_at("before the changelog")


async def send_half(partition, outputs, *_):
    die_at("before the outputs")
    if FAULT == "amid the outputs" and armed:
        await send_outputs(partition, outputs[: len(outputs) // 2])
        die_at(FAULT)


def step(processor):
    taken = take_step(processor)
    if any(emitted.result.NAME == "lines" for emitted in taken.outputs):
        billing.add(processor)
    return taken


def append(store, revisions):
    keep(store, revisions)
    for result in (revision.result for revision in revisions if revision.status != "withdrawn"):
        if isinstance(result, Interval) and result.mw == (4 * 100 + 666) / 5:
            raise OverflowError("a rule has a bug")


def hang_the_market(partition):
    return asyncio.Event().wait() if partition._number == partition._market else None


if FAULT == "666 MW":
    keep, PartitionStore.append = PartitionStore.append, append
if FAULT == "no market":
    preceded(Partition, "run", hang_the_market)
    group._DRAIN_S = 2
billing, take_step, Processor.step = set(), Processor.step, step
send_outputs = Partition.send_outputs
preceded(Partition, "write_changelog", arm)
preceded(AIOKafkaProducer, "commit_transaction", lambda _: die_at("amid the changelog"))
preceded(Recovered, "commit", lambda *_: die_at("before the local copy"))
preceded(Partition, "send_outputs", send_half)
preceded(Partition, "commit_offset", lambda *_: die_at("before the offset"))
sys.exit(main(sys.argv[2:]))
