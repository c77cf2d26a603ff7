"""What a unit asks to be paid for regulating. 1.10.1A(e); 3.2.2(i)."""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.energy.offers import ServiceOffers
from gridtally.calculators.regulation.clearing import HourCleared, cost_based_price
from gridtally.calculators.units.instructions import Assignments, RegulationProduct
from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import HOUR_S
from gridtally.models.parameters.market import MarketRules
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet, Frame


@rule("3.2.2(b); 3.2.2A.1", "tariff", "hour")
def capped_offers(
    frame: Frame, regulation_clearing: list[HourCleared], market: MarketRules
) -> dict[str, Floats]:
    """By unit: each hour's capability and performance offers, where they are capped at cost."""
    caps: dict[str, Floats] = {}
    for hour in regulation_clearing:
        for offer, award in zip(hour.offers, hour.awards(), strict=True):
            if award.offer == "capped":
                own = caps.setdefault(offer.unit, np.full((2, frame.hours), np.nan))
                at_cost = cost_based_price(offer, market), offer.performance_cost
                own[:, int(hour.start - frame.start) // HOUR_S] = at_cost
    return caps


class RegulationOfferPrices(NamedTuple):
    """By hour."""

    given: Mask
    capability: Floats
    performance: Floats
    """For each MW of movement."""
    intertemporal_cost: Floats


@rule("1.10.1A(e)", "tariff", "hour")
def regulation_offer_prices(
    fleet: Fleet,
    assignments: Assignments,
    service_offers: ServiceOffers,
    capped_offers: dict[str, Floats],
    rules: RegulationRules,
) -> dict[RegulationProduct, RegulationOfferPrices]:
    """Only the single product's market is cleared, so only its offers are capped."""
    found, uncapped = {}, np.full((2, fleet.hours), np.nan)
    for product in assignments.regulation_products:
        offer, capped = service_offers.of(product), capped_offers if product == "regulation" else {}
        caps = np.stack([capped.get(name, uncapped) for name in fleet.names], axis=1)
        found[product] = RegulationOfferPrices(
            offer.given,
            np.fmin(offer.field("price", 0), caps[0]),
            np.fmin(offer.field("performance_price", 0), caps[1]) * rules.scored,
            offer.field("intertemporal_cost", 0) * rules.intertemporal,
        )
    return found
