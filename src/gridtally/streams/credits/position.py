"""Where a unit stood in each hour: against its offer, its prices and its assignments."""

from functools import cached_property

import numpy as np

from gridtally.calculators import lost_opportunity
from gridtally.calculators.calendar import is_peak_hour
from gridtally.calculators.lost_opportunity import Bands
from gridtally.calculators.technologies import technology_of
from gridtally.models.arrays import Floats, Mask, known, mean_of_known, otherwise
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR
from gridtally.models.facts import ConditionName, Market, Service
from gridtally.models.parameters.units import OfferBasis
from gridtally.models.rounding import round_mw, rounded
from gridtally.streams.credits.offers import EnergyOffers
from gridtally.streams.sheets.dispatch import DispatchSheet
from gridtally.streams.sheets.period import Period, assigned, by_hour, flagged
from gridtally.streams.sheets.prices import Prices, hourly_price
from gridtally.streams.sheets.working import Working


def hourly_mw(by_interval: Floats) -> Floats:
    return round_mw(mean_of_known(by_interval, INTERVALS_PER_HOUR))


def hourly_sum(by_interval: Floats | Mask) -> Floats:
    total: Floats = by_interval.reshape(-1, INTERVALS_PER_HOUR).sum(axis=1, dtype=float)
    return total


class Position:
    """Arrays are by hour, unless they say otherwise."""

    def __init__(self, dispatch: DispatchSheet, prices: Prices) -> None:
        self.period = period = dispatch.period
        self.dispatch = dispatch
        self.prices = prices
        self.edition = period.edition
        self.consumes = period.unit.consumes
        self.technology = technology_of(period.unit.technology)
        self.never = np.zeros(period.hours, bool)
        self.zeros = np.zeros(period.hours)
        self._assigned: dict[Service, Floats] = {}
        self._conditions = set(period.conditions["condition"].tolist())

    @cached_property
    def before(self) -> "Position":
        return self.between(self.period.start - HOUR_S, self.period.start)

    @cached_property
    def after(self) -> "Position":
        return self.between(self.period.end, self.period.end + HOUR_S)

    def during(self, *conditions: ConditionName) -> Mask:
        """By interval: whether any of them holds."""
        facts, mask = self.period.conditions, np.zeros(len(self.period.edges) - 1, bool)
        for condition in conditions:
            if facts.code("condition", condition) in self._conditions:
                mask |= flagged(facts, condition).within(self.period.edges)
        return mask

    def has(self, *conditions: ConditionName) -> Mask:
        return by_hour(self.during(*conditions)) if self._conditions else self.never

    def assigned_mw(self, service: Service) -> Floats:
        """By interval."""
        if service not in self._assigned:
            facts, steps = assigned(self.period.assignments, service)
            self._assigned[service] = steps.over(self.period.edges).spread(facts["mw"])
        return self._assigned[service]

    def chosen_by_pjm(self, service: Service) -> Mask:
        """Whether the hour has an assignment that was not self-scheduled."""
        facts, steps = assigned(self.period.assignments, service)
        return steps.over(self.period.hour_edges).spread(1 - facts["self_scheduled"]) > 0

    @cached_property
    def mw(self) -> Floats:
        return hourly_mw(self.period.energy_mw)

    @cached_property
    def day_ahead_mw(self) -> Floats:
        return hourly_mw(self.period.day_ahead_mw)

    @cached_property
    def dispatched_mw(self) -> Floats:
        """The basepoint; else what the unit did."""
        return otherwise(hourly_mw(self.dispatch.targets[0]), self.mw)

    @cached_property
    def lmp(self) -> Floats:
        return hourly_price(self.prices.lmps("rt").five_minute)

    @cached_property
    def da_lmp(self) -> Floats:
        return hourly_price(self.prices.lmps("da").five_minute)

    def lacks_lmp(self, where: Mask | bool = True, market: Market = "rt") -> dict[str, Mask]:
        lacking = by_hour(self.prices.lmps(market).lacking)
        missing = {self.prices.lmp_name(market): lacking & where}
        if self.values_water and market == "rt":
            in_class = np.where(
                self._on_peak, lacking[self._on_peak].any(), lacking[~self._on_peak].any()
            )
            missing["peak_class_lmp"] = in_class & ~self.has("spill") & where
        return missing

    def lacks_output(self, where: Mask | bool = True) -> dict[str, Mask]:
        return {"telemetry": by_hour(self.period.lacks_energy) & where}

    def lacks_maximum(self, where: Mask) -> dict[str, Mask]:
        """Hydro below its schedule, with nothing to show whether a service needed that room."""
        if not self.values_water:
            return {}
        return {
            "eco_max": np.isinf(self.eco_max) & (self.dispatched_mw < self.day_ahead_mw) & where
        }

    @cached_property
    def self_scheduled(self) -> Mask:
        """By interval."""
        code = self.period.schedules.facts.code("commitment", "self")
        return np.asarray(self.dispatch.scheduled("commitment") == code)

    @cached_property
    def at_pjms_disposal(self) -> Mask:
        """Pool-scheduled; or self-scheduled and dispatchable, which is how we read 1.10.3(c)."""
        return ~by_hour(self.self_scheduled & (self.dispatch.scheduled("rt_dispatchable", 1) == 0))

    @cached_property
    def offers(self) -> EnergyOffers:
        return EnergyOffers(self.period, self.has("on_cost_offer"), by_hour(self.self_scheduled))

    @cached_property
    def eco_min(self) -> Floats:
        return otherwise(self._limit("min"), 0.0)

    @cached_property
    def eco_max(self) -> Floats:
        """Endless where neither a schedule nor an offer gives one."""
        return otherwise(otherwise(self._limit("max"), self.offers.curve().top_mw), np.inf)

    @property
    def values_water(self) -> bool:
        """Whether its opportunity is priced by 3.2.2(d), and not by an offer."""
        return self.technology == "hydro" and self.edition.regulation.hydro_averages

    @cached_property
    def has_opportunity(self) -> Mask:
        """Demand has none, 3.2.2(e) and 3.2.3A(f). Nor has a unit that offers no energy."""
        return self.never if self.consumes else self.offers.given | self.values_water

    @cached_property
    def period_lmp(self) -> Floats:
        """The mean price of each hour's peak class. The period must be an operating day."""
        return rounded(
            lost_opportunity.period_average(self.lmp, self._on_peak, self.has("all_units_running")),
            9,
        )

    @cached_property
    def water_value(self) -> Floats:
        return np.where(self.has("spill"), 0.0, self.period_lmp)

    def offer_at(self, basis: OfferBasis, mw: Floats) -> Floats:
        return self.water_value if self.values_water else self.offers.curve(basis).price_at(mw)

    @cached_property
    def on_curve_mw(self) -> Floats:
        return self.offers.curve().mw_at(self.lmp)

    @cached_property
    def bands(self) -> Bands:
        """Ours: a hydro unit's place in the merit order is its day-ahead schedule."""
        economic_mw = self.day_ahead_mw
        if not self.values_water:
            economic_mw = np.minimum(np.maximum(self.on_curve_mw, self.eco_min), self.eco_max)
        services_mw = (
            hourly_mw(self.assigned_mw(s)) for s in ("regulation", "synchronized_reserve")
        )
        bands = lost_opportunity.bands(economic_mw, self.eco_min, self.eco_max, *services_mw)
        return Bands(*map(round_mw, bands))

    @property
    def unreserved_mw(self) -> Floats:
        """Economic MW, less what regulation and Tier 2 are already paid to hold back."""
        return np.minimum(self.bands.economic_mw, self.bands.after_reserve_mw)

    def working(self) -> Working:
        """A start for any credit that pays for opportunity."""
        working, bands = Working(), self.bands
        working.read("LMP, the hour's mean", self.lmp)
        if self.values_water:
            working.read("The mean LMP of the day's hours in this peak class", self.period_lmp)
            working.read("Economic MW, which for hydro is day-ahead MW", bands.economic_mw)
        else:
            working.read(
                "Economic MW: the offer curve at the LMP, within its limits", bands.economic_mw
            )
        working.read("That, with room for any regulation", bands.after_regulation_mw)
        working.read("That, with room for any Tier 2 reserve", bands.after_reserve_mw)
        return working

    @cached_property
    def idle(self) -> Mask:
        """Whether it is known to have been offline."""
        return known(self.mw) & ~by_hour(self.online)

    @property
    def online(self) -> Mask:
        """By interval."""
        return self.dispatch.online

    @cached_property
    def offline(self) -> Mask:
        """By interval: whether it is known not to have been online."""
        return known(self.period.energy_mw) & ~self.online

    @cached_property
    def _on_peak(self) -> Mask:
        starts, rules = self.period.hour_edges[:-1].tolist(), self.edition.opportunity
        return np.array([is_peak_hour(start, rules) for start in starts])

    def _limit(self, which: str) -> Floats:
        limits = self.dispatch.limits
        return hourly_mw(otherwise(limits[f"rt_eco_{which}"], limits[f"da_eco_{which}"]))

    def between(self, start: int, end: int) -> "Position":
        period = Period(self.period.store, self.period.unit, start, end, self.edition)
        return Position(DispatchSheet(period, []), Prices(period))
