"""Regulation paid by the interval, since April 2018. We do not hold Manual 28 section 4.2."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridtally.calculators.regulation import formulas
from gridtally.calculators.regulation.responses import Regulating, Scoring
from gridtally.calculators.units.instructions import Assignments, hourly_mw
from gridtally.calculators.units.service_prices import ServicePrices
from gridtally.models import doubts
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval
from gridtally.models.clock import operating_day
from gridtally.models.facts import Assignment, PricedService
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.results.base import Basis, Caution
from gridtally.models.rounding import round_mw
from gridtally.rules.declaring import credit, rule
from gridtally.rules.frames import Fleet
from gridtally.rules.items import Item
from gridtally.rules.working import Measure, Working, missing_where

MANUAL = "Manual 28, 4.2.1"


class MileageRatio(NamedTuple):
    """By interval."""

    ratio: Measure
    hourly_mileage: Measure
    """The mileage of its signal, as a rate for an hour, on which a performance offer is paid."""
    working: Working
    basis: Basis
    """What the credits of this market rest on."""


class ScoredIntervals(NamedTuple):
    """By interval. An interval with no assignment has no known MW, and so is left out."""

    assigned_mw: Floats
    score: Measure
    """0 where it is under the minimum."""
    forfeited: Mask
    caution: Caution
    rules: RegulationRules

    def item(self, price: Measure, ratio: MileageRatio, *, by_mileage: bool) -> Item:
        during, working = (
            ~np.isnan(self.assigned_mw),
            Working(ratio.working) if by_mileage else Working(),
        )
        inputs = {"score": self.score, "price": price} | (
            {"mileage_ratio": ratio.ratio} if by_mileage else {}
        )
        working.remarks.append(
            f"An interval that scores under {self.rules.forfeit_score} counts as 0."
        )
        return Item(
            formulas.mileage_credit if by_mileage else formulas.capability_credit,
            {"assigned_mw": self.assigned_mw}
            | {
                name: Measure(m.values, missing_where(m.missing, during))
                for name, m in inputs.items()
            },
            any_in_hour(during),
            by_interval=True,
            waits_s=self.rules.look_ahead_s,
            mw=hourly_mw(np.nan_to_num(self.assigned_mw)),
            quantity=self.assigned_mw,
            price=price.values,
            working=working,
            basis=ratio.basis,
            caution=self.caution,
        )


@rule(MANUAL, "assumed", "interval")
def scored_intervals(
    fleet: Fleet,
    assignments: Assignments,
    regulating: Regulating,
    regulation_scores: Scoring,
    did_not_move: Mask,
    rules: RegulationRules,
) -> ScoredIntervals:
    """An interval that scores under the minimum earns nothing."""
    score = regulation_scores.intervals.accuracy
    forfeited = formulas.forfeited(score, rules)
    missing = regulation_scores.missing | {
        doubts.DID_NOT_MOVE: each_interval(did_not_move) & (score > 0) & ~forfeited
    }
    return ScoredIntervals(
        np.where(regulating.during, round_mw(assignments.mw("regulation")), np.nan),
        Measure(np.where(forfeited, 0.0, score), missing),
        forfeited,
        "may_be_replaced" if operating_day(fleet.start) >= rules.up_and_down_from else "",
        rules,
    )


def _price(service_prices: ServicePrices, service: PricedService) -> Measure:
    price, missing = service_prices.by_interval(service)
    return Measure(price, missing | {doubts.HOURLY_PRICE: service_prices.estimated(service)})


@credit(
    "regulation_capability_credit", MANUAL, "assumed", pool="clearing_price", wherever=(Assignment,)
)
def regulation_capability_credit(
    scored_intervals: ScoredIntervals, mileage_ratio: MileageRatio, service_prices: ServicePrices
) -> Iterator[Item]:
    price = _price(service_prices, "regulation_capability")
    yield scored_intervals.item(price, mileage_ratio, by_mileage=False)


@credit(
    "regulation_performance_credit",
    MANUAL,
    "assumed",
    pool="clearing_price",
    wherever=(Assignment,),
)
def regulation_performance_credit(
    scored_intervals: ScoredIntervals, mileage_ratio: MileageRatio, service_prices: ServicePrices
) -> Iterator[Item]:
    price = _price(service_prices, "regulation_performance")
    yield scored_intervals.item(price, mileage_ratio, by_mileage=True)


@rule(MANUAL, "assumed", "hour")
def regulation_price_credits(
    regulation_capability_credit: list[Item], regulation_performance_credit: list[Item]
) -> list[Item]:
    return [*regulation_capability_credit, *regulation_performance_credit]
