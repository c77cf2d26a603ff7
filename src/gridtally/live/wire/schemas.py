"""JSON Schemas, generated from the structs that decode the messages."""

from typing import Any

from msgspec import json

from gridtally.live.topics import Topics
from gridtally.live.wire import facts, results
from gridtally.live.wire.dead_letters import DeadLetter
from gridtally.live.wire.notices import Notice


def schemas(topics: Topics) -> dict[str, dict[str, Any]]:
    """By topic."""
    types = {
        **{topic: facts.message_type(kind) for topic, kind in topics.inputs.items()},
        topics.clock: facts.ClockMark,
        **{topic: results.message_type(kind) for topic, kind in topics.outputs.items()},
        topics.dead_letters: DeadLetter,
        topics.notices: Notice,
    }
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {topic: dialect | json.schema(held) for topic, held in types.items()}
