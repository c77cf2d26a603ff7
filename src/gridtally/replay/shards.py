"""Settling a large first run on several cores.

Units do not depend on each other. So each process settles some of them, in its own copy of the
ledger and with the same code as a plain run, and the real ledger then takes their results. The
copy is small, as the facts lie in their loads' files.
"""

import multiprocessing
import os
import sys
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from math import inf
from pathlib import Path
from typing import NamedTuple

from gridtally.inputs.folder import Folder
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.models.columns import SEPARATOR, is_about_a_unit
from gridtally.models.facts import Row, Telemetry
from gridtally.models.progress import Progress, tracked
from gridtally.replay.forking import Report, forked
from gridtally.replay.tally import Tally
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.unit_stage import UnitStage

LEAST_SAMPLES_EACH = 2_000_000
MOST_SHARDS = 8
"""SQLite attaches at most ten databases."""


class _Settled(NamedTuple):
    results: int
    waiting: dict[str, dict[int, float]]
    """What the market stage must work out because of them."""


class _Shard(NamedTuple):
    """Neighbours by name. The last shard also has the units that have no telemetry."""

    folder: Path
    units: Collection[str]
    is_inverted: bool

    def has(self, subject: str) -> bool:
        return (subject.partition(SEPARATOR)[0] in self.units) != self.is_inverted


class _ShardStore(LedgerStore):
    """It does not show the other shards' units."""

    shard: _Shard

    def _last_slots(self, kind: type[Row]) -> dict[str, float]:
        found = super()._last_slots(kind)
        return {n: v for n, v in found.items() if not is_about_a_unit(kind) or self.shard.has(n)}


def shard_count(folder: Folder, jobs: int | None) -> int:
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 1
    samples = folder.spills[Telemetry]
    worthwhile = min(len(os.sched_getaffinity(0)), samples.count // LEAST_SAMPLES_EACH)
    return max(min(jobs or worthwhile, len(samples.subjects), MOST_SHARDS), 1)


@contextmanager
def settled_apart(
    store: LedgerStore, stage: UnitStage, market: MarketStage, count: int, progress: Progress
) -> Iterator[Tally]:
    """As `settle_both`, for a ledger that has no results yet."""
    tally, image, units = Tally(), store.ledger.serialize(), sorted(store.subjects(Telemetry))
    cuts = [len(units) * number // count for number in range(count)]
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        shards = [
            _Shard(Path(scratch, str(n)), set(units[cuts[n] : cuts[n + 1]]), False)
            for n in range(count - 1)
        ] + [_Shard(Path(scratch, "last"), set(units[: cuts[-1]]), True)]
        with forked([partial(_settle, store, stage, image, shard) for shard in shards]) as wait:
            settled = wait(partial(progress, "Settling"))
        for number, shard in enumerate(tracked(progress, "Joining", shards)):
            database.take_results(store.ledger, shard.folder, number)
        market.note_changes(stage.changes)
        for results, waiting in settled:
            tally.results["new"] += results
            for key, hours in waiting.items():
                market.waiting[key].update(hours)  # with no watermark, any wake time will do
        for revisions in market.settle(inf, partial(tracked, progress, "Charging")):
            tally.count(revisions)
        yield tally


def _settle(
    real: LedgerStore, whole: UnitStage, image: bytes, shard: _Shard, report: Report
) -> _Settled:
    shard.folder.mkdir()
    (shard.folder / database.FILE_NAME).write_bytes(image)
    with database.writing(shard.folder, durable=False) as db:
        db.folder, results = real.ledger.folder, 0
        store = _ShardStore(db, real.run)
        store.shard = shard
        stage, market = UnitStage(store, whole.rulebook), MarketStage(store, whole.rulebook)
        for kind, changed in whole.changes.ranges.items():
            stage.changes.ranges[kind] = {
                n: ranges
                for n, ranges in changed.items()
                if not is_about_a_unit(kind) or shard.has(n)
            }
        for revisions in stage.settle(inf, partial(tracked, lambda _, done: report(done), "")):
            market.note(revisions)
            results += len(revisions)
    return _Settled(results, dict(market.waiting))
