"""Regulation paid by the interval, since April 2018. We do not hold Manual 28 section 4.2."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, cast

import numpy as np

from gridtally.calculators.regulation import formulas
from gridtally.calculators.regulation.responses import Scored
from gridtally.calculators.units.ability import Outages
from gridtally.calculators.units.instructions import Assignments, RegulationProduct, hourly_mw
from gridtally.calculators.units.pjm_determinants import PjmDeterminants
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.models import doubts
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, known, otherwise
from gridtally.models.facts import Assignment, PricedService
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.results.base import Basis
from gridtally.models.rounding import round_mw
from gridtally.streams.rules.declarations import Credit, credit, rule
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Measure, Working, missing_where

MANUAL = "Manual 28, 4.2.1"


class MileageRatio(NamedTuple):
    """By interval."""

    ratio: Measure
    hourly_mileage: Measure
    """The mileage of its signal, as a rate for an hour, on which a performance offer is paid."""
    working: Working
    basis: Basis
    """What the credits of this market rest on."""

    def with_pjms(self, pjm: PjmDeterminants) -> "MileageRatio":
        if not pjm:
            return self
        (ours, missing), theirs = self.ratio, pjm.by_interval("mileage_ratio")
        used = pjm.stand_in(theirs, np.any([~known(ours), *missing.values()], axis=0))
        ratio = Measure(np.where(used, theirs, ours), missing_where(missing, ~used))
        return self._replace(ratio=ratio)


MileageRatios: TypeAlias = dict[RegulationProduct, MileageRatio]


class ScoredIntervals(NamedTuple):
    """By interval. An interval with no assignment has no known MW, and so is left out."""

    assigned_mw: dict[RegulationProduct, Floats]
    score: Measure
    """0 where it is forfeited."""
    forfeited: Mask


@rule(MANUAL, "assumed", "interval")
def scored_intervals(
    assignments: Assignments,
    held_assignments: Assignments,
    outages: Outages,
    regulation_scores: Scored,
    rules: RegulationRules,
) -> ScoredIntervals:
    """An interval that scores under the minimum earns nothing. Nor does one in an outage."""
    score = regulation_scores.intervals.accuracy
    judged = each_interval(regulation_scores.hours.accuracy) if rules.forfeits_by_hour else score
    forfeited = formulas.forfeited(judged, rules) | outages.out
    missing = regulation_scores.missing | {
        doubts.DID_NOT_MOVE: each_interval(regulation_scores.did_not_move)
        & (score > 0)
        & ~forfeited
    }
    assigned_mw = {
        product: np.where(
            assignments.mw(product) > 0, round_mw(held_assignments.mw(product)), np.nan
        )
        for product in assignments.regulation_products
    }
    return ScoredIntervals(
        assigned_mw, Measure(np.where(forfeited, 0.0, score), missing), forfeited
    )


class PriceCredits(NamedTuple):
    """One product's, at its clearing prices."""

    capability: Item
    performance: Item


Cleared: TypeAlias = dict[RegulationProduct, PriceCredits]


def _price(service_prices: ServicePrices, service: str) -> Measure:
    name = cast(PricedService, service)
    price, missing = service_prices.by_interval(name)
    return Measure(price, missing | {doubts.HOURLY_PRICE: service_prices.estimated(name)})


def _item(formula: Callable[..., Floats], assigned_mw: Floats, **inputs: Measure) -> Item:
    during = known(assigned_mw)
    measures = {n: Measure(m.values, missing_where(m.missing, during)) for n, m in inputs.items()}
    return Item(
        formula,
        {"assigned_mw": assigned_mw, **measures},
        any_in_hour(during),
        by_interval=True,
        mw=hourly_mw(otherwise(assigned_mw, 0.0)),
        quantity=assigned_mw,
        price=inputs["price"].values,
    )


@rule(MANUAL, "assumed", "interval")
def cleared_regulation(
    scored_intervals: ScoredIntervals,
    mileage_ratios: MileageRatios,
    service_prices: ServicePrices,
    rules: RegulationRules,
) -> Cleared:
    """Each product has its own MW, prices and mileage ratio, and all have the one score."""
    found, score, working = {}, scored_intervals.score, Working()
    period = "hour" if rules.forfeits_by_hour else "interval"
    working.remarks.append(f"An {period} that scores under {rules.forfeit_score} counts as 0.")
    for product, mw in scored_intervals.assigned_mw.items():
        ratio, single = mileage_ratios[product], product == "regulation"
        first, second = (_price(service_prices, f"{product}_{n}") for n in PriceCredits._fields)
        alike: dict[str, Any] = {
            "waits_s": rules.look_ahead_s,
            "basis": ratio.basis if single else "assumed",
        }
        capability = _item(formulas.capability_credit, mw, score=score, price=first)
        if rules.scored_obligations:
            capability = replace(capability, mw=hourly_mw(otherwise(mw * score.values, 0.0)))
        performance = _item(
            formulas.mileage_credit, mw, score=score, price=second, mileage_ratio=ratio.ratio
        )
        found[product] = PriceCredits(
            replace(capability, working=working, **alike),
            replace(performance, working=Working(ratio.working, working), **alike),
        )
    return found


def _declared(product: RegulationProduct, part: str) -> Credit:
    def paid(cleared_regulation: Cleared) -> Iterator[Item]:
        if product in cleared_regulation:
            yield getattr(cleared_regulation[product], part)

    paid.__name__ = item = f"{product}_{part}_credit"
    return credit(item, MANUAL, "assumed", pool="clearing_price", wherever=(Assignment,))(paid)


regulation_capability_credit = _declared("regulation", "capability")
regulation_performance_credit = _declared("regulation", "performance")
regulation_up_capability_credit = _declared("regulation_up", "capability")
regulation_up_performance_credit = _declared("regulation_up", "performance")
regulation_down_capability_credit = _declared("regulation_down", "capability")
regulation_down_performance_credit = _declared("regulation_down", "performance")


@rule(MANUAL, "assumed", "hour")
def regulation_price_credits(
    regulation_capability_credit: list[Item],
    regulation_performance_credit: list[Item],
    regulation_up_capability_credit: list[Item],
    regulation_up_performance_credit: list[Item],
    regulation_down_capability_credit: list[Item],
    regulation_down_performance_credit: list[Item],
) -> list[Item]:
    return [
        *(*regulation_capability_credit, *regulation_performance_credit),
        *(*regulation_up_capability_credit, *regulation_up_performance_credit),
        *(*regulation_down_capability_credit, *regulation_down_performance_credit),
    ]
