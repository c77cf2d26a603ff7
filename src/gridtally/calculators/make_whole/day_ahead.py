"""The day-ahead operating reserve credit. 3.2.3(a), (b), (n)."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, time, timedelta
from math import ceil

import numpy as np

from gridtally.calculators.basis import by_basis
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.energy.starts import Cooling
from gridtally.calculators.make_whole import formulas, max_generation
from gridtally.calculators.make_whole.formulas import any_in_day, integrated, total
from gridtally.calculators.make_whole.pools import Commitments
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Floats, Mask, each_interval, hourly_sum, known, otherwise
from gridtally.models.clock import EASTERN, operating_day
from gridtally.models.facts import Offer, Schedule
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.models.results.base import Basis
from gridtally.models.rounding import above
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Working, any_missing

_OWN_POOLS = ("black_start", "reactive", "interface", "condensing")
"""Reasons that 3.2.3(d) and (i) keep out of the day-ahead cost."""


@rule("3.2.3(l)", "tariff", "day")
def max_generation_notice(fleet: Fleet, emergencies: list[list[Table]]) -> Floats:
    """By unit and day: when PJM first gave notice of a maximum generation condition in it."""
    notices, (starts, ends) = np.full((len(fleet), len(fleet.days)), np.inf), np.array(fleet.days).T
    for unit, tables in enumerate(emergencies):
        for facts in (table.where("emergency", "max_gen") for table in tables):
            in_day = (facts["start"] < ends[:, None]) & (facts["end"] > starts[:, None])
            given = np.where(in_day, otherwise(facts["announced"], facts["start"]), np.inf)
            notices[unit] = np.minimum(notices[unit], given.min(axis=1, initial=np.inf))
    return notices.ravel()


@rule("3.2.3(b)", "tariff", "day")
def day_ahead_make_whole(
    fleet: Fleet,
    runs: Runs,
    schedule: Scheduled,
    day_ahead_offers: EnergyOffers,
    cooling: Cooling,
    lmps: Lmps,
    commitments: Commitments,
) -> Item:
    """Before the limit of (n)."""
    offers, by_day, working = day_ahead_offers, fleet.by_day, Working()
    pool = by_day(runs.scheduled & ~schedule.self_scheduled)
    offered, da_lmp = by_day(each_interval(offers.given)), by_day(lmps.da.parts["lmp"])
    counted, mw = pool & offered & known(da_lmp), by_day(runs.day_ahead_mw)
    starting = fleet.by_unit(counted) & runs.scheduled_starts
    starts, unsure = cooling.day_ahead.start_cost(offers).where(starting)
    dollars = {
        "start_up": hourly_sum(by_day(starts)),
        "no_load": integrated(by_day(each_interval(offers.no_load)), counted),
        "energy_offer": integrated(by_day(offers.curve().cost(runs.day_ahead_mw)), counted),
        "value": integrated(mw * da_lmp, counted),
    }
    working.by_hour = {"mwh": integrated(mw, counted), **dollars}
    inputs = {n: np.where(any_in_day(counted), total(each), np.nan) for n, each in dollars.items()}
    assumed = (by_day(starts)[:, :1] > 0) & by_day(runs.midnight_start_assumed)
    reasons = (commitments.cause_on_day(row, own).reason for row, own in enumerate(pool))
    return Item(
        formulas.day_ahead_credit,
        inputs,
        any_in_day(pool) & any_in_day(offered),
        any_missing(
            {name: any_in_day(by_day(lacks)) for name, lacks in unsure.items()},
            {
                "offer": any_in_day(pool & ~offered),
                "start_telemetry": assumed & (formulas.day_ahead_credit(**inputs) > 0),
                **{
                    name: any_in_day(pool & by_day(lacks))
                    for name, lacks in lmps.da.lacking.items()
                },
            },
        ),
        forfeited=any_in_day(pool & by_day(runs.unavailable))
        | ~any_in_day(pool & ~by_day(runs.out)),
        forfeited_for="it was not available for all of its schedule, 3.2.3(a)",
        pool=np.array([[r if r in _OWN_POOLS else "day_ahead"] for r in reasons], object),
        earned=formulas.earned(formulas.day_ahead_credit(**dollars), pool),
        working=working,
    )


@rule("", "ours", "day")
def day_ahead_bases(fleet: Fleet, runs: Runs, schedule: Scheduled) -> dict[Basis, Mask]:
    """Ours: a trip for all of a schedule forfeits, and a block from the day before has no start."""
    pool, by_day = fleet.by_day(runs.scheduled & ~schedule.self_scheduled), fleet.by_day
    tripped = ~any_in_day(pool & ~by_day(runs.out)) & ~any_in_day(pool & by_day(runs.unavailable))
    return {"ours": tripped | (pool & ~by_day(runs.scheduled_starts))[:, :1]}


@credit(
    "da_operating_reserve_credit",
    "3.2.3(b)",
    "tariff",
    "day",
    pool="day_ahead",
    wherever=(Schedule,),
    given=(Offer,),
)
def da_operating_reserve_credit(
    fleet: Fleet,
    day_ahead_make_whole: Item,
    day_ahead_bases: dict[Basis, Mask],
    max_generation_notice: Floats,
    day_ahead_offers: EnergyOffers,
    lmps: Lmps,
    technology: Technology,
    rules: MakeWholeRules,
) -> Iterator[Item]:
    """In a maximum generation emergency, 3.2.3(n) limits it for a market-based offer."""
    item, offers = day_ahead_make_whole, day_ahead_offers
    assert item.working is not None
    mwh, energy_offer = item.working.by_hour["mwh"], item.working.by_hour["energy_offer"]
    limited = np.isfinite(max_generation_notice)[:, None] & any_in_day(
        fleet.by_day(offers.market_based) & (mwh > 0)
    )
    if not limited.any() or not (limited := limited & (item.dollars > 0)).any():
        yield from by_basis(item, day_ahead_bases)
        return
    yield from by_basis(item.only(~limited), day_ahead_bases)
    most = rules.turbine_specified_hours if technology == "turbine" else rules.steam_specified_hours
    specified, da_lmp = np.zeros(mwh.shape, bool), fleet.by_day(lmps.da.hourly)
    for row in np.flatnonzero(limited).tolist():
        stated = fleet.by_day(offers.field("min_run_hours"))[row, mwh[row] > 0][0]
        count = min(most, max(ceil(stated), 1)) if known(stated) else most
        specified[row, max_generation.specified_hours(da_lmp[row], mwh[row] > 0, count)] = True
    working = Working(item.working)
    working.by_hour = item.working.by_hour
    unlimited = working.work("Credit before the limit", item.formula, **item.values)
    price = working.work(
        "Effective offer price",
        max_generation.day_ahead_effective_price,
        credit=unlimited,
        specified_hours_offer=total(energy_offer * specified),
        specified_hours_mwh=np.where(limited, total(mwh * specified), np.nan),
    )
    allowed, numbers = np.zeros(limited.shape), specified.cumsum(axis=1) * specified
    for number in range(1, numbers.max() + 1):
        hour = numbers == number
        inputs = {
            "credit": unlimited,
            "hours": np.where(any_in_day(hour), specified.sum(axis=1, keepdims=True), np.nan),
            "mwh": total(mwh * hour),
            "da_lmp": np.where(hour, da_lmp, 0).sum(axis=1, keepdims=True),
            "limit": np.full(limited.shape, float(rules.max_gen_price)),
        }
        share = working.work(f"Specified hour {number}", max_generation.hourly_limit, **inputs)
        allowed += np.where(any_in_day(hour), share, 0)
    eves = (operating_day(start) - timedelta(1) for start, _ in fleet.days)
    limits = [datetime.combine(eve, time(rules.max_gen_notice_hour), EASTERN) for eve in eves]
    is_early = max_generation_notice < np.tile([each.timestamp() for each in limits], len(fleet))
    yield replace(
        item.only(limited),
        section="3.2.3(b), (n)",
        formula=max_generation.limited,
        inputs={"credit": unlimited, "specified_hours_total": total(allowed)},
        forfeited=above(price, rules.max_gen_price) & is_early[:, None],
        forfeited_for="PJM gave early notice, and its effective offer price is over the limit",
        working=working,
    )
