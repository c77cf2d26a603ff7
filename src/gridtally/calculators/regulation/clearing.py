"""Clearing the regulation market from its offers. It reads no result, and no unit's own facts."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.regulation.auction import Auction, Bid, OfferPrices, auction
from gridtally.models.arrays import filled, otherwise
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR
from gridtally.models.facts import Assignment
from gridtally.models.facts.pools import BenefitsFactor, RegulationOffer, RegulationRequirement
from gridtally.models.parameters.market import MarketRules
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.results.market import NO_UNIT, RegulationAward, RegulationClearing
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Frame
from gridtally.streams.rules.market.series import SpanSeries
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.steps import spanned


class HourCleared(NamedTuple):
    scope: str
    start: float
    required_mw: float
    offers: list[RegulationOffer]
    bids: tuple[Bid, ...]
    auction: Auction

    def summary(self) -> RegulationClearing:
        cleared, total, performance = self.auction.cleared, None, None
        if cleared.selected:
            total, performance = round(cleared.total_price, 6), round(cleared.performance_price, 6)
        factor = cleared.marginal_benefits_factor
        return RegulationClearing(
            unit=NO_UNIT,
            start=self.start,
            scope=self.scope,
            required_mw=self.required_mw,
            cleared_mw=round(sum(cleared.effective_mw, 0.0), 3),
            total_price=total,
            performance_price=performance,
            capability_price=None if total is None else round(total - (performance or 0), 6),
            marginal_benefits_factor=None if factor is None else round(factor, 6),
            missing="" if cleared.selected else "regulation_offers",
        )

    def awards(self) -> Iterator[RegulationAward]:
        cleared, refused, index = self.auction
        taken = {r.bid: mw for r, mw in zip(cleared.stack, cleared.effective_mw, strict=False)}
        ranked = {offer.bid: offer for offer in cleared.stack}
        for bid in self.bids:
            offer, supply = ranked.get(bid), index.get(bid.supplier)
            unselected = "not_cleared" if offer else refused.get(bid, "no_benefit")
            yield RegulationAward(
                unit=NO_UNIT,
                start=self.start,
                scope=self.scope,
                supplier=bid.supplier,
                resource=bid.unit,
                outcome="cleared" if bid in taken else unselected,
                offer=offer.basis if offer else "",
                residual_supply_index=None if supply is None else round(supply, 6),
                benefits_factor=round(offer.benefits_factor, 6) if offer else None,
                adjusted_price=round(offer.adjusted_price, 6) if offer else None,
                cleared_mw=round(bid.mw * taken.get(bid, 0) / offer.effective_mw, 3)
                if offer
                else 0.0,
            )


@rule("3.2.2(c), (g), (h), (j); 3.2.2A.1", "tariff", "hour")
def regulation_clearing(
    frame: Frame,
    requirements: Annotated[Mapping[str, Table], Shared(RegulationRequirement, Assignment)],
    offers: Annotated[Mapping[str, Table], Shared(RegulationOffer, Assignment)],
    curves: Annotated[Mapping[str, Table], Shared(BenefitsFactor, Assignment)],
    market: MarketRules,
    rules: RegulationRules,
) -> list[HourCleared]:
    """Each hour with a requirement. One participant's offers are not the market, and clear none."""
    cleared = []
    for scope, required in requirements.items() if market.whole_market else ():
        offered = (SpanSeries.of(table, frame.edges) for table in offers.values())
        in_zone = [_by_hour(series) for series in offered if series.names["zone"] == scope]
        curve = curves.get(scope, Table(BenefitsFactor, scope))
        for hour, row in enumerate(spanned(required).first_row_in(frame.hour_edges).tolist()):
            if row >= 0:
                fact, start = required.fact(row), float(frame.hour_edges[hour])
                assert isinstance(fact, RegulationRequirement)
                made = [offer[hour] for offer in in_zone if hour in offer]
                bids = tuple(_bid(offer, costs, fact, market, rules) for offer, costs in made)
                held = auction(bids, fact.mw, partial(_factor_at, _points(curve, start)), market)
                cleared.append(HourCleared(scope, start, fact.mw, [o for o, _ in made], bids, held))
    return cleared


def cost_based_price(offer: RegulationOffer, market: MarketRules) -> float:
    """The capability offer. 1.10.1A(e)."""
    return offer.capability_cost + min(offer.adder, market.regulation_adder_limit)


def _by_hour(series: SpanSeries) -> dict[int, tuple[RegulationOffer, tuple[float, ...]]]:
    """The hour's first row is its offer. Later ones give five-minute opportunity costs."""
    costs = series.pieces().mean(series.facts["opportunity_cost"])
    costs = otherwise(costs, filled(costs, INTERVALS_PER_HOUR))
    by_hour = costs.reshape(-1, INTERVALS_PER_HOUR).tolist()
    rows = spanned(series.facts).first_row_in(series.edges[::INTERVALS_PER_HOUR]).tolist()
    facts = {row: series.facts.fact(row) for row in set(rows) if row >= 0}
    offers = {hour: facts[row] for hour, row in enumerate(rows) if row >= 0}
    return {
        hour: (offer, tuple(by_hour[hour]))
        for hour, offer in offers.items()
        if isinstance(offer, RegulationOffer)
    }


def _bid(
    offer: RegulationOffer,
    opportunity: tuple[float, ...],
    required: RegulationRequirement,
    market: MarketRules,
    rules: RegulationRules,
) -> Bid:
    """Before regulation was scored there was one signal, and nothing was paid for movement."""
    scored = rules.scored
    dynamic = rules.has_two_signals and offer.signal == "RegD"
    mileage = (required.regd_mileage if dynamic else required.rega_mileage) * scored
    asked = offer.capability_price
    return Bid(
        supplier=offer.supplier,
        unit=offer.unit,
        mw=offer.mw,
        score=offer.historic_score if scored else 1,
        dynamic=dynamic,
        cost=OfferPrices(cost_based_price(offer, market), offer.performance_cost * mileage),
        market=None if asked is None else OfferPrices(asked, offer.performance_price * mileage),
        opportunity=opportunity,
        self_scheduled=offer.self_scheduled,
    )


def _points(curve: Table, start: float) -> tuple[tuple[float, float], ...]:
    """The points that share the latest start are the curve."""
    facts = curve.take((curve["start"] < start + HOUR_S) & (curve["end"] > start))
    facts = facts.take(facts["start"] == facts["start"].max(initial=0))
    return tuple(zip(facts["mw"].tolist(), facts["factor"].tolist(), strict=True))


def _factor_at(points: Sequence[tuple[float, float]], mw: float) -> float:
    """With no curve, the two signals are worth the same."""
    if not points:
        return 1.0
    return float(np.interp(mw, [at_mw for at_mw, _ in points], [factor for _, factor in points]))
