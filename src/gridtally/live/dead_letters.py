"""Listing dead letters, and sending mended ones again."""

import time
from collections.abc import AsyncIterator
from pathlib import Path

import msgspec
from msgspec import json

from gridtally.inputs.problems import Problem, Problems, quoted, refusal
from gridtally.live.cluster import Cluster, Message, deliver, read_to_end
from gridtally.live.publisher import Publisher
from gridtally.live.topics import VERSION
from gridtally.live.wire import facts
from gridtally.live.wire.dead_letters import DeadLetter


async def dead_letters(cluster: Cluster) -> AsyncIterator[bytes]:
    """Each once, though a crash may have written it twice. A stray message gets a letter too."""
    await cluster.prepare(create=False)
    seen: set[tuple[str, int, int]] = set()
    starts = dict.fromkeys(cluster.partitions_of([cluster.topics.dead_letters]))
    async with cluster.consumer() as consumer:
        async for records in read_to_end(consumer, starts):
            for record in records:
                try:
                    letter = json.decode(record.value or b"", type=DeadLetter)
                except facts.UNREADABLE:
                    letter = DeadLetter.of(record, "not a dead letter")
                if (origin := (letter.topic, letter.partition, letter.offset)) not in seen:
                    seen.add(origin)
                    yield json.encode(letter)


async def resend(cluster: Cluster, path: Path) -> int:
    """Send each letter's `value` to its `topic`; or none, if any would be refused again."""
    messages, problems = [], Problems()
    for line, text in enumerate(path.read_bytes().splitlines(), 1):
        try:
            if text.strip():
                messages.append(_mended(cluster, json.decode(text, type=DeadLetter)))
        except (ValueError, msgspec.DecodeError) as error:
            problems.add(Problem(path.name, line, "", facts.reason(error)))
    if problems:
        raise refusal(problems, Problems())
    await cluster.prepare(create=False)
    await cluster.ensure({message.topic for message in messages} & set(cluster.topics.inputs))
    async with cluster.producer() as producer:
        await deliver(producer, messages)
        await Publisher(cluster, producer).mark(None, done=True)
    return len(messages)


def _mended(cluster: Cluster, letter: DeadLetter) -> Message:
    if letter.resend_to == f"{cluster.settings.prefix}.{VERSION}.in.historian":
        return Message(str(letter.resend_to), letter.payload())  # only the gateway can check it
    kind = cluster.topics.inputs.get(letter.topic)
    if kind is None:
        raise ValueError(f"topic is {quoted(letter.topic)}; expected one that takes facts")
    for _, reason in facts.decode(kind, [letter.payload()], time.time()).rejected:
        raise ValueError(f"value is still bad: {reason}")
    # The header keeps an old sample from being taken for the feed's latest.
    return Message(letter.topic, letter.payload(), headers=[(facts.PUBLISHER, b"dead-letters")])
