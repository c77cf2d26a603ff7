"""Waiting until the gateway has turned what is now in its topics into facts."""

import asyncio

from gridtally.edges import topics
from gridtally.live.cluster import Cluster
from gridtally.live.topics import VERSION
from gridtally.live.waiting import committed_up_to, ends_of
from gridtally.models.errors import UserError


async def wait_for_gateway(cluster: Cluster, seconds: float) -> None:
    """It returns at once if the pipeline has no gateway."""
    prefix = cluster.settings.prefix
    group, own, points = (
        f"{prefix}.{VERSION}.gateway",
        topics.historian(prefix),
        topics.points(prefix),
    )
    async with cluster.admin() as admin, cluster.consumer() as consumer:
        existing = set(await admin.list_topics())
        if own.name not in existing:
            return
        await cluster.ensure([own, points])
        try:
            async with asyncio.timeout(seconds):
                for topic in (own, points):
                    ends = await ends_of(consumer, cluster.partitions_of([topic.name]))
                    await committed_up_to(admin, group, ends)
        except TimeoutError:
            raise UserError(
                f"The gateway had not read {own.name} after {seconds:g} s. Is one running?"
            ) from None
