"""Where a unit stood in each hour against its offer, and what the MW that it gave up were worth."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridtally.calculators.calendar import is_peak_hour
from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.lost_opportunity import formulas
from gridtally.calculators.lost_opportunity.formulas import Bands
from gridtally.calculators.units.instructions import (
    Assignments,
    Conditions,
    RegulationMw,
    Scheduled,
    hourly_mw,
)
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Floats, Mask, each_interval, otherwise
from gridtally.models.parameters.base import OfferBasis
from gridtally.models.parameters.lost_opportunity import OpportunityRules
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import at_most, round_mw, rounded
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.working import Measure, Missing, Working


class MeritOrderPlace(NamedTuple):
    """Hourly means."""

    mw: Floats
    day_ahead_mw: Floats
    dispatched_mw: Floats
    """The basepoint; else what the unit did."""
    lmp: Floats
    da_lmp: Floats
    eco_min: Floats
    eco_max: Floats
    """No more than any forecast. Endless where neither a schedule nor an offer gives one."""
    on_curve_mw: Floats
    bands: Bands
    values_water: bool
    """Whether its opportunity is priced by 3.2.2(d), and not by an offer."""

    @property
    def unreserved_mw(self) -> Floats:
        """Economic MW, less what regulation and reserve are already paid to hold back."""
        return np.minimum(self.bands.economic_mw, self.bands.after_reserve_mw)


@rule("3.2.2(d), (e); 3.2.3(f); 3.2.3A(f)", "ours", "hour")
def merit_order(
    energy: Energy,
    schedule: Scheduled,
    basepoints: Basepoints,
    offers: EnergyOffers,
    lmps: Lmps,
    held_assignments: Assignments,
    forecast_mw: Measure,
    reserved_mw: Floats,
    technology: Technology,
    rules: RegulationRules,
) -> MeritOrderPlace:
    """A hydro unit's place in the merit order is its day-ahead schedule."""
    eco_min = otherwise(hourly_mw(schedule.limit("min")), offers.curve().floor_mw)
    eco_max = otherwise(otherwise(hourly_mw(schedule.limit("max")), offers.curve().top_mw), np.inf)
    eco_max = np.fmin(eco_max, hourly_mw(forecast_mw.values))
    day_ahead_mw, on_curve_mw = (
        hourly_mw(schedule.day_ahead_mw),
        offers.curve().mw_at(lmps.rt.hourly),
    )
    values_water = technology == "hydro" and rules.hydro_averages
    economic_mw = np.minimum(np.maximum(on_curve_mw, eco_min), eco_max)
    bands = formulas.bands(
        hourly_mw(schedule.kept_to_mw) if values_water else economic_mw,
        eco_min,
        eco_max,
        RegulationMw(*map(hourly_mw, held_assignments.regulation)),
        hourly_mw(reserved_mw),
    )
    return MeritOrderPlace(
        energy.hourly_mw,
        day_ahead_mw,
        otherwise(hourly_mw(basepoints.mw), energy.hourly_mw),
        lmps.rt.hourly,
        lmps.da.hourly,
        eco_min,
        eco_max,
        on_curve_mw,
        Bands(*map(round_mw, bands)),
        values_water,
    )


class Opportunity:
    """What prices the MW that a unit is moved by. Arrays are by hour."""

    def __init__(
        self,
        fleet: Fleet,
        place: MeritOrderPlace,
        offers: EnergyOffers,
        day_ahead_offers: EnergyOffers,
        lmps: Lmps,
        conditions: Conditions,
        rules: OpportunityRules,
    ) -> None:
        self.place, self._offers, self._lmps, self._conditions = place, offers, lmps, conditions
        self._fleet, self._day_ahead_offers, self._rules = fleet, day_ahead_offers, rules
        self.exists: Mask = (offers.given | place.values_water) & (not fleet.consumes)
        """Demand has none, 3.2.2(e) and 3.2.3A(f). Nor has a unit that offers no energy."""

    @cached_property
    def period_lmp(self) -> Floats:
        """The mean price of each hour's peak class."""
        by_day, running = self._fleet.by_day, self._conditions.has("all_units_running")
        means = formulas.period_average(
            by_day(self.place.lmp), by_day(self._on_peak), by_day(running)
        )
        return rounded(self._fleet.by_unit(means), 9)

    @cached_property
    def water_value(self) -> Floats:
        return np.where(self._conditions.has("spill"), 0.0, self.period_lmp)

    def offer_at(self, basis: OfferBasis, mw: Floats) -> Floats:
        if self.place.values_water:
            return self.water_value
        return self._offers.curve(basis).price_at(mw)

    def raised_offer_at(self, mw: Floats, basis: OfferBasis = "scheduled") -> Floats:
        """Assumed: of MW that it sold day-ahead, the lesser of its two offers. By either period."""
        price = self._offers.curve(basis).price_at(mw)
        if self._day_ahead_offers is self._offers:
            return price
        committed = self._day_ahead_offers.curve(basis).price_at(mw)
        return np.where((committed < price) & at_most(mw, self._sold_mw(mw)), committed, price)

    def moved_offer_at(self, mw: Floats, lowered: Mask, down: OfferBasis, up: OfferBasis) -> Floats:
        """Each direction has its own choice of offer."""
        return np.where(
            lowered, self._offers.curve(down).price_at(mw), self.raised_offer_at(mw, up)
        )

    def raised_from_mw(self, economic_mw: Floats, mw: Floats, lmp: Floats) -> Floats:
        """PJM did not raise it by sold MW that only its later offer put out of merit."""
        if self._day_ahead_offers is self._offers or self.place.values_water:
            return economic_mw
        sold_mw = self._sold_mw(mw)
        in_merit_mw = np.minimum(self._day_ahead_offers.curve().mw_at(lmp), np.minimum(sold_mw, mw))
        return np.where((in_merit_mw > economic_mw) & (sold_mw > 0), in_merit_mw, economic_mw)

    def _sold_mw(self, like: Floats) -> Floats:
        sold_mw = self.place.day_ahead_mw
        return sold_mw if like.shape == sold_mw.shape else each_interval(sold_mw)

    def lmp_missing(self, where: Mask | bool = True) -> Missing:
        missing = self._lmps.rt.missing(where)
        if self.place.values_water:
            lacking, on_peak = np.any([*self._lmps.rt.missing().values()], axis=0), self._on_peak
            classes = (self._fleet.any_that_day(lacking & alike) for alike in (on_peak, ~on_peak))
            in_class = np.where(on_peak, next(classes), next(classes))
            missing["peak_class_lmp"] = in_class & ~self._conditions.has("spill") & where
        return missing

    def maximum_missing(self, where: Mask) -> Missing:
        """Hydro below its schedule, with nothing to show whether a service needed that room."""
        place = self.place
        lowered = np.isinf(place.eco_max) & (place.dispatched_mw < place.day_ahead_mw)
        return {"eco_max": lowered & where & place.values_water}

    def working(self) -> Working:
        """A start for any credit that pays for opportunity."""
        working, bands = Working(), self.place.bands
        working.read("LMP, the hour's mean", self.place.lmp)
        if self.place.values_water:
            working.read("The mean LMP of the day's hours in this peak class", self.period_lmp)
            working.read("Economic MW, which for hydro is day-ahead MW", bands.economic_mw)
        else:
            label = "Economic MW: the offer curve at the LMP, within its limits"
            working.read(label, bands.economic_mw)
        working.read("That, with room for any regulation", bands.after_regulation_mw)
        working.read("That, with room for any reserve", bands.after_reserve_mw)
        return working

    @cached_property
    def _on_peak(self) -> Mask:
        starts = self._fleet.hour_edges[:-1].tolist()
        return self._fleet.no_hours() | [is_peak_hour(start, self._rules) for start in starts]


@rule("3.2.2(d), (e)", "tariff", "hour", over="day")
def opportunity(
    fleet: Fleet,
    merit_order: MeritOrderPlace,
    offers: EnergyOffers,
    day_ahead_offers: EnergyOffers,
    lmps: Lmps,
    conditions: Conditions,
    rules: OpportunityRules,
) -> Opportunity:
    return Opportunity(fleet, merit_order, offers, day_ahead_offers, lmps, conditions, rules)
