"""Output messages as typed structs."""

import logging
from collections.abc import Iterable
from decimal import Decimal
from typing import Any, Generic

import msgspec
from msgspec import Struct, json

from gridtally.edges.sending import letter
from gridtally.live.cluster import Cluster, deliver
from gridtally.live.wire import results
from gridtally.models.clock import parse_time
from gridtally.models.errors import UserError
from gridtally.models.results import R_co, Result, Status

log = logging.getLogger(__name__)


class ResultMessage(Struct, Generic[R_co], frozen=True):
    """One revision of one result. A withdrawn one has None for each of its totals."""

    id: str
    revision: int
    status: Status
    value: R_co
    difference: dict[str, Decimal]


def decode(kind: type[R_co], message: bytes) -> ResultMessage[R_co]:
    said: Any = json.decode(message, type=results.message_type(kind))
    value = msgspec.structs.asdict(said.value)
    value["start"] = parse_time(value["start"])
    difference = msgspec.structs.asdict(said.difference)
    return ResultMessage(said.id, said.revision, said.status, kind(**value), difference)


async def decoded(cluster: Cluster, records: Iterable[Any]) -> list[ResultMessage[Result]]:
    """What is no result goes to dead letters, since a stray message must not stop billing."""
    found, letters = [], []
    for record in records:
        try:
            found.append(decode(cluster.topics.outputs[record.topic], record.value or b""))
        except (ValueError, msgspec.DecodeError, RecursionError) as error:
            if str(error).endswith("`$.schema`"):
                raise UserError(
                    f"{record.topic} holds a newer schema. Upgrade gridtally."
                ) from None
            log.warning("%s offset %d is not a result: %.200s", record.topic, record.offset, error)
            letters.append(letter(cluster, record, f"not a result: {error}"[:500]))
    if letters:
        async with cluster.producer() as producer:
            await deliver(producer, letters)
    return found
