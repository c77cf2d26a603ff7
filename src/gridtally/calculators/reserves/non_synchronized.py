"""Non-synchronized reserve, bought in real time alone. 3.2.3A.001(b), (e)."""

from collections.abc import Iterator

import numpy as np

from gridtally.calculators.basis import by_basis
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.lost_opportunity.merit_order import Opportunity
from gridtally.calculators.reserves import formulas
from gridtally.calculators.reserves.events import Answers
from gridtally.calculators.reserves.shortfalls import Credited
from gridtally.calculators.reserves.tier1 import event_minutes
from gridtally.calculators.reserves.tier2 import above_price, at_clearing_price
from gridtally.calculators.units.instructions import Assignments, hourly_mw
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.models.arrays import Mask, any_in_hour, each_interval, hourly_sum
from gridtally.models.facts import Assignment, Service
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.streams.rules.declarations import credit
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Working


@credit("non_synchronized_reserve_credit", "3.2.3A.001(b)", "tariff", wherever=(Assignment,))
def non_synchronized_reserve_credit(
    fleet: Fleet,
    assignments: Assignments,
    held_assignments: Assignments,
    credited_reserves: dict[Service, Credited],
    service_prices: ServicePrices,
    answers: Answers,
    online: OnlineState,
    energy: Energy,
    offers: EnergyOffers,
    opportunity: Opportunity,
    opportunity_hours: Mask,
    rules: ReserveRules,
) -> Iterator[Item]:
    """It is not paid while running, unless an event called it on."""
    listed, called = assignments.has("non_synchronized_reserve"), fleet.no_hours()
    if fleet.consumes or not rules.non_synchronized or not listed.any():
        return
    for answer in answers.of("non_synchronized_reserve", listed):
        called[answer.unit] |= event_minutes(fleet, answer.event) > 0
    mw, missing, working = credited_reserves["non_synchronized_reserve"]
    waiting, working = ~online.on | each_interval(called), Working(working)
    working.read("Minutes in which it ran for energy, and is not paid", 5 * hourly_sum(~waiting))
    credited = Credited(mw * waiting, missing | energy.missing(), working)
    price = service_prices.hourly("non_synchronized_reserve")
    cleared = at_clearing_price(listed, credited, price)
    lapsed = any_in_hour(held_assignments.lapsed("non_synchronized_reserve"))
    yield from by_basis(cleared, {"ours": lapsed})

    place, working = opportunity.place, Working()
    economic_mw = np.where(place.on_curve_mw == 0, 0, place.unreserved_mw)
    whole_hour = working.work(
        "Opportunity cost for an hour",
        formulas.non_synchronized_opportunity_cost,
        economic_mw=economic_mw,
        lmp=place.lmp,
        energy_offer=offers.curve().cost(economic_mw),
    )
    assigned_mw = held_assignments.mw("non_synchronized_reserve")
    cost = working.work(
        "Cost",
        formulas.non_synchronized_cost,
        opportunity_cost=whole_hour,
        minutes_off=5 * hourly_sum((assigned_mw > 0) & ~online.on),
        credited_mw=hourly_mw(mw),
        assigned_mw=np.maximum(hourly_mw(assigned_mw), 0.001),
    )
    chosen = offers.given & assignments.chosen_by_pjm("non_synchronized_reserve")
    listed = listed & chosen & ~opportunity_hours
    topped_up = above_price(cleared, listed, cost, working, opportunity, energy)
    yield from by_basis(topped_up, {"ours": lapsed})
