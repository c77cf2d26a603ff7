"""Who pays for regulation, and the record of how its market cleared."""

from collections.abc import Iterator
from itertools import chain
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.accounts.geography import Geography
from gridtally.calculators.accounts.obligations import Buyers, ServiceMarket, totals_of
from gridtally.calculators.regulation.clearing import HourCleared
from gridtally.calculators.units.instructions import REGULATION, RegulationProduct
from gridtally.models.arrays import Mask, any_in_hour
from gridtally.models.facts.accounts import ServiceTrade
from gridtally.models.facts.pools import RegulationRequirement
from gridtally.models.results import Result
from gridtally.models.results.base import Basis
from gridtally.models.results.market import (
    MarketTotal,
    Obligation,
    RegulationAward,
    RegulationClearing,
)
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.declarations import Charge, charge_of_pools, market_results
from gridtally.streams.rules.market.pools import CostPool, Payment
from gridtally.streams.rules.market.series import SpanSeries
from gridtally.streams.rules.reads import Credits, Shared

_PARTS = "capability", "performance", "opportunity"
_ITEMS = {product: tuple(f"{product}_{part}_credit" for part in _PARTS) for product in REGULATION}
_EVERY_ITEM = tuple(chain.from_iterable(_ITEMS.values()))


def _pools(product: RegulationProduct) -> tuple[str, ...]:
    return product, f"{product}_above_price", f"{product}_by_load"


class ProductMarket(NamedTuple):
    market: ServiceMarket
    at_price: list[Payment]
    above_price: list[Payment]


@rule("3.2.2(a)", "tariff", "hour")
def regulation_markets(
    buyers: Buyers,
    geography: Geography,
    at_price: Annotated[list[Payment], Credits("clearing_price", items=_EVERY_ITEM)],
    above_price: Annotated[list[Payment], Credits("above_price", items=_EVERY_ITEM)],
    trades: Annotated[SeriesLookup, Shared(ServiceTrade)],
) -> dict[RegulationProduct, ProductMarket]:
    """Up and down are bought in the hours that show them; the single product in the rest too."""
    always, shown, own = np.ones(buyers.frame.hours, bool), {}, {}
    for product, items in _ITEMS.items():
        traded = [
            part for series in trades for name, part in series.each("service") if name == product
        ]
        paid, lifted = ([c for c in each if c.item in items] for each in (at_price, above_price))
        shown[product], own[product] = _shown(buyers, product, traded, paid), (traded, paid, lifted)
    shown["regulation"] |= ~(shown["regulation_up"] | shown["regulation_down"])

    def scopes_of(zone: str) -> dict[str, Mask]:
        return {geography.regulation_zone(zone): always}

    return {
        product: ProductMarket(
            ServiceMarket(product, buyers._replace(buying=shown[product]), scopes_of, traded),
            paid,
            lifted,
        )
        for product, (traded, paid, lifted) in own.items()
        if shown[product].any()
    }


def _shown(
    buyers: Buyers, product: RegulationProduct, trades: list[SpanSeries], credits: list[Payment]
) -> Mask:
    """The hours with a credit, a trade or a published figure of the product."""
    published, hours = buyers.published, np.zeros(buyers.frame.hours, bool)
    names = *_pools(product), *totals_of(product)
    figures = (published.series(name, scope) for name in names for scope in published.scopes(name))
    for series in (*trades, *figures):
        hours |= any_in_hour(series.holds())
    hours[[credit.hour for credit in credits]] = True
    return hours


def _declared(product: RegulationProduct, basis: Basis) -> Charge:
    def charged(
        regulation_markets: dict[RegulationProduct, ProductMarket],
    ) -> Iterator[CostPool | Result]:
        if product in regulation_markets:
            market, at_price, above_price = regulation_markets[product]
            mw_item = _ITEMS[product][0]
            yield from market.settle(at_price, "3.2.2(a)", above_price, "3.2.2(f)", mw_item=mw_item)

    charged.__name__ = item = f"{product}_charge"
    pools, totals, gives = _pools(product), totals_of(product), (Obligation, MarketTotal)
    declare = charge_of_pools(
        item, "3.2.2(a)", basis, "hour", pools=pools, totals=totals, gives=gives
    )
    return declare(charged)


regulation_charge = _declared("regulation", "tariff")
regulation_up_charge = _declared("regulation_up", "assumed")
regulation_down_charge = _declared("regulation_down", "assumed")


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
