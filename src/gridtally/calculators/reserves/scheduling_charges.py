"""Who pays for day-ahead scheduling reserve."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from gridtally.calculators.accounts.obligations import Buyers, ServiceMarket, totals_of
from gridtally.models.facts.accounts import ServiceTrade
from gridtally.models.results import Result
from gridtally.models.results.market import MarketTotal, Obligation
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.declarations import charge_of_pools
from gridtally.streams.rules.market.pools import RTO, CostPool, Payment
from gridtally.streams.rules.reads import Credits, Shared

_SERVICE, _ITEM = "scheduling_reserve", "scheduling_reserve_credit"


@charge_of_pools(
    "scheduling_reserve_charge",
    "3.2.3A.01(d)",
    "tariff",
    "hour",
    pools=(_SERVICE, f"{_SERVICE}_by_load"),
    totals=totals_of(_SERVICE),
    gives=(Obligation, MarketTotal),
)
def scheduling_reserve_charge(
    buyers: Buyers,
    credits: Annotated[list[Payment], Credits("clearing_price", items=(_ITEM,))],
    trades: Annotated[SeriesLookup, Shared(ServiceTrade, where=("service", _SERVICE))],
) -> Iterator[CostPool | Result]:
    one_market = {RTO: np.ones(buyers.frame.hours, bool)}
    market = ServiceMarket(_SERVICE, buyers, lambda _: one_market, trades)
    return market.settle(credits, "3.2.3A.01(d)", mw_item=_ITEM)
