"""Who pays for reactive services and post-contingency condensing: the load of the unit's zone."""

from collections.abc import Callable, Iterator
from typing import Annotated

from gridtally.calculators.accounts.published import PublishedRates
from gridtally.calculators.accounts.quantities import Quantities
from gridtally.models.grouping import by
from gridtally.streams.rules.market.declarations import charge, charge_of_pools
from gridtally.streams.rules.market.pools import Allocator, CostPool, Payment, in_each_scope
from gridtally.streams.rules.reads import Credits

_DAY_AHEAD_CREDIT = "da_operating_reserve_credit"


@charge_of_pools(
    "reactive_services_charge",
    "3.2.3B(l)",
    "tariff",
    "day",
    pools=("reactive_services", "da_reactive_and_interface"),
)
def reactive_services_charge(
    credits: Annotated[list[Payment], Credits("reactive", "reactive_condensing", "interface")],
    quantities: Quantities,
    published: PublishedRates,
) -> Iterator[CostPool]:
    scheduled = [credit for credit in credits if credit.item == _DAY_AHEAD_CREDIT]
    others = [credit for credit in credits if credit.item != _DAY_AHEAD_CREDIT]
    for pool, section, costs in (
        ("da_reactive_and_interface", "3.2.3(d)", scheduled),
        ("reactive_services", "3.2.3B(l)", others),
    ):
        by_zone = by(costs, lambda credit: credit.zone)
        yield from in_each_scope(published, pool, section, by_zone, quantities.zone_load)


@charge(
    "post_contingency_condensing_charge",
    "3.2.3C(d)",
    "tariff",
    "day",
    pool="post_contingency",
    within="zone",
)
def post_contingency_charge(quantities: Quantities) -> Callable[[str], Allocator]:
    return quantities.zone_load
