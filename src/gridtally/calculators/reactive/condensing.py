"""Synchronous condensing, for each of its purposes. 3.2.3(i); 3.2.3B(i); 3.2.3C(b)."""

from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.energy.offers import ServiceOffers
from gridtally.calculators.lost_opportunity.merit_order import Opportunity
from gridtally.calculators.reactive.services import REACTIVE, unless_withheld
from gridtally.calculators.reserves import formulas
from gridtally.calculators.units.instructions import CONDENSING, Assignments, Conditions, hourly_mw
from gridtally.models.arrays import Floats, Mask, any_in_hour, hourly_sum, previous
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Condition
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.facts import FirstFacts
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Elsewhere
from gridtally.streams.rules.working import Measure, Missing, Working, missing_where


class Condensing(NamedTuple):
    """An interval is paid for one purpose, the first of these three."""

    reactive: Mask
    contingency: Mask
    other: Mask
    starts: Mask
    offer: FirstFacts
    lmp: Floats
    missing: Missing

    def cost_inputs(self, during: Mask) -> dict[str, Floats]:
        return {
            "minutes": 5 * hourly_sum(during),
            "hourly_cost": self.offer.field("price"),
            "energy_use_mw": self.offer.field("energy_use_mw", 0),
            "lmp": self.lmp,
            "start_up": hourly_sum(self.starts & during) * self.offer.field("fixed_cost", 0),
        }


class CondenserReserve(NamedTuple):
    """The reserve that a condensing credit pays for, in place of a reserve credit."""

    mw: Floats
    """By interval."""
    price: Measure
    opportunity_cost: Measure
    working: Working


@rule("3.2.3(i); 3.2.3B(i); 3.2.3C(b)", "tariff", "interval")
def condensing(
    fleet: Fleet,
    conditions: Conditions,
    earlier: Annotated[OtherHours[Conditions], Elsewhere("conditions", back_s=HOUR_S)],
    assignments: Assignments,
    service_offers: ServiceOffers,
    opportunity: Opportunity,
) -> Condensing:
    reactive, contingency, other = (conditions.during(c) & (not fleet.consumes) for c in CONDENSING)
    at_all = reactive | contingency | other
    starts = at_all & ~previous(at_all)
    if starts[:, 0].any():
        starts[:, 0] &= ~earlier(fleet.start - HOUR_S, fleet.start).during(*CONDENSING)[:, -1]
    other &= ~reactive & ~contingency & ~assignments.during("synchronized_reserve")
    offer = service_offers.of("condensing")
    missing = {"condensing_offer": ~offer.given} | opportunity.lmp_missing()
    lmp = opportunity.place.lmp
    return Condensing(reactive, contingency & ~reactive, other, starts, offer, lmp, missing)


@credit("condensing_credit", "3.2.3(i)", "tariff", pool="condensing", wherever=(Condition,))
def condensing_credit(condensing: Condensing) -> Iterator[Item]:
    if condensing.other.any():
        inputs, listed = condensing.cost_inputs(condensing.other), any_in_hour(condensing.other)
        yield Item(formulas.condensing_only_credit, inputs, listed, condensing.missing)


@credit(REACTIVE, "3.2.3B(i)", "tariff", pool="reactive_condensing", wherever=(Condition,))
def reactive_condensing_credit(
    condensing: Condensing, condenser_reserve: CondenserReserve, conditions: Conditions
) -> Iterator[Item]:
    if condensing.reactive.any():
        item = _with_reserve(condensing, condenser_reserve, condensing.reactive, True)
        yield unless_withheld(item, conditions)


@credit(
    "post_contingency_condensing_credit",
    "3.2.3C(b)",
    "tariff",
    pool="post_contingency",
    wherever=(Condition,),
)
def post_contingency_condensing_credit(
    condensing: Condensing, condenser_reserve: CondenserReserve
) -> Iterator[Item]:
    if condensing.contingency.any():
        has_opportunity = ~any_in_hour(condensing.reactive)
        yield _with_reserve(condensing, condenser_reserve, condensing.contingency, has_opportunity)


def _with_reserve(
    condensing: Condensing, reserve: CondenserReserve, during: Mask, has_opportunity: Mask | bool
) -> Item:
    """The higher of its reserve at the clearing price, and its costs."""
    working, reserve_mw = Working(reserve.working), hourly_mw(reserve.mw * during)
    values, missing = reserve.opportunity_cost
    opportunity_cost = np.where((reserve_mw > 0) & has_opportunity, values, 0)
    wanted = {"telemetry": np.isnan(opportunity_cost), "eco_max": reserve_mw > 0}
    missing = missing | {n: missing_where(missing, w)[n] for n, w in wanted.items() if n in missing}
    inputs: dict[str, Floats | Measure] = {
        "cost": working.work("Cost", formulas.condensing_cost, **condensing.cost_inputs(during)),
        "opportunity_cost": Measure(opportunity_cost, missing),
        "reserve_mw": reserve_mw,
        "price": reserve.price.where(reserve_mw > 0),
    }
    listed, formula = any_in_hour(during), formulas.condensing_credit
    return Item(formula, inputs, listed, condensing.missing, mw=reserve_mw, working=working)
