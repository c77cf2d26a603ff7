"""What a site goes over by the clock: the inputs that should have come, and the digest."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from math import inf

from gridtally.control_room.web.room import Room
from gridtally.explain.completeness.expectations import DAILY_HOURS
from gridtally.explain.completeness.grid import REMEMBERED_DAYS, Asked, InputDay, input_grid
from gridtally.explain.visibility import Scope
from gridtally.ledger import database
from gridtally.models.clock import EASTERN, HOUR_S, day_around
from gridtally.site.logbook import Logbook
from gridtally.site.notify.digest import DAY_MARK, Digest
from gridtally.site.notify.notices import Notice
from gridtally.site.notify.notifier import Notifier
from gridtally.site.notify.site_notices import of_lacking
from gridtally.site.settings import SiteConfig

_LOOK_S = 0.5
_LONGEST_WAIT = 30
"""How many times `wait_seconds` a stream of files may put a round off."""


class Rounds:
    def __init__(
        self, config: SiteConfig, room: Room, logbook: Logbook, notifier: Notifier
    ) -> None:
        self._config, self._room, self._logbook, self._notifier = config, room, logbook, notifier
        self._settings, self._expectations = config.site.notify, config.site.expect
        self._files_at = time.time()
        self.lacking: list[InputDay] = []

    @contextmanager
    def put_off(self) -> Iterator[None]:
        """While files are loaded, and for a while after, since more may be on their way."""
        self._files_at = inf
        try:
            yield
        finally:
            self._files_at = time.time()

    async def run(self) -> None:
        outbox, wait_s = self._notifier.outbox, self._expectations.wait_seconds
        done, waiting_since = None, inf
        if outbox.mark(DAY_MARK) is None:  # the first comes on the next morning
            await self._notifier.post(lambda it: it.set_marks({DAY_MARK: self._digest_due() or ""}))
        while True:
            await asyncio.sleep(_LOOK_S)
            now, clock = time.time(), self._room.clock
            came_at = max(self._files_at, clock.last_arrival * clock.replaying)
            if done == (cause := (came_at, now // HOUR_S, self._digest_due())):
                continue
            waiting_since = min(waiting_since, now)
            is_quiet = now > min(came_at, waiting_since + _LONGEST_WAIT * wait_s) + wait_s
            if is_quiet and came_at < inf and not self._room.trouble:
                await self._room.call(self._room.share_facts)
                await self._go_round(now, with_digest=cause[2] not in (None, outbox.mark(DAY_MARK)))
                done, waiting_since = cause, inf

    async def once(self) -> None:
        """A daily job needs yesterday's files, however early it runs."""
        now = time.time()
        await self._go_round(max(now, day_around(now)[0] + DAILY_HOURS * HOUR_S), with_digest=True)

    def _digest_due(self) -> str | None:
        now = datetime.fromtimestamp(time.time(), EASTERN)
        return str(now.date()) if now.time() >= self._settings.digest_at else None

    async def _go_round(self, now: float, *, with_digest: bool) -> None:
        """The digest goes first, so that what it holds is not sent a second time."""
        notifier = self._notifier
        missing = await asyncio.to_thread(self._missing, now)
        if with_digest and (routes := [route for route in notifier.routes if route.digest]):
            calls = await notifier.calls()
            pressing = {r: [*(call.notice for call in calls[r]), *missing[r.scope]] for r in routes}
            given = self._config, notifier.outbox, self._logbook, pressing, notifier.link()
            await notifier.post((await asyncio.to_thread(Digest, *given)).post)
        await notifier.tell(lambda route: missing[route.scope], {})

    def _missing(self, now: float) -> dict[Scope, list[Notice]]:
        scopes = {Scope(), *(route.scope for route in self._notifier.routes)}
        with database.reading(self._config.folders.books) as db:
            asked = {scope: Asked(REMEMBERED_DAYS, scope, with_files=False) for scope in scopes}
            found = {s: input_grid(db, self._expectations, now, asked[s]).lacking for s in scopes}
        self.lacking = found[Scope()]
        return {scope: of_lacking(cells) for scope, cells in found.items()}
