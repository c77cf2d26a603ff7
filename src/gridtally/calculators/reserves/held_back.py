"""The MW that each reserve product kept a unit from selling as energy, and what they were worth.

Regulation takes the top of a unit's range, synchronized reserve the band below, and secondary
reserve the next. So no MW is held back for two services, and lost opportunity pays only below them.
"""

from typing import NamedTuple

import numpy as np

from gridtally.calculators.energy.offer_curve import OfferCurve
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.energy.starts import Cooling, HoursOff
from gridtally.calculators.lost_opportunity.formulas import bands
from gridtally.calculators.lost_opportunity.merit_order import Opportunity
from gridtally.calculators.reserves.caps import ReserveRoom
from gridtally.calculators.reserves.products import PRODUCTS, Product
from gridtally.calculators.units.held_range import HeldRange
from gridtally.calculators.units.instructions import (
    CONDENSING,
    Assignments,
    Conditions,
    RegulationMw,
    Scheduled,
)
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.requests import Request
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import (
    Floats,
    Mask,
    any_in_hour,
    each_interval,
    known,
    otherwise,
    previous,
    share,
)
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.rounding import round_mw, rounded
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.working import Measure, Missing, any_missing, missing_where


class Band(NamedTuple):
    """A part of a unit's range, by interval."""

    low_mw: Floats
    high_mw: Floats

    @property
    def mw(self) -> Floats:
        return self.high_mw - self.low_mw

    def within(self, other: "Band") -> "Band":
        low_mw, high_mw = (np.minimum(np.maximum(mw, self.low_mw), self.high_mw) for mw in other)
        return Band(low_mw, high_mw)

    def raised(self, by_mw: Floats) -> "Band":
        return Band(self.low_mw + by_mw, self.high_mw + by_mw)

    def only(self, wanted: Mask) -> "Band":
        return Band(*(np.where(wanted, mw, 0.0) for mw in self))


class Forgone(NamedTuple):
    """By interval."""

    band: Band
    mw: Floats
    """Those of the band that count."""
    cost: Measure
    """Dollars an hour."""


def margin(band: Band, lmp: Floats, curve: OfferCurve) -> Floats:
    """The area between the LMP and the energy offer."""
    area = band.mw * lmp - (curve.cost(band.high_mw) - curve.cost(band.low_mw))
    return np.where(band.mw == 0, 0.0, np.maximum(area, 0))


def stacked(
    *,
    economic_mw: Floats,
    output_mw: Floats,
    limits: tuple[Floats, Floats],
    regulation: RegulationMw,
    reserve_mw: dict[Product, Floats],
    room: ReserveRoom,
    kept_off: Mask,
    condenses: Mask,
) -> dict[Product, Band]:
    """Each product's band, between what the unit gave and what the LMP called for.

    A unit that is kept off gives up the rest of its range too. That goes to non-synchronized
    reserve if it has any; else to a condenser's synchronized reserve, or to secondary reserve.
    """
    first_mw, offline_mw, second_mw = (reserve_mw[product] for product in PRODUCTS)
    _, top, middle = bands(economic_mw, *limits, regulation, room.kept_mw(first_mw))
    bottom = bands(economic_mw, *limits, regulation, room.kept_mw(first_mw, second_mw))[2]
    stays_off = kept_off & (offline_mw == 0)
    bottom = np.where(stays_off & (second_mw > 0), 0, bottom)
    alone = stays_off & condenses & (first_mw > 0)
    middle, bottom = np.where(alone, 0, middle), np.where(alone, 0, bottom)
    floor = np.where(kept_off & (offline_mw > 0), 0, bottom)
    top, middle, bottom, floor = (
        round_mw(np.maximum(np.minimum(level, economic_mw), np.where(kept_off, 0, output_mw)))
        for level in (top, middle, bottom, floor)
    )
    found = Band(middle, top), Band(floor, bottom), Band(bottom, middle)
    return {p: band.only(reserve_mw[p] != 0) for p, band in zip(PRODUCTS, found, strict=True)}


def _economic_mw(
    curve: OfferCurve, lmp: Floats, limits: tuple[Floats, Floats], off: Mask
) -> Floats:
    """A unit that is off would not start for an LMP below its whole offer."""
    on_curve_mw = curve.mw_at(lmp)
    within = np.minimum(np.maximum(on_curve_mw, limits[0]), limits[1])
    return np.where(off & (on_curve_mw <= 0), 0.0, within)


def _limits(low_mw: Floats, high_mw: Floats, curve: OfferCurve) -> tuple[Floats, Floats]:
    return otherwise(low_mw, 0.0), otherwise(
        otherwise(high_mw, each_interval(curve.top_mw)), np.inf
    )


def after_running_costs(
    fleet: Fleet, dollars: Floats, kept_off: Mask, offers: EnergyOffers, hours_off: HoursOff
) -> Measure:
    """What is left of a margin, in dollars an hour, had a unit that was kept off started for it.

    Ours: each unbroken stretch of the day bears one start, in proportion to its intervals' margins.
    """
    if not kept_off.any():
        return Measure(dollars, {})
    start_cost, unsure = hours_off.start_cost(offers)
    earned = np.maximum(dollars - otherwise(each_interval(offers.no_load), 0.0), 0)[kept_off]
    begins = (kept_off & ~fleet.by_unit(previous(fleet.by_day(kept_off))))[kept_off]
    stretch = begins.cumsum() - 1
    total = np.bincount(stretch, otherwise(earned, 0.0)) / INTERVALS_PER_HOUR
    left = np.maximum(total - otherwise(start_cost[kept_off][begins], 0.0), 0)
    net = dollars.copy()
    net[kept_off] = earned * otherwise(share(left, total), 0.0)[stretch]
    # What one interval lacks leaves the others' part of the start open.
    unpriced = np.zeros(kept_off.shape, bool)
    unpriced[kept_off] = (np.bincount(stretch, ~known(earned)) > 0)[stretch]
    missing = {"lmp_of_the_run": unpriced & known(net) & (start_cost > 0)}
    return Measure(net, missing | missing_where(unsure, kept_off & (dollars > 0)))


def _forgone(band: Band, mw: Floats, cost: Measure, lacking: Missing) -> Forgone:
    missing = missing_where(any_missing(lacking, cost.missing), (mw != 0) | (cost.values != 0))
    return Forgone(band, mw, Measure(rounded(cost.values, 6), missing))


def _waits(product: Product, off: Mask, mw: Floats) -> Mask:
    """Where the product keeps it off. A condenser holds synchronized reserve, and has started."""
    return off & (mw > 0) & (product != "synchronized_reserve")


@rule("Manual 28, 6", "ours", "interval")
def may_condense(technology: Technology, conditions: Conditions) -> Mask:
    return conditions.during(*CONDENSING) | (technology in ("turbine", "hydro"))


@rule("Manual 28, 6", "assumed", "interval")
def day_ahead_forgone(
    fleet: Fleet,
    day_ahead_assignments: Assignments,
    schedule: Scheduled,
    reserve_room: ReserveRoom,
    day_ahead_offers: EnergyOffers,
    cooling: Cooling,
    lmps: Lmps,
    opportunity: Opportunity,
    may_condense: Mask,
    rules: ReserveRules,
) -> dict[Product, Forgone]:
    """Hydro's day-ahead schedule is its place in the merit order, so it gives up nothing here."""
    offers = day_ahead_offers
    curve, lmp = offers.curve(rules.lowered_offer), lmps.da.five_minute
    low_mw, high_mw = (
        otherwise(schedule.limits[f"da_eco_{end}"], schedule.limit(end)) for end in ("min", "max")
    )
    limits, off = _limits(low_mw, high_mw, curve), schedule.day_ahead_mw <= 0
    found = stacked(
        economic_mw=_economic_mw(offers.curve(), lmp, limits, off),
        output_mw=schedule.day_ahead_mw,
        limits=limits,
        regulation=RegulationMw(*np.zeros((2, *lmp.shape))),
        reserve_mw={product: day_ahead_assignments.mw(product) for product in PRODUCTS},
        room=reserve_room,
        kept_off=off,
        condenses=may_condense,
    )
    counts = each_interval(offers.given) & (
        not fleet.consumes and not opportunity.place.values_water
    )
    forgone = {}
    for product, whole in found.items():
        band, waits = whole.only(counts), _waits(product, off, day_ahead_assignments.mw(product))
        cost = after_running_costs(
            fleet, margin(band, lmp, curve), waits, offers, cooling.day_ahead
        )
        forgone[product] = _forgone(band, band.mw, cost, lmps.da.lacking)
    return forgone


@rule("Manual 28, 6", "assumed", "interval")
def real_time_forgone(
    fleet: Fleet,
    capped_reserves: dict[Product, Measure],
    day_ahead_forgone: dict[Product, Forgone],
    held_assignments: Assignments,
    held_range: HeldRange,
    reserve_room: ReserveRoom,
    request: Request,
    energy: Energy,
    forecast_mw: Measure,
    online: OnlineState,
    offers: EnergyOffers,
    cooling: Cooling,
    lmps: Lmps,
    opportunity: Opportunity,
    opportunity_hours: Mask,
    may_condense: Mask,
    rules: ReserveRules,
) -> dict[Product, Forgone]:
    """MW that were held back day-ahead have had their opportunity cost there.

    Where regulation takes some of those, the reserve moves down the range and is still as many MW.
    A unit that was not run is paid for all its MW as lost opportunity, and not here.
    """
    curve, lmp = offers.curve(rules.lowered_offer), lmps.rt.five_minute
    is_hydro, regulation = opportunity.place.values_water, held_assignments.regulation
    off = np.where(request.departed, request.against_stop, online.off)  # as PJM wanted it
    stays_off = off & (offers.curve().mw_at(lmp) <= 0) & (not is_hydro)
    economic_mw = np.where(stays_off, 0.0, held_range.bands.economic_mw)
    found = stacked(
        economic_mw=economic_mw,
        output_mw=np.maximum(otherwise(request.mw, energy.mw), held_range.given_mw),
        limits=(held_range.min_mw, held_range.max_mw),
        regulation=regulation,
        reserve_mw={product: capped.values for product, capped in capped_reserves.items()},
        room=reserve_room,
        kept_off=off,
        condenses=may_condense,
    )
    not_run = opportunity_hours & (online.off_all_hour | ~any_in_hour(~off))
    counts = each_interval(opportunity.exists & ~not_run)
    lacking = lmps.rt.lacking | forecast_mw.missing | {"telemetry": energy.lacking}
    top_mw = np.fmax.reduce([band.high_mw for band in found.values()])
    regulated = Band(top_mw, np.fmax(economic_mw, top_mw)).only(regulation.up > 0)
    earlier = [each.band for each in day_ahead_forgone.values()]
    highest_mw = np.fmax.reduce([band.high_mw * (band.mw > 0) for band in earlier])
    moved_mw = otherwise(np.clip(highest_mw, *regulated) - regulated.low_mw, 0.0)
    forgone = {}
    for product, whole in found.items():
        waits = _waits(product, off, capped_reserves[product].values)
        unpaid = (
            waits & (product == "secondary_reserve") & (not rules.offline_secondary_opportunity)
        )
        band = whole.only(counts & ~unpaid)
        paid = [band.raised(moved_mw).within(each) for each in earlier]
        mw = round_mw(band.mw - np.sum([part.mw for part in paid], axis=0))
        if is_hydro:
            above_water = np.maximum(lmp - each_interval(opportunity.water_value), 0)
            cost = np.where(mw == 0, 0.0, mw * above_water)
        else:
            cost = margin(band, lmp, curve) - np.sum([margin(p, lmp, curve) for p in paid], axis=0)
        waits &= ~unpaid & (np.sum([part.mw for part in paid], axis=0) == 0)
        net = after_running_costs(fleet, np.maximum(cost, 0), waits, offers, cooling.real_time)
        # The day-ahead LMP says which of these MW another product was paid for.
        unplaced = missing_where(lmps.da.lacking, ~known(cost))
        forgone[product] = _forgone(band, mw, net, any_missing(lacking, unplaced))
    return forgone
