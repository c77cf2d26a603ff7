"""The balancing operating reserve credit, segment by segment. 3.2.3(e), (m), (o-1)."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridtally.calculators.dispatch.following import Verdict
from gridtally.calculators.energy.components import uneven
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.lost_opportunity.merit_order import MeritOrderPlace
from gridtally.calculators.make_whole import formulas, max_generation, wording
from gridtally.calculators.make_whole.formulas import any_in_day, integrated, total
from gridtally.calculators.make_whole.intervals import RunDollars
from gridtally.calculators.make_whole.offsets import DayAheadOffset, Margins, Offsets
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.make_whole.segments import SegmentPool, Segments
from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.output import Energy
from gridtally.models import doubts
from gridtally.models.arrays import (
    Floats,
    any_in_hour,
    each_interval,
    hourly_sum,
    known,
    otherwise,
    share,
)
from gridtally.models.facts import MeterReading, Offer, Telemetry
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.models.rounding import above, at_most, round_mw
from gridtally.rules.declaring import credit, rule
from gridtally.rules.frames import Fleet
from gridtally.rules.items import Item
from gridtally.rules.working import Measure, Missing, Working, any_missing


@rule("3.2.3(e)", "tariff", "hour")
def segment_dollars(
    segments: Segments,
    runs: Runs,
    run_dollars: RunDollars,
    segment_start_up: Measure,
    offsets: Offsets,
    margins: Margins,
) -> dict[str, Floats]:
    """By segment and hour: what it cost, what it earned, and what else has paid for it."""
    units, counted, each = segments.units, segments.counted, run_dollars
    released = counted & runs.released[units]
    start_up = np.zeros(any_in_hour(counted).shape)
    started = [bool(run.started) for run in segments.runs]
    start_up[np.arange(len(units)), any_in_hour(counted).argmax(axis=1)] = (
        segment_start_up.values * started
    )
    dollars = {
        "start_up": start_up,
        "no_load": integrated(each.no_load[units], counted & ~released),
        "energy_offer": integrated(each.energy_cost[units], counted),
        "value": integrated(each.value[units], counted),
    }
    shortfall = start_up + dollars["no_load"] + dollars["energy_offer"] - dollars["value"]
    # An hour's other credits are shared among the segments that ran in it.
    portion = otherwise(share(hourly_sum(counted), segments.over_unit(hourly_sum(counted))), 0.0)
    paid = offsets.opportunity[units] + offsets.reserves.costs_paid[units] * any_in_hour(released)
    shoulders = offsets.shoulders[units] * portion
    return dollars | {
        "reserve_profit": formulas.netted(offsets.reserves.profit[units] * portion, shortfall),
        "other_credits": offsets.other_credits[units] * portion,
        "paid_elsewhere": margins.paid_elsewhere(units, counted, paid * portion, shoulders),
    }


@rule("3.2.3(e)", "ours", "day")
def day_ahead_credit_taken(
    segments: Segments,
    runs: Runs,
    segment_dollars: dict[str, Floats],
    day_ahead_offset: DayAheadOffset,
) -> Floats:
    """By segment. The day's credit offsets the shortfalls of its schedule, once."""
    start_up, no_load, energy_offer, value, *paid = segment_dollars.values()
    owed = total(start_up + no_load + energy_offer - value - np.sum(paid, axis=0))
    owed = np.maximum(owed, 0) * any_in_day(segments.counted & runs.scheduled[segments.units])
    left, taken = day_ahead_offset.credit.ravel().tolist(), np.zeros(owed.shape)
    for row, unit in enumerate(segments.units.tolist()):
        taken[row] = part = min(left[unit], float(owed[row, 0]))
        left[unit] = round(left[unit] - part, 6)
    return taken


@rule("", "ours", "day")
def segment_missing(
    fleet: Fleet,
    segments: Segments,
    runs: Runs,
    run_mw: Floats,
    segment_start_up: Measure,
    segment_pools: list[SegmentPool],
    energy: Energy,
    schedule: Scheduled,
    offers: EnergyOffers,
    lmps: Lmps,
    verdict: Verdict,
    offsets: Offsets,
    day_ahead_offset: DayAheadOffset,
) -> Missing:
    units, directed, hours = segments.units, segments.directed, any_in_hour(segments.directed)
    by_interval = {
        "telemetry": energy.lacking,
        "offer": ~each_interval(offers.given),
        "dispatch": verdict.is_under("no_dispatch"),
        "baseline": ~known(schedule.baseline_mw),
        **any_missing(lmps.rt.lacking, {n: m & runs.scheduled for n, m in lmps.da.lacking.items()}),
    }
    unseen = np.array([run.started is None for run in segments.runs], bool) & (
        segment_start_up.values > 0
    )
    bought_mw = round_mw(run_mw - runs.day_ahead_mw)[units] * directed
    estimated = any_in_hour(lmps.rt.estimated)[units] & hours
    if estimated.any():
        estimated &= uneven(np.where(energy.measured[units], bought_mw, np.nan))
    scheduled = any_in_day(directed & runs.scheduled[units])
    return any_missing(
        {name: any_in_day(lacks[units] & directed) for name, lacks in by_interval.items()},
        {name: any_in_day(lacks[units] & hours) for name, lacks in offsets.missing.items()},
        {name: lacks[units] & scheduled for name, lacks in day_ahead_offset.missing.items()},
        {name: lacks[:, None] for name, lacks in segment_start_up.missing.items()},
        {"start_telemetry": unseen[:, None], doubts.HOURLY_LMP: any_in_day(estimated)},
        {"zone": np.array([pool.lacks_zone for pool in segment_pools], bool)[:, None]},
    )


@rule("3.2.3(e)", "tariff", "day")
def balancing_make_whole(
    fleet: Fleet,
    segments: Segments,
    runs: Runs,
    run_dollars: RunDollars,
    segment_dollars: dict[str, Floats],
    day_ahead_credit_taken: Floats,
    day_ahead_offset: DayAheadOffset,
    segment_pools: list[SegmentPool],
    segment_missing: Missing,
    offers: EnergyOffers,
    offsets: Offsets,
) -> Item:
    """Before the limit of (m)."""
    units, counted, taken, working = (
        segments.units,
        segments.counted,
        day_ahead_credit_taken,
        Working(),
    )
    totals = [(name, total(values)) for name, values in segment_dollars.items()]
    inputs = dict([*totals[:4], ("day_ahead_credit", taken), *totals[4:]])
    inputs["value"] = np.where(any_in_day(counted), inputs["value"], np.nan)
    working.by_hour = {
        "mwh": integrated(run_dollars.mw[units], counted),
        "costed_mwh": integrated(run_dollars.costed_mw[units], counted),
        **segment_dollars,
    }
    sold = run_dollars.day_ahead_revenue[units]
    balance, beyond = (
        run_dollars.value[units] - sold,
        run_dollars.delivered_mw + run_dollars.withheld_mw > runs.day_ahead_mw,
    )
    earned = {
        "day_ahead_revenue": integrated(sold, counted),
        "real_time_sales": integrated(balance, counted & beyond[units]),
        "buy_back": -integrated(balance, counted & ~beyond[units]),
    }
    del working.by_hour["value"]
    working.by_hour |= earned
    working.work("Value", formulas.both_markets, **{n: total(v) for n, v in earned.items()})

    def remarks(row: int) -> Iterator[str]:
        unit = units[row]
        yield segments.heading(fleet, row)
        if segments.runs[row].restart and segments.numbers[row] == 1:
            yield "It restarted after its own failure, so the start is not paid."
        if mwh := total(integrated(run_dollars.withheld_mw[unit], counted[row]))[0]:
            yield f"The value counts {mwh:g} MWh that it was scheduled for and could not give."
        if (counted[row] & runs.released[unit]).any():
            yield "It was released early. The rest of its schedule counts, at no cost."
        if taken[row, 0] and day_ahead_offset.withheld[unit, 0]:
            yield "The day-ahead credit counts as it stood before 3.2.3(a) or (n) withheld any."
        yield from wording.offer_steps(offers, unit, run_dollars.costed_mw[unit], counted[row])
        yield from wording.caps(run_dollars, runs.day_ahead_mw, unit, counted[row])
        yield from wording.offset_caps(
            float(day_ahead_offset.credit[unit, 0]),
            float(taken[row, 0]),
            float(offsets.reserves.profit[unit][any_in_hour(counted)[row]].sum()),
            float(inputs["reserve_profit"][row, 0]),
        )
        yield segment_pools[row].reason

    working.remarks.append(remarks)
    return Item(
        formulas.balancing_credit,
        inputs,
        np.ones(taken.shape, bool),
        segment_missing,
        units=units,
        section="3.2.3(e), (o-1)" if fleet.consumes else "3.2.3(e)",
        forfeited=np.array([runs.forfeits(run) for run in segments.runs], bool)[:, None],
        forfeited_for="it was not available for all of its run and minimum run time, 3.2.3(a)",
        pool=np.array([pool.category for pool in segment_pools], object)[:, None],
        region=np.array([pool.region for pool in segment_pools], object)[:, None],
        working=working,
    )


@credit(
    "balancing_operating_reserve_credit",
    "3.2.3(e)",
    "tariff",
    "day",
    wherever=(Telemetry, MeterReading),
    given=(Offer,),
)
def balancing_operating_reserve_credit(
    balancing_make_whole: Item,
    max_generation_notice: Floats,
    segments: Segments,
    runs: Runs,
    run_mw: Floats,
    verdict: Verdict,
    offers: EnergyOffers,
    merit_order: MeritOrderPlace,
    lmps: Lmps,
    rules: MakeWholeRules,
) -> Iterator[Item]:
    """In a maximum generation emergency, 3.2.3(m) limits it for a market-based offer.

    Ours: with no economic hour, every hour that it ran stands in.
    """
    item, units, directed = balancing_make_whole, segments.units, segments.directed
    if not (noticed := np.isfinite(max_generation_notice)[units, None]).any():
        yield item
        return
    ran = (segments.over_unit(segments.counted) > 0) & ~runs.released[units]
    extended = segments.over_unit(segments.counted & (segments.numbers == 2)[:, None]) > 0
    quick = at_most(offers.field("min_run_hours"), 1) & (offers.field("daily_starts") > 1)
    in_merit = at_most(offers.curve().price_at(merit_order.mw), merit_order.lmp)
    economic = extended | (ran & each_interval(quick | in_merit)[units])
    has_economic = integrated(run_mw[units], economic).sum(axis=1, keepdims=True) > 0
    economic = np.where(has_economic, economic, ran)
    mwh = total(integrated(run_mw[units], economic))
    beyond_cleared = any_in_day(directed & (~runs.scheduled | (verdict.following == 0))[units])
    market_based = any_in_day(any_in_hour(directed) & offers.market_based[units])
    limited = noticed & beyond_cleared & market_based & (mwh > 0) & (item.dollars > 0)
    assert item.working is not None
    price = item.working.work(
        "Effective offer price",
        max_generation.real_time_effective_price,
        days_credit=total(segments.over_unit(otherwise(item.dollars, 0.0))),
        economic_hours_revenue=total(integrated((run_mw * lmps.rt.parts["lmp"])[units], economic)),
        economic_hours_mwh=np.where(limited, mwh, np.nan),
    )
    reason = "its effective offer price is over the maximum generation limit"
    item = item.forfeiting(above(price, rules.max_gen_price), reason)
    yield replace(item, section=np.where(limited, "3.2.3(e), (m)", item.section).astype(object))
