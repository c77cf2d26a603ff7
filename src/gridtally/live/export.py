"""Copying the output topics, and the facts behind them, into a ledger."""

from collections.abc import Callable, Collection
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from msgspec import json

from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.csv_export import StagedFiles, export_results
from gridtally.ledger.findings import Findings, findings
from gridtally.ledger.locks import guard_locks, locked_months, span_of
from gridtally.ledger.provenance import change_counts
from gridtally.ledger.store import LedgerStore
from gridtally.live.cluster import Cluster, read_to_end
from gridtally.live.mirror import Mirror, MirrorPosition
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.progress import Progress, quiet


async def export(
    cluster: Cluster,
    out: Path,
    warn: Callable[[str], None],
    progress: Progress = quiet,
    *,
    csv_files: bool = True,
    change_locked: Collection[str] = (),
) -> Findings:
    """Only what the last export into `out` did not see is read."""
    for month in change_locked:
        span_of(month)
    files = StagedFiles(out)
    with database.writing(out, then=files.publish) as db:
        mirror, run = Mirror(cluster, out, _place(db, out), warn), database.next_run(db)
        store, outputs = LedgerStore(db, run), cluster.partitions_of(cluster.topics.outputs)
        async with cluster.consumer() as consumer:
            async for records in read_to_end(consumer, {p: mirror.offset(p) for p in outputs}):
                mirror.copy_results(store, records)
        with ThreadPoolExecutor(1) as thread:
            rulebook = await mirror.copy_state(store, thread, progress)
        database.start_run(db, rulebook or Rulebook.choose())
        db.leave_note("source", "kafka", run, json.encode(mirror.place).decode())
        if locked_months(db):
            for warning in guard_locks(db, run, list(change_counts(db, run)), change_locked):
                warn(warning)
        if csv_files:
            export_results(db, files, progress)
        else:
            files.remove_results()
        return findings(db, run)


def _place(db: Ledger, out: Path) -> MirrorPosition:
    note = db.note("source")
    if database.next_run(db) != (note.run + 1 if note else 1):
        raise UserError(
            f"{out} holds results from replay, numbered apart from Kafka's. Choose another folder."
        )
    return json.decode(note.text, type=MirrorPosition) if note else MirrorPosition()
