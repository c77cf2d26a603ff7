"""The top-up of regulation credits to offer plus opportunity cost. 3.2.2(b), (d), (e), (i)."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from gridtally.calculators import lost_opportunity, regulation_credits
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import HOUR_S
from gridtally.models.rounding import round_mw
from gridtally.streams.credits.offers import ServiceOffers
from gridtally.streams.credits.position import Position
from gridtally.streams.sheets.items import Item, any_missing
from gridtally.streams.sheets.period import by_hour
from gridtally.streams.sheets.working import Working
from gridtally.streams.sheets.worksheet import Worksheet

TOP_UP = "regulation_opportunity_credit"


def top_up_items(sheet: Worksheet, position: Position) -> Iterator[Item]:
    if sheet.regulation is None:
        return
    offers, rules = ServiceOffers(sheet.period, "regulation"), sheet.regulation.rules
    listed = offers.given | position.has_opportunity
    if not listed.any() or not (listed := listed & position.chosen_by_pjm("regulation")).any():
        return
    has_opportunity = position.has_opportunity
    working = position.working() if has_opportunity.any() else Working()
    capability_cap, movement_cap = sheet.clearings.caps(sheet.period)
    movement_price = np.fmin(offers.field("performance_price"), movement_cap) * rules.scored
    offered = working.work(
        "Offer",
        regulation_credits.offered,
        assigned_mw=sheet.regulation.hourly_mw,
        offer_price=np.fmin(offers.field("price"), capability_cap),
        performance_offer=movement_price,
        mileage=np.where(movement_price > 0, sheet.regulation.mileage, 0),
    )
    costs, missing = [position.zeros] * 3, any_missing(i.missing for i in sheet.regulation_items)
    if (movement_price > 0).any():
        missing["signal"] = (
            missing["signal"] | (movement_price > 0) & sheet.regulation.lacks_mileage
        )
    if has_opportunity.any():
        costs, lacks_shoulder = _opportunity(position, sheet.regulation.hourly_mw, working)
        lacking = position.lacks_lmp(has_opportunity) | position.lacks_output(has_opportunity)
        lacking |= position.lacks_maximum(~position.has("spill"))
        missing = any_missing([missing, lacking, {"shoulder_hour": lacks_shoulder}])
    opportunity, before, after = (np.where(has_opportunity, cost, 0) for cost in costs)
    yield Item(
        TOP_UP,
        regulation_credits.HIGHER_OF_SECTION,
        listed,
        regulation_credits.top_up,
        inputs={
            "offer": offered,
            "opportunity_cost": opportunity,
            "shoulder_before": before,
            "shoulder_after": after,
            "intertemporal_cost": offers.field("intertemporal_cost") * rules.intertemporal,
            "credits_at_clearing_prices": np.sum(
                [i.dollars for i in sheet.regulation_items], axis=0
            ).round(2),
        },
        missing=missing,
        waits_s=HOUR_S,
        forfeited=sheet.regulation_items[0].forfeited,
        forfeited_for=sheet.regulation_items[0].forfeited_for,
        category="above_price",
        working=working,
    )


def _opportunity(
    position: Position, assigned_mw: Floats, working: Working
) -> tuple[list[Floats], Mask]:
    """The cost in the hour and in its two shoulders, and whether a shoulder lacks facts."""
    economic_mw, needed_mw, _ = position.bands
    set_point_mw = working.read(
        "Set point: the basepoint, but no farther from economic MW than regulation needs",
        lost_opportunity.set_point_mw(position.dispatched_mw, economic_mw, needed_mw),
    )
    if position.values_water:
        moved_mw = round_mw(np.abs(economic_mw - set_point_mw))
        return [
            _hydro(position, assigned_mw, moved_mw, working),
            position.zeros,
            position.zeros,
        ], position.never
    lowered = set_point_mw < economic_mw
    priced_mw = regulation_credits.priced_at_mw(
        position.mw, set_point_mw, position.edition.regulation
    )
    in_hour = working.work(
        "Opportunity cost",
        regulation_credits.opportunity_cost,
        economic_mw=economic_mw,
        set_point_mw=set_point_mw,
        lmp=position.lmp,
        energy_offer=_offer(position, lowered, working.read("The offer is read at", priced_mw)),
    )
    moved = by_hour(position.period.regulating) & (np.abs(set_point_mw - economic_mw) > 0)
    before, after = (
        _shoulder(position, side, moved, set_point_mw, lowered, working)
        for side in ("before", "after")
    )
    costs = [in_hour, otherwise(before, 0.0), otherwise(after, 0.0)]
    return costs, ~known(before) | ~known(after)


def _hydro(position: Position, assigned_mw: Floats, moved_mw: Floats, working: Working) -> Floats:
    """3.2.2(d). A scheduled unit gives up this hour's price, and an unscheduled one the average."""
    spilling = position.has("spill")
    holds_back = spilling | (position.day_ahead_mw > 0)
    return working.work(
        "Opportunity cost",
        lost_opportunity.hydro,
        moved_mw=np.where(spilling, assigned_mw, moved_mw),
        price_forgone=np.where(holds_back, position.lmp, position.water_value),
        price_gained=np.where(holds_back, position.water_value, position.lmp),
    )


def _offer(position: Position, lowered: Mask, mw: Floats) -> Floats:
    rules = position.edition.regulation
    return np.where(
        lowered, *(position.offer_at(b, mw) for b in (rules.lowered_offer, rules.raised_offer))
    )


class _Shoulder(NamedTuple):
    """The hour beside each regulating hour."""

    counts: Floats
    mw: Floats
    economic_mw: Floats
    lmp: Floats
    offer: Floats
    ramp_mw_per_min: Floats


def _as_shoulder(position: Position, set_point_mw: Floats, lowered: Mask) -> Floats:
    """Ours: a unit that is off, or has neither offer nor output, loses nothing in that hour."""
    present = position.offers.given | known(position.mw)
    counts = ~by_hour(position.period.regulating) & present & ~position.idle
    offer, ramp = _offer(position, lowered, set_point_mw), position.offers.field("ramp_mw_per_min")
    return np.array(
        _Shoulder(
            counts.astype(float), position.mw, position.bands.economic_mw, position.lmp, offer, ramp
        )
    )


def _shoulder(
    position: Position,
    side: Literal["before", "after"],
    moved: Mask,
    set_point_mw: Floats,
    lowered: Mask,
    working: Working,
) -> Floats:
    if not moved.any():
        return position.zeros
    shift, edge = (1, slice(0, 1)) if side == "before" else (-1, slice(-1, None))
    inside = _as_shoulder(position, np.roll(set_point_mw, -shift), np.roll(lowered, -shift))
    values = np.roll(inside, shift, axis=1)
    values[:, edge] = 0.0
    if moved[edge].any():  # its shoulder lies in another day
        other_day = position.before if side == "before" else position.after
        if not other_day.period.regulating.any():
            values[:, edge] = _as_shoulder(other_day, set_point_mw[edge], lowered[edge])
    hour = _Shoulder(*np.where(moved & (values[0] > 0), values, 0.0))
    moved_mw = regulation_credits.shoulder_mw(set_point_mw, lowered, hour.mw, hour.economic_mw)
    moved_mw = np.where(hour.counts > 0, round_mw(moved_mw), 0.0)
    ramp = np.where(hour.counts > 0, hour.ramp_mw_per_min, 1.0)
    return working.work(
        f"Shoulder {side}",
        regulation_credits.shoulder_cost,
        mw_to_set_point=moved_mw,
        that_hours_lmp=hour.lmp,
        energy_offer=hour.offer,
        minutes=regulation_credits.shoulder_minutes(moved_mw, ramp, position.edition.regulation),
    )
