"""Settling a ledger's first run, on several cores if it is large.

Units do not depend on each other. So each process settles some of them, with the same code as any
run. All but the first work in a copy of the ledger, which then takes their results. The copy is
small, as the facts lie in their loads' files.
"""

import multiprocessing
import os
import sys
from collections.abc import Callable
from functools import partial
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridtally.calculators import registry
from gridtally.inputs.folder import Folder
from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.csv_spool import Spool
from gridtally.ledger.replay.forks import Report, forked
from gridtally.ledger.replay.tally import Tally
from gridtally.ledger.state import LedgerState
from gridtally.ledger.store import LedgerStore
from gridtally.models.columns import SEPARATOR, is_about_a_unit
from gridtally.models.facts import Assignment, Row, Telemetry
from gridtally.models.progress import Progress, tracked
from gridtally.models.results.batches import Revisions
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.unit_stage import UnitStage

LEAST_SAMPLES_EACH = 2_000_000
MOST_SHARDS = 8
"""SQLite attaches at most ten databases."""
_ASSIGNED_WEIGHT = 1.5
"""The work of a unit that regulates or holds reserve, beside that of one that does not."""


class _Settled(NamedTuple):
    tally: Tally
    spool: Spool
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


class _ShardStore(LedgerStore):
    """It does not show the other shards' units."""

    shard: _Shard

    def _last_slots(self, kind: type[Row]) -> dict[str, float]:
        found = super()._last_slots(kind)
        return (
            {n: v for n, v in found.items() if self.shard.has(n)}
            if is_about_a_unit(kind)
            else found
        )


def shard_count(folder: Folder, jobs: int | None) -> int:
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 1
    samples = folder.spills[Telemetry]
    worthwhile = min(len(os.sched_getaffinity(0)), samples.count // LEAST_SAMPLES_EACH)
    return max(min(jobs or worthwhile, len(samples.subjects), MOST_SHARDS), 1)


def settle_first(
    stage: UnitStage,
    market: MarketStage,
    scratch: Path,
    count: int,
    progress: Progress,
    *,
    csv_files: bool,
) -> tuple[Tally, list[Spool]]:
    """As `settle_both`, for a ledger that has no results yet. The spools lie in `scratch`."""
    store = stage.store
    assert isinstance(store, LedgerStore)
    market.note_changes(stage.changes)
    bounds = ["", *_cuts(store, count), None]
    first, *others = (
        _Shard(scratch / str(n), bounds[n] or "", bounds[n + 1]) for n in range(count)
    )
    for shard in (first, *others):
        shard.folder.mkdir()
    for shard in others:
        (shard.folder / database.FILE_NAME).write_bytes(store.ledger.serialize())
    settle, report = partial(_settle, stage, csv_files), partial(progress, "Settling")
    with forked([partial(_in_a_copy, store.ledger.folder, settle, s) for s in others]) as wait:
        settled = [settle(store.ledger, first, report), *wait()]
    for number, shard in enumerate(tracked(progress, "Joining", others)):
        database.take_results(store.ledger, shard.folder, number)
        LedgerState(store.ledger, store.run).take_from(f"copy{number}")
    tally, spools = Tally(), [each.spool for each in settled]
    for each in settled:
        tally.take(each.tally)
        for key, hours in each.waiting.items():
            market.waiting[key].update(hours)  # with no watermark, any due time will do
    for revisions in market.settle(inf, partial(tracked, progress, "Charging")):
        tally.count(revisions)
        spools[0].add(revisions if csv_files else Revisions())
    return tally, spools if csv_files else []


def _cuts(store: LedgerStore, count: int) -> list[str]:
    """Names that divide the work evenly. Alike units tend to have alike names."""
    units, assigned = sorted(store.subjects(Telemetry)), store.subjects(Assignment)
    work = np.cumsum([_ASSIGNED_WEIGHT if unit in assigned else 1 for unit in units])
    return [units[work.searchsorted(work[-1] * share / count)] for share in range(1, count)]


def _in_a_copy(
    facts: Path, settle: Callable[[Ledger, _Shard, Report], _Settled], shard: _Shard, report: Report
) -> _Settled:
    with database.writing(shard.folder, durable=False) as db:
        db.folder = facts
        return settle(db, shard, report)


def _settle(
    whole: UnitStage, csv_files: bool, db: Ledger, shard: _Shard, report: Report
) -> _Settled:
    assert isinstance(whole.store, LedgerStore)
    store, tally, spool = _ShardStore(db, whole.store.run), Tally(), Spool(shard.folder)
    store.shard = shard
    stage, market = (
        UnitStage(registry, store, whole.rulebook, LedgerState(db, store.run)),
        MarketStage(registry, store, whole.rulebook),
    )
    for kind, changed in whole.changes.ranges.items():
        is_shared = not is_about_a_unit(kind)
        stage.changes.ranges[kind] = {n: r for n, r in changed.items() if is_shared or shard.has(n)}
    for revisions in stage.settle(inf, partial(tracked, lambda _, done: report(done), "")):
        market.note(revisions)
        tally.count(revisions)
        spool.add(revisions if csv_files else Revisions())
    return _Settled(tally, spool, dict(market.waiting))
