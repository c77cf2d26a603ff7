"""What the intake and the partitions of one worker have in common."""

import asyncio
from collections.abc import Awaitable, Set
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from gridtally.live.cluster import Cluster
from gridtally.live.worker.listed_units import ListedUnits
from gridtally.live.worker.metrics import Metrics
from gridtally.live.worker.processor import Processor
from gridtally.models.aliases import Aliases
from gridtally.models.facts import Fact


class Processors(NamedTuple):
    """All that the runtime knows of the tariff."""

    units: type[Processor]
    market: type[Processor]
    market_facts: Set[type[Fact]]
    """The kinds that the market's partition is sent."""


class GroupOffsets(Protocol):
    """For lag monitors and `export --wait`. Recovery trusts the checkpoint, not these."""

    def commit(self, partition: Any, offset: int) -> Awaitable[bool]: ...

    def committed(self, partition: Any) -> Awaitable[int]: ...


@dataclass
class WorkerContext:
    cluster: Cluster
    processors: Processors
    folder: Path
    metrics: Metrics
    thread: Executor
    stopping: asyncio.Event
    offsets: GroupOffsets
    listed: ListedUnits | None
    first_owned: int = 0
    aliases: Aliases = field(default_factory=lambda: Aliases({}))
    """As the first of this worker's partitions last stored them."""
