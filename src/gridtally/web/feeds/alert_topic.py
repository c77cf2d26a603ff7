"""The alerts topic: every opening and resolution, and the board's memory across restarts."""

from collections import deque
from contextlib import suppress
from itertools import islice
from typing import Any

import msgspec
from msgspec import json

from gridtally.alerts.board import Alert
from gridtally.live.cluster import Cluster, Message, deliver, read_to_end
from gridtally.web.room import Room


class AlertTopic:
    def __init__(self, cluster: Cluster, room: Room, *, publish: bool) -> None:
        self._cluster, self._room = cluster, room
        self._unsent: deque[Alert] = deque()
        self._restored = False
        if publish:
            room.on_alerts = self._unsent.extend

    async def restore(self) -> None:
        """So that a restart neither opens an alert again nor leaves one open for ever."""
        if self._restored:
            return
        alerts: list[Alert] = []
        starts = dict.fromkeys(self._cluster.partitions_of([self._cluster.topics.alerts]))
        async with self._cluster.consumer() as consumer:
            async for records in read_to_end(consumer, starts):
                for record in records:
                    with suppress(msgspec.DecodeError):
                        alerts.append(json.decode(record.value or b"", type=Alert))
        await self._room.call(self._room.watch.board.restore, alerts)
        self._restored = True

    async def send(self, producer: Any) -> None:
        """An alert waits here until the broker has acknowledged it."""
        topic, alerts = self._cluster.topics.alerts, list(islice(self._unsent, 5000))
        await deliver(producer, (Message(topic, json.encode(a), a.id.encode()) for a in alerts))
        for _ in alerts:
            self._unsent.popleft()
