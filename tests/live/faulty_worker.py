"""A worker that fails once, at a named step of the commit order, in a commit that bills."""

import os
import signal
import sys

from aiokafka import AIOKafkaProducer

from gridtally.cli.main import main
from gridtally.live.worker.partition import Partition
from gridtally.live.worker.recovery import Recovered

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
    armed = armed or any(name == "lines" for name, _, _ in partition._processor.checkpoint.outbox)
    die_at("before the changelog")


async def send_half(partition, outputs):
    die_at("before the outputs")
    if FAULT == "amid the outputs" and armed:
        await send_outputs(partition, outputs[: len(outputs) // 2])
        die_at(FAULT)


send_outputs = Partition.send_outputs
preceded(Partition, "write_changelog", arm)
preceded(AIOKafkaProducer, "commit_transaction", lambda _: die_at("amid the changelog"))
preceded(Recovered, "commit", lambda *_: die_at("before the local copy"))
preceded(Partition, "send_outputs", send_half)
preceded(Partition, "commit_offset", lambda *_: die_at("before the offset"))
sys.exit(main(sys.argv[2:]))
