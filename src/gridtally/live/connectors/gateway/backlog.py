"""Waiting until the gateway has turned what is now in its topics into facts."""

import asyncio

from gridtally.live.cluster import Cluster
from gridtally.live.connectors import topics
from gridtally.live.connectors.lag import acked, wait_for_acks
from gridtally.live.topics import VERSION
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
                read = await acked(admin, group)
                sources = {*cluster.partitions_of([own.name])}
                sources |= {p for p in read if p.topic in existing - {points.name}}
                for partitions in (list(sources), cluster.partitions_of([points.name])):
                    await wait_for_acks(admin, consumer, group, partitions)
        except TimeoutError:
            raise UserError(
                f"The gateway had not read its topics after {seconds:g} s. Is one running?"
            ) from None
