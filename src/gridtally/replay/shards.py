"""Settling a large folder on several cores, when there is no ledger yet.

Units do not depend on each other. So each process settles some of them into a scratch ledger, with
the same code as a plain run, and the real ledger then takes their rows. Meanwhile one more process
writes the CSV files that the market stage adds nothing to.
"""

import multiprocessing
import os
import sqlite3
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from math import inf
from pathlib import Path
from typing import NamedTuple

from gridtally.inputs.folder import Folder
from gridtally.inputs.problems import Problems
from gridtally.inputs.spill import SUBJECTS_PER_PART
from gridtally.ledger import database
from gridtally.ledger.csv_export import StagedFiles, export_results
from gridtally.ledger.store import LedgerStore
from gridtally.models.columns import SEPARATOR, is_about_a_unit
from gridtally.models.editions import Rulebook
from gridtally.models.facts import KINDS, Telemetry
from gridtally.models.progress import Progress, tracked
from gridtally.models.results import RESULTS
from gridtally.replay.forking import Report, forked
from gridtally.replay.loading import load
from gridtally.streams.market.stage import MARKET_RESULTS, MarketStage
from gridtally.streams.unit_stage import UnitStage

LEAST_SAMPLES_EACH = 1_000_000
MOST_SHARDS = 8
"""SQLite attaches at most ten databases."""

_OWN_RESULTS = [kind for kind in RESULTS if kind not in MARKET_RESULTS]
_LOADING_SHARE = 0.2


class Shard(NamedTuple):
    ledger: Path
    results: int
    conflicts: Problems
    waiting: dict[str, dict[int, float]]
    """What the market stage must work out because of it."""


class Apart(NamedTuple):
    shards: list[Shard]
    exported: Callable[[Report], list[list[Path]]]

    def export(self, db: sqlite3.Connection, files: StagedFiles, progress: Progress) -> None:
        """Every result's CSV file, for a ledger that has taken the shards in."""
        export_results(db, files, progress, MARKET_RESULTS)
        for path in self.exported(lambda _: None)[0]:
            files.adopt(path)


def shard_count(folder: Folder, jobs: int | None) -> int:
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 1
    samples = folder.spills[Telemetry]
    worthwhile = min(len(os.sched_getaffinity(0)), samples.count // LEAST_SAMPLES_EACH)
    parts = -(-len(samples.subjects) // SUBJECTS_PER_PART)
    return max(min(jobs or worthwhile, parts, MOST_SHARDS), 1)


@contextmanager
def settled_apart(
    folder: Folder, rulebook: Rulebook, count: int, progress: Progress
) -> Iterator[Apart]:
    """The scratch ledgers last until the block ends."""
    for spill in folder.spills.values():
        spill.finish_writing()
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        jobs = [
            partial(_settle, folder, rulebook, Path(scratch, str(number)), number, count)
            for number in range(count)
        ]
        with forked(jobs) as settled:
            shards = settled(partial(progress, "Settling"))
        with forked([partial(_export, shards, Path(scratch))]) as exported:
            yield Apart(shards, exported)


def take_in(
    db: sqlite3.Connection,
    shards: Sequence[Shard],
    folder: Folder,
    market: MarketStage,
    progress: Progress,
) -> None:
    """Into a first run that has read nothing yet. Every shard holds the facts that are shared."""
    own = ", ".join(f"'{name}'" for name, kind in KINDS.items() if is_about_a_unit(kind))
    for number, shard in enumerate(tracked(progress, "Joining", shards)):
        db.execute(f"ATTACH ? AS shard{number}", (str(shard.ledger),))
        db.execute(
            "INSERT INTO main.blocks SELECT NULL, kind, subject, slot, first, last, facts, run, "
            f"data FROM shard{number}.blocks WHERE ? OR kind IN ({own})",
            (number == 0,),
        )
        for table in (*(kind.NAME for kind in RESULTS), *(["records"] if number == 0 else [])):
            db.execute(f"INSERT INTO main.{table} SELECT * FROM shard{number}.{table}")
        folder.conflicts.extend(shard.conflicts.kept, len(shard.conflicts))
        for key, hours in shard.waiting.items():
            market.waiting[key].update(hours)  # replay has no watermark, so any wake time will do


def _export(shards: list[Shard], scratch: Path, report: Report) -> list[Path]:
    files = StagedFiles(scratch)
    with database.explained(scratch), closing(sqlite3.connect(":memory:")) as db:
        for number, shard in enumerate(shards):
            db.execute(f"ATTACH ? AS shard{number}", (str(shard.ledger),))
        for kind in _OWN_RESULTS:  # a shard settles each result once, so every row is the latest
            each = (f"SELECT * FROM shard{number}.{kind.NAME}" for number in range(len(shards)))
            db.execute(f"CREATE TEMP VIEW latest_{kind.NAME} AS {' UNION ALL '.join(each)}")
        export_results(db, files, lambda _, done: report(done), _OWN_RESULTS)
    files.publish()
    return list(scratch.glob("*.csv"))


def _settle(
    folder: Folder, rulebook: Rulebook, out: Path, number: int, count: int, report: Report
) -> Shard:
    codes, results = folder.spills[Telemetry].subjects, 0

    def is_ours(subject: str) -> bool:
        return codes.get(subject.partition(SEPARATOR)[0], 0) // SUBJECTS_PER_PART % count == number

    def progress(task: str, done: float) -> None:
        loading = task == "Storing"
        report(done * _LOADING_SHARE if loading else 1 - (1 - done) * (1 - _LOADING_SHARE))

    folder.conflicts = Problems()
    for kind, spill in folder.spills.items():
        spill.keep_only(is_ours if is_about_a_unit(kind) else lambda _: True)
        if number and not is_about_a_unit(kind):
            folder.unreported.add(kind)
    with database.writing(out, durable=False) as db:
        store = LedgerStore(db, database.next_run(db))
        stage, market = UnitStage(store, rulebook), MarketStage(store, rulebook)
        load(folder, stage, "add", progress)
        market.note_changes(stage.changes)
        for revisions in stage.settle(inf, partial(tracked, progress, "Settling")):
            market.note(revisions)
            results += len(revisions)
    return Shard(out / database.FILE_NAME, results, folder.conflicts, dict(market.waiting))
