"""`fetch` without `--follow`: one pass, and a report of what PJM has not published yet."""

import time
from collections import Counter
from collections.abc import Sequence
from datetime import date
from pathlib import Path
from typing import NamedTuple

from gridtally.live.connectors.dataminer.client import FeedError, connected
from gridtally.live.connectors.dataminer.downloads import Downloads, Update
from gridtally.live.connectors.dataminer.feeds import FEEDS, DataMinerFeed
from gridtally.live.connectors.dataminer.fetcher import FeedFetcher, pnodes_in
from gridtally.live.connectors.dataminer.queries import node_numbers
from gridtally.live.connectors.health import Health
from gridtally.live.settings import Settings
from gridtally.models.clock import DAY_S
from gridtally.models.errors import UserError
from gridtally.models.progress import Progress, tracked

_PRICES = {
    "real-time": {
        "rt_fivemin_mnt_lmps": "settled",
        "rt_fivemin_hrl_lmps": "verified",
        "rt_unverified_fivemin_lmps": "unverified",
        "rt_hrl_lmps": "verified, by the hour",
    },
    "day-ahead": {"rt_da_monthly_lmps": "settled", "da_hrl_lmps": "verified"},
}


class Fetched(NamedTuple):
    report: list[str]
    failures: list[str]


async def fetch_days(
    settings: Settings, folder: Path, days: Sequence[date], progress: Progress
) -> Fetched:
    pnodes, new = pnodes_in(folder), Counter[str]()
    failures: dict[DataMinerFeed, FeedError] = {}

    async def count(feed: DataMinerFeed, day: date, update: Update) -> None:
        new[feed.name] += len(update.items)

    async with connected(settings, Health()) as client:
        try:
            downloads = Downloads(folder, await node_numbers(client, pnodes, days[0], time.time()))
        except FeedError as error:
            raise UserError(f"The numbers of the nodes could not be found: {error}.") from None
        # A run that was cut short is resumed. After a whole one, the next looks for corrections.
        stale_before = max(downloads.finished_at, time.time() - DAY_S)
        fetcher = FeedFetcher(client, downloads, count, lambda: stale_before)
        for feed in tracked(progress, "Fetching", FEEDS):
            try:
                await fetcher.fetch(feed, days)
            except FeedError as error:
                failures[feed] = error
                if error.is_outage:
                    break
    if not new and failures and all(error.status == 404 for error in failures.values()):
        raise UserError(f"{settings.url} has none of Data Miner's feeds. Check --url.")
    report = [f"{name:<28}{rows:>10,} new rows" for name, rows in new.items() if rows]
    report += [
        f"{f.name}: Data Miner has no such feed" for f, e in failures.items() if e.status == 404
    ]
    report += [_standing(downloads, market, days) for market in _PRICES]
    for feed in FEEDS:
        if not (feed.by_node or feed.live or feed.guessed or feed in failures):
            lacking = [d for d in days if d >= feed.since and not downloads.of(feed.name, d).whole]
            report += [f"{feed.name} is not whole for {_days(lacking)}."] if lacking else []
    failed = [f"{feed.name}: {error}" for feed, error in failures.items() if error.status != 404]
    if not failed:
        downloads.finish(time.time())
    return Fetched(report, failed)


def _standing(downloads: Downloads, market: str, days: Sequence[date]) -> str:
    by_rank: dict[str, list[date]] = {}
    for day in days:
        ranks = (rank for name, rank in _PRICES[market].items() if downloads.of(name, day).whole)
        by_rank.setdefault(next(ranks, "not whole at every node"), []).append(day)
    said = "; ".join(f"{rank} for {_days(some)}" for rank, some in by_rank.items())
    return f"{market.capitalize()} prices are {said}."


def _days(days: Sequence[date]) -> str:
    return str(days[0]) if len(days) == 1 else f"{len(days)} days, from {days[0]} to {days[-1]}"
