"""Trying a step again until it works."""

import logging
from collections.abc import Awaitable, Callable
from typing import TypeVar

from tenacity import (
    AsyncRetrying,
    RetryCallState,
    retry_if_exception_type,
    retry_if_not_exception_type,
    wait_exponential,
)

from gridtally.live.cluster import TROUBLE, describe
from gridtally.live.connectors.health import Health
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)

T = TypeVar("T")

_FIRST_PAUSE_S = 0.25
_LONGEST_PAUSE_S = 8


class OutageError(Exception):
    """Something outside is down or refusing. Its message is all that the log needs."""


async def until_done(health: Health, part: str, step: Callable[[], Awaitable[T]]) -> T:
    """Only a UserError gets out: it is what no wait can mend."""

    def note(state: RetryCallState) -> None:
        error = state.outcome.exception() if state.outcome else None
        if isinstance(error, (OutageError, *TROUBLE)):
            log.warning("%s will be tried again: %s", part, describe(error))
        else:
            log.error("%s will be tried again", part, exc_info=error)
        health.waits_for(part)
        health.retries.inc()

    retrying = AsyncRetrying(
        retry=retry_if_exception_type(Exception) & retry_if_not_exception_type(UserError),
        wait=wait_exponential(_FIRST_PAUSE_S, _LONGEST_PAUSE_S),
        before_sleep=note,
    )
    with health.working(part):
        async for attempt in retrying:
            with attempt:
                done = await step()
        health.waits_for(part, False)
    return done
