"""Reactive services: output changed, or a unit run, to support voltage. 3.2.3B."""

from collections.abc import Iterator
from dataclasses import replace

from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.starts import Cooling
from gridtally.calculators.lost_opportunity import five_minute, formulas
from gridtally.calculators.lost_opportunity.credits import with_basis
from gridtally.calculators.lost_opportunity.eligibility import HeldBack, one_formula_an_hour
from gridtally.calculators.make_whole import formulas as make_whole
from gridtally.calculators.make_whole.pools import Commitments
from gridtally.calculators.make_whole.runs import Runs
from gridtally.calculators.units.instructions import Conditions, Scheduled
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Mask, any_in_hour, hourly_sum
from gridtally.models.facts import Claim, Condition, Determinant, MeterReading, Offer, Telemetry
from gridtally.models.parameters.lost_opportunity import OpportunityRules
from gridtally.streams.rules.declarations import credit
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import any_missing

REACTIVE = "reactive_services_credit"


def unless_withheld(item: Item, conditions: Conditions) -> Item:
    """3.2.3B(m)."""
    reason = "PJM's audit found no reactive support, 3.2.3B(m)"
    return item.forfeiting(conditions.has("reactive_withheld"), reason)


@credit(REACTIVE, "3.2.3B(c)", "tariff", pool="reactive", wherever=(Condition, Claim))
def reactive_opportunity_credit(held_back: HeldBack, rules: OpportunityRules) -> Iterator[Item]:
    """An hour is paid by one formula: agreed, else not run, else reduced, else raised."""
    if held_back.may_be_paid:
        for item in one_formula_an_hour(_candidates(held_back, rules), held_back.fleet.no_hours()):
            yield unless_withheld(item, held_back.conditions)


def _candidates(held: HeldBack, rules: OpportunityRules) -> Iterator[Item]:
    yield held.agreed("agreed_reactive", "3.2.3B(h)")
    eligible = held.eligible | (~any_in_hour(held.fixed) & rules.by_interval)
    asked = held.conditions.has("reactive_reduced") & eligible
    raised, basis = held.conditions.has("reactive_raised") & eligible, rules.reactive_offer
    if held.technology == "hydro":
        if (asked | raised).any():
            item = held.hydro(asked | raised, basis, "3.2.3B(g)")
            during = five_minute.reduction(held, "reactive_reduced", "reactive_raised")
            yield from with_basis(
                held, five_minute.hydro(held, item, basis, during) if rules.by_interval else item
            )
        return
    section = "3.2.3B(d)" if held.technology == "turbine" else "3.2.3B(c)"
    if held.technology == "turbine" and (left_off := asked & held.available & held.uncalled).any():
        yield held.not_run(left_off, "reactive_reduced", basis, section)
    if held.technology != "wind" and asked.any():
        item = held.reduced(asked, "reactive_reduced", basis, section, held.marginal_desired_mw)
        during = five_minute.reduction(held, "reactive_reduced")
        yield from with_basis(
            held, five_minute.reduced(held, item, basis, during) if rules.by_interval else item
        )
    if raised.any():
        item, during = _raised(held, raised), five_minute.reduction(held, "reactive_raised")
        yield from with_basis(
            held, five_minute.raised(held, item, during) if rules.by_interval else item
        )


def _raised(held: HeldBack, listed: Mask) -> Item:
    place, working = held.place, held.opportunity.working()
    requested_mw = working.read("Requested MW", held.requested_mw("reactive_raised"))
    inputs = {
        "desired_mw": held.raised_from_mw,
        "mw": held.raised_to_mw,
        "lmp": place.lmp,
        "offer_at_requested_mw": held.opportunity.raised_offer_at(requested_mw),
    }
    item = Item(formulas.raised, inputs, listed, held.missing, working=working)
    return replace(item, section="3.2.3B(f)")


@credit(
    REACTIVE,
    "3.2.3B(j)",
    "tariff",
    pool="reactive",
    wherever=(Telemetry, MeterReading, Determinant),
    given=(Offer,),
)
def reactive_start_credit(
    fleet: Fleet,
    technology: Technology,
    runs: Runs,
    commitments: Commitments,
    schedule: Scheduled,
    offers: EnergyOffers,
    cooling: Cooling,
    energy: Energy,
    conditions: Conditions,
) -> Iterator[Item]:
    """For a steam unit with no day-ahead schedule, which runs only for reactive reliability."""
    asked = commitments.during("reactive") & ~schedule.self_scheduled
    if technology != "steam" or not asked.any():
        return
    paid, starts, unseen = (fleet.no_intervals() for _ in range(3))
    for run in runs.all:
        if not runs.scheduled[run.intervals].any():
            first = run.unit, run.first
            paid[run.intervals] = asked[run.intervals]
            starts[first] = bool(run.started) and asked[first] and not run.restart
            unseen[first] = run.started is None and asked[first]
    start_up = cooling.real_time.start_cost(offers)
    unsure = {name: any_in_hour(lacks & starts) for name, lacks in start_up.missing.items()}
    inputs = {
        "start_up": hourly_sum(starts * start_up.values),
        "no_load": offers.no_load,
        "minutes": 5 * hourly_sum(paid),
    }
    missing = {"offer": ~offers.given} | energy.missing()
    missing["start_telemetry"] = any_in_hour(unseen & (start_up.values > 0))
    item = Item(
        make_whole.start_and_no_load, inputs, any_in_hour(paid), any_missing(missing, unsure)
    )
    yield unless_withheld(item, conditions)
