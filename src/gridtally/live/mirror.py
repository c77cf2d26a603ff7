"""Following a pipeline into a ledger. `export` does it once, and the control room without end."""

import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from msgspec import Struct
from msgspec.structs import asdict

from gridtally.inputs.problems import printable
from gridtally.ledger.store import LedgerStore
from gridtally.live.aliases import move_to_own_names
from gridtally.live.cluster import Cluster
from gridtally.live.wire import results
from gridtally.live.worker.recovery import Recovered, recovered
from gridtally.live.worker.store import PartitionStore
from gridtally.models.columns import is_about_a_unit
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.facts import KINDS, Record, Row
from gridtally.models.progress import Progress, quiet, tracked
from gridtally.models.results import Result, Revision
from gridtally.models.table import Table
from gridtally.models.versions import set_aside
from gridtally.streams.changes import Changes


class MirrorPosition(Struct):
    """Where a ledger's facts and results came from, and how far they have been read."""

    format: int = 1
    topics: str = ""
    offsets: dict[str, int] = {}
    lineages: dict[int, str] = {}
    checkpoints: dict[int, int] = {}
    """Each partition's place in its changelog."""
    arrived: float = 0.0
    """When the last telemetry reached the broker."""


class Mirror:
    def __init__(
        self, cluster: Cluster, out: Path, place: MirrorPosition, warn: Callable[[str], None]
    ) -> None:
        self._cluster, self._out, self.place, self._warn = cluster, out, place, warn
        if place.topics not in ("", cluster.topics.work):
            raise self.other_topics()
        place.topics = cluster.topics.work

    def offset(self, partition: Any) -> int:
        """That of the first message which the ledger lacks."""
        return self.place.offsets.get(_name(partition), 0)

    def move(self, partition: Any, offset: int) -> None:
        self.place.offsets[_name(partition)] = offset

    def copy_results(self, store: LedgerStore, records: Sequence[Any]) -> list[Revision[Result]]:
        """The records are of one partition of an output topic."""
        kind, revisions = self._cluster.topics.outputs[records[0].topic], []
        for record in records:
            try:
                revisions.append(results.decode(kind, record.value))
            except ValueError as error:
                self._warn(stray(record, "a result", error))
        store.append(revisions, may_repeat=True)
        self.move(records[-1], records[-1].offset + 1)
        return revisions

    async def copy_state(
        self, store: LedgerStore, thread: Executor, progress: Progress = quiet
    ) -> Rulebook | None:
        """The facts that the workers have stored since the last copy. Returns their rules."""
        place, rulebook = self.place, None
        with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
            for number in tracked(progress, "Copying facts", range(self._cluster.partitions)):
                path, since = Path(scratch, str(number)), place.checkpoints.get(number)
                async with recovered(self._cluster, number, path, thread, since=since) as state:
                    lineage = state.checkpoint.lineage if state.checkpoint else ""
                    if place.lineages.get(number) not in (None, "", lineage):
                        raise self.other_topics()
                    place.lineages[number] = lineage
                    rulebook = state.checkpoint.rulebook if state.checkpoint else rulebook
                    await state.call(_copy_facts, state, store, number == 0)
                    await state.call(move_to_own_names, store)
                    if copy := await state.call(state.entries.copied):
                        place.checkpoints[number] = max(copy.position, 0)
        return rulebook

    def other_topics(self) -> UserError:
        return UserError(f"{self._out} was filled from other topics. Choose another folder.")


def stray(record: Any, expected: str, error: Exception) -> str:
    cause = printable(str(error)[:200])
    return f"{_name(record)} offset {record.offset} is left out. It is not {expected}: {cause}"


def _name(partition: Any) -> str:
    return f"{partition.topic}/{partition.partition}"


def _copy_facts(state: Recovered, ledger: LedgerStore, with_shared: bool) -> None:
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
