"""Following Data Miner for the nodes that the ledger names."""

import asyncio
import time
from datetime import date

from gridtally.live.connectors.dataminer.follower import Follower
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import operating_day
from gridtally.models.errors import UserError
from gridtally.models.facts import Record
from gridtally.site.books import Setup, SiteBooks
from gridtally.site.locked_months import LockedMonths
from gridtally.site.logbook import Logbook
from gridtally.site.settings import SiteConfig

_RETRY_S = 600


class PriceFetcher:
    """It is the follower's destination."""

    name = "the site"

    def __init__(
        self, config: SiteConfig, books: SiteBooks, logbook: Logbook, locked: LockedMonths
    ) -> None:
        self._config, self._books, self._logbook, self._locked = config, books, logbook, locked
        self._wanted: tuple[list[str], date | None] = [], None
        self._changed = asyncio.Event()

    def use(self, setup: Setup) -> None:
        first = operating_day(setup.first_sample) if setup.first_sample else None
        wanted = setup.pnodes, self._config.site.prices_from or first
        if wanted != self._wanted:
            self._wanted = wanted
            self._changed.set()

    async def follow(self) -> None:
        """It starts again when a node is added, or an earlier day."""
        while True:
            self._changed.clear()
            async with asyncio.TaskGroup() as group:
                following = group.create_task(self._follow())
                await self._changed.wait()
                following.cancel()

    async def fetch_once(self) -> None:
        if follower := self._follower():
            try:
                failures = await follower.once()
            except UserError as error:
                failures = [str(error)]
            for failure in failures:
                self._complain(failure)

    async def prepare(self) -> None:
        self._config.folders.prices.mkdir(exist_ok=True)

    async def send(self, facts: list[SampleFrame | Record]) -> None:
        outside = [self._locked.outside(fact) for fact in facts]
        if any(kept is not fact for kept, fact in zip(outside, facts, strict=True)):
            said = (
                "Data Miner has prices or events for a month that is locked, so they were left "
                f"out. They are in {self._config.folders.prices}, to load once it is unlocked."
            )
            self._logbook.write("refused", "prices", said, str(operating_day(time.time())))
        await self._books.take_facts([kept for kept in outside if kept is not None])

    async def _follow(self) -> None:
        while True:
            try:
                if follower := self._follower():
                    await follower.run()
            except UserError as error:  # such as a key that PJM refuses
                self._complain(str(error))
            await asyncio.sleep(_RETRY_S)

    def _follower(self) -> Follower | None:
        (pnodes, first), config = self._wanted, self._config
        if not (config.connectors.pjm_key and pnodes):
            return None
        return Follower(config.connectors, config.folders.prices, pnodes, self, first)

    def _complain(self, cause: str) -> None:
        said = f"Prices cannot be fetched: {cause}"
        self._logbook.write("trouble", "prices", said, f"failed {operating_day(time.time())}")
