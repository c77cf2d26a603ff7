"""Books that the site settles itself, with no broker."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from itertools import takewhile
from math import inf
from typing import Any, TypeVar

from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.room import Room, Source
from gridtally.ledger import agenda, database
from gridtally.live.connectors.gateway.points import ScaledPoint
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.errors import UserError
from gridtally.models.facts import Record
from gridtally.site.books import Setup, keep_pace
from gridtally.site.handover import take_back
from gridtally.site.logbook import Logbook
from gridtally.site.settings import SiteConfig
from gridtally.site.settler import Settler
from gridtally.site.site_clock import SiteClock
from gridtally.site.spool import PointSpool, Spooled

log = logging.getLogger(__name__)

T = TypeVar("T")

_TICK_S = 0.25
_GATHER_LATE_S = 0.5
"""Late facts are settled at most this often, or half the time if that takes longer."""
_MOST_UNWRITTEN_FACTS = 2_000_000
_RETRY_S = 10


class SettlingError(UserError):
    pass


class OwnBooks:
    def __init__(
        self,
        config: SiteConfig,
        logbook: Logbook,
        assumptions: Assumptions,
        source: Source,
        *,
        once: bool,
    ) -> None:
        """With `once` no time is left open, as in `replay`."""
        self.room = Room(config.folders.books, "ledger", assumptions)
        self._config, self._logbook, self._once = config, logbook, once
        self._held, self._turn, self._news = ExitStack(), asyncio.Lock(), asyncio.Event()
        self._late_at = self._renew_at = 0.0
        self._is_failing = False
        self._source = source

    def open(self) -> None:
        config, held, room = self._config, self._held, self.room
        self._spool = PointSpool(config.folders.state)
        held.callback(self._spool.close)
        self._spooler = held.enter_context(ThreadPoolExecutor(1, "spool"))
        self._clock = SiteClock(config.connectors.idle_seconds, self._spool.last_point_at)
        db = held.enter_context(database.kept_open(room.out))
        with database.writing(room.out) as own:
            watermark = self._watermark(agenda.last_watermark(own))
            agenda.set_watermark(own, watermark)
        take_back(config, self._logbook)
        self._settler = Settler(room, db, watermark)
        room.share_facts = self._share_facts
        if self._spool.last_point_at:
            room.note_stored(self._spool.last_point_at)
        # Before the first look, or a unit whose samples were all still spooled would seem gone.
        spooled = self._spool.after(0)
        self._clock.note(rows := list(takewhile(lambda s: not _holds_records(s), spooled)))
        self._settler.take(rows)
        keep_pace(room, self._source)
        room.trouble = None

    def close(self) -> None:
        with self._held:
            if not self._is_failing and self._settler.commit(self._settler.watermark, []):
                self._spool.drop_through(self._settler.committed)
            with suppress(database.BusyError), database.writing(self.room.out) as db:
                agenda.let_go(db)

    async def run(self) -> None:
        while True:
            self._news.clear()
            try:
                await self._work()
            except SettlingError:
                await asyncio.sleep(_RETRY_S)
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_S):
                    await self._news.wait()

    async def use(self, setup: Setup) -> None:
        await self._spooling(self._spool.use, setup)

    async def take_points(self, points: list[ScaledPoint]) -> list[ScaledPoint]:
        too_old = await self._spooling(self._spool.add_points, points)
        self._news.set()
        return too_old

    async def take_facts(self, facts: list[SampleFrame | Record]) -> None:
        await self._spooling(self._spool.add_facts, facts)
        self._news.set()

    async def make_runs(self, runs: Callable[[], None]) -> None:
        """What came before them is committed first. The room goes on watching meanwhile."""
        await self.finish()
        self._late_at = inf  # only an interval's close is worth keeping them from the lock
        try:
            await asyncio.to_thread(runs)
        finally:
            self._late_at = 0.0
        await self._work()

    async def finish(self) -> None:
        await self._work(must_commit=True)

    async def _work(self, *, must_commit: bool = False) -> None:
        """A failure, as from a full disk, loses nothing: the spool keeps what is not committed."""
        async with self._turn:
            try:
                while await self._step(must_commit=must_commit):
                    pass
            except Exception as error:
                log.exception("Settling failed")
                self._is_failing, self.room.trouble = True, "Settling has failed. Trying again."
                said = f"Settling has failed, and is being tried again. No point is lost. {error!r}"
                once = f"{self._settler.watermark} {error!r}"
                with suppress(sqlite3.Error):
                    self._logbook.write("trouble", "settling", said, once)
                await self.room.call(self._start_again)
                raise SettlingError(said) from None

    async def _step(self, *, must_commit: bool = False) -> bool:
        """Whether there is more to do at once."""
        room, settler = self.room, self._settler
        if await room.call(lambda: settler.is_outdated):
            await room.call(self._start_again)
        spooled = await self._spooling(self._spool.after, settler.taken)
        is_backlog = self._spool.has_more
        self._clock.note(spooled)
        rows = next((n for n, s in enumerate(spooled) if _holds_records(s)), None)
        records = [] if rows is None else spooled[rows:]
        await room.call(settler.take, spooled[:rows])
        if room.source == "ledger" and room.clock.last_arrival:
            await room.call(keep_pace, room, self._source)
        watermark, began = self._watermark(settler.watermark), time.monotonic()
        if (
            must_commit
            or records
            or watermark != settler.watermark
            or began > self._renew_at
            or (settler.has_late_facts and began > self._late_at)
            or room.store.unwritten_facts > _MOST_UNWRITTEN_FACTS
        ):
            reached = min(watermark, settler.watermark) if is_backlog else watermark
            if not await room.call(settler.commit, reached, records):
                await asyncio.sleep(_TICK_S * must_commit)  # another run has the lock
                return must_commit
            ended, self._is_failing = time.monotonic(), False
            self._late_at = max(self._late_at, ended + max(_GATHER_LATE_S, ended - began))
            self._renew_at = ended + agenda.HOLDS_S / 3
            room.trouble = None
            await self._spooling(self._spool.drop_through, settler.committed)
        return is_backlog

    def _watermark(self, before: float) -> float:
        return inf if self._once else self._clock.watermark(before)

    def _start_again(self) -> None:
        self._settler.attach()
        keep_pace(self.room, self._source)
        self._renew_at = 0.0

    def _share_facts(self) -> None:
        if not self._is_failing:
            self._settler.commit(self._settler.watermark, [])

    async def _spooling(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._spooler, function, *arguments)


def _holds_records(spooled: Spooled) -> bool:
    return isinstance(spooled.facts[0], Record)
