"""The notices that still stand."""

from contextlib import suppress

from msgspec import json

from gridtally.live.cluster import Cluster, read_to_end
from gridtally.live.wire.facts import UNREADABLE
from gridtally.live.wire.notices import Notice


async def standing_notices(cluster: Cluster) -> list[Notice]:
    """Oldest first. A day that has been restored has none."""
    latest: dict[bytes, Notice] = {}
    starts = dict.fromkeys(cluster.partitions_of([cluster.topics.notices]))
    async with cluster.consumer() as consumer:
        async for records in read_to_end(consumer, starts):
            for record in records:
                with suppress(*UNREADABLE):
                    notice = json.decode(record.value or b"", type=Notice)
                    latest[notice.key] = notice
    return [notice for notice in latest.values() if notice.kind != "restored"]
