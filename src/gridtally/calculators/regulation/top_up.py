"""The top-up of regulation to offer plus opportunity cost, hour by hour. 3.2.2(b)."""

from collections.abc import Iterator

import numpy as np

from gridtally.calculators.basis import by_basis
from gridtally.calculators.lost_opportunity.merit_order import Opportunity
from gridtally.calculators.regulation import formulas
from gridtally.calculators.regulation.costs import RegulationCosts
from gridtally.calculators.regulation.offer_prices import RegulationOfferPrices
from gridtally.calculators.regulation.responses import Regulating
from gridtally.calculators.regulation.signals import SampledSignal
from gridtally.calculators.units.instructions import Assignments, RegulationProduct
from gridtally.models.arrays import Floats, otherwise, share
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Assignment, SignalName
from gridtally.models.rounding import rounded
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Working, any_missing


@credit(
    "regulation_opportunity_credit",
    "3.2.2(b)",
    "tariff",
    pool="above_price",
    wherever=(Assignment,),
)
def regulation_opportunity_credit(
    regulation_price_credits: list[Item],
    regulation_offer_prices: dict[RegulationProduct, RegulationOfferPrices],
    regulation_costs: RegulationCosts,
    regulation_mileage: Floats,
    regulating: Regulating,
    regulation_given_mw: Floats,
    signals: dict[SignalName, SampledSignal],
    assignments: Assignments,
    opportunity: Opportunity,
) -> Iterator[Item]:
    offer = regulation_offer_prices["regulation"]
    costs, paid = regulation_costs, regulation_price_credits
    listed = (offer.given | opportunity.exists) & assignments.chosen_by_pjm("regulation")
    if not listed.any():
        return
    working, moves = Working(costs.working), offer.performance > 0
    offered = working.work(
        "Offer",
        formulas.offered,
        assigned_mw=regulation_given_mw,
        offer_price=offer.capability,
        performance_offer=offer.performance,
        mileage=np.where(moves, regulation_mileage, 0),
    )
    given_share = otherwise(share(regulation_given_mw, regulating.hourly_mw), 0.0)
    # Mileage is the whole hour's, so a gap in the signal counts even outside the assignment.
    gaps = [(mw > 0) & signals[name].partial for name, mw in regulating.by_signal.items()]
    lacks_mileage = {"signal": moves & np.any(gaps, axis=0)}
    item = Item(
        formulas.top_up,
        {
            "offer": offered,
            "opportunity_cost": costs.in_hour,
            "shoulder_before": costs.before,
            "shoulder_after": costs.after,
            "intertemporal_cost": rounded(offer.intertemporal_cost * given_share, 6),
            "credits_at_clearing_prices": np.sum([item.dollars for item in paid], axis=0).round(2),
        },
        listed,
        any_missing(*(item.lacking for item in paid), lacks_mileage, costs.missing),
        waits_s=HOUR_S,
        forfeited=paid[0].forfeited,
        forfeited_for=paid[0].forfeited_for,
        working=working,
    )
    ramped = costs.before + costs.after > 0
    watered = (costs.in_hour > 0) & opportunity.place.values_water
    scored = np.any([each.listed & (each.basis == "reported") for each in paid], axis=0)
    lapsed = regulation_given_mw < regulating.hourly_mw
    yield from by_basis(item, {"reported": ramped | watered | scored, "ours": lapsed})


@rule("3.2.2(e)", "ours", "hour")
def shoulder_dollars(fleet: Fleet, regulation_opportunity_credit: list[Item]) -> Floats:
    """What regulation pays for the ramps beside it, in the hours of those ramps that day."""
    paid = fleet.by_day(fleet.each_hour(0))
    for item in regulation_opportunity_credit:
        counts = item.listed if item.forfeited is None else item.listed & ~item.forfeited
        paid[:, :-1] += fleet.by_day(item.values["shoulder_before"] * counts)[:, 1:]
        paid[:, 1:] += fleet.by_day(item.values["shoulder_after"] * counts)[:, :-1]
    return fleet.by_unit(paid)
