"""The alerts topic: every change to an alert, and the board's memory across restarts."""

from collections import deque
from contextlib import suppress
from itertools import islice
from typing import Any

import msgspec
from msgspec import json

from gridtally.alerts.alert import Alert
from gridtally.live.cluster import Cluster, Message, deliver, read_to_end
from gridtally.web.room import Room


class AlertTopic:
    def __init__(self, cluster: Cluster, room: Room, *, publish: bool) -> None:
        self._cluster, self._room = cluster, room
        self._unsent: deque[Alert] = deque()
        self._restored, self._publish = False, publish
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
        untold = await self._room.call(self._room.restore_alerts, alerts)
        if self._publish:
            # The topic forgets, and what it has forgotten is not news.
            told, oldest = {a.id for a in alerts}, min((a.opened_at for a in alerts), default="")
            missed = (a for a in untold if a.id in told or (a.resolved_at or "9") >= oldest)
            self._unsent.extendleft(reversed([a for a in missed if a not in self._unsent]))
        self._restored = True

    async def send(self, producer: Any) -> None:
        """An alert waits here until the broker has acknowledged it."""
        topic, alerts = self._cluster.topics.alerts, list(islice(self._unsent, 5000))
        await deliver(producer, (Message(topic, json.encode(a), a.id.encode()) for a in alerts))
        for _ in alerts:
            self._unsent.popleft()
