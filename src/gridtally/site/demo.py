"""A simulated plant that feeds a site as a real one does: files in the inbox, points over HTTP."""

import asyncio
from bisect import bisect_left
from collections.abc import Mapping
from datetime import date, timedelta
from math import inf
from pathlib import Path

import aiohttp
from msgspec import json
from msgspec.structs import replace

from gridtally.live.connectors.files import write_whole
from gridtally.models.clock import HOUR_S
from gridtally.models.errors import UserError
from gridtally.simulator.plant import Plant, TaggedPoint, found, points_of
from gridtally.site.folders import SiteFolders
from gridtally.site.runner import Site

_FIRST_LIVE_DAY = date(2026, 7, 21)
_LEAD_IN_S = 120
_STEP_S = 0.5
_POINTS_AT_ONCE = 8000


class DemoPlant:
    def __init__(self, units: int, seed: int) -> None:
        self.live = Plant(units=units, seed=seed, first_day=_FIRST_LIVE_DAY, days=90, sample_s=10)
        self.past = replace(self.live, first_day=_FIRST_LIVE_DAY - timedelta(1), days=1)

    def make_site(self, root: Path) -> None:
        """With yesterday's files in its inbox."""
        if root.exists() and any(root.iterdir()):
            raise UserError(f"{root} is in use. Name a new folder, or an empty one.")
        folders = SiteFolders(root)
        _drop(folders.setup, self.past.setup_files())
        for day in self.past.operating_days():
            _drop(folders.inbox, found.day_files(day))
        folders.settings.write_text("# This plant and its prices are simulated.\n")

    async def play(self, site: Site, speed: float, hours: float = inf) -> None:
        """It hurries to just before the first reserve event, and goes on for `hours` from there."""
        try:
            await self._play(site, speed, hours)
        except aiohttp.ClientError:
            if not site.room.closing:  # a site that is stopping takes no more points
                raise

    async def _play(self, site: Site, speed: float, hours: float) -> None:
        inbox, now, opens_at = site.config.folders.inbox, 0.0, 0.0
        async with aiohttp.ClientSession(site.url) as http:
            for day in self.live.operating_days():
                points, files = points_of(day), found.day_files(day, historian=False)
                meters = {name: files.pop(name) for name in list(files) if "Recorder" in name}
                if not opens_at:
                    now = opens_at = day.befell("reserve_event")[0].start - _LEAD_IN_S
                    await _begin(http, inbox, files, _before(points, points[0]["time"] + 60))
                else:
                    _drop(inbox, files)
                while now < opens_at + hours * HOUR_S and points:
                    await _send(http, _before(points, now))
                    now = min(now + speed * _STEP_S, opens_at + hours * HOUR_S)
                    await asyncio.sleep(_STEP_S)
                await _send(http, _before(points, now))
                if points:
                    break
                _drop(inbox, meters)
        await site.books.finish()


async def _begin(
    http: aiohttp.ClientSession, inbox: Path, files: Mapping[str, bytes], first: list[TaggedPoint]
) -> None:
    """The first points say what time it is, so the day's files close none of its hours."""
    await _send(http, first)
    _drop(inbox, files)
    while any((inbox / name).exists() for name in files):
        await _send(http, first)
        await asyncio.sleep(_STEP_S)


def _before(points: list[TaggedPoint], time: float) -> list[TaggedPoint]:
    """They are taken off the list."""
    count = bisect_left(points, time, key=lambda point: point["time"])
    due, points[:count] = points[:count], []
    return due


async def _send(http: aiohttp.ClientSession, points: list[TaggedPoint]) -> None:
    for first in range(0, len(points), _POINTS_AT_ONCE):
        body = json.encode(points[first : first + _POINTS_AT_ONCE])
        while True:
            async with http.post("/api/v1/points", data=body) as reply:
                if reply.status not in (429, 503):
                    reply.raise_for_status()
                    break
            await asyncio.sleep(1)


def _drop(folder: Path, files: Mapping[str, bytes]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        write_whole(folder / name, content)
