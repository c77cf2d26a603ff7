"""Regulation before it was scored: assigned MW at one clearing price. 3.2.2(b), 2011 text."""

from collections.abc import Iterator

import numpy as np

from gridtally.calculators.regulation import formulas
from gridtally.calculators.regulation.responses import Scored, Scoring, scored
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.models.arrays import Floats, known, otherwise
from gridtally.models.facts import Assignment
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item


@rule("3.2.2", "tariff", "interval")
def sampled_scores(fleet: Fleet, rules: RegulationRules) -> Scored:
    return scored(fleet, Scoring.blank(fleet), {}, rules)


@credit(
    "regulation_capability_credit",
    "3.2.2(b)",
    "tariff",
    pool="clearing_price",
    wherever=(Assignment,),
)
def regulation_price_credits(
    regulation_given_mw: Floats, service_prices: ServicePrices
) -> Iterator[Item]:
    """The capability price stands in where no single price is given."""
    single = service_prices.hourly("regulation")
    capability = service_prices.hourly("regulation_capability")
    price = otherwise(single.values, capability.values)
    lacking = np.where(known(single.values), *single.missing.values(), *capability.missing.values())
    yield Item(
        formulas.unscored_credit,
        {"assigned_mw": regulation_given_mw, "price": price},
        known(regulation_given_mw),
        {"regulation_price": lacking},
        mw=regulation_given_mw,
        quantity=regulation_given_mw,
        price=price,
    )
