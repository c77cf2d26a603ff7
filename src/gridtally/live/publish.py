"""Publishing a folder or a simulated fleet: all at once, or paced in event time."""

import tempfile
import time
from collections.abc import Iterable, Iterator
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import TypeAlias

import numpy as np

from gridtally.inputs.folder import Folder
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.live.cluster import Cluster
from gridtally.live.loads import loaded_facts, loads_of, now_ms
from gridtally.live.pipeline_log import published_loads, record_loads
from gridtally.live.publisher import Publisher, publishing
from gridtally.live.wire import facts
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import HOUR_S, INTERVAL_S, floor_to
from gridtally.models.columns import columns_of
from gridtally.models.errors import UserError
from gridtally.models.facts import Record, Row, Sample
from gridtally.models.progress import Progress, quiet, tracked
from gridtally.models.table import Table
from gridtally.simulator.files import to_arrow
from gridtally.simulator.operations import simulate
from gridtally.simulator.scenario import Scenario
from gridtally.streams.changes import Changes
from gridtally.streams.store import Store

Stretch: TypeAlias = tuple[float, float, list[SampleFrame | Record]]
"""A start, an end, and the facts to send between them."""

_SENDS_PER_S = 5
_ROWS_AT_ONCE = 100_000


async def publish_folder(
    cluster: Cluster, folder: Folder, speed: float | None, progress: Progress = quiet
) -> int:
    """Returns the number of facts sent."""
    await cluster.prepare()
    loads = loads_of(folder, await published_loads(cluster, folder.source), now_ms())
    await record_loads(cluster, folder.source, loads)
    found = loaded_facts(folder, loads)
    async with publishing(cluster) as publisher:
        if speed is not None:
            await _play_folder(publisher, found, list(folder.spills), speed, progress)
            return publisher.sent
        total = sum(map(len, folder.records_read.values()))
        total += sum(spill.count for spill in folder.spills.values())
        for batch in batched(found):
            await publisher.send(batch)
            progress("Publishing", publisher.sent / max(total, 1))
    return publisher.sent


async def _play_folder(
    publisher: Publisher,
    found: Iterable[Table | Record],
    kinds: list[type[Row]],
    speed: float,
    progress: Progress,
) -> None:
    """Playing in event time needs the facts by time, and a scratch ledger indexes them so."""
    with (
        tempfile.TemporaryDirectory(prefix="gridtally-") as scratch,
        database.writing(Path(scratch)) as db,
    ):
        changes, at_once = Changes(store := LedgerStore(db)), list[SampleFrame | Record]()
        for item in found:
            if isinstance(item, Record):
                at_once.append(item)
                continue
            changes.take_table(item)
            if item.has_withdrawals():
                at_once.append(SampleFrame.of(item.take(item["withdrawn"] > 0)))
        await publisher.send(at_once)
        await play(publisher, _hours(store, kinds, progress), speed)


async def publish_fleet(
    cluster: Cluster, scenario: Scenario, speed: float, progress: Progress = quiet
) -> int:
    async with publishing(cluster) as publisher:
        await play(publisher, simulated(scenario, progress), speed, up_to_now=True)
    return publisher.sent


def simulated(scenario: Scenario, progress: Progress = quiet) -> Iterator[Stretch]:
    """Each five minutes of a fleet, checked as the intake would check it."""
    for start, frames in simulate(scenario):
        batch: list[SampleFrame | Record] = []
        for kind, columns in frames:
            table, cells = to_arrow((kind, columns)), []
            for name, column in columns_of(kind).items():
                if name not in table.column_names:
                    cells.append([None])
                elif column.form == "time":
                    cells.append(table[name].cast("int64").to_numpy() / 1000)
                else:
                    cells.append(
                        table[name].to_numpy()
                        if column.form == "number"
                        else table[name].to_pylist()
                    )
            if len(table):
                batch += facts.checked(kind, cells, inf)
        yield start, start + INTERVAL_S, batch
        progress("Publishing", (start + INTERVAL_S - scenario.start) / (scenario.hours * HOUR_S))


async def play(
    publisher: Publisher, stretches: Iterable[Stretch], speed: float, *, up_to_now: bool = False
) -> None:
    """Samples go out as their time comes, and other facts at the start of their stretch.

    With `up_to_now`, a speed of 1 keeps to the wall clock, and no speed runs ahead of it.
    """
    due, step_s = time.monotonic(), max(speed / _SENDS_PER_S, 1)
    samples: list[SampleFrame] = []
    for start, end, batch in stretches:
        samples += [f for f in batch if isinstance(f, SampleFrame) and issubclass(f.kind, Sample)]
        await publisher.send(
            f for f in batch if not (isinstance(f, SampleFrame) and issubclass(f.kind, Sample))
        )
        edges, taken = [*np.arange(start, end, min(step_s, INTERVAL_S)).tolist(), end], -inf
        for first, stop in pairwise(edges):
            due += (stop - first) / speed
            if up_to_now:
                on_the_wall = time.monotonic() + stop - time.time()
                due = on_the_wall if speed == 1 else max(due, on_the_wall)
            await publisher.wait_until(due)
            await publisher.send(f.take((f.starts >= taken) & (f.starts < stop)) for f in samples)
            await publisher.mark(taken := stop)
        samples = [f.take(later) for f in samples if (later := f.starts >= end).any()]
    await publisher.send(samples)


def _hours(store: Store, kinds: list[type[Row]], progress: Progress) -> Iterator[Stretch]:
    """Each hour that has samples. Spans that start before the next such hour go with it."""
    hours = sorted(
        {
            hour
            for kind in kinds
            if issubclass(kind, Sample)
            for subject in store.subjects(kind)
            for extent in store.extents(kind, subject)
            for hour in range(floor_to(extent.first, HOUR_S), int(extent.last) + 1, HOUR_S)
        }
    )
    if not hours:
        raise UserError("--speed needs samples to play, and the folder has none.")
    bounds = dict(zip(hours, pairwise([-inf, *hours[1:], inf]), strict=True))
    for hour in tracked(progress, "Publishing", hours):
        (first, stop), batch = bounds[hour], list[SampleFrame | Record]()
        for kind in kinds:
            frames = [
                SampleFrame.of(block.take((block.starts >= first) & (block.starts < stop)))
                for subject in store.subjects(kind)
                for extent in store.extents(kind, subject, first, stop)
                for block in [store.block(kind, subject, extent.slot)]
            ]
            batch += [SampleFrame.joined(frames)] if frames else []
        yield hour, hour + HOUR_S, batch


def batched(found: Iterable[Table | Record]) -> Iterator[list[SampleFrame | Record]]:
    batch, rows = list[SampleFrame | Record](), 0
    for item in found:
        batch.append(SampleFrame.of(item) if isinstance(item, Table) else item)
        if (rows := rows + (len(item) if isinstance(item, Table) else 1)) >= _ROWS_AT_ONCE:
            yield batch
            batch, rows = [], 0
    yield batch
