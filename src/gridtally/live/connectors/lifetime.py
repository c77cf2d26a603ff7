"""Running a command that has no Faust app until it is told to stop."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from gridtally.live.connectors.health import Health, start_logging
from gridtally.live.settings import Settings

log = logging.getLogger(__name__)


def run_until_stopped(
    settings: Settings,
    health: Health,
    usual_port: int,
    work: Callable[[], Coroutine[Any, Any, None]],
) -> None:
    """SIGTERM comes as Ctrl-C does. The work must be safe to end at any moment."""
    start_logging()
    with suppress(KeyboardInterrupt), health.served(settings, usual_port):
        asyncio.run(work())
    log.info("stopped")
