"""Asking for a stretch of time, within the archive's rules. Times go in UTC."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise

from gridtally.inputs.problems import quoted, some
from gridtally.live.connectors.dataminer.client import Client, FeedError
from gridtally.live.connectors.dataminer.feeds import (
    DAY_AHEAD_LMPS,
    TIME,
    UNVERIFIED_LMPS,
    DataMinerFeed,
    Item,
    time_of,
)
from gridtally.models.clock import DAY_S, MINUTE_S, floor_to, midnight, operating_day
from gridtally.models.errors import UserError

NODES_PER_REQUEST = 150  # keeps the address under 2,000 characters
_DOUBT_S = 2 * DAY_S
"""PJM gives the archive's cut-off in days, and not the moment at which it moves."""


def cut_off(feed: DataMinerFeed, now: float) -> float:
    return now - feed.archived_after_days * DAY_S if feed.archived_after_days else 0


def may_be_archived(feed: DataMinerFeed, start: float, now: float) -> bool:
    return start < cut_off(feed, now) + _DOUBT_S


async def rows_between(
    client: Client, feed: DataMinerFeed, start: int, end: int, nodes: Sequence[str], now: float
) -> list[Item]:
    """From `start` up to, but not including, `end`. With no `nodes`, those of every node."""
    if not may_be_archived(feed, start, now):
        return await _recent(client, feed, start, end, nodes)
    new_year = int(
        datetime(datetime.fromtimestamp(start, UTC).year + 1, 1, 1, tzinfo=UTC).timestamp()
    )
    if new_year < end:
        return await _in_two(client, feed, (start, new_year, end), nodes, now)
    if end < cut_off(feed, now) - _DOUBT_S:
        return await _ask(client, feed, start, end, nodes, by_node=False)
    # Near the cut-off, a refusal shows on which side the rows lie, or that they lie on both.
    for by_node in (True, False):
        try:
            if by_node:
                return await _recent(client, feed, start, end, nodes)
            return await _ask(client, feed, start, end, nodes, by_node=False)
        except FeedError as error:
            if error.status != 400 or (not by_node and end - start <= feed.period_s):
                raise
    likely = [floor_to(end - 1, DAY_S), floor_to((start + end) / 2, feed.period_s)]
    middle = next((time for time in likely if start < time < end), start + feed.period_s)
    return await _in_two(client, feed, (start, middle, end), nodes, now)


async def node_numbers(client: Client, pnodes: Sequence[str], day: date, now: float) -> list[str]:
    """Data Miner filters by number. One period's prices give the number of each name."""
    numbers = {pnode.removesuffix(".0") for pnode in pnodes if pnode.removesuffix(".0").isdigit()}
    names = [pnode for pnode in pnodes if pnode.removesuffix(".0") not in numbers]
    if names:
        listed = await _nodes_by_name(client, min(day, operating_day(now)), now)
        for name in names:
            if len(found := listed.get(_spelt(name), set())) != 1:
                known = f"the nodes {some(found)}" if found else "no node"
                raise UserError(
                    f"The pnode {quoted(name)} is PJM's name for {known}. Give the node's number."
                )
            numbers |= found
    return sorted(numbers)


async def _nodes_by_name(client: Client, day: date, now: float) -> dict[str, set[str]]:
    for some_day in (day, operating_day(now) - timedelta(1)):
        for feed in (DAY_AHEAD_LMPS, UNVERIFIED_LMPS):
            listed: dict[str, set[str]] = {}
            start = midnight(some_day)
            for item in await rows_between(client, feed, start, start + feed.period_s, (), now):
                name = _spelt(str(item.get("pnode_name")))
                listed.setdefault(name, set()).add(str(item.get("pnode_id")))
            if listed:
                return listed
    raise FeedError(f"Data Miner has no prices for {day}, or for yesterday")


async def _in_two(
    client: Client, feed: DataMinerFeed, edges: Sequence[int], nodes: Sequence[str], now: float
) -> list[Item]:
    return [
        item
        for start, end in pairwise(edges)
        for item in await rows_between(client, feed, start, end, nodes, now)
    ]


async def _recent(
    client: Client, feed: DataMinerFeed, start: int, end: int, nodes: Sequence[str]
) -> list[Item]:
    return [
        item
        for first in range(0, len(nodes) or 1, NODES_PER_REQUEST)
        for some_nodes in [nodes[first : first + NODES_PER_REQUEST]]
        for item in await _ask(client, feed, start, end, some_nodes, by_node=bool(nodes))
    ]


async def _ask(
    client: Client,
    feed: DataMinerFeed,
    start: int,
    end: int,
    nodes: Sequence[str],
    *,
    by_node: bool,
) -> list[Item]:
    step_s = feed.period_s if feed.by_node else MINUTE_S  # rows of other feeds may be 1 minute
    first, last = (datetime.fromtimestamp(time, UTC) for time in (start, end - step_s))
    query = {TIME: f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"}  # the end is included
    query |= {"pnode_id": ";".join(nodes)} if by_node else {}
    query |= {"row_is_current": "true"} if feed.versioned else {}
    wanted = set(nodes)

    def kept(item: Item) -> bool:
        if wanted and str(item.get("pnode_id")) not in wanted:
            return False
        try:
            return start <= time_of(item) < end and item.get("row_is_current") is not False
        except ValueError:
            raise FeedError(f"a row's {TIME} is {quoted(item.get(TIME))}") from None

    return await client.rows(feed.name, query, kept)


def _spelt(name: str) -> str:
    return " ".join(name.casefold().split())
