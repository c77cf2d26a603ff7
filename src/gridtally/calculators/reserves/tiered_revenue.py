"""What the reserve credits before October 2022 take off make-whole. 3.2.3(e)."""

import numpy as np

from gridtally.calculators.energy.offers import ServiceOffers
from gridtally.calculators.make_whole.offsets import ReserveRevenue, dollars_of
from gridtally.calculators.reserves import formulas
from gridtally.models.arrays import otherwise
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import any_missing


@rule("3.2.3(e)", "tariff", "hour")
def reserve_revenue(
    fleet: Fleet,
    tier1_credit: list[Item],
    tier2_credit: list[Item],
    non_synchronized_reserve_credit: list[Item],
    scheduling_reserve_credit: list[Item],
    service_offers: ServiceOffers,
) -> ReserveRevenue:
    """Only what is paid above the unit's offers and opportunity costs is profit."""
    items = [*tier1_credit, *tier2_credit, *non_synchronized_reserve_credit]
    paid = dollars_of(fleet, items)
    costs = dollars_of(fleet, (item for item in items if item.formula is formulas.event_cost))
    for item in (item for item in items if item.formula is formulas.above_price):
        costs += np.where(item.listed, otherwise(item.values["cost"], 0.0), 0.0)
    profit = np.maximum(paid - costs, 0)
    for item in scheduling_reserve_credit:
        offered = (
            service_offers.of("scheduling_reserve").field("price", 0) * item.values["credited_mw"]
        )
        profit += np.fmax(dollars_of(fleet, [item]) - offered, 0)
    missing = any_missing(*(item.lacking for item in (*items, *scheduling_reserve_credit)))
    return ReserveRevenue(profit, np.minimum(paid, costs), missing)
