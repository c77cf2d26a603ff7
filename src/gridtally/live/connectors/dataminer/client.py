"""Data Miner's HTTP API: the key, the rate limit, pages and retries."""

import asyncio
import logging
import random
import re
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any, cast
from urllib.parse import urlsplit

import aiohttp
import msgspec
from msgspec import Struct, json
from tenacity import (
    AsyncRetrying,
    RetryCallState,
    RetryError,
    retry_if_exception,
    stop_after_attempt,
)

from gridtally.inputs.problems import printable
from gridtally.live.connectors.dataminer.feeds import Item
from gridtally.live.connectors.health import Health
from gridtally.live.settings import Settings
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)

ROWS_PER_PAGE = 50_000
_TRIES = 6
_LONGEST_PAUSE_S = 60
_TIMEOUT = aiohttp.ClientTimeout(total=300, connect=20, sock_read=120)
_LARGEST_REPLY_BYTES = 200 << 20


class FeedError(Exception):
    """One feed cannot be had just now. The others may."""

    def __init__(self, cause: str, status: int = 0, *, is_outage: bool = False) -> None:
        super().__init__(cause)
        self.status, self.is_outage = status, is_outage

    @property
    def may_pass(self) -> bool:
        return not 300 <= self.status < 500 or self.status in (408, 429)


class _Page(Struct, rename="camel"):
    total_rows: int
    items: list[Item] | None = None


class Client:
    def __init__(self, session: Any, settings: Settings, key: str, health: Health) -> None:
        self._session, self._url, self._key = session, settings.url.rstrip("/"), key
        self._gap_s = 60 / settings.rate * 1.05  # so that no minute, however cut, holds too many
        self._turn, self._next_at = asyncio.Lock(), 0.0
        self._requests = health.counter("pjm_requests", "Requests to Data Miner", "feed", "status")
        self.on_reply: Callable[[], None] = lambda: None

    async def rows(
        self, feed: str, query: dict[str, str], kept: Callable[[Item], bool]
    ) -> list[Item]:
        """Every page. The next starts after the rows that came, since a page may be short."""
        for _ in range(_TRIES):
            page = await self._page(feed, query, 1)
            total, read, rows = page.total_rows, 0, list[Item]()
            while page.total_rows == total:  # if it changes, rows have moved between pages
                rows += filter(kept, page.items or ())
                read += len(page.items or ())
                if read >= total:
                    return rows
                page = await self._page(feed, query, read + 1)
        raise FeedError("its rows kept changing while they were read")

    async def _page(self, feed: str, query: dict[str, str], first_row: int) -> _Page:
        query = query | {"rowCount": str(ROWS_PER_PAGE), "startRow": str(first_row)}
        retrying = AsyncRetrying(
            retry=retry_if_exception(lambda error: isinstance(error, FeedError) and error.may_pass),
            stop=stop_after_attempt(_TRIES),
            wait=self._pause_s,
            before_sleep=self._note_pause,
        )
        try:
            page: _Page = await retrying(self._request, feed, query, first_row)
        except RetryError as spent:
            error = cast(FeedError, spent.last_attempt.exception())
            is_outage = error.status in (0, 429)
            raise FeedError(f"{error}, {_TRIES} times over", is_outage=is_outage) from None
        return page

    def _pause_s(self, state: RetryCallState) -> float:
        doubled_s: float = self._gap_s * 2**state.attempt_number * random.uniform(1, 1.2)
        # A 429 says nothing of how long, and the limit is by the minute.
        is_held = _failure(state).status == 429 and state.attempt_number >= _TRIES - 2
        return min(doubled_s, _LONGEST_PAUSE_S) + is_held * _LONGEST_PAUSE_S / 2

    def _note_pause(self, state: RetryCallState) -> None:
        error, pause_s = _failure(state), state.upcoming_sleep
        log.warning("%s: %s; trying again in %.1f s", state.args[0], error, pause_s)
        if error.status == 429:  # any other fault may be this feed's alone
            self._next_at = max(self._next_at, time.monotonic() + pause_s)

    async def _request(self, feed: str, query: dict[str, str], first_row: int) -> _Page:
        async with self._turn:
            while (wait_s := self._next_at - time.monotonic()) > 0:
                await asyncio.sleep(wait_s)
            self._next_at = time.monotonic() + self._gap_s
        status, body = await self._get(feed, query)
        if status in (401, 403):
            raise UserError(f"Data Miner refused the key ({status}). Check GRIDTALLY_PJM_KEY.")
        if status != 200:
            raise FeedError(f"Data Miner answered {status}{self._errors(body)}", status)
        try:
            page = json.decode(body, type=_Page)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            raise FeedError(f"the reply is not Data Miner's JSON{self._errors(body)}") from None
        if not page.items and first_row <= page.total_rows:
            raise FeedError(f"the reply has none of its {page.total_rows:,} rows")
        self.on_reply()
        return page

    async def _get(self, feed: str, query: dict[str, str]) -> tuple[int, bytes]:
        """The key goes to the one address: neither a redirect nor a reply's link is followed."""
        headers, body = {"Ocp-Apim-Subscription-Key": self._key}, bytearray()
        try:
            async with self._session.get(
                f"{self._url}/{feed}", params=query, headers=headers, allow_redirects=False
            ) as reply:
                async for chunk in reply.content.iter_any():
                    body += chunk
                    if len(body) > _LARGEST_REPLY_BYTES:
                        raise FeedError("the reply is over 200 MB", 413)
        except (aiohttp.ClientError, TimeoutError) as error:
            self._requests.labels(feed, "none").inc()
            cause = self._safe(str(error) or "it did not answer in time")
            raise FeedError(f"Data Miner cannot be reached: {cause}") from None
        self._requests.labels(feed, reply.status).inc()
        return reply.status, bytes(body)

    def _errors(self, body: bytes) -> str:
        try:
            said = "; ".join(f"{e['field']}: {e['message']}" for e in json.decode(body)["errors"])
        except (msgspec.DecodeError, UnicodeError, RecursionError, KeyError, TypeError):
            return ""
        return f" ({self._safe(said)})"

    def _safe(self, text: str) -> str:
        return printable(text.replace(self._key, "<hidden>")[:300])


def _failure(state: RetryCallState) -> FeedError:
    return cast(FeedError, state.outcome and state.outcome.exception())


@asynccontextmanager
async def connected(settings: Settings, health: Health) -> AsyncIterator[Client]:
    key = settings.pjm_key.reveal().strip() if settings.pjm_key else ""
    if not re.fullmatch(r"[!-~]+", key):
        raise UserError("Set GRIDTALLY_PJM_KEY to your Data Miner subscription key.")
    try:
        address = urlsplit(settings.url)
        is_local = address.hostname in ("127.0.0.1", "::1", "localhost")
        usable = address.hostname and address.port != 0 and address.username is None
    except ValueError:
        usable = False
    if not usable or address.scheme not in (("https", "http") if is_local else ("https",)):
        raise UserError("--url must be an https address, or http on this machine: it gets the key.")
    # The environment may name a proxy, which has no way to this machine.
    async with aiohttp.ClientSession(timeout=_TIMEOUT, trust_env=not is_local) as session:
        yield Client(session, settings, key, health)
