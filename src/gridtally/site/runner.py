"""Running a site: its books, and the jobs that feed them."""

import asyncio
import logging
import sqlite3
import time
from collections.abc import Awaitable, Callable
from functools import partial

from fastapi import APIRouter, FastAPI

from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.room import Source
from gridtally.control_room.web.server import Address, opened, serve
from gridtally.ledger import database
from gridtally.models.clock import operating_day
from gridtally.models.errors import UserError
from gridtally.site import attention, points
from gridtally.site.books import SiteBooks, read_setup
from gridtally.site.csv_files import CsvFiles
from gridtally.site.first_files import take_in
from gridtally.site.inbox import Arrived, Inbox
from gridtally.site.jobs import Job, until_one_ends
from gridtally.site.kafka_books import KafkaBooks
from gridtally.site.locked_months import LockedMonths
from gridtally.site.logbook import Logbook, LogEntry
from gridtally.site.notify.notifier import Notifier, patiently
from gridtally.site.notify.rounds import Rounds
from gridtally.site.own_books import OwnBooks
from gridtally.site.prices import PriceFetcher
from gridtally.site.settings import SiteConfig

log = logging.getLogger(__name__)


_LOOK_S = 0.25
_RETRY_S = 5


class Site:
    """To the server it is a feed. Make it inside `config.folders.claimed()`."""

    def __init__(
        self, config: SiteConfig, *, once: bool = False, is_simulated: bool = False
    ) -> None:
        self.config, self.logbook = config, Logbook(config.folders.state)
        self.books = books = _books(config, self.logbook, once, is_simulated)
        self.room, self.open, self.close = books.room, books.open, books.close
        take_in(config.folders, config.site.first_files)
        self.inbox = Inbox(config, self.logbook, once=once)
        self._locked = LockedMonths(config.folders.books)
        self.points = points.PointsDoor(config, books, self.logbook, self._locked)
        self._prices = PriceFetcher(config, books, self.logbook, self._locked)
        self._csv_files = CsvFiles(self.room)
        self.notifier = Notifier(config, self.room, self.logbook)
        self.rounds = Rounds(config, self.room, self.logbook, self.notifier)
        self.jobs: list[Job] = [self._watch_inbox, self._locked.follow, self._prices.follow]
        """They run for as long as the site does. One that raises stops it."""
        self.last_steps: list[Callable[[], Awaitable[None]]] = []
        """With `--once`, these follow the settling."""
        self.url: str | None = None
        self.routers: list[APIRouter] = [points.router, attention.router]
        if self.notifier.routes:
            self.jobs.append(partial(patiently, self.rounds.run))
        if config.site.csv_files:
            self.jobs.append(self._csv_files.keep_current)
            self.last_steps.append(self._csv_files.write)

    async def run(self) -> None:
        await until_one_ends(*self.notifier.jobs, self.books.run, self._run_jobs)

    def serve(
        self, port: int | None, announce: Callable[[str], None], host: str | None = None
    ) -> None:
        config, site = self.config, self.config.site
        tokens = config.folders.tokens if config.folders.tokens.exists() else None
        tls = config.path(site.tls_cert), config.path(site.tls_key)
        address = Address(host or site.host, site.port if port is None else port, tokens, *tls)

        def listening(url: str) -> None:
            self.url = self.notifier.listens_at = url
            announce(url)

        serve(self, address, listening, self._add_routes, config.folders.tokens)
        if site.csv_files:
            self._csv_files.write_at_the_end()

    async def run_once(self) -> list[LogEntry]:
        """Returns what it wrote in the logbook."""
        before = self.logbook.last_number()
        async with opened(self):
            await until_one_ends(self.books.run, self._settle_what_has_come)
        return self.logbook.after(before)

    def _add_routes(self, app: FastAPI) -> None:
        app.state.site, app.state.points = self, self.points
        for router in self.routers:
            app.include_router(router)

    async def _run_jobs(self) -> None:
        await self._read_setup()
        await until_one_ends(*self.jobs)

    async def _settle_what_has_come(self) -> None:
        await self._read_setup()
        while (arrived := await asyncio.to_thread(self.inbox.ready)) or self.inbox.is_waiting:
            await (self._load(arrived) if arrived else asyncio.sleep(_LOOK_S))
        await self._prices.fetch_once()
        await self.books.finish()
        await self.room.look(100)
        for step in self.last_steps:
            await step()
        await self.rounds.once()
        await self.notifier.tell_entries()
        await self.notifier.tell_alerts()
        await self.notifier.finish()

    async def _watch_inbox(self) -> None:
        while True:
            try:
                arrived = await asyncio.to_thread(self.inbox.ready)
                if arrived or self.inbox.is_waiting:
                    self.points.may_open.clear()
                else:
                    self.points.may_open.set()
                await (self._load(arrived) if arrived else asyncio.sleep(_LOOK_S))
            except database.BusyError:
                await asyncio.sleep(_RETRY_S)
            except (UserError, OSError, sqlite3.Error) as error:
                said = f"The inbox cannot be loaded, and is being tried again: {error}"
                self.logbook.write("trouble", "inbox", said, str(operating_day(time.time())))
                await asyncio.sleep(_RETRY_S)

    async def _load(self, arrived: list[Arrived]) -> None:
        with self.rounds.put_off():
            await self.books.make_runs(partial(self.inbox.take, arrived))
        await self._read_setup()

    async def _read_setup(self) -> None:
        await asyncio.to_thread(self._locked.read)
        setup = await asyncio.to_thread(read_setup, self.config)
        await self.points.use(setup)
        self._prices.use(setup)
        if setup.tags:
            self.points.may_open.set()


def _books(config: SiteConfig, logbook: Logbook, once: bool, is_simulated: bool) -> SiteBooks:
    assumptions = Assumptions(config.site.deviation_rate, config.site.silent_seconds)
    if config.on_kafka:
        return KafkaBooks(config, logbook, assumptions, "simulator" if is_simulated else "kafka")
    source: Source = "simulator" if is_simulated else "site"
    return OwnBooks(config, logbook, assumptions, source, once=once)
