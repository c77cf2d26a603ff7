"""What make-whole and the condensing credits take from the reserve market since October 2022."""

import numpy as np

from gridtally.calculators.make_whole.formulas import integrated
from gridtally.calculators.make_whole.offsets import ReserveRevenue, dollars_of
from gridtally.calculators.reactive.condensing import CondenserReserve
from gridtally.calculators.reserves.held_back import Forgone
from gridtally.calculators.reserves.opportunity_credits import ReserveCosts
from gridtally.calculators.reserves.products import Product
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.models.arrays import Mask, any_in_hour, hourly_sum, known, otherwise, share
from gridtally.models.doubts import PREFIX
from gridtally.models.rounding import rounded
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Measure, Missing, Working, any_missing

_COSTS = ("offer_cost", "day_ahead_opportunity", "real_time_opportunity")


@rule("3.2.3(e)", "assumed", "hour")
def reserve_revenue(
    *,
    fleet: Fleet,
    da_synchronized_credit: list[Item],
    synchronized_credit: list[Item],
    synchronized_opportunity_credit: list[Item],
    da_non_synchronized_credit: list[Item],
    non_synchronized_credit: list[Item],
    non_synchronized_opportunity_credit: list[Item],
    da_secondary_credit: list[Item],
    secondary_credit: list[Item],
    secondary_opportunity_credit: list[Item],
    reserve_costs: dict[Product, ReserveCosts],
) -> ReserveRevenue:
    """Only what is paid above the unit's offers and opportunity costs is profit.

    Ours: a shortfall charge does not lower it, or make-whole would pay the charge back.
    """
    items = [
        *(*da_synchronized_credit, *synchronized_credit, *synchronized_opportunity_credit),
        *(*da_non_synchronized_credit, *non_synchronized_credit),
        *non_synchronized_opportunity_credit,
        *(*da_secondary_credit, *secondary_credit, *secondary_opportunity_credit),
    ]
    paid, costs = np.maximum(dollars_of(fleet, items), 0), fleet.each_hour(0)
    for own in reserve_costs.values():
        rate = np.sum([own.inputs[name].values for name in _COSTS], axis=0)
        costs += integrated(rate, known(rate))
    lacking = any_missing(*(item.lacking for item in items))
    missing = {name: lacks for name, lacks in lacking.items() if not name.startswith(PREFIX)}
    return ReserveRevenue(np.maximum(paid - costs, 0), np.minimum(paid, costs), missing)


@rule("3.2.3B(i); 3.2.3C(b)", "assumed", "interval")
def condenser_reserve(
    capped_reserves: dict[Product, Measure],
    real_time_forgone: dict[Product, Forgone],
    paid_as_condenser: Mask,
    service_prices: ServicePrices,
) -> CondenserReserve:
    """Its price is the mean over the MW that it held while it condensed."""

    def by_hour(missing: Missing) -> Missing:
        return {name: any_in_hour(lacks & paid_as_condenser) for name, lacks in missing.items()}

    capped = capped_reserves["synchronized_reserve"].where(paid_as_condenser)
    mw, forgone = otherwise(capped.values, 0.0), real_time_forgone["synchronized_reserve"]
    price = service_prices.by_interval("synchronized_reserve").where(mw > 0)
    mean_price = rounded(share(hourly_sum(mw * price.values), hourly_sum(mw)), 9)
    working = Working()
    cost = working.read("Opportunity cost", integrated(forgone.cost.values, paid_as_condenser))
    missing = by_hour(any_missing(forgone.cost.missing, capped.missing))
    return CondenserReserve(
        mw, Measure(mean_price, by_hour(price.missing)), Measure(cost, missing), working
    )
