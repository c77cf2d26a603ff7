"""Settling a large first run on several cores.

Units do not depend on each other. So each process settles some of them, in its own copy of the
ledger and with the same code as a plain run, and the real ledger then takes their results. The
copy is small, as the facts lie in their loads' files.
"""

import multiprocessing
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridtally.inputs.folder import Folder
from gridtally.ledger import database
from gridtally.ledger.csv_export import csv_lines, row_order
from gridtally.ledger.store import LedgerStore
from gridtally.models.columns import SEPARATOR, is_about_a_unit
from gridtally.models.facts import Assignment, Row, Telemetry
from gridtally.models.progress import Progress, tracked
from gridtally.models.results import RESULTS, Result
from gridtally.replay.forking import Report, forked
from gridtally.replay.tally import Tally
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.unit_stage import UnitStage

LEAST_SAMPLES_EACH = 2_000_000
MOST_SHARDS = 8
"""SQLite attaches at most ten databases."""
_ASSIGNED_WEIGHT = 1.5
"""The work of a unit that regulates or holds reserve, beside that of one that does not."""


class _Settled(NamedTuple):
    results: int
    waiting: dict[str, dict[int, float]]
    """What the market stage must work out because of them."""


class _Shard(NamedTuple):
    """The units whose names run from `first` up to `stop`."""

    folder: Path
    first: str
    stop: str | None

    def has(self, subject: str) -> bool:
        unit = subject.partition(SEPARATOR)[0]
        return self.first <= unit and (self.stop is None or unit < self.stop)


class ShardResults(NamedTuple):
    tally: Tally
    csv_text: dict[type[Result], Iterator[str]]
    """For `export_results`: the files that are in order of unit, which the shards formatted."""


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
    store: LedgerStore,
    stage: UnitStage,
    market: MarketStage,
    count: int,
    progress: Progress,
    *,
    csv_files: bool,
) -> Iterator[ShardResults]:
    """As `settle_both`, for a ledger that has no results yet."""
    tally, image = Tally(), store.ledger.serialize()
    formatted = {kind for kind in RESULTS if csv_files and row_order(kind)[0] == "unit"}
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        bounds = ["", *_cuts(store, count), None]
        shards = [
            _Shard(Path(scratch, str(n)), bounds[n] or "", bounds[n + 1]) for n in range(count)
        ]
        jobs = [partial(_settle, store, stage, image, shard, formatted) for shard in shards]
        with forked(jobs) as wait:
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
            formatted -= {type(revision.result) for revision in revisions}
        yield ShardResults(tally, {kind: _text_of(kind, shards) for kind in formatted})


def _cuts(store: LedgerStore, count: int) -> list[str]:
    """Names that divide the work evenly. Alike units tend to have alike names."""
    units, assigned = sorted(store.subjects(Telemetry)), store.subjects(Assignment)
    work = np.cumsum([_ASSIGNED_WEIGHT if unit in assigned else 1 for unit in units])
    return [units[work.searchsorted(work[-1] * share / count)] for share in range(1, count)]


def _text_of(kind: type[Result], shards: list[_Shard]) -> Iterator[str]:
    for shard in shards:
        with (shard.folder / kind.NAME).open(encoding="utf-8", newline="") as file:
            yield from iter(partial(file.read, 1 << 20), "")


def _settle(
    real: LedgerStore,
    whole: UnitStage,
    image: bytes,
    shard: _Shard,
    formatted: set[type[Result]],
    report: Report,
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
        for each in formatted:
            with (shard.folder / each.NAME).open("w", encoding="utf-8", newline="") as file:
                file.writelines(csv_lines(db, each))
    return _Settled(results, dict(market.waiting))
