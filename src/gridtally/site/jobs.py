"""Running a site's jobs together."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, TypeAlias

Job: TypeAlias = Callable[[], Coroutine[Any, Any, None]]


async def until_one_ends(*jobs: Job) -> None:
    """The rest are stopped in turn, the last first. It raises what that one raised, as it is."""
    tasks = [asyncio.create_task(job()) for job in jobs]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in reversed(tasks):
            task.cancel()
            await asyncio.wait([task])
    done.pop().result()
