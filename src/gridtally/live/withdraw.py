"""Withdrawing a whole unit from a pipeline."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from itertools import islice
from pathlib import Path

from aiokafka import TopicPartition

from gridtally.inputs.problems import quoted
from gridtally.live.cluster import Cluster, read_to_end
from gridtally.live.publisher import Publisher
from gridtally.live.wire import work
from gridtally.live.wire.frames import SampleFrame, partition_of
from gridtally.live.worker.recovery import recovered
from gridtally.live.worker.store import PartitionStore
from gridtally.models.columns import is_about_a_unit, subject_of
from gridtally.models.errors import UserError
from gridtally.models.table import Table
from gridtally.streams.changes import Changes
from gridtally.streams.withdrawals import is_of_unit, withdrawals_of

_BLOCKS_PER_SEND = 50


async def withdraw_unit(cluster: Cluster, unit: str) -> int:
    """Returns the number of facts withdrawn. They are found in a scratch copy of its partition."""
    await cluster.prepare(create=False)
    number = partition_of(unit, cluster.partitions)
    with (
        tempfile.TemporaryDirectory(prefix="gridtally-") as scratch,
        ThreadPoolExecutor(1) as thread,
    ):
        async with (
            recovered(cluster, number, Path(scratch, "state"), thread) as state,
            cluster.consumer() as consumer,
            cluster.producer() as producer,
        ):
            store, publisher = PartitionStore(state.entries), Publisher(cluster, producer)
            start = state.checkpoint.resume_at if state.checkpoint else None
            unstored = {TopicPartition(cluster.topics.work, number): start}
            async for records in read_to_end(consumer, unstored):
                await state.call(_take, store, unit, [record.value for record in records])
            found = withdrawals_of(store, unit)
            while batch := await state.call(lambda: list(islice(found, _BLOCKS_PER_SEND))):
                await publisher.send_unmarked(
                    SampleFrame.of(f) if isinstance(f, Table) else f for f in batch
                )
            if not publisher.sent:
                raise UserError(f"The pipeline has no fact about a unit named {quoted(unit)}.")
            await publisher.mark(None, done=True)
    return publisher.sent


def _take(store: PartitionStore, unit: str, messages: list[bytes]) -> None:
    """A worker holds the open interval's samples back, so its state does not have them yet."""
    changes = Changes(store)
    for said in map(work.decode, messages):
        if isinstance(said, SampleFrame) and is_about_a_unit(said.kind):
            for table in said.tables():
                if is_of_unit(table.subject, unit):
                    changes.take_table(table)
        elif isinstance(said, list):
            for record in said:
                if subject_of(record) == unit:
                    changes.take_record(record)
