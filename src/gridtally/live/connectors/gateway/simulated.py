"""A simulated fleet that sends its telemetry as a historian would, for the gateway to map."""

import asyncio
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from msgspec import json

from gridtally.live.backlog import wait_until_settled
from gridtally.live.cluster import Cluster, Message, deliver
from gridtally.live.connectors import topics
from gridtally.live.connectors.files import write_whole
from gridtally.live.connectors.gateway.backlog import wait_for_gateway
from gridtally.live.publish import play, simulated
from gridtally.live.publisher import Publisher
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.arrays import optional
from gridtally.models.errors import UserError
from gridtally.models.facts import Record, Telemetry, Unit
from gridtally.models.progress import Progress
from gridtally.models.table import positions
from gridtally.simulator.scenario import Scenario

_MEASURES = "mw", "regulation_mw"
_VALUES_PER_MESSAGE = 1000
_GATEWAY_WAIT_S = 300
_WORKER_WAIT_S = 120


async def publish_tagged_fleet(
    cluster: Cluster, scenario: Scenario, speed: float, progress: Progress, tag_map: Path
) -> int:
    """It first writes the map that the gateway needs. Returns the number of facts sent."""
    _, _, first = next(simulated(scenario))
    units = [unit.unit for unit in first if isinstance(unit, Unit)]
    rows = "".join(f"{_tag(unit, m)},{unit},{m}\n" for unit in units for m in _MEASURES)
    content = f"tag,unit,measure\n{rows}".encode()
    if tag_map.exists() and tag_map.read_bytes() != content:
        raise UserError(f"{tag_map} is another tag map. Give --tags a new file.")
    write_whole(tag_map, content)
    await cluster.prepare()
    await cluster.ensure([topics.historian(cluster.settings.prefix)])
    async with cluster.producer() as producer:
        historian = _Historian(cluster, producer)
        await historian.mark(None)
        await play(historian, simulated(scenario, progress), speed, up_to_now=True)
        await wait_for_gateway(cluster, _GATEWAY_WAIT_S)
        # Samples count for event time until they have been read, and the workers' idle time is up.
        with suppress(UserError):  # no worker may be running
            await wait_until_settled(cluster, _WORKER_WAIT_S)
            await asyncio.sleep(cluster.settings.idle_seconds)
        await historian.mark(None, done=True)
    return historian.sent


class _Historian(Publisher):
    """It marks no time, since only the gateway knows how far the samples have got."""

    def __init__(self, cluster: Cluster, producer: Any) -> None:
        super().__init__(cluster, producer)
        self._topic = topics.historian(cluster.settings.prefix).name
        self._regulated: set[str] = set()

    async def send(self, batch: Iterable[SampleFrame | Record]) -> None:
        rest = []
        for item in batch:
            if isinstance(item, SampleFrame) and item.kind is Telemetry:
                await deliver(self._producer, self._tagged(item))
                self.sent += item.size
            else:
                rest.append(item)
        await super().send(rest)

    async def mark(self, reached: float | None, *, done: bool = False) -> None:
        await super().mark(None, done=done)

    def _tagged(self, frame: SampleFrame) -> Iterator[Message]:
        values = []
        columns = (optional(frame.data[positions(Telemetry)[n]]) for n in ("time", *_MEASURES))
        for code, time, mw, regulation_mw in zip(frame.codes.tolist(), *columns, strict=True):
            unit, said = frame.subjects[code], {"mw": mw}
            if regulation_mw is not None or unit in self._regulated:
                self._regulated.add(unit)
                said["regulation_mw"] = regulation_mw
            values += [
                {
                    "tag": _tag(unit, measure),
                    "time": round(time * 1000),
                    "value": value,
                    "quality": "Bad" if value is None else "Good",
                }
                for measure, value in said.items()
            ]
        for first in range(0, len(values), _VALUES_PER_MESSAGE):
            yield Message(self._topic, json.encode(values[first : first + _VALUES_PER_MESSAGE]))


def _tag(unit: str, measure: str) -> str:
    return f"{unit}.{measure.upper()}"
