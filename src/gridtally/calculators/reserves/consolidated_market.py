"""The reserve market since October 2022, as other subjects' rules see it."""

from gridtally.calculators.reserves.products import PRODUCTS, MarketDesign
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.streams.rules.declarations import rule


@rule("", "ours", "hour")
def reserve_market(rules: ReserveRules) -> MarketDesign:
    return MarketDesign(
        services=PRODUCTS,
        markets=("da", "rt"),
        deploys_in_part=True,
        call_excuses_deviations=True,
        emergency_sets_price=False,
        pays_on_hourly_means=False,
        offset_is_assumed=True,
    )
