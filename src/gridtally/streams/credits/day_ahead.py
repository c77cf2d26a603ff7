"""The day-ahead operating reserve credit. 3.2.3(a), (b), (n)."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from math import ceil

import numpy as np

from gridtally.calculators import make_whole, max_generation
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import EASTERN, INTERVALS_PER_HOUR, operating_day
from gridtally.models.rounding import above, rounded
from gridtally.streams.credits.pools import Commitments
from gridtally.streams.credits.position import Position, hourly_sum
from gridtally.streams.credits.runs import Runs
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.working import Working

DAY_AHEAD = "da_operating_reserve_credit"
_OWN_POOLS = ("black_start", "reactive", "interface", "condensing")
"""Reasons that 3.2.3(d) and (i) keep out of the day-ahead cost."""


def integrated(rate: Floats, counted: Mask) -> Floats:
    """Each hour's total of an hourly rate, over the intervals that count."""
    return rounded(hourly_sum(np.where(counted, rate, 0.0)) / INTERVALS_PER_HOUR, 9)


def total(by_hour: Floats) -> Floats:
    return rounded(by_hour.sum(keepdims=True), 6)


def one(value: object) -> Floats:
    """A day's item has one position."""
    return np.array([value], float)


def max_gen_notice(position: Position) -> float | None:
    """When PJM first gave notice of a maximum generation condition in the day. 3.2.3(l)."""
    period, notices = position.period, []
    for table in position.prices.emergencies:
        facts = table.where("emergency", "max_gen")
        in_day = (facts["start"] < period.end) & (facts["end"] > period.start)
        notices += otherwise(facts["announced"], facts["start"])[in_day].tolist()
    return min(notices, default=None)


def day_ahead_items(position: Position, runs: Runs, commitments: Commitments) -> Iterator[Item]:
    """Before the limit of (n)."""
    pool = runs.scheduled & ~position.self_scheduled
    if not pool.any():
        return
    counted = pool & runs.offered & known(runs.da_lmp)
    working, cost = Working(), runs.curve.cost(runs.day_ahead_mw)
    dollars = {
        "start_up": hourly_sum(np.where(counted & runs.scheduled_starts, runs.start_up, 0.0)),
        "no_load": integrated(runs.no_load, counted),
        "energy_offer": integrated(cost, counted),
        "value": integrated(runs.day_ahead_mw * runs.da_lmp, counted),
    }
    mwh = integrated(runs.day_ahead_mw, counted)
    working.by_hour = {"mwh": mwh, **dollars}
    inputs = {
        name: total(values) if counted.any() else one(np.nan) for name, values in dollars.items()
    }
    lacking = position.prices.lmps("da").lacking
    assumed = counted[0] and runs.start_up[0] > 0 and runs.midnight_start_assumed
    assumed = assumed and make_whole.day_ahead_credit(*inputs.values())[0] > 0
    reason = commitments.cause(pool).reason
    yield Item(
        DAY_AHEAD,
        "3.2.3(b)",
        one(1) > 0,
        make_whole.day_ahead_credit,
        inputs,
        {
            "offer": one((pool & ~runs.offered).any()) > 0,
            "start_telemetry": one(assumed) > 0,
            position.prices.lmp_name("da"): one((pool & lacking).any()) > 0,
        },
        forfeited=one((pool & position.during("unavailable")).any()) > 0,
        forfeited_for="it was not available for all of its schedule, 3.2.3(a)",
        category=reason if reason in _OWN_POOLS else "day_ahead",
        working=working,
        daily=True,
    )


def limited(item: Item, position: Position) -> Item:
    """3.2.3(n)."""
    rules, working = position.edition.make_whole, item.working
    assert working is not None
    mwh, running = working.by_hour["mwh"], working.by_hour["mwh"] > 0
    notice = max_gen_notice(position)
    if notice is None or not item.dollars[0] > 0 or not position.offers.market_based[running].any():
        return item
    count = (
        rules.turbine_specified_hours
        if position.technology == "turbine"
        else rules.steam_specified_hours
    )
    if known(stated := position.offers.field("min_run_hours")[running][:1])[0]:
        count = min(count, max(ceil(stated[0]), 1))
    hours = max_generation.specified_hours(position.da_lmp, running, count)
    credit = working.work("Credit before the limit", item.formula, **item.inputs)
    price = working.work(
        "Effective offer price",
        max_generation.day_ahead_effective_price,
        credit=credit,
        specified_hours_offer=total(working.by_hour["energy_offer"][hours]),
        specified_hours_mwh=total(mwh[hours]),
    )
    allowed = [
        working.work(
            f"Specified hour {number}",
            max_generation.hourly_limit,
            credit=credit,
            hours=one(len(hours)),
            mwh=one(mwh[hour]),
            da_lmp=one(position.da_lmp[hour]),
            limit=one(rules.max_gen_price),
        )
        for number, hour in enumerate(hours.tolist(), 1)
    ]
    eve = operating_day(position.period.start) - timedelta(1)
    early = notice < datetime.combine(eve, time(rules.max_gen_notice_hour), EASTERN).timestamp()
    return replace(
        item,
        section="3.2.3(b), (n)",
        formula=max_generation.limited,
        inputs={"credit": credit, "specified_hours_total": total(np.concatenate(allowed))},
        forfeited=above(price, rules.max_gen_price) & early,
        forfeited_for="PJM gave early notice, and its effective offer price is over the limit",
    )
