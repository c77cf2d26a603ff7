"""Output messages as typed structs."""

import logging
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, Generic, NamedTuple

import msgspec
from msgspec import Struct

from gridtally.live.cluster import Cluster, deliver
from gridtally.live.connectors.batch_clients import letter
from gridtally.live.wire import results
from gridtally.models.results import R_co, Result, Status

log = logging.getLogger(__name__)


class ResultMessage(Struct, Generic[R_co], frozen=True):
    """One revision of one result. A withdrawn one has None for each of its totals."""

    id: str
    revision: int
    status: Status
    value: R_co
    difference: dict[str, Decimal]


class Refusal(NamedTuple):
    record: Any
    reason: str


def decode(kind: type[R_co], message: bytes | None) -> ResultMessage[R_co]:
    said, value = results.checked(kind, message)
    difference = msgspec.structs.asdict(said.difference)
    return ResultMessage(said.id, said.revision, said.status, kind(**value), difference)


def sorted_out(
    cluster: Cluster, records: Iterable[Any]
) -> tuple[list[tuple[Any, ResultMessage[Result]]], list[Refusal]]:
    """The records that hold results, each with its message, and those that do not."""
    found, strays = [], []
    for record in records:
        try:
            found.append((record, decode(cluster.topics.outputs[record.topic], record.value)))
        except ValueError as error:
            strays.append(Refusal(record, f"not a result: {error}"[:500]))
    return found, strays


async def send_to_dead_letters(cluster: Cluster, refusals: Sequence[Refusal]) -> None:
    for record, reason in refusals:
        log.warning(
            "%s offset %d goes to dead letters: %.200s", record.topic, record.offset, reason
        )
    if refusals:
        async with cluster.producer() as producer:
            await deliver(producer, [letter(cluster, *refusal) for refusal in refusals])


async def decoded(cluster: Cluster, records: Iterable[Any]) -> list[ResultMessage[Result]]:
    """What is no result goes to dead letters, since a stray message must not stop billing."""
    found, strays = sorted_out(cluster, records)
    await send_to_dead_letters(cluster, strays)
    return [message for _, message in found]
