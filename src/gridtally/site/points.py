"""`POST /api/v1/points`: a historian's values, in any form that the gateway takes."""

import asyncio
import sqlite3
import time
from contextlib import suppress
from math import ceil
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Request, Response
from msgspec import Struct

from gridtally.control_room.web.access import Tokens
from gridtally.control_room.web.routes.arguments import GivenToken, answers, as_json, refusal
from gridtally.live.cluster import TROUBLE
from gridtally.live.connectors.gateway.mapping import Mapper
from gridtally.live.connectors.gateway.points import ScaledPoint
from gridtally.live.connectors.topics import POINTS_KEPT_DAYS
from gridtally.live.wire.facts import LARGEST_MESSAGE_BYTES
from gridtally.models.clock import operating_day
from gridtally.site.allowance import Allowance
from gridtally.site.books import Setup, SiteBooks
from gridtally.site.locked_months import LockedMonths
from gridtally.site.logbook import Logbook
from gridtally.site.settings import SiteConfig

router = APIRouter(prefix="/api/v1", tags=["site"])

_BURST_S = 60
_MOST_AT_ONCE = 32
_PATIENCE_S = 20
_LEAST_BYTES_OF_A_POINT = 100
"""What is refused counts against the rate too, by its size."""


class Receipt(Struct):
    accepted: int
    """How many points are now durable."""
    refused: list[str]
    """Why any others were not taken. Sending them again as they are will not help."""


class PointsDoor:
    def __init__(
        self, config: SiteConfig, books: SiteBooks, logbook: Logbook, locked: LockedMonths
    ) -> None:
        self._books, self._logbook, self._locked = books, logbook, locked
        self._ignore_unmapped = config.connectors.ignore_unmapped
        self._per_second = config.site.points.per_second
        self._allowance = Allowance(self._per_second * _BURST_S, _BURST_S)
        self._mapper: Mapper | None = None
        self._turn, self._under_way = asyncio.Lock(), 0
        self.may_open = asyncio.Event()
        """Cleared while files are being loaded that may bring the first tag map."""

    async def use(self, setup: Setup) -> None:
        async with self._turn:
            await self._books.use(setup)
            mapper = Mapper(setup.tags, setup.conventions, self._ignore_unmapped)
            self._mapper = mapper if setup.tags else None

    def check_room(self) -> None:
        """Before the body is read."""
        if wait_s := self._allowance.wait_s() or self._under_way >= _MOST_AT_ONCE:
            limit = f"{self._per_second:,} points a second, and {_MOST_AT_ONCE} requests at once"
            raise HTTPException(429, f"The limit is {limit}.", {"Retry-After": str(ceil(wait_s))})

    async def take(self, message: bytes) -> Receipt:
        self.check_room()
        self._under_way += 1
        try:
            if self._mapper is None:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_PATIENCE_S):
                        await self.may_open.wait()
            async with asyncio.timeout(_PATIENCE_S), self._turn:  # a correction keeps its place
                receipt = await self._take(message)
        except (*TROUBLE, OSError, sqlite3.Error) as error:
            raise _unavailable(f"The points could not be kept: {error!r}.") from None
        finally:
            self._under_way -= 1
        if receipt.refused:
            said = f"Points were refused, and more may be today: {'; '.join(receipt.refused)}"
            today = str(operating_day(time.time()))
            await asyncio.to_thread(self._logbook.write, "refused", "points", said, today)
        return receipt

    async def _take(self, message: bytes) -> Receipt:
        if self._mapper is None:
            raise _unavailable("The site has no tag map. Put a tags.csv in its setup folder.")
        points, refusals = await asyncio.to_thread(self._mapper.map, [message], time.time())
        self._allowance.take(max(len(points), len(message) // _LEAST_BYTES_OF_A_POINT, 1))
        reasons = [each.reason for each in refusals]
        points = self._unlocked(points, reasons)
        if too_old := await self._books.take_points(points) if points else []:
            age = f"over {POINTS_KEPT_DAYS} days old, so the unit's other tags are no longer kept"
            reasons.append(f"{len(too_old):,} are {age}; drop them in the inbox as a file")
        return Receipt(len(points) - len(too_old), reasons)

    def _unlocked(self, points: list[ScaledPoint], reasons: list[str]) -> list[ScaledPoint]:
        kept = [point for point in points if not self._locked.covers(point.time)]
        if len(kept) < len(points):
            reasons.append(f"{len(points) - len(kept):,} are of a month that is locked")
        return kept


def _unavailable(why: str) -> HTTPException:
    return HTTPException(503, f"{why} Send them again.", {"Retry-After": "5"})


async def _door(request: Request, token: GivenToken) -> PointsDoor:
    tokens: Tokens | None = request.app.state.tokens
    if tokens is not None:
        if (holder := tokens.entry(token)) is None:
            raise refusal()
        if "points" not in holder.roles:
            raise HTTPException(403, "That needs a token with the role points.")
    if "origin" in request.headers:  # or any page that the operator opens could send some
        raise HTTPException(403, "Points are not taken from a browser.")
    door: PointsDoor = request.app.state.points
    return door


@router.post("/points", **answers(Receipt))
async def post_points(request: Request, door: Annotated[PointsDoor, Depends(_door)]) -> Response:
    """At a site: a JSON list of `{"tag", "time", "value"}`, or anything else that the gateway
    takes, up to 1 MB. The answer comes once they are durable. It is 400 if none could be taken.
    After 429 or 503, send them again."""
    too_large = HTTPException(413, f"The body may hold at most {LARGEST_MESSAGE_BYTES:,} bytes.")
    if int(request.headers.get("content-length", 0)) > LARGEST_MESSAGE_BYTES:
        raise too_large
    if request.headers.get("content-encoding", "identity") != "identity":
        raise HTTPException(415, "Send the points uncompressed.")
    door.check_room()
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > LARGEST_MESSAGE_BYTES:
            raise too_large
    receipt = await door.take(bytes(body))
    response = as_json(receipt)
    response.status_code = 400 if receipt.refused and not receipt.accepted else 200
    return response
