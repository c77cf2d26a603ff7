"""Settling a large folder on several cores, when there is no ledger yet.

Units do not depend on each other. So each process settles some of them into a scratch ledger, with
the same code as a plain run, and the real ledger then takes their rows. The processes are forked,
to share the folder that has been read, so this is for Linux only.
"""

import gc
import multiprocessing
import os
import signal
import sqlite3
import sys
import tempfile
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from math import inf
from multiprocessing.connection import Connection, wait
from pathlib import Path
from typing import NamedTuple, cast

from gridtally.inputs.folder import Folder
from gridtally.inputs.problems import Problems
from gridtally.inputs.spill import SUBJECTS_PER_PART
from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.models.columns import SEPARATOR, subject_field
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import KINDS, Row, Telemetry
from gridtally.models.progress import Progress, tracked
from gridtally.models.results import RESULTS
from gridtally.replay.loading import load
from gridtally.streams.market.stage import MarketStage
from gridtally.streams.unit_stage import UnitStage

LEAST_SAMPLES_EACH = 1_000_000
MOST_SHARDS = 8
"""SQLite attaches at most ten databases."""

_OWN_KINDS = {k.NAME for k in KINDS.values() if issubclass(k, Row) and subject_field(k) == "unit"}
_LOADING_SHARE = 0.2


class Shard(NamedTuple):
    ledger: Path
    results: int
    conflicts: Problems
    waiting: dict[str, dict[int, float]]
    """What the market stage must work out because of it."""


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
) -> Iterator[list[Shard]]:
    """The scratch ledgers last until the block ends."""
    for spill in folder.spills.values():
        spill.finish_writing()
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        with ExitStack() as stack:
            context, pipes = multiprocessing.get_context("fork"), list[Connection]()
            for number in range(count):
                ours, theirs = map(stack.enter_context, context.Pipe(duplex=False))
                pipes.append(ours)
                part = partial(_settle, folder, rulebook, Path(scratch, str(number)), number, count)
                process = context.Process(target=_serve, args=(part, theirs, pipes))
                process.start()
                stack.callback(process.join)
                stack.callback(process.kill)
                theirs.close()
            shards = _gather(pipes, progress)
        yield shards


def take_in(
    db: sqlite3.Connection,
    shards: Sequence[Shard],
    folder: Folder,
    market: MarketStage,
    progress: Progress,
) -> None:
    """Into a first run that has read nothing yet. Every shard holds the facts that are shared."""
    own = ", ".join(f"'{name}'" for name in _OWN_KINDS)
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


def _gather(pipes: list[Connection], progress: Progress) -> list[Shard]:
    done, shards = dict.fromkeys(pipes, 0.0), dict[Connection, Shard]()
    while busy := [pipe for pipe in pipes if pipe not in shards]:
        for pipe in cast(list[Connection], wait(busy)):
            try:
                said = pipe.recv()
            except EOFError:
                raise UserError(
                    "A process was killed, perhaps for want of memory. Try --jobs 1."
                ) from None
            if isinstance(said, Exception):
                raise said
            if isinstance(said, Shard):
                shards[pipe] = said
            else:
                done[pipe] = said
                progress("Settling", sum(done.values()) / len(pipes))
    return [shards[pipe] for pipe in pipes]


def _serve(part: "partial[Shard]", pipe: Connection, parents_ends: list[Connection]) -> None:
    """If the parent dies, the next report of progress fails, and ends this process too."""
    for end in parents_ends:
        end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    gc.freeze()  # what was inherited is never garbage, and need not be looked through

    def report(task: str, done: float) -> None:
        loading = task == "Storing"
        pipe.send(done * _LOADING_SHARE if loading else 1 - (1 - done) * (1 - _LOADING_SHARE))

    with suppress(BrokenPipeError):
        try:
            pipe.send(part(report))
        except (UserError, OSError) as error:
            pipe.send(error)
        except Exception:
            pipe.send(RuntimeError(traceback.format_exc()))


def _settle(
    folder: Folder, rulebook: Rulebook, out: Path, number: int, count: int, progress: Progress
) -> Shard:
    codes, results = folder.spills[Telemetry].subjects, 0

    def is_ours(subject: str) -> bool:
        return codes.get(subject.partition(SEPARATOR)[0], 0) // SUBJECTS_PER_PART % count == number

    folder.conflicts = Problems()
    for kind, spill in folder.spills.items():
        spill.keep_only(is_ours if kind.NAME in _OWN_KINDS else lambda _: True)
        if number and kind.NAME not in _OWN_KINDS:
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
