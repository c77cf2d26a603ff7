"""The last record of every changelog transaction, and the migrations of a partition's state."""

import re
from collections.abc import Callable
from math import inf

import msgspec
from msgspec import Struct, field, msgpack

from gridtally import __version__
from gridtally.live.cluster import Cluster, read_to_end
from gridtally.live.wire import work
from gridtally.live.worker.agenda import Agenda
from gridtally.live.worker.entries import Entries
from gridtally.live.worker.outbox import Outbox
from gridtally.models.clock import HOUR_S, INTERVAL_S, floor_to
from gridtally.models.columns import SEPARATOR
from gridtally.models.editions import Rulebook
from gridtally.models.stored_rulebooks import with_rulebook

CHECKPOINT_KEY = b"checkpoint"


class Checkpoint(Struct, kw_only=True):
    lineage: str
    """Tells this pipeline's state from that of an earlier one with the same topic names."""
    partitions: int
    rulebook: Rulebook
    rules_generation: int = 0
    release: str = ""
    """The version of gridtally that worked the results out."""
    format: int = work.FORMAT_VERSION
    resume_at: int = 0
    """The first work message whose facts are not all in the state."""
    reached: work.Watermark | None = None
    settling: bool = False
    """No fact has been stored since that watermark, so what is due at it may be settled."""
    unit_watermarks: dict[int, work.Watermark] = field(default_factory=dict, name="heard")
    """In the market's partition, how far each of the others has got."""
    resend_after: str | None = None
    """The market is being sent every result again, and has had those of the units up to this."""
    outbox: list[tuple[str, str, int]] = []
    """Only in format 1."""

    @property
    def watermark(self) -> float:
        return floor_to(self.reached.time, INTERVAL_S) if self.reached else -inf

    @classmethod
    def decode(cls, message: bytes) -> "Checkpoint":
        try:
            checkpoint = with_rulebook(work.body_of(message), cls)
        except msgspec.ValidationError as error:
            raise work.PipelineError(
                f"The pipeline's state holds what this gridtally lacks ({error}). Upgrade it."
            ) from None
        checkpoint.format = message[0]
        return checkpoint


def _to_format_2(entries: Entries, checkpoint: Checkpoint) -> None:
    """Waiting work is kept by day, and the outbox apart, so that no record grows without bound."""
    agenda = Agenda(entries)
    for queue, data in entries.notes("waiting").items():
        for time, due_at in msgpack.decode(data, type=dict[int, float]).items():
            # Format 1 named a unit's day by one second after its midnight.
            is_day = time % HOUR_S == 1
            agenda.add({f"{queue}{SEPARATOR}day" if is_day else queue: {time - is_day: due_at}})
        entries.put_note("waiting", queue, None)
    agenda.save()
    hours = ((kind, entries.data(f"out.{kind}", u, hour)) for kind, u, hour in checkpoint.outbox)
    Outbox([work.Revised(kind, packed) for kind, packed in hours]).save(entries)
    checkpoint.outbox = []


MIGRATIONS: dict[int, Callable[[Entries, Checkpoint], None]] = {2: _to_format_2}
"""By the format that each one makes. A released migration never changes.

Format 3 gave each fact its arrival. Older facts get theirs when a correction meets them.
"""


def migrate(entries: Entries, checkpoint: Checkpoint) -> bool:
    """Whether an earlier release wrote this state.

    The changes reach the changelog in the partition's next transaction, so a kill loses them whole.
    """
    if _numbers(checkpoint.release) > _numbers(__version__):
        raise work.PipelineError(
            f"gridtally {checkpoint.release} has settled this pipeline, and this worker is "
            f"{__version__}. Upgrade it: an older release would rewrite the bills."
        )
    earlier = (checkpoint.format, checkpoint.release) != (work.FORMAT_VERSION, __version__)
    for version in range(checkpoint.format + 1, work.FORMAT_VERSION + 1):
        if migration := MIGRATIONS.get(version):
            migration(entries, checkpoint)
    checkpoint.format, checkpoint.release = work.FORMAT_VERSION, __version__
    return earlier


async def last_checkpoint(cluster: Cluster) -> Checkpoint | None:
    """Of the first partition that has one. It reads only the end of the changelog."""
    async with cluster.consumer() as consumer:
        ends = await consumer.end_offsets(cluster.partitions_of([cluster.topics.state]))
        for partition, end in sorted(ends.items()):
            start, width = end, 8
            while start > 0:
                start, width, found = max(end - width, 0), width * 16, None
                async for records in read_to_end(consumer, {partition: start}):
                    found = next((r for r in reversed(records) if r.key == CHECKPOINT_KEY), found)
                if found:
                    return Checkpoint.decode(found.value)
    return None


def _numbers(release: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", release)[:3]]
