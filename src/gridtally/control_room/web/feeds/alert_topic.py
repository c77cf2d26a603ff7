"""The alerts topic: every change to an alert, and the board's memory across restarts."""

import logging
from collections import deque
from itertools import islice
from typing import Any

from msgspec import json

from gridtally.control_room.alerts.alert import Alert
from gridtally.control_room.web.room import Room
from gridtally.live.cluster import Cluster, Message, deliver, read_to_end
from gridtally.live.mirror import stray
from gridtally.live.wire.facts import UNREADABLE
from gridtally.models.clock import parse_time

log = logging.getLogger(__name__)

_MOST_REVISIONS = 10**9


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
                    try:
                        alerts.append(_decoded(record.value))
                    except UNREADABLE as error:
                        log.warning("%s", stray(record, "an alert", error))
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


def _decoded(message: bytes | None) -> Alert:
    alert = json.decode(message or b"", type=Alert)
    times = [alert.opened_at, alert.resolved_at, alert.expires_at]
    times += [alert.shelved.at, alert.shelved.until] if alert.shelved else []
    times += [alert.acknowledged.at] if alert.acknowledged else []
    for time in times:
        if time is not None:
            parse_time(time)
    if (alert.state == "resolved") != bool(alert.resolved_at):
        raise ValueError("only a resolved alert has resolved_at, and each one does")
    if not 0 < alert.revision < _MOST_REVISIONS:
        raise ValueError(f"revision is {alert.revision}")
    return alert
