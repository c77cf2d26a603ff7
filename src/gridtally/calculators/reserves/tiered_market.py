"""The reserve market before October 2022, as other subjects' rules see it."""

from gridtally.calculators.reserves.products import MarketDesign
from gridtally.models.facts import Service
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.streams.rules.declarations import rule


@rule("", "ours", "hour")
def reserve_market(rules: ReserveRules) -> MarketDesign:
    services: list[Service] = ["tier1", "synchronized_reserve", "scheduling_reserve"]
    services += ["non_synchronized_reserve"] if rules.non_synchronized else []
    return MarketDesign(
        services=tuple(services),
        markets=("rt",),
        deploys_in_part=False,
        call_excuses_deviations=False,
        emergency_sets_price=rules.non_synchronized,
        pays_on_hourly_means=True,
        offset_is_assumed=False,
    )
