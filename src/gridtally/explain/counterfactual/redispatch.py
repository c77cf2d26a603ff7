"""Awards, dispatch and output as they would have been for a price taker, in both markets."""

from functools import partial

import numpy as np

from gridtally.calculators.units.technologies import technology_of
from gridtally.explain.counterfactual.operation import Operation, cut, with_fields
from gridtally.explain.counterfactual.price_taker import TakenPrices, output_mw
from gridtally.models.arrays import (
    Floats,
    Mask,
    any_in_hour,
    each_interval,
    known,
    otherwise,
    runs_of,
)
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import (
    Assignment,
    Claim,
    Commitment,
    Condition,
    MeterReading,
    Schedule,
    Unit,
)
from gridtally.models.table import Table
from gridtally.streams.store import Store
from gridtally.streams.unit_sheet import UnitSheet

_HOURLY = slice(None, None, INTERVALS_PER_HOUR)
_KEPT = "tripped", "unavailable", "on_cost_offer", "on_cost_offer_da", "on_cost_offer_rt"
"""The other conditions are PJM's instructions, or follow from the runs that it really had."""


def is_modelled(unit: Unit) -> bool:
    """What storage and hydro give in one hour depends on what they hold, which is not an input."""
    return not unit.consumes and technology_of(unit.technology) not in ("storage", "hydro")


def answerable_hours(sheet: UnitSheet) -> Mask:
    """It has an offer and prices, and wind or solar a forecast or a measured output."""
    lacking = ~known(sheet["lmps"].rt.five_minute) | ~known(_most_mw(sheet, sheet["able_mw"]))
    return np.asarray(sheet["offers"].given & ~any_in_hour(lacking))


def redispatch(store: Store, sheet: UnitSheet, hours: Mask) -> None:
    """Rewrite the fleet's facts in `store`. Outside `hours`, a unit is off and has no award."""
    fleet, energy = sheet.fleet, sheet["energy"]
    everywhere = np.ones(len(fleet.edges) - 1, bool)
    for row, name in enumerate(fleet.names):
        award_mw = _award_mw(sheet, row, hours[row])
        mw = _real_time_mw(sheet, row, hours[row], each_interval(award_mw))
        operation = Operation(store, fleet, name)
        operation.run_at(mw, everywhere, sheet.edition.data)
        operation.amend(Schedule, everywhere, partial(_awarded, fleet.hour_edges, award_mw))
        operation.amend(Condition, everywhere, _standing_conditions)
        for kind in (MeterReading, Commitment, Claim):
            operation.amend(kind, everywhere, _none)
        # It cannot hold what needs it online while it is off, nor the reverse.
        lapsed = ((mw > 0) != sheet["online"].on[row]) & known(energy.mw[row])
        operation.amend(Assignment, lapsed | ~each_interval(hours[row]), _none)


def if_available_mw(sheet: UnitSheet, row: int, wanted: Mask) -> Floats:
    """What PJM would have asked for with no outage or derate. With no offer, its award.

    Each day that has a `wanted` interval is planned by itself, so that it is alike in any report.
    """
    schedule, offers = sheet["schedule"], sheet["offers"]
    limit_mw = np.fmax(schedule.limits["da_eco_max"], schedule.limit("max"))
    least_mw = otherwise(schedule.limits["da_eco_min"], schedule.limit("min"))
    award_mw, on = schedule.day_ahead_mw[row], sheet["online"].on[row]
    forecast_mw = sheet["forecast_mw"]
    able_mw = np.fmin(limit_mw, forecast_mw.values)
    market = _real_time(sheet, row, least_mw, able_mw, (award_mw > 0) | on)
    if forecast_mw.missing.get("forecast", np.array(False)).any():
        return np.asarray(np.fmin(award_mw, able_mw[row]))
    mw = np.array(award_mw)
    if not is_modelled(sheet.fleet.units[row]):
        return mw
    priced = offers.given[row] & ~any_in_hour(~known(market.lmp))
    days = np.arange(len(priced)) * len(sheet.fleet.days) // len(priced)
    for day in np.unique(days[any_in_hour(wanted)]).tolist():
        for first, stop in runs_of(priced & (days == day)):
            steps = slice(first * INTERVALS_PER_HOUR, stop * INTERVALS_PER_HOUR)
            was_on = bool(market.must_run[steps.start])
            mw[steps] = output_mw(offers, row, slice(first, stop), market, was_on=was_on)
    return mw


def _award_mw(sheet: UnitSheet, row: int, hours: Mask) -> Floats:
    """It takes part only in hours that have a schedule. A self-schedule stays as it was."""
    schedule, offers = sheet["schedule"], sheet["day_ahead_offers"]
    award_mw, lmp = schedule.day_ahead_mw[row, _HOURLY], sheet["lmps"].da.hourly[row]
    fixed = (schedule.self_scheduled | ~schedule.da_dispatchable)[row, _HOURLY]
    own = schedule.self_scheduled[row, _HOURLY]
    low_mw, high_mw = (
        otherwise(schedule.limits[f"da_eco_{which}"], schedule.limit(which))[row, _HOURLY]
        for which in ("min", "max")
    )
    high_mw = np.fmin(high_mw, offers.curve().top_mw[row])
    if sheet["technology"] in ("wind", "solar"):
        high_mw = np.fmin(high_mw, award_mw)
    below_mw, above_mw = (each[_HOURLY] for each in _held_mw(sheet, row))
    is_given = own | (fixed & (award_mw > 0))
    market = TakenPrices(
        lmp,
        np.where(is_given, award_mw, _least_mw(sheet, row, low_mw) + below_mw),
        np.where(is_given, award_mw, high_mw - above_mw),
        available=~any_in_hour(sheet["outages"].unavailable[row]) | (award_mw > 0),
        must_run=own,
    )
    found = np.zeros(len(hours))
    offered = hours & offers.given[row] & known(lmp) & any_in_hour(schedule.given[row])
    for first, stop in runs_of(offered):
        was_on = bool(sheet["online"].on[row, first * INTERVALS_PER_HOUR])
        found[first:stop] = output_mw(offers, row, slice(first, stop), market, was_on=was_on)
    return found


def _real_time_mw(sheet: UnitSheet, row: int, hours: Mask, award_mw: Floats) -> Floats:
    """An award commits it. It knows of an outage ahead of time, but not of a trip."""
    schedule, outages, on = sheet["schedule"], sheet["outages"], sheet["online"].on[row]
    able_mw = np.fmin(schedule.limit("max"), sheet["forecast_mw"].values)
    must_run = (award_mw > 0) | (schedule.self_scheduled[row] & on)
    market = _real_time(sheet, row, schedule.limit("min"), able_mw, must_run)
    fixed = ~schedule.rt_dispatchable[row] & (award_mw > 0)
    market = market._replace(
        low_mw=np.where(fixed, award_mw, market.low_mw),
        high_mw=np.where(fixed, award_mw, market.high_mw),
        available=~outages.unavailable[row],
    )
    mw = np.zeros(len(award_mw))
    for first, stop in runs_of(hours):
        steps = slice(first * INTERVALS_PER_HOUR, stop * INTERVALS_PER_HOUR)
        was_on = bool(on[steps.start])
        mw[steps] = output_mw(sheet["offers"], row, slice(first, stop), market, was_on=was_on)
    return np.where(outages.tripped[row], 0.0, mw)


def _real_time(
    sheet: UnitSheet, row: int, least_mw: Floats, able_mw: Floats, must_run: Mask
) -> TakenPrices:
    below_mw, above_mw = _held_mw(sheet, row)
    most_mw = _most_mw(sheet, able_mw)[row]
    low_mw = np.fmin(
        _least_mw(sheet, row, least_mw[row]) + below_mw, otherwise(able_mw[row], np.inf)
    )
    lmp = sheet["lmps"].rt.five_minute[row]
    return TakenPrices(lmp, low_mw, most_mw - above_mw, np.ones(len(lmp), bool), must_run)


def _most_mw(sheet: UnitSheet, able_mw: Floats) -> Floats:
    """With no forecast, wind or solar could give what it did."""
    most_mw = np.fmin(able_mw, each_interval(sheet["offers"].curve().top_mw))
    unforecast = sheet["forecast_mw"].missing.get("forecast", False)
    given_mw = np.maximum(sheet["energy"].mw, 0) if np.any(unforecast) else most_mw
    return np.asarray(np.where(unforecast, np.minimum(most_mw, given_mw), most_mw))


def _least_mw(sheet: UnitSheet, row: int, eco_min: Floats) -> Floats:
    return np.asarray(np.maximum(otherwise(eco_min, sheet.fleet.units[row].min_mw or 0), 0))


def _held_mw(sheet: UnitSheet, row: int) -> tuple[Floats, Floats]:
    """The room that its assignments need, below its output and above."""
    held = sheet["assignments"]
    return held.regulation.down[row], (held.regulation.up + held.mw("synchronized_reserve"))[row]


def _awarded(hour_edges: Floats, award_mw: Floats, schedules: Table) -> Table:
    hours = cut(schedules, hour_edges)
    return with_fields(hours, da_mw=award_mw[hour_edges.searchsorted(hours.starts, "right") - 1])


def _standing_conditions(conditions: Table) -> Table:
    kept = [conditions.code("condition", name) for name in _KEPT]
    return conditions.take(np.isin(conditions["condition"], kept))


def _none(spans: Table) -> Table:
    return spans.take(slice(0))
