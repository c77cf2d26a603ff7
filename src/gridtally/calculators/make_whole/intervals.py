"""What each interval of a run cost and earned. 3.2.3(e), (o-1)."""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.dispatch.following import Verdict
from gridtally.calculators.dispatch.verdicts import Judging
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.make_whole import formulas
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.units.instructions import Scheduled
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Floats, Mask, each_interval, known, otherwise, previous
from gridtally.models.rounding import at_least, at_most, round_mw
from gridtally.rules.declaring import rule
from gridtally.rules.frames import Fleet


@rule("3.2.3(e), (o-1)", "tariff", "interval")
def run_mw(
    fleet: Fleet, energy: Energy, running_mw: Floats, online: OnlineState, schedule: Scheduled
) -> Floats:
    """For a demand resource, its reduction."""
    if fleet.consumes:
        return round_mw(schedule.baseline_mw - energy.mw)
    return np.where(online.on, running_mw, np.where(online.off, 0.0, np.nan))


@rule("3.2.3(e)", "reported", "interval")
def desired_mw(
    fleet: Fleet, run_mw: Floats, verdict: Verdict, judging: Judging, runs: Runs
) -> Floats:
    """What PJM wanted of a unit that did not follow dispatch; else what the unit did."""
    if fleet.consumes:
        return run_mw
    situation = judging.situation
    wanted = np.where(verdict.is_under("off_ramp_limited"), situation.rld, situation.lmp_desired)
    # The LMP alone would not call on a unit that PJM runs at a loss.
    least_mw = np.fmin(situation.basepoint, otherwise(situation.rt_eco_min, np.inf))
    wanted = otherwise(np.where(wanted > 0, wanted, least_mw), runs.day_ahead_mw)
    return np.where(verdict.following == 0, wanted, run_mw)


@rule("3.2.3(e), (o-1)", "tariff", "interval")
def directed(
    fleet: Fleet,
    verdict: Verdict,
    run_mw: Floats,
    desired_mw: Floats,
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
        astray &= (desired_mw <= 0) & ~runs.scheduled
    if technology in ("storage", "hydro"):
        astray |= (run_mw < 0) & each_interval(offers.curve().floor_mw == 0)
    return ~own_intervals & ~astray


@rule("3.2.3(e)", "tariff", "interval")
def economic_mw(offers: EnergyOffers, lmps: Lmps) -> Floats:
    """What the LMP calls for, before any limit."""
    return offers.curve().mw_at(lmps.rt.parts["lmp"])


@rule("3.2.3(e)", "ours", "interval")
def costed_mw(
    fleet: Fleet,
    run_mw: Floats,
    desired_mw: Floats,
    economic_mw: Floats,
    schedule: Scheduled,
    basepoints: Basepoints,
    limits_narrowed: Mask,
    offers: EnergyOffers,
) -> Floats:
    """A minimum that the owner raised in real time holds the unit up at the owner's cost."""
    least_mw, offered_mw = schedule.limits["rt_eco_min"], schedule.limits["da_eco_min"]
    raised = limits_narrowed & (least_mw > offered_mw) & at_most(basepoints.mw, least_mw)
    if raised.any() and not fleet.consumes:
        free_mw = np.fmax(np.fmax(offered_mw, economic_mw), schedule.day_ahead_mw)
        desired_mw = np.where(raised, np.fmin(desired_mw, free_mw), desired_mw)
    floor_mw = each_interval(offers.curve().floor_mw)
    return np.where(
        known(run_mw), np.maximum(formulas.costed_mw(run_mw, desired_mw), floor_mw), np.nan
    )


class RunDollars(NamedTuple):
    """By interval. Dollars are rates, for an hour."""

    mw: Floats
    costed_mw: Floats
    delivered_mw: Floats
    """Its output, and any scheduled MW that it was dispatched for and did not give."""
    withheld_mw: Floats
    """Scheduled MW lost to its own derate, outage or fixed output, or to its climb back."""
    no_load: Floats
    energy_cost: Floats
    day_ahead_revenue: Floats
    value: Floats
    """That revenue, and what real time paid or charged for the difference."""


@rule("3.2.3(e)", "tariff", "interval")
def run_dollars(
    fleet: Fleet,
    runs: Runs,
    run_mw: Floats,
    desired_mw: Floats,
    costed_mw: Floats,
    economic_mw: Floats,
    schedule: Scheduled,
    offers: EnergyOffers,
    lmps: Lmps,
) -> RunDollars:
    day_ahead_mw, due_mw = runs.day_ahead_mw, np.minimum(economic_mw, runs.day_ahead_mw)
    delivered_mw = np.where(
        runs.released, 0.0, formulas.valued_mw(run_mw, desired_mw, day_ahead_mw)
    )
    stuck, late = (
        runs.out | ~schedule.rt_dispatchable,
        previous(runs.out | (runs.absent & runs.scheduled)),
    )
    for run in runs.all:
        if run.restart or late[run.unit, run.first]:
            back = at_least(run_mw[run.intervals], due_mw[run.intervals]) & (
                due_mw[run.intervals] > 0
            )
            stuck[run.intervals] |= ~np.logical_or.accumulate(back)
    available_mw = np.where(stuck, run_mw, otherwise(schedule.limits["rt_eco_max"], np.inf))
    withheld_mw = formulas.withheld_mw(delivered_mw, available_mw, economic_mw, day_ahead_mw)
    da_lmp, lmp = np.where(day_ahead_mw != 0, lmps.da.parts["lmp"], 0), lmps.rt.parts["lmp"]
    return RunDollars(
        run_mw,
        costed_mw,
        delivered_mw,
        withheld_mw,
        no_load=each_interval(offers.no_load) * (not fleet.consumes),
        energy_cost=offers.curve().cost(costed_mw),
        day_ahead_revenue=day_ahead_mw * da_lmp,
        value=formulas.energy_value(delivered_mw + withheld_mw, day_ahead_mw, lmp, da_lmp),
    )
