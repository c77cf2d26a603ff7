"""One pass over the feeds: asking for the days that are wanted and not yet whole."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from datetime import date, timedelta
from pathlib import Path
from typing import TypeAlias

from gridtally.inputs.intake import inputs_in
from gridtally.inputs.problems import some
from gridtally.inputs.replies import read_reply
from gridtally.live.connectors.dataminer.client import Client, FeedError
from gridtally.live.connectors.dataminer.downloads import Downloads, Update
from gridtally.live.connectors.dataminer.feeds import (
    EVENTS,
    UNVERIFIED_LMPS,
    DataMinerFeed,
    Item,
    day_of,
    time_of,
)
from gridtally.live.connectors.dataminer.queries import cut_off, may_be_archived, rows_between
from gridtally.live.connectors.folder_maps import names_in, says_what_to_read
from gridtally.models.clock import DAY_S, HOUR_S, floor_to, midnight, operating_day
from gridtally.models.errors import UserError
from gridtally.models.facts import ReserveEvent

log = logging.getLogger(__name__)

OnUpdate: TypeAlias = Callable[[DataMinerFeed, date, Update], Awaitable[None]]

CORRECTED_WITHIN_S = 120 * DAY_S
"""After this long, PJM is taken to have said its last word on a day."""
_ROWS_AT_ONCE = 200_000
_DAYS_AT_ONCE = 62


def pnodes_in(directory: Path) -> list[str]:
    (_, pnodes), problems = names_in([i for i in inputs_in(directory) if says_what_to_read(i)])
    if problems:
        raise UserError("\n".join([*problems, "Mend the files, which say what to fetch."]))
    if not pnodes:
        raise UserError(f"{directory} names no pricing node. Give a units.csv with unit and pnode.")
    return sorted(pnodes)


def _dated(item: Item) -> date:
    try:
        return day_of(item)
    except ValueError:
        raise FeedError(f"a row has no time that we know; it has {some(item, 12)}") from None


class FeedFetcher:
    def __init__(
        self,
        client: Client,
        downloads: Downloads,
        on_update: OnUpdate,
        stale_before: Callable[[], float],
    ) -> None:
        """A whole day that PJM may yet correct is asked for again once its answer is stale."""
        self._client, self._downloads = client, downloads
        self._on_update, self._stale_before = on_update, stale_before
        self._saving = asyncio.Lock()
        self._warned: set[str] = set()

    async def fetch(
        self, feed: DataMinerFeed, days: Sequence[date], *, only_new: bool = False
    ) -> None:
        """`only_new` asks for a day under way from an hour before its last row."""
        now = time.time()
        if feed is EVENTS:
            await self._fetch_events(days, now)
            return
        if feed.unfiltered:
            await self._fetch_unfiltered(feed, days, now)
            return
        nodes = self._downloads.nodes if feed.by_node else ()
        for run in self._runs(feed, [day for day in days if self._is_due(feed, day, now)], now):
            start, end = midnight(run[0]), midnight(run[-1] + timedelta(1))
            known = self._downloads.of(feed.name, run[0])
            if only_new and known.rows and not known.whole:
                last = max(map(time_of, self._downloads.items(feed, run[0])), default=start)
                start = max(start, floor_to(last - HOUR_S, feed.period_s))
            if feed.by_node and end < cut_off(feed, now):
                self._warn(f"{feed.name} is archived for those days, so PJM sends every node: slow")
            by_day: dict[date, list[Item]] = {day: [] for day in run}
            for item in await rows_between(self._client, feed, start, end, nodes, now):
                if kept := feed.kept(item):
                    by_day[day_of(kept)].append(kept)
            await self._save(feed, by_day, now)

    def is_covered(self, feed: DataMinerFeed, day: date) -> bool:
        return any(self._downloads.of(name, day).whole for name in feed.better)

    def _is_due(self, feed: DataMinerFeed, day: date, now: float) -> bool:
        today, known = operating_day(now), self._downloads.of(feed.name, day)
        if not feed.since <= day <= today + timedelta(feed.day_ahead) or self.is_covered(feed, day):
            return False
        last_word_at = midnight(day) + CORRECTED_WITHIN_S
        if feed is UNVERIFIED_LMPS and now > last_word_at:
            return False
        may_change = known.asked_at < min(last_word_at, self._stale_before())
        if feed.final:
            return may_change and not known.whole
        return may_change or not known.whole

    def _runs(self, feed: DataMinerFeed, days: list[date], now: float) -> Iterator[list[date]]:
        """Days in a row share a request. An archived day is large, and has its own."""
        rows = DAY_S // feed.period_s * (len(self._downloads.nodes) if feed.by_node else 10)
        most = min(max(_ROWS_AT_ONCE // rows, 1), _DAYS_AT_ONCE)
        run: list[date] = []
        for day in days:
            if run and (
                day - run[-1] > timedelta(1)
                or len(run) == most
                or may_be_archived(feed, midnight(run[0]), now)
            ):
                yield run
                run = []
            run.append(day)
        if run:
            yield run

    async def _fetch_unfiltered(
        self, feed: DataMinerFeed, days: Sequence[date], now: float
    ) -> None:
        """Every row comes each time, so a day that has none is not asked for until it is stale."""
        due = [day for day in days if self._is_due(feed, day, now)]
        if all(self._downloads.of(feed.name, day).asked_at >= self._stale_before() for day in due):
            return
        by_day: dict[date, list[Item]] = {day: [] for day in due}
        try:
            for item in await self._client.rows(feed.name, {}, lambda _: True):
                by_day.get(_dated(item), []).append(item)
            await self._save(feed, by_day, now)
        except FeedError as error:
            if not feed.guessed or error.status not in (0, 400) or error.is_outage:
                raise
            self._warn(f"{feed.name} is left out, since we guessed its columns: {error}")

    async def _fetch_events(self, days: Sequence[date], now: float) -> None:
        """The feed is short, and has only Eastern times, so it is read whole."""
        listed = await self._client.rows(EVENTS.name, {}, lambda _: True)
        by_day: dict[date, list[Item]] = {day: [] for day in days}
        names = {day.isoformat(): day for day in days}
        for item in listed:
            day = names.get(str(item.get("event_start_ept"))[:10])
            if day and item.get("event_end_ept"):  # else it is still under way
                facts, problems = read_reply(EVENTS.name, [item])
                if problems or not any(found.kind is ReserveEvent for found in facts):
                    cause = "".join(problems[:1]).partition(": ")[2]
                    self._warn(f"the event at {item['event_start_ept']} is left out: {cause}")
                else:
                    by_day[day].append(item)
        if listed:  # PJM has had events for years, so an empty list is a fault
            known = {d: items for d, items in by_day.items() if items or self._has_events(d)}
            await self._save(EVENTS, known, now)

    def _has_events(self, day: date) -> bool:
        return bool(self._downloads.of(EVENTS.name, day).rows)

    async def _save(self, feed: DataMinerFeed, by_day: dict[date, list[Item]], now: float) -> None:
        async with self._saving:  # a file must not change while its update is being published
            for day, items in by_day.items():
                if feed is not EVENTS:
                    self._check(feed, items)
                await self._on_update(feed, day, self._downloads.add(feed, day, items, now))
            self._downloads.save()

    def _check(self, feed: DataMinerFeed, items: list[Item]) -> None:
        """A file that `replay` would refuse must not land among the user's inputs."""
        if problems := read_reply(feed.name, items).problems:
            raise FeedError(f"its rows cannot be read: {problems[0]}")

    def _warn(self, warning: str) -> None:
        if warning not in self._warned:
            self._warned.add(warning)
            log.warning("%s", warning)
