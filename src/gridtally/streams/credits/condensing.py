"""Synchronous condensing, for each of its purposes. 3.2.3(i); 3.2.3B(i); 3.2.3C(b)."""

from collections.abc import Iterator

import numpy as np

from gridtally.calculators import reserve_credits
from gridtally.models.arrays import Floats, Mask, previous
from gridtally.models.facts import ConditionName
from gridtally.streams.credits.offers import ServiceOffers
from gridtally.streams.credits.opportunity import REACTIVE
from gridtally.streams.credits.position import Position, hourly_mw, hourly_sum
from gridtally.streams.credits.reserves import Reserves
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.period import by_hour
from gridtally.streams.sheets.working import Working

CONDENSING = "condensing_credit"
POST_CONTINGENCY = "post_contingency_condensing_credit"

_CONDITIONS: tuple[ConditionName, ...] = (
    "condensing_reactive",
    "condensing_contingency",
    "condensing",
)


def condensing_items(position: Position, reserves: Reserves) -> Iterator[Item]:
    """An interval is paid for one purpose, in the order of `_CONDITIONS`."""
    if position.consumes or not position.has(*_CONDITIONS).any():
        return
    reactive, contingency, other = map(position.during, _CONDITIONS)
    condensing = reactive | contingency | other
    starts = condensing & ~previous(condensing)
    starts[0] &= not position.before.during(*_CONDITIONS)[-1]
    contingency &= ~reactive
    other &= ~reactive & ~contingency & ~(position.assigned_mw("synchronized_reserve") > 0)
    offers = ServiceOffers(position.period, "condensing")
    missing = {"condensing_offer": ~offers.given} | position.lacks_lmp()

    def cost_inputs(during: Mask) -> dict[str, Floats]:
        return {
            "minutes": 5 * hourly_sum(during),
            "hourly_cost": offers.field("price", np.nan),
            "energy_use_mw": offers.field("energy_use_mw"),
            "lmp": position.lmp,
            "start_up": hourly_sum(starts & during) * offers.field("fixed_cost"),
        }

    yield Item(
        CONDENSING,
        "3.2.3(i)",
        by_hour(other),
        reserve_credits.condensing_only_credit,
        cost_inputs(other),
        missing,
        category="condensing",
    )
    price, lacking = position.prices.service("synchronized_reserve")
    for name, section, category, during, has_opportunity in (
        (REACTIVE, "3.2.3B(i)", "reactive_condensing", reactive, True),
        (POST_CONTINGENCY, "3.2.3C(b)", "post_contingency", contingency, ~by_hour(reactive)),
    ):
        if not during.any():
            continue
        working = Working(reserves.tier2.working)
        reserve_mw = hourly_mw(reserves.tier2.mw * during)
        opportunity = reserves.tier2_opportunity(position.zeros, working)
        credited_mw = hourly_mw(reserves.tier2.mw)
        assigned_mw = hourly_mw(position.assigned_mw("synchronized_reserve"))
        if (credited_mw < assigned_mw).any():
            opportunity = working.work(
                "Opportunity cost after the shortfall",
                reserve_credits.opportunity_after_shortfall,
                opportunity_cost=opportunity,
                credited_mw=credited_mw,
                assigned_mw=np.maximum(assigned_mw, 0.001),
            )
        inputs = {
            "cost": working.work("Cost", reserve_credits.condensing_cost, **cost_inputs(during)),
            "opportunity_cost": np.where((reserve_mw > 0) & has_opportunity, opportunity, 0),
            "reserve_mw": reserve_mw,
            "price": np.where(reserve_mw > 0, price, 0),
        }
        lacks = (
            missing
            | reserves.tier2.missing
            | position.lacks_output(np.isnan(inputs["opportunity_cost"]))
            | position.lacks_maximum(reserve_mw > 0)
        )
        lacks["synchronized_reserve_price"] = lacking & (reserve_mw > 0)
        yield Item(
            name,
            section,
            by_hour(during),
            reserve_credits.condensing_credit,
            inputs,
            lacks,
            category=category,
            mw=reserve_mw,
            working=working,
        )
