"""How the regulation market cleared, and what became of a unit's or a supplier's offers."""

from collections.abc import Iterator
from statistics import fmean

from gridtally.calculators.registry import rules_for
from gridtally.calculators.regulation.auction import RankedBid
from gridtally.calculators.regulation.clearing import HourCleared
from gridtally.explain.part import Part
from gridtally.explain.terms import figure
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.editions import Rulebook
from gridtally.models.parameters.market import MarketRules
from gridtally.streams.rules.frames import Frame
from gridtally.streams.rules.periods import period_around
from gridtally.streams.sheet import Sheet

_OFFERS = {
    "market": "market-based offer",
    "cost": "cost-based offer",
    "capped": "offer capped at cost",
    "self": "self-schedule",
}


def parts(db: Ledger, rulebook: Rulebook, name: str, time: float) -> Iterator[Part]:
    edition, frame = rulebook.at(time), Frame(*period_around("hour", time))
    for hour in Sheet(LedgerStore(db), rules_for(edition), edition, frame)["regulation_clearing"]:
        if own := list(_offers(hour, name, edition.group(MarketRules))):
            heading = f"Regulation clearing in {hour.scope} [3.2.2(c), 3.2.2A.1]"
            yield Part(heading, [*_prices(hour), *own])


def _prices(hour: HourCleared) -> Iterator[str]:
    summary = hour.summary()
    yield f"Effective MW: {figure(summary.cleared_mw)} of {figure(summary.required_mw)} required"
    yield (
        f"Capability price = total price − performance price = {figure(summary.total_price)} − "
        f"{figure(summary.performance_price)} = {figure(summary.capability_price)}"
    )
    yield "Prices in service_prices come before these."


def _offers(hour: HourCleared, name: str, rules: MarketRules) -> Iterator[str]:
    ranked = {offer.bid: offer for offer in hour.auction.cleared.stack}
    for bid, award in zip(hour.bids, hour.awards(), strict=True):
        if name in (bid.supplier, bid.unit):
            outcome = award.outcome.replace("_", " ")
            yield f"{bid.unit}: {outcome}; {figure(award.cleared_mw)} of {figure(bid.mw)} MW"
            if (index := award.residual_supply_index) is not None:
                verdict = "fails" if index <= rules.pivotal_index else "passes"
                yield f"  {bid.supplier} {verdict} with a residual supply index of {figure(index)}"
            if bid in ranked:
                yield from _adjusted(ranked[bid])


def _adjusted(offer: RankedBid) -> Iterator[str]:
    costs = " + ".join(map(figure, (*offer.prices, fmean(offer.opportunity))))
    yield (
        f"  Adjusted {_OFFERS[offer.basis]} = "
        "(capability + performance × mileage + opportunity) / benefits factor / score"
    )
    yield (
        f"    = ({costs}) / {figure(offer.benefits_factor)} / {figure(offer.bid.score)} "
        f"= {figure(offer.adjusted_price)}"
    )
