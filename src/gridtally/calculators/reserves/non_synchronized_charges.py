"""Who pays for non-synchronized reserve."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

from gridtally.calculators.accounts.obligations import Buyers, ServiceMarket, totals_of
from gridtally.calculators.accounts.service_areas import ReserveAreas
from gridtally.models.facts.accounts import AgreedObligation, ServiceTrade
from gridtally.models.results import Result
from gridtally.models.results.market import MarketTotal, Obligation
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.declarations import charge_of_pools
from gridtally.streams.rules.market.pools import CostPool, Payment
from gridtally.streams.rules.reads import Credits, Shared

_SERVICE, _ITEM = "non_synchronized_reserve", "non_synchronized_reserve_credit"


@charge_of_pools(
    "non_synchronized_reserve_charge",
    "3.2.3A.001(a)",
    "tariff",
    "hour",
    pools=(_SERVICE, f"{_SERVICE}_above_price", f"{_SERVICE}_by_load"),
    totals=totals_of(_SERVICE),
    gives=(Obligation, MarketTotal),
)
def non_synchronized_reserve_charge(
    buyers: Buyers,
    reserve_areas: ReserveAreas,
    at_price: Annotated[list[Payment], Credits("clearing_price", items=(_ITEM,))],
    above_price: Annotated[list[Payment], Credits("above_price", items=(_ITEM,))],
    trades: Annotated[SeriesLookup, Shared(ServiceTrade, where=("service", _SERVICE))],
    agreements: Annotated[SeriesLookup, Shared(AgreedObligation, where=("service", _SERVICE))],
) -> Iterator[CostPool | Result]:
    scopes_of = partial(reserve_areas.of, _SERVICE)
    market = ServiceMarket(_SERVICE, buyers, scopes_of, trades, agreements)
    return market.settle(at_price, "3.2.3A.001(a)", above_price, "3.2.3A.001(f)", mw_item=_ITEM)
