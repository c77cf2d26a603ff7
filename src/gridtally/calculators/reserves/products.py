"""Which services PJM buys in which market."""

from itertools import product
from typing import Literal, TypeAlias, get_args

from gridtally.calculators.units.instructions import REGULATION
from gridtally.models.editions import Edition
from gridtally.models.facts import Market, Service

Product: TypeAlias = Literal[
    "synchronized_reserve", "non_synchronized_reserve", "secondary_reserve"
]
PRODUCTS: tuple[Product, ...] = get_args(Product)
"""Those of the consolidated market."""


def not_bought(edition: Edition) -> list[tuple[Service, Market]]:
    """An assignment of one of these settles nothing."""
    rules, bought = edition.reserve, [*product(PRODUCTS, get_args(Market))]
    if rules.market == "tiered":
        services = ["tier1", "synchronized_reserve", "scheduling_reserve"]
        services += ["non_synchronized_reserve"] * rules.non_synchronized
        bought = [*product(services, ["rt"])]
    bought += product(REGULATION if edition.regulation.by_interval else REGULATION[:1], ["rt"])
    every = product(get_args(Service), get_args(Market))
    return [each for each in every if each not in bought]
