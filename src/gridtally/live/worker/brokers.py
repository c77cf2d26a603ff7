"""Watching each broker answer.

A frozen broker keeps its connections open, so a client learns nothing until each request has timed
out. Kafka drops such a broker from its metadata within about 20 s. When it does, the worker starts
again with new clients, which never go near it.
"""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

from gridtally.live.clients import brokers_listed, hang_up
from gridtally.live.cluster import TROUBLE, Cluster
from gridtally.live.worker.metrics import Metrics

log = logging.getLogger(__name__)

_ASK_EVERY_S = 1
_ANSWER_WITHIN_S = 4


class BrokerWatch:
    def __init__(self, cluster: Cluster, metrics: Metrics, start_again: Callable[[], None]) -> None:
        self._cluster, self._metrics, self._start_again = cluster, metrics, start_again
        self._connections: dict[str, Any] = {}
        self._listed: set[str] = set()
        self._frozen: set[str] = set()

    async def run(self) -> None:
        try:
            while True:
                await self._look()
                await asyncio.sleep(_ASK_EVERY_S)
        finally:
            for connection in self._connections.values():
                hang_up(connection)

    async def _look(self) -> None:
        given = self._cluster.settings.broker.split(",")
        asked = sorted(self._listed or given)
        answers = dict(zip(asked, await asyncio.gather(*map(self._ask, asked)), strict=True))
        answering = {address: listed for address, listed in answers.items() if listed}
        self._metrics.note_kafka(answers=bool(answering))
        self._listed = set.intersection(*answering.values()) if answering else set()
        self._cluster.start_from(self._listed & answering.keys() or answering or given)
        silent = self._listed & (answers.keys() - answering.keys())
        self._metrics.ready["every broker to answer"] = bool(answering) and not silent
        if answering and (dropped := self._frozen - self._listed):
            log.warning("Kafka has dropped %s, which stopped answering", ", ".join(sorted(dropped)))
            self._frozen -= dropped
            self._start_again()

    async def _ask(self, address: str) -> set[str]:
        try:
            async with asyncio.timeout(_ANSWER_WITHIN_S):
                connection = self._connections.get(address)
                if connection is None or not connection.connected():
                    connection = self._connections[address] = await self._cluster.connect(address)
                listed = await brokers_listed(connection)
        except (*TROUBLE, OSError) as error:
            if isinstance(error, TimeoutError) and address in self._listed:
                self._frozen.add(address)
            if address in self._connections:
                hang_up(self._connections.pop(address))
            return set()
        self._frozen.discard(address)
        return listed
