"""Regulation paid by the hour, for capability and for performance. 3.2.2(g), (h)."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from gridtally.calculators.basis import by_basis
from gridtally.calculators.regulation import formulas
from gridtally.calculators.regulation.responses import Regulating, Scored
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.models import doubts
from gridtally.models.arrays import Floats, Mask, any_in_hour, known
from gridtally.models.facts import Assignment
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Measure, Missing


class PaidBy(NamedTuple):
    """A formula, and the inputs that it takes besides the assigned MW, the score and the price."""

    formula: Callable[..., Floats]
    inputs: dict[str, Floats | Measure]


class ScoredHours(NamedTuple):
    assigned_mw: Floats
    score: Floats
    forfeited: Mask
    missing: Missing
    lapsed: Mask
    """Part of its assignment fell in an outage."""
    rules: RegulationRules

    def items(self, payment: PaidBy, price: Measure) -> Iterator[Item]:
        scored = {} if payment.formula is formulas.unscored_credit else {"score": self.score}
        item = Item(
            payment.formula,
            {"assigned_mw": self.assigned_mw, **scored, "price": price, **payment.inputs},
            known(self.assigned_mw),
            self.missing,
            waits_s=self.rules.look_ahead_s,
            forfeited=self.forfeited,
            forfeited_for=f"the hour's score is under the minimum, {self.rules.forfeit_score}",
            mw=self.assigned_mw,
            quantity=self.assigned_mw,
            price=price.values,
        )
        # The text gives the three parts of the score. Their weights and the minimum are reported.
        weighted = self.forfeited | ((self.score < 1) & bool(scored))
        return by_basis(item, {"reported": weighted, "ours": self.lapsed})


@rule("3.2.2(k)", "reported", "hour")
def scored_hours(
    regulation_given_mw: Floats,
    regulating: Regulating,
    regulation_scores: Scored,
    rules: RegulationRules,
) -> ScoredHours:
    score = regulation_scores.hours.accuracy
    forfeited = formulas.forfeited(score, rules)
    missing = {name: any_in_hour(lacks) for name, lacks in regulation_scores.missing.items()}
    missing[doubts.DID_NOT_MOVE] = regulation_scores.did_not_move & ~forfeited
    lapsed = regulation_given_mw < regulating.hourly_mw
    return ScoredHours(regulation_given_mw, score, forfeited, missing, lapsed, rules)


@credit(
    "regulation_capability_credit",
    "3.2.2(h)",
    "tariff",
    pool="clearing_price",
    wherever=(Assignment,),
)
def regulation_capability_credit(
    scored_hours: ScoredHours, capability_payment: PaidBy, service_prices: ServicePrices
) -> Iterator[Item]:
    return scored_hours.items(capability_payment, service_prices.hourly("regulation_capability"))


@credit(
    "regulation_performance_credit",
    "3.2.2(g)",
    "tariff",
    pool="clearing_price",
    wherever=(Assignment,),
)
def regulation_performance_credit(
    scored_hours: ScoredHours, performance_payment: PaidBy, service_prices: ServicePrices
) -> Iterator[Item]:
    return scored_hours.items(performance_payment, service_prices.hourly("regulation_performance"))


@rule("3.2.2(b)", "tariff", "hour")
def regulation_price_credits(
    regulation_capability_credit: list[Item], regulation_performance_credit: list[Item]
) -> list[Item]:
    return [*regulation_capability_credit, *regulation_performance_credit]
