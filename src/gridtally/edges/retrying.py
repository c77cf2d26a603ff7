"""Trying a step again until it works."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import TypeVar

from gridtally.edges.health import Health
from gridtally.live.cluster import TROUBLE, describe
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)

T = TypeVar("T")

_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 8


class OutageError(Exception):
    """Something outside is down or refusing. Its message is all that the log needs."""


async def until_done(health: Health, part: str, step: Callable[[], Awaitable[T]]) -> T:
    """Only a UserError gets out: it is what no wait can mend."""
    pause_s = _FIRST_PAUSE_S
    with health.working(part):
        while True:
            try:
                done = await step()
            except UserError:
                raise
            except (OutageError, *TROUBLE) as error:
                log.warning("%s will be tried again: %s", part, describe(error))
            except Exception:
                log.exception("%s will be tried again", part)
            else:
                health.waits_for(part, False)
                return done
            health.waits_for(part)
            health.retries.inc()
            await asyncio.sleep(pause_s)
            pause_s = min(pause_s * 2, _LONGEST_PAUSE_S)
