"""The MW on which a run is made whole: what it gave, was asked for and was able to give."""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.dispatch.following import Verdict
from gridtally.calculators.dispatch.verdicts import Judging
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.make_whole.committed_offer import CommittedOffer
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.units.event_calls import EventCall
from gridtally.calculators.units.instructions import Assignments, Scheduled
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.requests import Request
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import (
    Floats,
    Mask,
    any_in_hour,
    each_interval,
    filled,
    known,
    otherwise,
    previous,
)
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.parameters.energy import EnergyRules
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.models.rounding import at_least, at_most, round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.working import Measure


@rule("3.2.3(e), (o-1)", "tariff", "interval")
def run_mw(
    fleet: Fleet, energy: Energy, running_mw: Floats, online: OnlineState, schedule: Scheduled
) -> Floats:
    """For a demand resource, its reduction."""
    if fleet.consumes:
        return round_mw(schedule.baseline_mw - energy.mw)
    return np.where(online.on, running_mw, np.where(online.off, 0.0, np.nan))


@rule("3.2.3(e)", "ours", "interval")
def requested_run_mw(
    fleet: Fleet, run_mw: Floats, request: Request, online: OnlineState, rules: EnergyRules
) -> Floats:
    """What `run_mw` would have been, had it operated as requested."""
    if fleet.consumes:
        return run_mw
    mw = np.where(online.on, request.as_requested_mw, np.nan)
    return np.where(
        online.on, round_mw(filled(mw, INTERVALS_PER_HOUR)) if rules.hourly else mw, run_mw
    )


@rule("3.2.3(e)", "tariff", "interval")
def economic_mw(committed_offer: CommittedOffer, lmps: Lmps) -> Floats:
    """What the LMP calls for, before any limit."""
    return committed_offer.mw_at(lmps.rt.parts["lmp"])


@rule("3.2.3(e)", "reported", "interval")
def off_dispatch_desired_mw(verdict: Verdict, judging: Judging, runs: Runs) -> Floats:
    """What PJM wanted of a unit that did not follow dispatch."""
    situation = judging.situation
    wanted = np.where(verdict.is_under("off_ramp_limited"), situation.rld, situation.lmp_desired)
    # The LMP alone would not call on a unit that PJM runs at a loss.
    least_mw = np.fmin(situation.basepoint, otherwise(situation.rt_eco_min, np.inf))
    wanted = np.where(wanted > 0, wanted, np.maximum(least_mw, 0))
    wanted = np.where(situation.basepoint < 0, situation.basepoint, wanted)
    return otherwise(wanted, runs.day_ahead_mw)


@rule("3.2.3(e)", "ours", "interval")
def shortfall_excused(held_assignments: Assignments, rules: MakeWholeRules) -> Mask:
    """Nowhere by default. PJM is reported to take a unit with a service as following."""
    held = held_assignments.during("regulation") | held_assignments.during("synchronized_reserve")
    return (held | held_assignments.during("secondary_reserve")) & rules.excuses_services


class Desired(NamedTuple):
    """What PJM wanted, by interval. Of a unit that followed dispatch, it is what the unit did."""

    mw: Floats
    as_requested_mw: Floats
    """What that would have been, had it operated as requested."""


@rule("3.2.3(e)", "ours", "interval")
def desired(
    fleet: Fleet,
    run_mw: Floats,
    requested_run_mw: Floats,
    off_dispatch_desired_mw: Floats,
    minimum_raised_from_mw: Floats,
    verdict: Verdict,
    judging: Judging,
    request: Request,
    event_call: EventCall,
    override_mw: Floats,
    shortfall_excused: Mask,
) -> Desired:
    """A dispatcher's word or an event's call comes before the dispatch that it overrides."""
    if fleet.consumes:
        return Desired(run_mw, run_mw)
    overridden = event_call.during | known(override_mw)
    if judging.by_the_hour:
        overridden = each_interval(any_in_hour(overridden))
    off = (verdict.following == 0) & ~overridden
    mw = np.where(request.departed, requested_run_mw, run_mw)
    mw = np.where(off, off_dispatch_desired_mw, mw)
    mw = np.where(off & (request.departure_mw > 0), np.minimum(mw, requested_run_mw), mw)
    mw = np.where(shortfall_excused & (run_mw < mw), run_mw, mw)
    # These two rows are for straying. The others would hold whatever it gave.
    held = off & ~verdict.is_under("off_ramp_limited", "off_lmp_desired")
    as_requested_mw = np.where(held, off_dispatch_desired_mw, requested_run_mw)
    return Desired(*(np.fmin(each, minimum_raised_from_mw) for each in (mw, as_requested_mw)))


@rule("3.2.3(e)", "ours", "interval")
def minimum_raised_from_mw(
    economic_mw: Floats, schedule: Scheduled, request: Request, limits_narrowed: Mask
) -> Floats:
    """Where it would have run, if a minimum that the owner raised in real time holds it up."""
    least_mw, offered_mw = schedule.limits["rt_eco_min"], schedule.limits["da_eco_min"]
    raised = limits_narrowed & (least_mw > offered_mw) & at_most(request.mw, least_mw)
    free_mw = np.fmax(np.fmax(offered_mw, economic_mw), schedule.day_ahead_mw)
    return np.where(raised, free_mw, np.inf)


@rule("3.2.3(a), (e)", "ours", "interval")
def available_mw(
    fleet: Fleet,
    run_mw: Floats,
    economic_mw: Floats,
    able_mw: Floats,
    forecast_mw: Measure,
    runs: Runs,
    schedule: Scheduled,
    offers: EnergyOffers,
    lmps: Lmps,
) -> Floats:
    """The most that it put at PJM's disposal.

    That is only its output while it is out, fixed or climbing back, or has wind or sun with no
    forecast. MW that it priced out of dispatch after commitment were not available either.
    """
    stuck = runs.out | ~schedule.rt_dispatchable | forecast_mw.missing.get("forecast", False)
    due_mw = np.minimum(economic_mw, runs.day_ahead_mw)
    back = at_least(run_mw, due_mw) & (due_mw > 0)
    late = fleet.by_unit(previous(fleet.by_day(runs.out | (runs.absent & runs.scheduled))))
    for run in runs.all:
        if run.restart or late[run.unit, run.first]:
            stuck[run.intervals] |= ~np.logical_or.accumulate(back[run.intervals])
    offered_mw = offers.curve().mw_at(lmps.rt.parts["lmp"])
    most_mw = np.fmin(able_mw, np.where(offered_mw < economic_mw, offered_mw, np.inf))
    return np.where(stuck, run_mw, most_mw)


@rule("3.2.3(e), (o-1)", "tariff", "interval")
def directed(
    fleet: Fleet,
    verdict: Verdict,
    request: Request,
    run_mw: Floats,
    desired: Desired,
    runs: Runs,
    own_intervals: Mask,
    offers: EnergyOffers,
    technology: Technology,
) -> Mask:
    """Whether it ran at PJM's direction. Demand must also be within its band.

    Ours: charging or pumping for which it made no offer is its own doing.
    """
    astray: Mask = verdict.following == 0
    if not fleet.consumes:
        astray = (astray | request.departed) & (desired.mw == 0) & ~runs.scheduled
    if technology in ("storage", "hydro"):
        astray |= (run_mw < 0) & each_interval(offers.curve().floor_mw == 0)
    return ~own_intervals & ~astray


@rule("3.2.3(a), (e), (o-1)", "ours", "interval")
def failed(fleet: Fleet, runs: Runs, verdict: Verdict) -> Mask:
    """PJM wanted it, and it was off by its own failure; or it is demand outside its band."""
    return np.asarray(runs.failed_to_run | ((verdict.following == 0) & fleet.consumes))
