"""The parts that run as processes of their own on Kafka. One that dies is started again."""

import asyncio
import os
import sys
import time
from contextlib import suppress

from gridtally.models.clock import HOUR_S
from gridtally.site.logbook import Logbook
from gridtally.site.settings import SiteConfig

_LONGEST_PAUSE_S = 60


class Parts:
    def __init__(self, config: SiteConfig, logbook: Logbook) -> None:
        self._config, self._logbook = config, logbook
        self._kept: dict[str, asyncio.Task[None]] = {}

    async def start(self, command: str, *flags: object) -> None:
        """In place of the one that is running."""
        await self.stop(command)
        self._kept[command] = asyncio.create_task(self._keep(command, list(map(str, flags))))

    async def stop(self, *commands: str) -> None:
        """With none named, all."""
        if tasks := [self._kept.pop(name) for name in self._kept.keys() & (commands or self._kept)]:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)

    async def _keep(self, command: str, flags: list[str]) -> None:
        pause_s = 0.5
        while True:
            began, status = time.time(), await self._run(command, flags)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S) if time.time() < began + 60 else 1
            said = f"The {command} ended with status {status}, and is being started again."
            once = str(time.time() // HOUR_S)
            self._logbook.write("trouble", command, f"{said} The site's log says why.", once)
            await asyncio.sleep(pause_s)

    async def _run(self, command: str, flags: list[str]) -> int:
        """Settings go by the environment, as any user can read a command line."""
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "gridtally.site.part", command, *flags),
            stdin=asyncio.subprocess.PIPE,
            cwd=self._config.folders.root,
            env=os.environ | self._config.environment,
            start_new_session=True,  # Ctrl-C is for the site, which stops its parts in order
        )
        assert process.stdin is not None
        try:
            return await process.wait()
        finally:
            with suppress(OSError):
                process.stdin.close()
            await process.wait()
