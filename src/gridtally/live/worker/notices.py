"""Sending notices."""

import logging
from typing import Any

from msgspec import json

from gridtally.live.cluster import Message, deliver
from gridtally.live.topics import Topics
from gridtally.live.wire.notices import Notice
from gridtally.live.worker.metrics import Metrics

log = logging.getLogger(__name__)


async def notify(producer: Any, topics: Topics, metrics: Metrics, notices: list[Notice]) -> None:
    await deliver(producer, (Message(topics.notices, json.encode(n), n.key, 0) for n in notices))
    for notice in notices:
        metrics.notices.labels(notice.kind).inc()
        if notice.kind in ("lost", "restored"):  # the others were logged with their traceback
            log.warning("%s", notice)
