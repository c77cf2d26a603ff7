"""Day-ahead scheduling reserve. 3.2.3A.01(b), (c)."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators import meter_checks
from gridtally.calculators.basis import by_basis
from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.dispatch.following import Verdict
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.lost_opportunity.merit_order import MeritOrderPlace
from gridtally.calculators.reserves import formulas, response
from gridtally.calculators.reserves.events import off_cycle_left_s
from gridtally.calculators.reserves.response import Curve
from gridtally.calculators.units.instructions import Assignments, Scheduled, hourly_mw
from gridtally.calculators.units.online import OnlineState, is_online, threshold_mw
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.calculators.units.technologies import UNNAMED, Technology
from gridtally.models.arrays import (
    Floats,
    Mask,
    any_in_hour,
    each_interval,
    grouped,
    known,
    otherwise,
)
from gridtally.models.clock import (
    DAY_S,
    HOUR_S,
    INTERVALS_PER_HOUR,
    MINUTE_S,
    day_around,
    format_utc,
)
from gridtally.models.facts import Assignment, Condition, ReserveEvent, Schedule, Telemetry
from gridtally.models.parameters.data import DataRules, OnlineRules
from gridtally.models.parameters.dispatch import DispatchRules
from gridtally.models.parameters.metering import MeteringRules
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.rounding import above, at_most, below, round_mw
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.forms import Lookup
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.steps import held
from gridtally.streams.rules.working import Missing, Working

_CALLS = Rows(Condition, where=("condition", "reserve_call"))


class ReserveCall(NamedTuple):
    unit: int
    hour: int
    event: ReserveEvent
    output: Curve
    breaker: Curve
    off_cycle_s: float
    day: Mask
    """The hours of its day."""


class SchedulingPerformance(NamedTuple):
    """By hour."""

    mw: Floats
    failed: Mask
    missing: Missing
    working: Working


@rule("3.2.3A.01(c)", "tariff", "hour", over="day")
def reserve_calls(
    fleet: Fleet,
    calls: Annotated[Facts, _CALLS],
    telemetry: Annotated[
        Lookup, Rows(Telemetry, around=(_CALLS,), back_s=2 * HOUR_S, ahead_s=HOUR_S)
    ],
    schedules: Annotated[
        Lookup, Rows(Schedule, around=(_CALLS,), back_s=2 * HOUR_S, ahead_s=HOUR_S)
    ],
    conditions: Annotated[Lookup, Rows(Condition, around=(_CALLS,), ahead_s=DAY_S)],
    data: DataRules,
    metering: MeteringRules,
) -> list[ReserveCall]:
    """Each call that starts in the day, up to the day's end."""
    telemetry, found = meter_checks.believable(fleet, telemetry, schedules, metering), []
    each = zip(calls.units.tolist(), calls["start"].tolist(), calls["end"].tolist(), strict=True)
    for unit, start, end in each:
        if fleet.start <= start < fleet.end:
            day = day_around(start)
            call = ReserveEvent(f"the call at {format_utc(start)}", start, min(end, day[1]))
            samples = telemetry(unit, start - 2 * HOUR_S, call.end + HOUR_S)
            steps, hour = (
                held(samples["time"], data.sample_hold_s),
                int(start - fleet.start) // HOUR_S,
            )
            curves = Curve(steps, samples["mw"]), Curve(steps, samples["breaker_closed"])
            idle_s = off_cycle_left_s(conditions(unit, start, start + DAY_S), start)
            found.append(
                ReserveCall(unit, hour, call, *curves, idle_s, any_in_hour(fleet.overlap(*day)))
            )
    return found


@rule("3.2.3A.01(c)(i), (ii)", "tariff", "hour")
def generator_performance(
    fleet: Fleet,
    assignments: Assignments,
    held_assignments: Assignments,
    reserve_calls: list[ReserveCall],
    technology: Technology,
    offers: EnergyOffers,
    schedule: Scheduled,
    merit_order: MeritOrderPlace,
    energy: Energy,
    online: OnlineState,
    basepoints: Basepoints,
    verdict: Verdict,
    rules: ReserveRules,
    online_rules: OnlineRules,
) -> SchedulingPerformance:
    """Ours: a slow unit loses the hour, and a failure to start loses the day."""
    assigned_mw, working = assignments.mw("scheduling_reserve"), Working()
    usual_s = rules.quick_start_s if technology in ("turbine", "hydro") else np.inf
    start_s = otherwise(offers.field("start_hours") * HOUR_S, usual_s)
    quick, most_mw = (
        at_most(start_s, rules.quick_start_s),
        grouped(assigned_mw, INTERVALS_PER_HOUR).max(-1),
    )
    # Off PJM's direction: dispatched off, or so far off dispatch that the hour is assessed for it.
    astray = verdict.is_under("off_ramp_limited", "off_lmp_desired")
    off = online.off | (basepoints.mw <= 0) | (astray & each_interval(verdict.deviation_mwh > 0))
    range_mw = merit_order.eco_max - merit_order.eco_min
    range_mw = np.where(any_in_hour(~schedule.rt_dispatchable), 0, range_mw)
    failed = ~quick & (any_in_hour(off & (assigned_mw > 0)) | below(range_mw, most_mw))
    unmeasured = ~quick & any_in_hour(energy.lacking & (assigned_mw > 0))
    for call in reserve_calls:
        if quick[at := (call.unit, call.hour)] and most_mw[at] > 0:
            window = call.event.start, call.event.start + start_s[at]
            best_mw, closed = (
                np.fmax.reduce(c.window(*window)) for c in (call.output, call.breaker)
            )
            shown = best_mw >= threshold_mw(most_mw[at], online_rules)
            label = f"Its highest MW within its start time of {call.event.event}"
            working.read(label, fleet.for_unit(call.unit, best_mw))
            failed[call.unit, call.day] |= ~is_online(closed, shown, np.zeros(1, bool)) & known(
                best_mw
            )
            unmeasured[call.unit, call.day] |= np.isnan(best_mw)
    # Nothing says that such a unit is slow, and a quick one need not run.
    undecided = failed & (technology in UNNAMED) & ~known(offers.field("start_hours"))
    mw = np.where(undecided, np.nan, hourly_mw(held_assignments.mw("scheduling_reserve")))
    missing = {"telemetry": unmeasured, "start_hours": undecided}
    return SchedulingPerformance(mw, failed & ~undecided, missing, working)


@rule("3.2.3A.01(c)(ii) to (iv)", "tariff", "hour")
def demand_performance(
    fleet: Fleet,
    held_assignments: Assignments,
    reserve_calls: list[ReserveCall],
    offers: EnergyOffers,
    rules: ReserveRules,
    dispatch: DispatchRules,
    online_rules: OnlineRules,
) -> SchedulingPerformance:
    """In the hours of a call, it is paid for no more than it gave up.

    Ours: it has shut down once it is within the band of 3.2.3(o-1).
    """
    scheduled_mw, working = hourly_mw(held_assignments.mw("scheduling_reserve")), Working()
    mw, failed, unmeasured = scheduled_mw.copy(), fleet.no_hours(), fleet.no_hours()
    allowed_s = otherwise(offers.field("start_hours") * HOUR_S, rules.quick_start_s)
    for unit, hour, call, curve, _, off_cycle_s, day in reserve_calls if fleet.consumes else ():
        during = np.diff(fleet.hour_edges.clip(call.start, call.end)) > 0
        usual_mw, ending_mw = (
            round_mw(extreme.reduce(curve.window(at - MINUTE_S, at + MINUTE_S), keepdims=True))
            for extreme, at in ((np.fmax, call.start), (np.fmin, call.end))
        )
        limit_s, length_s = allowed_s[unit, hour], call.end - call.start
        if fleet.kind == "batch_load" and response.between_batches(
            curve.at(call.start), mw[unit, hour]
        ):
            resumed_mw = response.resumed_mw(response.minutes_after(curve, call, rules), rules)
            usual_mw = ending_mw if off_cycle_s > length_s else resumed_mw
        elif scheduled_mw[unit, hour] > 0 and limit_s <= min(rules.quick_start_s, length_s):
            owed_mw = np.fmin(scheduled_mw[unit, hour], usual_mw - ending_mw)
            cut_mw = round_mw(
                usual_mw - np.fmin.reduce(curve.window(call.start, call.start + limit_s))
            )
            label = f"Its reduction within its shut-down time of {call.event}"
            working.read(label, fleet.for_unit(unit, cut_mw))
            short = below(cut_mw, owed_mw * (1 - dispatch.demand_band_percent / 100))
            failed[unit, day] |= known(cut_mw) & (short | ~above(cut_mw, online_rules.offline_mw))
        given_mw = working.work(
            f"Reduction for {call.event}",
            formulas.reduction_mw,
            usual_mw=fleet.for_unit(unit, np.where(during, usual_mw, np.nan)),
            ending_mw=fleet.for_unit(unit, np.where(during, ending_mw, np.nan)),
        )
        mw = np.fmin(mw, given_mw)
        unmeasured[unit] |= during & ~known(given_mw[unit])
    return SchedulingPerformance(mw, failed, {"telemetry": unmeasured}, working)


@credit(
    "scheduling_reserve_credit",
    "3.2.3A.01(b)",
    "tariff",
    pool="clearing_price",
    wherever=(Assignment,),
)
def scheduling_reserve_credit(
    fleet: Fleet,
    assignments: Assignments,
    held_assignments: Assignments,
    generator_performance: SchedulingPerformance,
    demand_performance: SchedulingPerformance,
    service_prices: ServicePrices,
) -> Iterator[Item]:
    mw, failed, missing, working = demand_performance if fleet.consumes else generator_performance
    price = service_prices.hourly("scheduling_reserve")
    item = Item(
        formulas.at_clearing_price,
        {"credited_mw": mw, "price": price},
        assignments.has("scheduling_reserve"),
        missing,
        forfeited=failed,
        forfeited_for="it was off, off dispatch, short of range or late when called, 3.2.3A.01(c)",
        mw=np.where(failed | ~known(mw), 0, mw),
        quantity=mw,
        price=price.values,
        working=working,
    )
    lapsed = any_in_hour(held_assignments.lapsed("scheduling_reserve"))
    return by_basis(item, {"ours": lapsed & ~failed})
