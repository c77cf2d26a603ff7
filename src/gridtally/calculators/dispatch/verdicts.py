"""Each interval's situation, and the verdict on it. 3.2.3(o), (o-1); Manual 28 section 5.3."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtally.calculators.dispatch import demand, following
from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.dispatch.following import DispatchRow, Situation, Verdict
from gridtally.calculators.reserves.events import Answers
from gridtally.calculators.reserves.products import MarketDesign
from gridtally.calculators.units.ability import Outages
from gridtally.calculators.units.event_calls import EventCall
from gridtally.calculators.units.instructions import Assignments, Conditions, Scheduled
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Telemetered
from gridtally.calculators.units.pjm_determinants import PjmDeterminants
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, known, otherwise
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.parameters.dispatch import DispatchRules
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.working import Missing, missing_where


class Excuse(NamedTuple):
    """A test that spans many intervals, such as a soak's. Arrays are by interval."""

    holds: Mask
    missing: Missing
    complete_at: Floats
    """The time up to which the test needs facts; 0 where there is no test."""


class Judging(NamedTuple):
    """How an edition judges a generator."""

    table: Sequence[DispatchRow]
    situation: Situation
    by_the_hour: bool
    section: str


@rule("Manual 28, 5.3", "tariff", "interval")
def tier1_responding(
    fleet: Fleet,
    held_assignments: Assignments,
    answers: Answers,
    online: OnlineState,
    reserve_market: MarketDesign,
) -> Excuse:
    """Assigned Tier 1 and online, during an event to which its response is above 0."""
    responding, unknown = fleet.no_intervals(), fleet.no_intervals()
    complete_at, is_on = fleet.each_interval(0), fleet.consumes | ~online.off
    assigned = held_assignments.during("tier1") & ("tier1" in reserve_market.services) & is_on
    for answer in answers.of("synchronized_reserve", assigned):
        unit, event = answer.unit, answer.event
        if (during := assigned[unit] & fleet.overlap(event.start, event.end)).any():
            responding[unit] |= during & (answer.response.response_mw > 0)
            unknown[unit] |= during & ~known(answer.response.response_mw)
            complete_at[unit] = np.maximum(complete_at[unit], during * answer.measured_until)
    return Excuse(responding, {"event_telemetry": unknown}, complete_at)


class OffDispatch(NamedTuple):
    mw: Floats
    percent: Floats


@rule("3.2.3(o)", "tariff", "interval")
def off_dispatch(judged_mw: Floats, basepoints: Basepoints, rld_mw: Floats) -> OffDispatch:
    """The basepoint stands in for an RLD that is not known."""
    targets = basepoints.mw, otherwise(rld_mw, basepoints.mw)
    mw = round_mw(following.mw_off(judged_mw, *targets))
    return OffDispatch(mw, following.percent_off(mw, following.nearer_target(judged_mw, *targets)))


@rule("3.2.3(o); Manual 28, 5.3", "tariff", "interval")
def situation(
    judged_mw: Floats,
    telemetry: Telemetered,
    schedule: Scheduled,
    basepoints: Basepoints,
    rld_mw: Floats,
    off_dispatch: OffDispatch,
    limits_narrowed: Mask,
    held_assignments: Assignments,
    event_call: EventCall,
    outages: Outages,
    conditions: Conditions,
    tier1_responding: Excuse,
    soak_test_failed: Excuse,
    reserve_market: MarketDesign,
) -> Situation:
    return Situation(
        mw=judged_mw,
        coverage=telemetry.coverage,
        day_ahead=schedule.day_ahead_mw,
        basepoint=basepoints.mw,
        rld=otherwise(rld_mw, basepoints.mw),
        lmp_desired=otherwise(basepoints.lmp_desired_mw, basepoints.mw),
        percent_off=off_dispatch.percent,
        rt_eco_min=schedule.limits["rt_eco_min"],
        rt_eco_max=schedule.limits["rt_eco_max"],
        limits_narrowed=limits_narrowed,
        self_scheduled=schedule.self_scheduled,
        da_dispatchable=schedule.da_dispatchable,
        rt_dispatchable=schedule.rt_dispatchable,
        dispatched_off=basepoints.mw <= 0,
        assigned_regulation=held_assignments.during("regulation"),
        assigned_reserve=held_assignments.during("synchronized_reserve")
        | held_assignments.during("non_synchronized_reserve"),
        tier1_responding=tier1_responding.holds,
        called_by_event=event_call.during & ~outages.out & reserve_market.call_excuses_deviations,
        on_cost_soak=conditions.during("soak_cost"),
        on_price_soak=conditions.during("soak_price"),
        soak_test_failed=soak_test_failed.holds,
        tripped=outages.tripped,
        min_gen_reduction=conditions.during("min_gen_reduction"),
    )


@rule("3.2.3(o), (o-1); Manual 28, 5.3", "tariff", "interval")
def own_verdict(
    fleet: Fleet, situation: Situation, judging: Judging, schedule: Scheduled, rules: DispatchRules
) -> Verdict:
    s = situation
    if fleet.kind == demand.PRICE_RESPONSIVE:
        return demand.unjudged(s.mw)
    if fleet.consumes:
        return demand.judge(s.mw, s.basepoint, schedule.baseline_mw, s.assigned_regulation, rules)
    return following.judge(judging.situation, judging.table, rules)


@rule("", "ours", "interval")
def deviation_from_pjm(
    fleet: Fleet, own_verdict: Verdict, sampled_telemetry: Telemetered, pjm: PjmDeterminants
) -> Mask:
    """Where PJM's deviation is used. A verdict on PJM's own MW is no check on it."""
    if not pjm or fleet.kind == demand.PRICE_RESPONSIVE:
        return fleet.no_intervals()
    lacking = (sampled_telemetry.coverage < 1) | ~known(own_verdict.deviation_mw)
    in_hour = any_in_hour(lacking) & known(pjm.of_hours("deviation_mw"))
    lacking |= in_hour.repeat(INTERVALS_PER_HOUR, 1)
    return pjm.stand_in(pjm.by_interval("deviation_mw"), lacking)


@rule("3.2.3(o), (o-1); Manual 28, 5.3", "tariff", "interval")
def verdict(
    own_verdict: Verdict, deviation_from_pjm: Mask, pjm: PjmDeterminants, rules: DispatchRules
) -> Verdict:
    if not deviation_from_pjm.any():
        return own_verdict
    mw = np.where(deviation_from_pjm, pjm.by_interval("deviation_mw"), own_verdict.deviation_mw)
    total_mwh = following.hourly_total_mwh(mw)
    total_mwh = np.where(following.within_allowance(total_mwh, rules), 0.0, total_mwh)
    theirs = otherwise(round_mw(np.abs(pjm.of_hours("deviation_mw"))), total_mwh)
    mwh = np.where(any_in_hour(deviation_from_pjm), theirs, own_verdict.deviation_mwh)
    return replace(own_verdict, deviation_mw=round_mw(mw), deviation_mwh=mwh)


@rule("", "ours", "interval")
def verdict_missing(
    telemetry: Telemetered,
    verdict: Verdict,
    deviation_from_pjm: Mask,
    tier1_responding: Excuse,
    soak_test_failed: Excuse,
) -> Missing:
    missing = {
        "telemetry": telemetry.coverage < 1,
        "dispatch": verdict.is_under("no_dispatch"),
        "baseline": verdict.is_under("no_baseline"),
        **soak_test_failed.missing,
        **tier1_responding.missing,
    }
    return missing_where(missing, ~deviation_from_pjm) if deviation_from_pjm.any() else missing


@rule("", "ours", "interval")
def verdict_complete_at(
    fleet: Fleet, judging: Judging, tier1_responding: Excuse, soak_test_failed: Excuse
) -> Floats:
    """The time up to which each interval's verdict needs facts."""
    if fleet.consumes:
        return fleet.each_interval(each_interval(fleet.hour_edges[1:]))
    tests_at = np.maximum(tier1_responding.complete_at, soak_test_failed.complete_at)
    times = np.maximum(fleet.edges[1:], tests_at)
    if judging.by_the_hour:
        return each_interval(times.reshape(len(fleet), fleet.hours, -1).max(axis=-1))
    return times
