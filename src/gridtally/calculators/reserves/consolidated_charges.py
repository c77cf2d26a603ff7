"""Who pays for the three reserve products, each bought day-ahead and in real time."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Annotated

from gridtally.calculators.accounts.obligations import Buyers, ServiceMarket, totals_of
from gridtally.calculators.accounts.service_areas import ReserveAreas
from gridtally.models.facts.accounts import AgreedObligation, ServiceTrade
from gridtally.models.results import Result
from gridtally.models.results.market import MarketTotal, Obligation
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.declarations import Charge, Yielded, charge_of_pools
from gridtally.streams.rules.market.pools import CostPool, Payment
from gridtally.streams.rules.reads import Credits, Shared

_SYNCHRONIZED, _NON_SYNCHRONIZED = "synchronized_reserve", "non_synchronized_reserve"
_SECONDARY = "secondary_reserve"
_SOURCES = {
    _SYNCHRONIZED: "Manual 28, 6",
    _NON_SYNCHRONIZED: "Manual 28, 7",
    _SECONDARY: "Manual 28, 19",
}


def _charge_for(product: str) -> Callable[[Callable[..., Iterable[Yielded]]], Charge]:
    return charge_of_pools(
        f"{product}_charge",
        _SOURCES[product],
        "assumed",
        "hour",
        pools=(product, f"{product}_above_price", f"{product}_by_load"),
        totals=totals_of(product),
        gives=(Obligation, MarketTotal),
    )


def _at_price(product: str) -> Credits:
    """Those of both markets."""
    return Credits("clearing_price", items=(f"da_{product}_credit", f"{product}_credit"))


def _opportunity(product: str) -> Credits:
    return Credits("above_price", items=(f"{product}_opportunity_credit",))


@_charge_for(_SYNCHRONIZED)
def synchronized_reserve_charge(
    *,
    buyers: Buyers,
    reserve_areas: ReserveAreas,
    at_price: Annotated[list[Payment], _at_price(_SYNCHRONIZED)],
    shortfalls: Annotated[list[Payment], Credits("shortfall")],
    penalty_offsets: list[Payment],
    opportunity: Annotated[list[Payment], _opportunity(_SYNCHRONIZED)],
    trades: Annotated[SeriesLookup, Shared(ServiceTrade, where=("service", _SYNCHRONIZED))],
    agreements: Annotated[SeriesLookup, Shared(AgreedObligation, where=("service", _SYNCHRONIZED))],
) -> Iterator[CostPool | Result]:
    """Shortfall charges and penalties reduce the pool of the hour that they are billed in."""
    scopes_of = partial(reserve_areas.of, _SYNCHRONIZED)
    market = ServiceMarket(_SYNCHRONIZED, buyers, scopes_of, trades, agreements)
    return _settled(market, [*at_price, *shortfalls, *penalty_offsets], opportunity)


@_charge_for(_NON_SYNCHRONIZED)
def non_synchronized_reserve_charge(
    buyers: Buyers,
    reserve_areas: ReserveAreas,
    at_price: Annotated[list[Payment], _at_price(_NON_SYNCHRONIZED)],
    opportunity: Annotated[list[Payment], _opportunity(_NON_SYNCHRONIZED)],
    trades: Annotated[SeriesLookup, Shared(ServiceTrade, where=("service", _NON_SYNCHRONIZED))],
    agreements: Annotated[
        SeriesLookup, Shared(AgreedObligation, where=("service", _NON_SYNCHRONIZED))
    ],
) -> Iterator[CostPool | Result]:
    scopes_of = partial(reserve_areas.of, _NON_SYNCHRONIZED)
    market = ServiceMarket(_NON_SYNCHRONIZED, buyers, scopes_of, trades, agreements)
    return _settled(market, at_price, opportunity)


@_charge_for(_SECONDARY)
def secondary_reserve_charge(
    buyers: Buyers,
    reserve_areas: ReserveAreas,
    at_price: Annotated[list[Payment], _at_price(_SECONDARY)],
    opportunity: Annotated[list[Payment], _opportunity(_SECONDARY)],
    trades: Annotated[SeriesLookup, Shared(ServiceTrade, where=("service", _SECONDARY))],
) -> Iterator[CostPool | Result]:
    market = ServiceMarket(_SECONDARY, buyers, partial(reserve_areas.of, _SECONDARY), trades)
    return _settled(market, at_price, opportunity)


def _settled(
    market: ServiceMarket, at_price: list[Payment], opportunity: list[Payment]
) -> Iterator[CostPool | Result]:
    """Obligations share the capped real-time MW. Net purchasers pay the opportunity credits."""
    source = _SOURCES[market.service]
    return market.settle(at_price, source, opportunity, source, mw_item=f"{market.service}_credit")
