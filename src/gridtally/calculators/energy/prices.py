"""The LMPs at each unit's node."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Mask, any_in_hour, mean_of_known
from gridtally.models.clock import INTERVAL_S, INTERVALS_PER_HOUR
from gridtally.models.facts import Lmp, Market
from gridtally.models.rounding import round_score, rounded
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.working import Missing


def hourly_price(by_interval: Floats) -> Floats:
    return rounded(mean_of_known(by_interval, INTERVALS_PER_HOUR), 9)


def lmp_missing(fleet: Fleet, market: Market, lacking: Mask) -> Missing:
    """A unit with no node lacks that, and not the price."""
    has_node = np.array([[bool(unit.pnode)] for unit in fleet.units])
    return {f"{market}_lmp": lacking & has_node, "pnode": lacking & ~has_node}


@dataclass(frozen=True)
class MarketLmps:
    """By interval."""

    parts: dict[str, Floats]
    """`lmp`, `congestion` and `loss`, as energy is settled."""
    five_minute: Floats
    """The LMP before any averaging over the hour."""
    lacking: Missing
    estimated: Mask
    """A longer price stands in for the five-minute one at which energy is settled."""

    @cached_property
    def hourly(self) -> Floats:
        return hourly_price(self.five_minute)

    def missing(self, where: Mask | bool = True) -> Missing:
        """By hour."""
        return {name: any_in_hour(lacks) & where for name, lacks in self.lacking.items()}


class Lmps(NamedTuple):
    da: MarketLmps
    rt: MarketLmps


@rule("2.6", "tariff", "interval")
def posted_lmps(fleet: Fleet, facts: Annotated[Facts, Rows(Lmp, of="pnode")]) -> Lmps:
    """An hourly price stands for each of its intervals until a five-minute one arrives."""
    return Lmps(_posted(fleet, facts, "da"), _posted(fleet, facts, "rt"))


def _posted(fleet: Fleet, every_market: Facts, market: Market) -> MarketLmps:
    facts = every_market.where("market", market)
    pieces = facts.spans(shortest_wins=True).over(fleet.edges)
    lmp, coverage = pieces.mean_and_coverage(facts["lmp"])
    parts = {"lmp": lmp, **{field: pieces.mean(facts[field]) for field in ("congestion", "loss")}}
    is_long = facts["end"] - facts["start"] > INTERVAL_S
    estimated = fleet.no_intervals()
    if market == "rt" and is_long.any():
        estimated = pieces.spread(is_long.astype(float)) > 0
    return MarketLmps(parts, lmp, lmp_missing(fleet, market, round_score(coverage) < 1), estimated)
