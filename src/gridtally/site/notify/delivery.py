"""Sending what waits for one address. Each has a thread, so one that hangs holds up no other."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from math import inf

from gridtally.models.clock import format_eastern
from gridtally.site.logbook import Logbook
from gridtally.site.notify.addresses import Address, DeliveryError
from gridtally.site.notify.notices import DIGEST, compose
from gridtally.site.notify.outbox import Outbox

log = logging.getLogger(__name__)

_BURST = 3
_FIRST_RETRY_S, _LONGEST_RETRY_S = 1, 60
_TELL_OTHERS_AFTER_S = 300
_TRIES_AT_THE_END = 3


class Delivery:
    def __init__(
        self, key: str, address: Address, outbox: Outbox, logbook: Logbook, link: Callable[[], str]
    ) -> None:
        self._key, self.address, self._outbox, self._logbook = key, address, outbox, logbook
        self._link, self._thread = link, ThreadPoolExecutor(1, "delivery")
        self._sent_at = deque([-inf] * _BURST, _BURST)
        self._failures = 0
        self.news = asyncio.Event()

    async def run(self, group_s: float) -> None:
        while True:
            await asyncio.sleep(max(self._sent_at[0] + group_s - time.monotonic(), 0))
            self.news.clear()
            if await self._in_thread():
                await asyncio.sleep(self._retry_s)
            else:
                await self.news.wait()

    async def finish(self) -> None:
        """What still fails after a few tries waits for the next run."""
        while await self._in_thread() and self._failures < _TRIES_AT_THE_END:
            await asyncio.sleep(self._retry_s)

    @property
    def _retry_s(self) -> float:
        doubled = _FIRST_RETRY_S << min(max(self._failures - 1, 0), 10)
        return min(doubled, _LONGEST_RETRY_S) if self._failures else 0

    async def _in_thread(self) -> bool:
        return await asyncio.get_running_loop().run_in_executor(self._thread, self._send_one)

    def _send_one(self) -> bool:
        """Whether more is waiting. A site that is stopped meanwhile still notes what it sent."""
        waiting = self._outbox.waiting(self._key)
        chosen = {number: notice for number, notice in waiting.items() if notice.kind != DIGEST}
        if not (chosen := chosen or dict([*waiting.items()][:1])):
            return False
        message = compose([*chosen.values()], self._link(), brief=self.address.is_brief)
        try:
            self.address.send(message)
        except DeliveryError as error:
            self._note_failed(str(error))
            return True
        self._outbox.note_sent(self._key, chosen)
        self._sent_at.append(time.monotonic())
        self._failures = 0
        log.info("Sent to %s: %s", self.address.name, message.title)
        return len(chosen) < len(waiting)

    def _note_failed(self, error: str) -> None:
        name, since = self.address.name, self._outbox.note_failed(self._key, error)
        self._failures += 1
        log.warning("A message to %s failed, and will be tried again: %s", name, error)
        if time.time() > since + _TELL_OTHERS_AFTER_S:
            said = (
                f"Messages to {name} have failed since {format_eastern(since)}: {error} "
                "They are kept, and tried again. Check the address."
            )
            self._logbook.write("trouble", name, said, str(since))
