"""Copying the output topics, and the facts behind them, into a ledger."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from msgspec import Struct, json
from msgspec.structs import asdict

from gridtally.ledger import database
from gridtally.ledger.connection import Ledger
from gridtally.ledger.csv_export import StagedFiles, export_results
from gridtally.ledger.findings import Findings, findings
from gridtally.ledger.store import LedgerStore
from gridtally.live.cluster import Cluster, read_to_end
from gridtally.live.wire import results
from gridtally.live.worker.recovery import Recovered, recovered
from gridtally.live.worker.store import PartitionStore
from gridtally.models.columns import is_about_a_unit
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import KINDS, Record, Row
from gridtally.models.progress import Progress, quiet, tracked
from gridtally.models.table import Table
from gridtally.models.versions import set_aside
from gridtally.streams.changes import Changes


class ExportSource(Struct):
    """Where a ledger's results came from, and how far they have been read."""

    lineages: dict[int, str] = {}
    offsets: dict[str, int] = {}
    checkpoints: dict[int, int] = {}
    """Each partition's place in its changelog."""


async def export(
    cluster: Cluster, out: Path, progress: Progress = quiet, *, csv_files: bool = True
) -> Findings:
    """Only what the last export into `out` did not see is read."""
    files = StagedFiles(out)
    with database.writing(out, then=files.publish) as db:
        source, run = _source(db, out), database.next_run(db)
        store, rulebook = LedgerStore(db, run), Rulebook.choose()
        await _copy_results(cluster, store, source)
        with (
            tempfile.TemporaryDirectory(prefix="gridtally-") as scratch,
            ThreadPoolExecutor(1) as thread,
        ):
            for number in tracked(progress, "Copying facts", range(cluster.partitions)):
                path, since = Path(scratch, str(number)), source.checkpoints.get(number)
                async with recovered(cluster, number, path, thread, since=since) as state:
                    lineage = state.checkpoint.lineage if state.checkpoint else ""
                    if source.lineages.get(number) not in (None, "", lineage):
                        raise UserError(
                            f"{out} was exported from other topics. Choose another folder."
                        )
                    source.lineages[number] = lineage
                    rulebook = state.checkpoint.rulebook if state.checkpoint else rulebook
                    await state.call(copy_facts, state, store, number == 0)
                    if copy := await state.call(state.entries.copied):
                        source.checkpoints[number] = max(copy.position, 0)
        database.start_run(db, rulebook)
        db.leave_note("source", "kafka", run, json.encode(source).decode())
        if csv_files:
            export_results(db, files, progress)
        else:
            files.remove_results()
        return findings(db, run)


def _source(db: Ledger, out: Path) -> ExportSource:
    note = db.note("source")
    if database.next_run(db) != (note.run + 1 if note else 1):
        raise UserError(
            f"{out} holds results from replay, numbered apart from Kafka's. Choose another folder."
        )
    return json.decode(note.text, type=ExportSource) if note else ExportSource()


async def _copy_results(cluster: Cluster, store: LedgerStore, source: ExportSource) -> None:
    outputs = cluster.topics.outputs
    starts = {
        p: source.offsets.get(f"{p.topic}/{p.partition}") for p in cluster.partitions_of(outputs)
    }
    async with cluster.consumer() as consumer:
        async for records in read_to_end(consumer, starts):
            last = records[-1]
            store.append(
                [results.decode(outputs[last.topic], r.value) for r in records], may_repeat=True
            )
            source.offsets[f"{last.topic}/{last.partition}"] = last.offset + 1


def copy_facts(state: Recovered, ledger: LedgerStore, with_shared: bool) -> None:
    """So that `explain` works on the ledger. Every partition holds the facts that are shared.

    They meet those of earlier exports by the same rule as they did in the worker.
    """
    held, changes = PartitionStore(state.entries), Changes(ledger)
    for kind in KINDS.values():
        if not is_about_a_unit(kind) and not with_shared:
            continue
        if issubclass(kind, Record):
            withdrawals = held.records(set_aside(kind, "withdrawn")).values()
            for record in (*held.records(kind).values(), *(kind(**asdict(r)) for r in withdrawals)):
                changes.take_record(record)
        elif issubclass(kind, Row):
            for slot in _slots(held, kind):
                changes.take_table(slot)


def _slots(held: PartitionStore, kind: type[Row]) -> Iterator[Table]:
    """With their withdrawals, which must remove what an earlier export copied."""
    kinds = kind, set_aside(kind, "withdrawn"), set_aside(kind, "conflicting")
    for subject in {subject for each in kinds for subject in held.subjects(each)}:
        found = [(e.slot, each) for each in kinds for e in held.extents(each, subject)]
        for slot, own in groupby(sorted(found, key=itemgetter(0)), itemgetter(0)):
            blocks = [held.block(each, subject, slot).as_kind(kind) for _, each in own]
            yield Table.joined(kind, subject, blocks)
