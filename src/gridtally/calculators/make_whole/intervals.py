"""What each interval of a run cost and earned. 3.2.3(e), (o-1)."""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.make_whole import formulas
from gridtally.calculators.make_whole.committed_offer import CommittedOffer
from gridtally.calculators.make_whole.levels import Desired
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.units.instructions import Assignments, Conditions, Scheduled
from gridtally.calculators.units.requests import Request
from gridtally.models.arrays import Floats, Mask, each_interval, known, otherwise
from gridtally.models.facts import ConditionName
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.models.rounding import at_least, at_most
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.working import Measure

_REDUCTIONS: tuple[ConditionName, ...] = ("reduced", "reactive_reduced")


class RunDollars(NamedTuple):
    """By interval. Dollars are rates, for an hour."""

    mw: Floats
    costed_mw: Floats
    delivered_mw: Floats
    """The MW that are valued: its output, less any loss that PJM did not ask it to take."""
    withheld_mw: Floats
    """Scheduled MW that the LMP called for, and that it was not able to give."""
    no_load: Floats
    energy_offer: Floats
    day_ahead_revenue: Floats
    value: Floats
    """That revenue, and what real time paid or charged for the difference."""

    @property
    def shortfall(self) -> Floats:
        return self.no_load + self.energy_offer - self.value


class Pricing(NamedTuple):
    """Prices any output, so that what a unit did can be set beside what it was asked for."""

    offer: CommittedOffer
    no_load: Floats
    lmp: Floats
    day_ahead_revenue: Floats
    economic_mw: Floats
    available_mw: Floats
    excused: Mask
    """Where a negative price is made whole even on MW that were not asked for."""

    def unraised(self, mw: Floats, regulation_mw: Floats) -> Floats:
        """Less the MW that regulation raised it by, which are regulation's to pay."""
        return np.minimum(mw, np.fmax(self.economic_mw, mw - regulation_mw))

    def of(self, mw: Floats, desired_mw: Floats) -> RunDollars:
        day_ahead_mw, floor_mw = self.offer.day_ahead_mw, self.offer.real_time.curve().floor_mw
        costed_mw = np.maximum(formulas.costed_mw(mw, desired_mw), each_interval(floor_mw))
        delivered_mw = formulas.valued_mw(mw, desired_mw, day_ahead_mw, self.lmp)
        delivered_mw = np.where(self.excused, mw, delivered_mw)
        due_mw = np.where(self.lmp > 0, np.minimum(self.economic_mw, day_ahead_mw), -np.inf)
        withheld_mw = formulas.withheld_mw(delivered_mw, self.available_mw, due_mw)
        balancing = (delivered_mw + withheld_mw - day_ahead_mw) * self.lmp
        cost = self.offer.cost(costed_mw)
        if withheld_mw.any():  # they cost nothing, but what a negative offer asks is its own too
            cost = np.minimum(cost, self.offer.cost(costed_mw + withheld_mw))
        return RunDollars(
            mw=mw,
            costed_mw=costed_mw,
            delivered_mw=delivered_mw,
            withheld_mw=withheld_mw,
            no_load=self.no_load,
            energy_offer=cost,
            day_ahead_revenue=self.day_ahead_revenue,
            value=self.day_ahead_revenue + balancing,
        )

    def shortfall_at(self, mw: Floats) -> Floats:
        """Had PJM asked for `mw`, and the unit been able to give any."""
        return self._replace(available_mw=np.full(mw.shape, np.inf)).of(mw, mw).shortfall


@rule("3.2.3(e)", "reported", "interval")
def pricing(
    fleet: Fleet,
    runs: Runs,
    committed_offer: CommittedOffer,
    lmps: Lmps,
    economic_mw: Floats,
    available_mw: Floats,
    rules: MakeWholeRules,
) -> Pricing:
    """The text values energy in real time alone. PJM counts the day-ahead sale too."""
    sold_mw = runs.day_ahead_mw
    return Pricing(
        offer=committed_offer,
        no_load=committed_offer.no_load * (not fleet.consumes) * ~runs.released,
        lmp=lmps.rt.parts["lmp"],
        day_ahead_revenue=np.where(sold_mw != 0, sold_mw * lmps.da.parts["lmp"], 0.0),
        economic_mw=economic_mw,
        available_mw=available_mw,
        excused=(lmps.rt.parts["lmp"] < 0) & rules.excuses_negative_prices,
    )


@rule("3.2.3(e)", "tariff", "interval")
def run_dollars(pricing: Pricing, run_mw: Floats, desired: Desired, runs: Runs) -> RunDollars:
    return pricing.of(run_mw, np.where(runs.released, 0.0, desired.mw))


@rule("3.2.3(e)", "ours", "interval")
def departure_cost(
    pricing: Pricing,
    run_dollars: RunDollars,
    requested_run_mw: Floats,
    desired: Desired,
    request: Request,
    held_assignments: Assignments,
    runs: Runs,
    shortfall_excused: Mask,
) -> Floats:
    """Dollars an hour by which its shortfall exceeds that of operating as requested."""
    differs: Mask = known(requested_run_mw) & (requested_run_mw != run_dollars.mw) & ~runs.released
    differs &= ~(pricing.excused & (run_dollars.mw > requested_run_mw))
    differs &= ~(shortfall_excused & (run_dollars.mw < requested_run_mw))
    if not differs.any():
        return np.zeros(differs.shape)
    short = request.departed & (request.departure_mw < 0)
    mw = pricing.unraised(requested_run_mw, held_assignments.regulation.down * short)
    requested = pricing.of(mw, desired.as_requested_mw)
    shortfall = requested.shortfall - requested.no_load * request.against_stop
    return np.where(differs, otherwise(run_dollars.shortfall - shortfall, 0.0), 0.0)


@rule("3.2.3(e), (o)", "ours", "interval")
def derate_cost(
    pricing: Pricing,
    run_dollars: RunDollars,
    request: Request,
    schedule: Scheduled,
    limits_narrowed: Mask,
    forecast_mw: Measure,
    runs: Runs,
) -> Floats:
    """Dollars an hour by which its shortfall exceeds that of running where the LMP called for.

    A unit that is held at a limit which its owner narrowed is not following dispatch, 3.2.3(o).
    """
    narrowed, limits = limits_narrowed & ~runs.released, schedule.limits
    if not narrowed.any():
        return np.zeros(narrowed.shape)
    mw = np.minimum(pricing.economic_mw, np.fmin(limits["da_eco_max"], forecast_mw.values))
    held_down = at_least(request.mw, schedule.derated_to_mw) & (mw > schedule.derated_to_mw)
    mw = np.where(held_down, mw, np.maximum(mw, limits["da_eco_min"]))
    held_up = at_most(request.mw, limits["rt_eco_min"]) & (mw < limits["rt_eco_min"])
    cost = otherwise(run_dollars.shortfall - pricing.shortfall_at(mw), 0.0)
    return np.where(
        narrowed & (held_down | (held_up & (request.mw > mw))), np.maximum(cost, 0), 0.0
    )


@rule("3.2.3(a), (e)", "ours", "interval")
def failure_cost(
    fleet: Fleet,
    pricing: Pricing,
    run_dollars: RunDollars,
    failed: Mask,
    runs: Runs,
    request: Request,
    held_assignments: Assignments,
    reserved_mw: Floats,
    conditions: Conditions,
    schedule: Scheduled,
) -> Floats:
    """Dollars an hour by which its shortfall exceeds what it would have been, had it not failed.

    Dispatch follows a unit down when it trips. So in an outage the best that it could have done
    stands in: to run where the LMP called for, or to be released.
    """
    if not (failed | runs.out).any():
        return np.zeros(failed.shape)
    asked_mw = schedule.baseline_mw - request.mw if fleet.consumes else request.mw
    least_mw = otherwise(schedule.limits["da_eco_min"], schedule.limit("min"))
    most_mw = np.fmax(schedule.limits["da_eco_max"], schedule.limit("max"))
    best_mw = np.fmin(np.fmax(pricing.economic_mw, least_mw), most_mw)
    mw = np.where(runs.out | ~known(asked_mw), best_mw, asked_mw)
    mw = pricing.unraised(mw, held_assignments.regulation.down * (not fleet.consumes))
    # Buying back MW that a service or a reduction holds would have been that credit's to pay.
    held = (held_assignments.regulation.up + reserved_mw > 0) | conditions.during(*_REDUCTIONS)
    unheld_mw = np.fmax(mw, np.minimum(best_mw, runs.day_ahead_mw))
    running = pricing.shortfall_at(np.where(held & (mw > 0) & runs.scheduled, unheld_mw, mw))
    released = pricing.offer.day_ahead_mw * pricing.lmp - pricing.day_ahead_revenue
    shortfall = np.where(asked_mw == 0, np.minimum(running, released), running)
    return otherwise(np.where(failed, 0.0, run_dollars.shortfall) - shortfall, 0.0)
