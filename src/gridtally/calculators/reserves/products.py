"""Which services PJM buys in which market."""

from itertools import product
from typing import Literal, NamedTuple, TypeAlias, get_args

from gridtally.calculators.units.instructions import REGULATION
from gridtally.models.editions import Edition
from gridtally.models.facts import Market, Service

Product: TypeAlias = Literal[
    "synchronized_reserve", "non_synchronized_reserve", "secondary_reserve"
]
PRODUCTS: tuple[Product, ...] = get_args(Product)
"""Those of the consolidated market."""


class MarketDesign(NamedTuple):
    """The value of the rule `reserve_market`, which each variant of the market gives."""

    services: tuple[Service, ...]
    markets: tuple[Market, ...]
    deploys_in_part: bool
    """An event may call for only a part of each assignment."""
    call_excuses_deviations: bool
    emergency_sets_price: bool
    """A voltage reduction or a load dump prices reserve at the penalty factor."""
    pays_on_hourly_means: bool
    offset_is_assumed: bool
    """We have no text on how reserve credits offset make-whole."""


def not_bought(reserve_market: MarketDesign, edition: Edition) -> list[tuple[Service, Market]]:
    """An assignment of one of these settles nothing."""
    bought = [*product(reserve_market.services, reserve_market.markets)]
    bought += product(REGULATION if edition.regulation.by_interval else REGULATION[:1], ["rt"])
    every = product(get_args(Service), get_args(Market))
    return [each for each in every if each not in bought]
