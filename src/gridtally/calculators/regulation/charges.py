"""Who pays for regulation, and the record of how its market cleared."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from gridtally.calculators.accounts.geography import Geography
from gridtally.calculators.accounts.obligations import Buyers, ServiceMarket, totals_of
from gridtally.calculators.regulation.clearing import HourCleared
from gridtally.models.facts.accounts import ServiceTrade
from gridtally.models.facts.pools import RegulationRequirement
from gridtally.models.results import Result
from gridtally.models.results.market import (
    MarketTotal,
    Obligation,
    RegulationAward,
    RegulationClearing,
)
from gridtally.rules.market.declaring import charge_of_pools, market_results
from gridtally.rules.market.pools import CostPool, Payment
from gridtally.rules.market.reads import Credits, SeriesLookup, Spans

_ITEMS = tuple(f"regulation_{part}_credit" for part in ("capability", "performance", "opportunity"))


@charge_of_pools(
    "regulation_charge",
    "3.2.2(a)",
    "tariff",
    "hour",
    pools=("regulation", "regulation_above_price", "regulation_by_load"),
    totals=totals_of("regulation"),
    gives=(Obligation, MarketTotal),
)
def regulation_charge(
    buyers: Buyers,
    geography: Geography,
    at_price: Annotated[list[Payment], Credits("clearing_price", items=_ITEMS)],
    above_price: Annotated[list[Payment], Credits("above_price", items=_ITEMS)],
    trades: Annotated[SeriesLookup, Spans(ServiceTrade, ("service", "regulation"))],
) -> Iterator[CostPool | Result]:
    always = np.ones(buyers.frame.hours, bool)
    market = ServiceMarket(
        "regulation", buyers, lambda zone: {geography.regulation_zone(zone): always}, trades
    )
    return market.settle(at_price, "3.2.2(a)", above_price, "3.2.2(f)", mw_item=_ITEMS[0])


@market_results(
    "3.2.2(c); 3.2.2A.1",
    "tariff",
    "hour",
    gives=(RegulationClearing, RegulationAward),
    wherever=(RegulationRequirement,),
)
def regulation_awards(regulation_clearing: list[HourCleared]) -> Iterator[Result]:
    for hour in regulation_clearing:
        yield hour.summary()
        yield from hour.awards()
