"""Settling a ledger's first run, on several cores if it is large.

Units do not depend on each other. So each process settles some of them, with the same code as any
run. All but the first work in a copy of the ledger, which then takes their results. The copy is
small, as the facts lie in their loads' files.
"""

import multiprocessing
import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridtally.calculators import registry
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
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.unit_stage import UnitStage

LEAST_SAMPLES_EACH = 2_000_000
_SAMPLES_AS_AN_HOUR = 1000
"""Settling one unit's hour takes about as long as folding this many."""
MOST_SHARDS = 8
"""SQLite attaches at most ten databases."""
_ASSIGNED_WEIGHT = 1.5
"""The work of a unit that regulates or holds reserve, beside that of one that does not."""


class _Settled(NamedTuple):
    tally: Tally
    spool: Spool | None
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


def settle_first(
    stage: UnitStage,
    market: MarketStage,
    jobs: int | None,
    progress: Progress,
    spool_in: Path | None = None,
) -> tuple[Tally, list[Spool]]:
    """As `settle_both`, for a ledger that has no results yet. With no `jobs` it chooses how many.

    The lines of the CSV files are spooled in the folder `spool_in`, if there is one.
    """
    store = stage.store
    assert isinstance(store, LedgerStore)
    market.note_changes(stage.changes)
    bounds = ["", *_cuts(store, jobs), None]
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        first, *others = (
            _Shard(Path(scratch, str(n)), first or "", stop)
            for n, (first, stop) in enumerate(pairwise(bounds))
        )
        for shard in others:
            shard.folder.mkdir()
            (shard.folder / database.FILE_NAME).write_bytes(store.ledger.serialize())
        settle, report = partial(_settle, stage, spool_in), partial(progress, "Settling")
        with forked([partial(_in_a_copy, store.ledger.folder, settle, s) for s in others]) as wait:
            settled = [settle(store.ledger, first, report), *wait()]
        for number, shard in enumerate(tracked(progress, "Joining", others)):
            database.take_results(store.ledger, shard.folder, number)
            LedgerState(store.ledger, store.run).take_from(f"copy{number}")
    tally, spools = Tally(), [each.spool for each in settled if each.spool]
    for each in settled:
        tally.take(each.tally)
        for key, hours in each.waiting.items():
            market.waiting[key].update(hours)  # with no watermark, any due time will do
    for revisions in market.settle(inf, partial(tracked, progress, "Charging")):
        tally.count(revisions)
        for spool in spools[:1]:
            spool.add(revisions)
    return tally, spools


def _shard_count(store: LedgerStore, jobs: int | None) -> int:
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 1
    hours, samples = store.size_of(Telemetry)
    work = int(samples + hours * _SAMPLES_AS_AN_HOUR) // LEAST_SAMPLES_EACH
    worthwhile = min(len(os.sched_getaffinity(0)), work)
    return min(jobs or worthwhile, len(store.subjects(Telemetry)), MOST_SHARDS)


def _cuts(store: LedgerStore, jobs: int | None) -> list[str]:
    """Names that divide the work evenly. Alike units tend to have alike names."""
    units, assigned = sorted(store.subjects(Telemetry)), store.subjects(Assignment)
    count = _shard_count(store, jobs)
    work = np.cumsum([_ASSIGNED_WEIGHT if unit in assigned else 1 for unit in units])
    return [units[work.searchsorted(work[-1] * share / count)] for share in range(1, count)]


def _in_a_copy(
    facts: Path, settle: Callable[[Ledger, _Shard, Report], _Settled], shard: _Shard, report: Report
) -> _Settled:
    with database.writing(shard.folder, durable=False) as db:
        db.folder = facts
        return settle(db, shard, report)


def _settle(
    whole: UnitStage, spool_in: Path | None, db: Ledger, shard: _Shard, report: Report
) -> _Settled:
    assert isinstance(whole.store, LedgerStore)
    store, tally = _ShardStore(db, whole.store.run), Tally()
    spool = Spool(spool_in / shard.folder.name) if spool_in else None
    store.shard, store.files = shard, whole.store.files
    stage, market = (
        UnitStage(registry, store, whole.rulebook, LedgerState(db, store.run)),
        MarketStage(registry, store, whole.rulebook),
    )
    for kind, changed in whole.changes.ranges.items():
        is_shared = not is_about_a_unit(kind)
        stage.changes.ranges[kind] = {n: r for n, r in changed.items() if is_shared or shard.has(n)}
    stage.waiting.update({queue: due for queue, due in whole.waiting.items() if shard.has(queue)})
    for revisions in stage.settle(inf, report=report):
        market.note(revisions)
        tally.count(revisions)
        if spool:
            spool.add(revisions)
    return _Settled(tally, spool, dict(market.waiting))
