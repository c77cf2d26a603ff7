"""The credits that rest on a unit's offer, in the hours in which they might pay.

A unit with no offer at all has none of them, and so lacks nothing. Results are by hour.
"""

from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.lacks.assigned import Assigned
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.units.instructions import Assignments, Conditions, Scheduled
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.requests import Request
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Mask, any_in_hour, known
from gridtally.models.facts import Forecast, Offer
from gridtally.streams.rules.declarations import lack, rule
from gridtally.streams.rules.forms import Narrowing
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Ever
from gridtally.streams.rules.working import Measure, Missing, missing_where

_OFFERED = (Offer,)


class Gaps(NamedTuple):
    offering: Narrowing
    missing: Missing

    def during(self, hours: Mask, *names: str) -> Missing:
        """Of those inputs."""
        wanted = {name: self.missing[name] & hours for name in names}
        return missing_where(wanted, self.offering(np.logical_or.reduce([*wanted.values()])))


@rule("", "ours", "hour")
def gaps(
    fleet: Fleet,
    offering: Annotated[Narrowing, Ever(Offer)],
    forecasting: Annotated[Narrowing, Ever(Forecast)],
    offers: EnergyOffers,
    day_ahead_offers: EnergyOffers,
    forecast_mw: Measure,
    energy: Energy,
    basepoints: Basepoints,
    awards_absent: Mask,
) -> Gaps:
    no_forecast = forecast_mw.missing.get("forecast", fleet.no_intervals())
    missing = {
        "offer": ~offers.given,
        "da_offer": ~day_ahead_offers.given & offers.given,
        "forecast": forecasting(any_in_hour(no_forecast)),
        "telemetry": any_in_hour(energy.lacking),
        "dispatch": any_in_hour(~known(basepoints.mw)),
        "awards": any_in_hour(energy.measured) & awards_absent,
    }
    return Gaps(offering, missing)


@rule("", "ours", "interval")
def pool_awarded(schedule: Scheduled) -> Mask:
    return np.asarray((schedule.day_ahead_mw != 0) & ~schedule.self_scheduled)


@rule("", "ours", "interval")
def charging(energy: Energy, online: OnlineState, technology: Technology) -> Mask:
    """With no breaker status, only its dispatch shows that such a unit is online."""
    return (energy.mw <= -online.start_mw) & (technology == "storage")


@lack("da_operating_reserve_credit", given=_OFFERED)
def day_ahead_make_whole_missing(fleet: Fleet, gaps: Gaps, pool_awarded: Mask) -> Missing:
    awarded = gaps.during(any_in_hour(pool_awarded), "offer", "da_offer")
    return awarded | gaps.during(~fleet.no_hours(), "awards")


@lack("balancing_operating_reserve_credit", given=_OFFERED)
def balancing_make_whole_missing(
    fleet: Fleet,
    gaps: Gaps,
    pool_awarded: Mask,
    asked_to_run: Mask,
    online: OnlineState,
    charging: Mask,
    energy: Energy,
    schedule: Scheduled,
) -> Missing:
    """A run's costs are set against all its hours, so a gap in any of them bears on the day."""
    wanted = pool_awarded | (asked_to_run & ~schedule.self_scheduled)
    running = (online.on | wanted) & ~schedule.self_scheduled
    undirected = any_in_hour(energy.measured & schedule.given if fleet.consumes else charging)
    return (
        gaps.during(any_in_hour(running), "offer", "forecast", "awards")
        | gaps.during(any_in_hour(pool_awarded), "da_offer")
        | gaps.during(undirected, "dispatch")
        | gaps.during(any_in_hour(wanted & energy.lacking), "telemetry")
    )


@lack(of="balancing_make_whole", given=_OFFERED)
def release_missing(gaps: Gaps, runs: Runs) -> Missing:
    """The rest of a schedule counts in segment 1 only if PJM released the unit."""
    return gaps.during(any_in_hour(runs.perhaps_released), "dispatch")


@rule("", "ours", "hour")
def perhaps_uncalled(
    schedule: Scheduled,
    online: OnlineState,
    basepoints: Basepoints,
    offers: EnergyOffers,
    technology: Technology,
) -> Mask:
    """Awarded, with no sign that it was asked to run. Only a unit that starts fast is paid then."""
    uncalled = (schedule.day_ahead_mw > 0) & ~online.on & ~(basepoints.mw > 0)
    may_start_fast = known(offers.field("start_hours")) | (technology != "steam")
    return any_in_hour(uncalled & online.off) | (any_in_hour(uncalled) & may_start_fast)


@lack("lost_opportunity_credit", given=_OFFERED)
def lost_opportunity_missing(
    fleet: Fleet,
    gaps: Gaps,
    conditions: Conditions,
    online: OnlineState,
    perhaps_uncalled: Mask,
) -> Missing:
    held = conditions.has("reduced", "held_off") | perhaps_uncalled
    idle = gaps.during(any_in_hour(online.off) | held, "awards")
    return gaps.during(held, "offer", "forecast", "telemetry") | idle


@lack("reactive_services_credit", given=_OFFERED)
def reactive_missing(gaps: Gaps, conditions: Conditions) -> Missing:
    return gaps.during(conditions.has("reactive_reduced", "reactive_raised"), "offer", "telemetry")


@lack(of="able_mw", given=_OFFERED)
def forecast_missing(
    gaps: Gaps, online: OnlineState, assignments: Assignments, conditions: Conditions
) -> Missing:
    """A forecast that leaves out the hours in which a unit has nothing to do is whole."""
    held = conditions.has("reactive_reduced") | assignments.has("non_synchronized_reserve")
    return gaps.during(any_in_hour(online.on) | held, "forecast")


@lack(of="request", given=_OFFERED)
def request_missing(gaps: Gaps, request: Request, online: OnlineState, charging: Mask) -> Missing:
    """A unit that is exempt from deviations needs no basepoint for them, but does for credits."""
    return gaps.during(any_in_hour((online.on | charging) & ~known(request.mw)), "dispatch")


@lack("regulation_opportunity_credit", given=_OFFERED)
def regulation_offer_missing(gaps: Gaps, assignments: Assignments) -> Missing:
    return gaps.during(any_in_hour(assignments.mw("regulation") > 0), "offer")


@lack("regulation_up_opportunity_credit", given=_OFFERED)
def regulation_up_offer_missing(gaps: Gaps, assignments: Assignments) -> Missing:
    return gaps.during(any_in_hour(assignments.mw("regulation_up") > 0), "offer")


@lack("regulation_down_opportunity_credit", given=_OFFERED)
def regulation_down_offer_missing(gaps: Gaps, assignments: Assignments) -> Missing:
    return gaps.during(any_in_hour(assignments.mw("regulation_down") > 0), "offer")


@lack("synchronized_reserve_opportunity_credit", given=_OFFERED)
def synchronized_offer_missing(gaps: Gaps, assigned_in_either: Assigned) -> Missing:
    return gaps.during(any_in_hour(assigned_in_either("synchronized_reserve")), "offer", "forecast")


@rule("", "ours", "hour", over="day")
def offline_offer_gaps(
    fleet: Fleet, gaps: Gaps, assigned_in_either: Assigned
) -> dict[str, Missing]:
    """By service. The hours for which it keeps a unit off share the start that it gave up."""
    found = {}
    for service in ("non_synchronized_reserve", "secondary_reserve"):
        hours = any_in_hour(assigned_in_either(service))
        absent = gaps.during(hours, "offer", "forecast").items()
        found[service] = {name: hours & fleet.any_that_day(lacks) for name, lacks in absent}
    return found


@lack("non_synchronized_reserve_opportunity_credit", given=_OFFERED)
def non_synchronized_offer_missing(offline_offer_gaps: dict[str, Missing]) -> Missing:
    return offline_offer_gaps["non_synchronized_reserve"]


@lack("secondary_reserve_opportunity_credit", given=_OFFERED)
def secondary_offer_missing(offline_offer_gaps: dict[str, Missing]) -> Missing:
    return offline_offer_gaps["secondary_reserve"]


@lack(of="non_synchronized_reserve_credit", given=_OFFERED)
def tiered_non_synchronized_offer_missing(gaps: Gaps, assignments: Assignments) -> Missing:
    return gaps.during(assignments.has("non_synchronized_reserve"), "offer")


@lack(of="tier2_credit", given=_OFFERED)
def tier2_offer_missing(gaps: Gaps, assignments: Assignments) -> Missing:
    return gaps.during(assignments.has("synchronized_reserve"), "offer")


@lack(of="generator_performance", given=_OFFERED)
def scheduling_reserve_missing(gaps: Gaps, assignments: Assignments) -> Missing:
    """Whether it failed rests on its start time, its range and its dispatch."""
    return gaps.during(assignments.has("scheduling_reserve"), "offer", "dispatch")
