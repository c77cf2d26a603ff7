"""Clearing an hour of regulation. 1.10.1A(e); 3.2.2(c), (g), (h), (j); 3.2.2A.1."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from statistics import fmean
from typing import Literal, NamedTuple, TypeAlias

from gridtally.models.parameters.market import MarketRules
from gridtally.models.rounding import NOISE

BenefitsCurve: TypeAlias = Callable[[float], float]
"""The benefits factor at so many performance-adjusted MW of the dynamic signal."""
OfferKind: TypeAlias = Literal["market", "cost", "capped", "self"]


class OfferPrices(NamedTuple):
    """Dollars for each MW. Performance is already multiplied by historical mileage."""

    capability: float
    performance: float

    @property
    def total(self) -> float:
        return self.capability + self.performance


class Bid(NamedTuple):
    supplier: str
    unit: str
    mw: float
    score: float
    dynamic: bool
    cost: OfferPrices
    market: OfferPrices | None
    opportunity: tuple[float, ...]
    """Dollars for each MW, in each five minutes."""
    self_scheduled: bool = False


class RankedBid(NamedTuple):
    """A bid in the merit order, at the offer that applies to it."""

    bid: Bid
    basis: OfferKind
    prices: OfferPrices
    benefits_factor: float = 1

    @property
    def opportunity(self) -> tuple[float, ...]:
        """A self-scheduled resource takes the price."""
        return tuple(0 if self.basis == "self" else cost for cost in self.bid.opportunity)

    @property
    def effective_mw(self) -> float:
        return self.bid.mw * self.bid.score * self.benefits_factor

    def adjusted(self, price: float) -> float:
        """3.2.2(c), (g), (h)."""
        return price / self.benefits_factor / self.bid.score

    @property
    def adjusted_price(self) -> float:
        return self.adjusted(self.prices.total + fmean(self.opportunity))


class MeritOrder(NamedTuple):
    stack: list[RankedBid]
    """In merit order. A bid with no benefit is left out."""
    effective_mw: list[float]
    """What was taken from each of the first bids."""

    @property
    def selected(self) -> list[RankedBid]:
        return self.stack[: len(self.effective_mw)]

    @property
    def total_price(self) -> float:
        """The mean of the five-minute prices, each set by the dearest resource. 3.2.2(c)."""
        asked = (
            [r.adjusted(r.prices.total + cost) for cost in r.opportunity] for r in self.selected
        )
        return fmean(map(max, zip(*asked, strict=True)))

    @property
    def performance_price(self) -> float:
        """3.2.2(g). The capability price is the rest of the total. 3.2.2(h)."""
        return max(r.adjusted(r.prices.performance) for r in self.selected)

    @property
    def marginal_benefits_factor(self) -> float | None:
        """That of the last dynamic resource selected. 3.2.2(j)."""
        return next((r.benefits_factor for r in self.selected[::-1] if r.bid.dynamic), None)


class Auction(NamedTuple):
    cleared: MeritOrder
    refused: dict[Bid, str]
    residual_supply: dict[str, float]
    """By supplier."""


def auction(
    bids: Sequence[Bid], required_mw: float, curve: BenefitsCurve, rules: MarketRules
) -> Auction:
    """Clear at cost, test the suppliers, then clear with those that fail held to cost."""
    refused = {bid: cause for bid in bids if (cause := refusal(bid, rules))}
    valid = [bid for bid in bids if bid not in refused]
    at_cost = clear([_at_cost(bid) for bid in valid], required_mw, curve)
    index = residual_supply(at_cost, required_mw, rules) if at_cost.selected else {}
    failed = {name for name, value in index.items() if value <= rules.pivotal_index + NOISE}
    offers = [applicable(bid, rules, failed=bid.supplier in failed) for bid in valid]
    return Auction(clear(offers, required_mw, curve), refused, index)


def refusal(bid: Bid, rules: MarketRules) -> str | None:
    """1.10.1A(e)."""
    if bid.mw < rules.least_regulation_mw - NOISE:
        return "too_small"
    return "over_limit" if bid.cost.total > rules.regulation_offer_limit + NOISE else None


def applicable(bid: Bid, rules: MarketRules, *, failed: bool) -> RankedBid:
    """The market-based offer, unless it breaks the limit or is capped at cost. 3.2.2A.1(a)."""
    over_limit = bid.market and bid.market.total > rules.regulation_offer_limit + NOISE
    if bid.self_scheduled or bid.market is None or over_limit:
        return _at_cost(bid)
    if failed and bid.market.total > bid.cost.total + NOISE:
        return RankedBid(bid, "capped", bid.cost)
    return RankedBid(bid, "market", bid.market)


def clear(offers: Sequence[RankedBid], required_mw: float, curve: BenefitsCurve) -> MeritOrder:
    stack, dynamic_mw = [], 0.0
    for offer in sorted(offers, key=_merit):
        # 3.2.2(j): the factor is read at the last adjusted MW that the resource adds.
        dynamic_mw += offer.bid.mw * offer.bid.score * offer.bid.dynamic
        factor = curve(dynamic_mw) if offer.bid.dynamic else 1.0
        if factor > 0:
            stack.append(offer._replace(benefits_factor=factor))
    stack.sort(key=_merit)
    taken: list[float] = []
    for offer in stack:
        if required_mw <= NOISE:
            break
        taken.append(min(offer.effective_mw, required_mw))
        required_mw -= taken[-1]
    return MeritOrder(stack, taken)


def residual_supply(
    at_cost: MeritOrder, required_mw: float, rules: MarketRules
) -> dict[str, float]:
    """Each supplier's index, with the two largest others. 3.2.2A.1(b)."""
    dearest = at_cost.total_price * rules.eligible_supply_percent / 100
    supply: dict[str, float] = defaultdict(float)
    for offer in at_cost.stack:
        supply[offer.bid.supplier] += offer.effective_mw * (offer.adjusted_price <= dearest + NOISE)
    largest, total = sorted(supply, key=lambda name: -supply[name])[:3], sum(supply.values())
    index = {}
    for name, own_mw in supply.items():
        others = [supply[other] for other in largest if other != name][:2]
        index[name] = max(total - own_mw - sum(others), 0) / required_mw
    return index


def _at_cost(bid: Bid) -> RankedBid:
    return (
        RankedBid(bid, "self", OfferPrices(0, 0))
        if bid.self_scheduled
        else RankedBid(bid, "cost", bid.cost)
    )


def _merit(offer: RankedBid) -> tuple[float, bool, float, str, str]:
    """Between equal offers, the better record wins. 1.11.4(b)."""
    bid = offer.bid
    return (
        round(offer.adjusted_price, 9),
        not bid.self_scheduled,
        -bid.score,
        bid.unit,
        bid.supplier,
    )
