"""Credit for a few accounts. One buyer starts near its limit, and one trader bids past its own."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridtally.models.clock import DAY_S, HOUR_S, day_around
from gridtally.models.facts import exposure as facts
from gridtally.simulator.extras import Tables
from gridtally.simulator.extras.whole_market import PNODES, buyers_of
from gridtally.simulator.fleet import SimulatedFleet
from gridtally.simulator.market import Market
from gridtally.simulator.scenario import FactColumns, Scenario
from gridtally.streams.rules.periods import period_around

_BUYER, _TRADER, _SELLER, _PARENT = "LSE-2", "TRADER-1", "OWNER-1", "PARENT-1"
_WEEK_S = 7 * DAY_S


def tables(scenario: Scenario, fleet: SimulatedFleet, _: Market) -> Tables:
    # About what a buyer spends in a day, so that its limit matters at any size of market.
    daily = round(float(fleet.max_mw.sum()) * 900 / len(buyers_of(scenario)), -3)

    def frames(start: int, _: list[FactColumns]) -> Iterator[FactColumns]:
        if scenario.accounts and start == scenario.start:
            yield from _history(day_around(start)[0], daily)
            yield from _ftrs(*period_around("month", period_around("month", start)[1]))
        if scenario.accounts and start in (scenario.start, day_around(start)[0]):
            yield from _day(*day_around(start), daily)

    return frames


def _one(account: str, count: int = 1) -> Any:
    return np.array([account] * count)


def _day(start: int, end: int, daily: float) -> Iterator[FactColumns]:
    day = {"start": start, "end": end}
    yield (
        facts.CreditProfile,
        {
            "account": np.array([_BUYER, _TRADER, _SELLER, _PARENT]),
            **day,
            "role": np.array(["other", "ftr", "other", "guarantor"]),
            "rating": np.array(["unrated", "unrated", "BBB+", "A-"]),
            "net_worth": np.array([4e6, 2e6, 9e8, 3e9]),
            "collateral": np.array([min(daily * 12, 1e9), 400_000, 0, 0]),
            "ftr_limit": np.array([0, 150_000.0, 0, 0]),
        },
    )
    yield facts.Guaranty, {"account": _one(_TRADER), "guarantor": _PARENT, **day, "limit": 2e5}
    yield facts.ReferencePrice, {"pnode": np.array(PNODES), **day, "price": 42.0}
    yield _bids(start, np.array([1, 2]), np.array([20.0, 400.0]))
    yield (
        facts.CapacityOffer,
        {
            "account": _one(_SELLER, 2),
            "resource": np.array(["NEW-CT", "NEW-PRD"]),
            **day,
            "delivery_year": 2025,
            "kind": np.array(["planned_generation", "prd"]),
            "stage": "before_base",
            "mw": np.array([60.0, 10.0]),
            "net_cone": 263.0,
            "pool_requirement": 1.09,
        },
    )


def _bids(start: int, batch: Any, mw: Any) -> FactColumns:
    place = {"account": _one(_TRADER, len(mw)), "pnode": "WESTERN HUB", "kind": "decrement"}
    return facts.VirtualBid, {
        **place,
        "batch": batch,
        "start": start,
        "end": start + 23 * HOUR_S,
        "mw": mw,
    }


def _history(today: int, daily: float) -> Iterator[FactColumns]:
    """A year of weekly bills, of which the last is still unpaid; and yesterday's bids."""
    edges = np.array([day_around(today - n * _WEEK_S + DAY_S // 2)[0] for n in range(57, -1, -1)])
    weeks, swing = {"start": edges[:-1], "end": edges[1:]}, 1 + np.sin(np.arange(57)) / 8
    paid = np.append(edges[1:-1] + 3 * DAY_S, today + 3 * DAY_S)
    for account, amount in ((_BUYER, daily * 7.6), (_SELLER, -daily)):
        amounts = (amount * swing / swing[-1]).round(2).clip(-1e9, 1e9)
        yield (
            facts.Invoice,
            {"account": _one(account, 57), **weeks, "amount": amounts, "paid": paid},
        )
    yesterday = day_around(today - 1)[0]
    yield _bids(yesterday, np.array([1]), np.array([900.0]))
    span = {"start": yesterday, "end": today}
    yield facts.ReferencePrice, {"pnode": np.array(PNODES), **span, "price": 42.0}


def _ftrs(start: int, end: int) -> Iterator[FactColumns]:
    month, paths = {"start": start, "end": end}, np.array(["AEP-DOM", "DOM-AEP"])
    terms = {"mw": np.array([50.0, 10.0]), "price": np.array([2100.0, -1900.0])}
    yield facts.Ftr, {"account": _one(_TRADER, 2), "ftr": paths, "path": paths, **month, **terms}
    years = {"last_year": 1800.0, "second_year": 1500.0, "third_year": 1200.0}
    signed = {name: np.array([value, -value]) for name, value in years.items()}
    yield facts.FtrValue, {"path": paths, **month, **signed}
    yield facts.Arr, {"account": _one(_TRADER), **month, "amount": 5000.0}
