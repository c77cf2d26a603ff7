"""Balancing credits that no deviation bears join the day-ahead cost."""

import numpy as np

from gridtally.calculators.dispatch.netting import NettedDeviation
from gridtally.models.parameters.market import MarketRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.market.pools import RTO, Payment


@rule("3.2.3(c)", "tariff", "day")
def regions_carried_over(
    deviation_costs: dict[str, list[Payment]],
    netted_deviations: list[NettedDeviation],
    market: MarketRules,
) -> set[str]:
    """Only the whole market knows that nobody deviated."""
    regions = {each.region for each in netted_deviations if np.nansum(each.mwh) > 0}
    paying = regions | {RTO} if regions else regions
    return deviation_costs.keys() - paying if market.whole_market else set()
