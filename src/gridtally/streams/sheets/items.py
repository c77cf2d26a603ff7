"""The dollars of each item: a formula, and the values that go into it."""

from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from typing import NamedTuple

import numpy as np

from gridtally.calculators import energy, regulation_credits
from gridtally.calculators.steps import spanned
from gridtally.models import money
from gridtally.models.arrays import Floats, Mask, known, mean_of_known, otherwise
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import Lmp, Market, PricedService, ServicePrice
from gridtally.models.rounding import round_score, rounded
from gridtally.streams import lookup
from gridtally.streams.sheets.period import Period, by_hour
from gridtally.streams.sheets.regulation import RegulationSheet


class Item(NamedTuple):
    """One item's lines for a period."""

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

    def amounts(self) -> list[Decimal | None]:
        inputs = np.array(list(self.inputs.values()))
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


def energy_items(period: Period) -> Iterator[Item]:
    """A demand resource has none: what it consumes is billed to its load-serving entity."""
    if period.unit.consumes:
        return
    mw, day_ahead = period.mw, period.day_ahead_mw
    scheduled, gaps = by_hour(period.scheduled), by_hour(period.coverage < 1)
    yield from _parts(period, "da", scheduled, energy.day_ahead_mw, {"day_ahead": day_ahead}, {})
    listed, inputs = scheduled | by_hour(period.in_run), {"mw": mw, "day_ahead": day_ahead}
    yield from _parts(period, "rt", listed, energy.balancing_mw, inputs, {"telemetry": gaps})


def _parts(
    period: Period,
    market: Market,
    listed: Mask,
    quantity: Callable[..., Floats],
    quantities: dict[str, Floats],
    missing: dict[str, Mask],
) -> Iterator[Item]:
    """Congestion and losses have lines only in hours whose prices give them."""
    if not listed.any():
        return
    prices, coverage = _lmps(period, market)
    unpriced = by_hour((coverage < 1) & (period.scheduled if market == "da" else True))
    missing = {**missing, f"{market}_lmp" if period.unit.pnode else "pnode": unpriced}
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


def _lmps(period: Period, market: Market) -> tuple[dict[str, Floats], Floats]:
    lmps = lookup.rows(period.store, Lmp, period.unit.pnode or "", period.start, period.end)
    lmps = lmps.where("market", market)
    pieces = spanned(lmps, shortest_wins=True).over(period.edges)
    lmp, coverage = pieces.mean_and_coverage(lmps["lmp"])
    components = {field: pieces.mean(lmps[field]) for field in ("congestion", "loss")}
    return {"lmp": lmp, **components}, round_score(coverage)


def regulation_items(sheet: RegulationSheet) -> Iterator[Item]:
    period, score = sheet.period, sheet.hours.accuracy
    missing = {name: by_hour(lacking) for name, lacking in sheet.missing.items()}
    earned = {"assigned_mw": sheet.hourly_mw, "score": score}
    item = partial(
        Item,
        listed=by_hour(period.regulating),
        waits_s=sheet.rules.look_ahead_s,
        forfeited=regulation_credits.forfeited(score, sheet.rules),
    )

    price, unpriced = _service_price(period, "regulation_capability")
    yield item(
        "regulation_capability_credit",
        regulation_credits.CAPABILITY_SECTION,
        formula=regulation_credits.capability_credit,
        inputs=earned | {"price": price},
        missing=missing | {"regulation_capability_price": unpriced},
    )

    price, unpriced = _service_price(period, "regulation_performance")
    rega, on_regd = sheet.sampled("RegA"), sheet.hourly_mw_by_signal["RegD"] > 0
    rega_mileage = np.where(rega.mileage > 0, rega.mileage, np.nan)
    # On RegA alone the ratio is 1, even in an hour when RegA stands still.
    stands_still = ~on_regd & ~known(rega_mileage)
    yield item(
        "regulation_performance_credit",
        regulation_credits.PERFORMANCE_SECTION,
        formula=regulation_credits.performance_credit,
        inputs=earned
        | {
            "price": price,
            "mileage": np.where(stands_still, 1.0, sheet.mileage),
            "rega_mileage": np.where(stands_still, 1.0, rega_mileage),
        },
        missing=missing
        | {
            "regulation_performance_price": unpriced,
            "rega_mileage": on_regd & (~known(rega_mileage) | by_hour(sheet.lacks(rega.steps))),
        },
    )


def _service_price(period: Period, service: PricedService) -> tuple[Floats, Mask]:
    """The hour's mean price, and whether part of it lacks one. The unit's zone comes first."""
    price = np.full(len(period.edges) - 1, np.nan)
    for zone in dict.fromkeys((period.unit.zone or "", "")):
        facts = lookup.rows(period.store, ServicePrice, zone, period.start, period.end)
        facts = facts.where("service", service)
        pieces = spanned(facts, shortest_wins=True).over(period.edges)
        price = otherwise(price, pieces.mean(facts["price"]))
    return rounded(mean_of_known(price, INTERVALS_PER_HOUR), 9), by_hour(~known(price))
