"""The dollars of each item: a formula, and the values that go into it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property, partial
from typing import TypeAlias, cast

import numpy as np

from gridtally.calculators import energy, regulation_credits
from gridtally.models import doubts, money
from gridtally.models.arrays import Floats, Mask, known, otherwise, share
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import Market, PricedService
from gridtally.models.rounding import above, round_mw, rounded
from gridtally.streams.sheets.period import Period, by_hour
from gridtally.streams.sheets.prices import Prices
from gridtally.streams.sheets.regulation import RegulationSheet
from gridtally.streams.sheets.working import Working


@dataclass(frozen=True)
class Item:
    """Dollars for each hour of a period. Items with one name add up to one line."""

    name: str
    section: str
    listed: Mask
    """The hours that have a line."""
    formula: Callable[..., Floats]
    inputs: dict[str, Floats]
    """One value an hour; or twelve, and then the formula's values are summed and divided by 12."""
    missing: dict[str, Mask]
    waits_s: int = 0
    """How long after the hour its inputs are complete."""
    forfeited: Mask | None = None
    forfeited_for: str = ""
    category: str = ""
    """Which pool pays for a credit, with `region`."""
    region: str = "RTO"
    mw: Floats | None = None
    """The regulation or reserve that it pays for."""
    working: Working | None = None
    daily: bool = False
    """Whether it has one position, for a whole operating day, instead of one for each hour."""

    def only(self, hours: Mask) -> "Item":
        return replace(self, listed=self.listed & hours)

    def amounts(self) -> list[Decimal | None]:
        return self._amounts

    @cached_property
    def dollars(self) -> Floats:
        """Each amount, for use in another formula; 0 in an hour with no line."""
        return np.where(self.listed, np.array(self._amounts, float), 0.0)

    @cached_property
    def _amounts(self) -> list[Decimal | None]:
        inputs = np.array(list(self.inputs.values()), float)
        if inputs.shape[1] == len(self.listed):
            amounts = money.amounts(self.formula, *inputs)
        else:
            amounts = self._integrated(inputs.reshape(len(inputs), -1, INTERVALS_PER_HOUR))
        if self.forfeited is not None:
            for hour in np.flatnonzero(self.forfeited):
                amounts[hour] = money.dollars(0)
        return amounts

    def _integrated(self, inputs: Floats) -> list[Decimal | None]:
        """An interval that lacks an input is left out. An hour of only those is not known."""
        whole = np.asarray(known(inputs).all(axis=0))
        left_out = np.where(whole.any(axis=1, keepdims=True), 0.0, np.nan)
        return money.amounts(
            lambda *values: self.formula(*values).sum(axis=1) / INTERVALS_PER_HOUR,
            *np.where(whole, inputs, left_out),
        )


def any_missing(each: Iterable[dict[str, Mask]]) -> dict[str, Mask]:
    joined: dict[str, Mask] = {}
    for missing in each:
        for name, lacks in missing.items():
            joined[name] = joined[name] | lacks if name in joined else lacks
    return joined


def energy_items(period: Period, prices: Prices) -> Iterator[Item]:
    """A demand resource has none: what it consumes is billed to its load-serving entity."""
    if period.unit.consumes:
        return
    mw, day_ahead = period.energy_mw, period.day_ahead_mw
    scheduled, gaps = by_hour(period.scheduled), by_hour(period.lacks_energy)
    yield from _parts(prices, "da", scheduled, energy.day_ahead_mw, {"day_ahead": day_ahead}, {})
    listed, inputs = scheduled | by_hour(period.measured), {"mw": mw, "day_ahead": day_ahead}
    missing = {"telemetry": gaps, doubts.HOURLY_LMP: prices.estimates(round_mw(mw - day_ahead))}
    yield from _parts(prices, "rt", listed, energy.balancing_mw, inputs, missing)


def _parts(
    faced: Prices,
    market: Market,
    listed: Mask,
    quantity: Callable[..., Floats],
    quantities: dict[str, Floats],
    missing: dict[str, Mask],
) -> Iterator[Item]:
    """Congestion and losses have lines only in hours whose prices give them."""
    if not listed.any():
        return
    prices, _, lacking = faced.lmps(market)
    unpriced = by_hour(lacking & (faced.period.scheduled if market == "da" else True))
    missing = {**missing, faced.lmp_name(market): unpriced}
    # A component that is not given is not split out: it stays in the energy price.
    split = {field: otherwise(price, prices["lmp"] * 0) for field, price in prices.items()}
    for part in energy.PARTS:
        priced = listed if part.name == "energy" else by_hour(known(prices[part.fields[0]]))
        yield Item(
            name=f"{'da' if market == 'da' else 'balancing'}_{part.name}",
            section=part.section,
            listed=listed & priced,
            formula=partial(_value, quantity, len(quantities), part.price),
            inputs=quantities | {field: split[field] for field in part.fields},
            missing=missing,
        )


def _value(
    quantity: Callable[..., Floats], count: int, price: Callable[..., Floats], *inputs: Floats
) -> Floats:
    return quantity(*inputs[:count]) * price(*inputs[count:])


def regulation_items(sheet: RegulationSheet, prices: Prices) -> Iterator[Item]:
    rules, assigned = sheet.rules, {"assigned_mw": sheet.hourly_mw}
    listed = by_hour(sheet.period.regulating)
    if not rules.scored:
        price, unpriced = prices.service("regulation")
        capability, lacking = prices.service("regulation_capability")
        yield Item(
            "regulation_capability_credit",
            regulation_credits.HIGHER_OF_SECTION,
            listed,
            regulation_credits.unscored_credit,
            assigned | {"price": otherwise(price, capability)},
            {"regulation_price": np.where(known(price), unpriced, lacking)},
            category="clearing_price",
            mw=sheet.hourly_mw,
        )
        return

    score = sheet.hours.accuracy
    missing = {name: by_hour(lacking) for name, lacking in sheet.missing.items()}
    forfeited = regulation_credits.forfeited(score, rules)
    missing[doubts.DID_NOT_MOVE] = sheet.did_not_move & ~forfeited
    for service, section, factors in (
        ("regulation_capability", regulation_credits.CAPABILITY_SECTION, _capability),
        ("regulation_performance", regulation_credits.PERFORMANCE_SECTION, _performance),
    ):
        price, unpriced = prices.service(cast(PricedService, service))
        formula, more, lacks = (
            _benefits(sheet, prices) if rules.payment == "benefits_factor" else factors(sheet)
        )
        scored = {} if formula is regulation_credits.unscored_credit else {"score": score}
        yield Item(
            f"{service}_credit",
            section,
            listed,
            formula,
            inputs=assigned | scored | {"price": price} | more,
            missing=any_missing([missing, lacks, {f"{service}_price": unpriced}]),
            waits_s=rules.look_ahead_s,
            forfeited=forfeited,
            forfeited_for=f"the hour's score is under the minimum, {rules.forfeit_score}",
            category="clearing_price",
            mw=sheet.hourly_mw,
        )


_Factors: TypeAlias = tuple[Callable[..., Floats], dict[str, Floats], dict[str, Mask]]
"""A formula, the inputs that it takes after the price, and what they lack."""


def _capability(sheet: RegulationSheet) -> _Factors:
    if sheet.rules.capability_scored:
        return regulation_credits.capability_credit, {}, {}
    return regulation_credits.unscored_credit, {}, {}


def _performance(sheet: RegulationSheet) -> _Factors:
    rega, on_regd = sheet.sampled("RegA"), sheet.hourly_mw_by_signal["RegD"] > 0
    rega_mileage = np.where(rega.mileage > 0, rega.mileage, np.nan)
    # On RegA alone the ratio is 1, even in an hour when RegA stands still.
    stands_still = ~on_regd & ~known(rega_mileage)
    inputs = {
        "mileage": np.where(stands_still, 1.0, sheet.mileage),
        "rega_mileage": np.where(stands_still, 1.0, rega_mileage),
    }
    missing = {
        "rega_mileage": on_regd & (~known(rega_mileage) | rega.partial),
        "signal": on_regd & sheet.sampled("RegD").partial,
        doubts.MILEAGE_RATIO: above(
            inputs["mileage"] / inputs["rega_mileage"], sheet.rules.doubtful_mileage_ratio
        ),
    }
    return regulation_credits.performance_credit, inputs, missing


def _benefits(sheet: RegulationSheet, prices: Prices) -> _Factors:
    """RegA's factor is 1, 3.2.2(j). A unit on both signals gets their mean, weighted by MW."""
    rega_mw, regd_mw = sheet.hourly_mw_by_signal.values()
    factor, lacking = prices.service("marginal_benefits_factor")
    mean = share(rega_mw + np.where(regd_mw > 0, regd_mw * factor, 0), rega_mw + regd_mw)
    missing = {"marginal_benefits_factor": lacking & (regd_mw > 0)}
    return regulation_credits.benefits_credit, {"benefits_factor": rounded(mean, 9)}, missing
