"""Lost opportunity since April 2018: by the interval, and only in the intervals of a reduction.

Assumed: the formulas are those of the 2015 text. Manual 28 section 5.2.6 would confirm it.
"""

from dataclasses import replace

import numpy as np

from gridtally.calculators.lost_opportunity import formulas
from gridtally.calculators.lost_opportunity.eligibility import HeldBack
from gridtally.models.arrays import Floats, Mask, any_in_hour, each_interval, otherwise
from gridtally.models.facts import ConditionName
from gridtally.models.parameters.base import OfferBasis
from gridtally.models.rounding import at_most, round_mw, rounded
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.working import Measure, Working


def not_run(held: HeldBack, hourly: Item) -> Item:
    """The hour's terms, at each interval's LMP."""
    inputs = {name: each_interval(values) for name, values in hourly.values.items()}
    inputs["lmp"] = held.lmps.rt.five_minute
    return replace(hourly, inputs=inputs, missing=hourly.lacking, by_interval=True)


def reduced(held: HeldBack, hourly: Item, basis: OfferBasis, during: Mask) -> Item:
    """An interval pays only if its LMP is above the offer at the requested output."""
    offers, lmp, mw = held.offers, held.lmps.rt.five_minute, held.held_range.given_mw
    most_mw = otherwise(each_interval(offers.field("max_facility_mw")), np.inf)
    desired_mw = np.minimum(held.held_range.unreserved_mw, most_mw)
    if held.follows_weather:
        desired_mw = np.minimum(desired_mw, held.forecast_mw.values)
    asking = offers.curve().price_at(otherwise(held.request.mw, mw))
    desired_mw = np.where(at_most(lmp, asking), np.minimum(mw, desired_mw), desired_mw)
    curve = offers.curve(basis)
    saved = rounded(curve.cost(desired_mw) - curve.cost(np.minimum(mw, desired_mw)), 6)
    inputs = {"desired_mw": desired_mw, "mw": mw, "lmp": lmp, "offer_for_those_mw": saved}
    return _while_reduced(replace(hourly, formula=formulas.reduced_whole_offer), inputs, during)


def raised(held: HeldBack, hourly: Item, during: Mask) -> Item:
    (free_mw, mw), requested_mw = _raised(held), otherwise(held.request.mw, held.energy.mw)
    inputs = {
        "desired_mw": free_mw,
        "mw": mw,
        "lmp": held.lmps.rt.five_minute,
        "offer_at_requested_mw": held.opportunity.raised_offer_at(requested_mw),
    }
    return _while_reduced(hourly, inputs, during)


def _raised(held: HeldBack) -> tuple[Floats, Floats]:
    """The levels between which PJM raised it."""
    levels, mw = held.held_range.bands, np.minimum(held.energy.mw, held.request.as_requested_mw)
    free_mw = np.maximum(levels.economic_mw, levels.after_regulation_mw)
    return held.opportunity.raised_from_mw(free_mw, mw, held.lmps.rt.five_minute), mw


def hydro(held: HeldBack, hourly: Item, basis: OfferBasis, during: Mask) -> Item:
    levels, lmp, (free_mw, mw) = held.held_range, held.lmps.rt.five_minute, _raised(held)
    down_mw = levels.unreserved_mw - levels.given_mw
    worth = held.opportunity.moved_offer_at(held.request.as_requested_mw, down_mw > 0, basis, basis)
    if held.place.values_water:
        worth = each_interval(held.opportunity.water_value)
    inputs = {
        "moved_mw": round_mw(np.maximum(np.maximum(down_mw, mw - free_mw), 0)),
        "price_forgone": np.where(down_mw > 0, lmp, worth),
        "price_gained": np.where(down_mw > 0, worth, lmp),
    }
    return _while_reduced(hourly, inputs, during)


def reduction(held: HeldBack, *conditions: ConditionName) -> Mask:
    """The intervals in which PJM reduced a unit that was able to give more."""
    return held.conditions.during(*conditions) & ~held.unable


def uneven(held: HeldBack) -> Mask:
    """The hours whose intervals differ, so that the hour's means would give another amount."""
    each = (
        held.lmps.rt.five_minute,
        held.held_range.given_mw * held.online.on,
        reduction(held, "reduced", "reactive_reduced", "reactive_raised"),
    )
    by_hour = (
        values.astype(float).reshape(len(held.fleet), held.fleet.hours, -1) for values in each
    )
    return np.asarray(np.any([np.ptp(values, axis=-1) > 0 for values in by_hour], axis=0))


def _while_reduced(hourly: Item, inputs: dict[str, Floats], during: Mask) -> Item:
    working = Working()
    working.remarks.append("Only the intervals of PJM's request count.")
    own: dict[str, Floats | Measure] = {n: np.where(during, v, np.nan) for n, v in inputs.items()}
    item = replace(hourly, inputs=own, by_interval=True, forfeited=None, working=working)
    return item.only(any_in_hour(during))
