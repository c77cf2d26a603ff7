"""The hours in which PJM held a unit back or off, for any credit that pays for that.

Lost opportunity, 3.2.3(f) to (f-4), and reactive services, 3.2.3B(c) to (h), share these forms.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.energy.prices import Lmps
from gridtally.calculators.lost_opportunity import formulas
from gridtally.calculators.lost_opportunity.merit_order import MeritOrderPlace, Opportunity
from gridtally.calculators.units.ability import Outages
from gridtally.calculators.units.held_range import HeldRange
from gridtally.calculators.units.instructions import (
    REGULATION,
    Assignments,
    Conditions,
    Scheduled,
    hourly_mw,
)
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.requests import Request
from gridtally.calculators.units.technologies import Technology
from gridtally.models.arrays import Floats, Mask, any_in_hour, known, otherwise, share
from gridtally.models.clock import HOUR_S
from gridtally.models.facts import Claim, ClaimName, ConditionName
from gridtally.models.parameters.base import OfferBasis
from gridtally.models.parameters.lost_opportunity import OpportunityRules
from gridtally.models.rounding import at_most, round_mw, rounded
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.working import Measure, Missing, Working, any_missing


class Claims:
    def __init__(self, fleet: Fleet, facts: Facts) -> None:
        self._fleet = fleet
        self._facts = facts.take((facts["start"] >= fleet.start) & (facts["start"] < fleet.end))

    def of(self, claim: ClaimName) -> Floats:
        """The dollars of the claims that start in each hour; not known in an hour with none."""
        facts, total = self._facts.where("claim", claim), self._fleet.each_hour(np.nan)
        hours = facts.units, ((facts["start"] - self._fleet.start) // HOUR_S).astype(int)
        total[hours] = 0
        np.add.at(total, hours, facts["amount"])
        return rounded(total, 6)


@rule("1.10.2(d); 3.2.3(f-3); 3.2.3B(h)", "tariff", "hour")
def claims(fleet: Fleet, facts: Annotated[Facts, Rows(Claim)]) -> Claims:
    return Claims(fleet, facts)


@dataclass(frozen=True)
class HeldBack:
    """Arrays are by hour."""

    fleet: Fleet
    technology: Technology
    opportunity: Opportunity
    offers: EnergyOffers
    day_ahead_offers: EnergyOffers
    lmps: Lmps
    energy: Energy
    online: OnlineState
    request: Request
    held_range: HeldRange
    outages: Outages
    schedule: Scheduled
    held_assignments: Assignments
    conditions: Conditions
    claims: Claims
    forecast_mw: Measure
    rules: OpportunityRules

    @property
    def follows_weather(self) -> bool:
        """It is paid only up to its forecast. Assumed: solar is, as wind is."""
        return self.technology == "wind" or (self.technology == "solar" and self.rules.solar)

    @property
    def place(self) -> MeritOrderPlace:
        return self.opportunity.place

    @property
    def may_be_paid(self) -> bool:
        return not self.fleet.consumes and self.technology != "transaction"

    @cached_property
    def unable(self) -> Mask:
        """By interval: in an outage, or with its breaker open while it owed a service."""
        lapsed = [*map(self.held_assignments.lapsed, REGULATION)]
        lapsed.append(self.held_assignments.lapsed("synchronized_reserve"))
        return np.asarray(np.any([self.outages.out, *lapsed], axis=0))

    @cached_property
    def available(self) -> Mask:
        return ~any_in_hour(self.unable)

    @cached_property
    def eligible(self) -> Mask:
        """Pool-scheduled; or self-scheduled and dispatchable, which is how we read 1.10.3(c)."""
        return self.available & ~any_in_hour(self.fixed)

    @property
    def fixed(self) -> Mask:
        """By interval."""
        return self.schedule.self_scheduled & ~self.schedule.rt_dispatchable

    @cached_property
    def given_mw(self) -> Floats:
        """Its output. MW short of what PJM asked for count as given: they are its own loss."""
        return hourly_mw(self.held_range.given_mw)

    @cached_property
    def raised_to_mw(self) -> Floats:
        """Its output, less any MW beyond what PJM asked for."""
        return hourly_mw(np.minimum(self.energy.mw, self.request.as_requested_mw))

    @property
    def raised_from_mw(self) -> Floats:
        free_mw = np.maximum(self.place.bands.economic_mw, self.place.bands.after_regulation_mw)
        return self.opportunity.raised_from_mw(free_mw, self.raised_to_mw, self.place.lmp)

    @cached_property
    def uncalled(self) -> Mask:
        """Scheduled day-ahead, with no sign that it ran or was asked to."""
        ran = self.online.on | self.held_assignments.during("regulation") | (self.request.mw > 0)
        return (self.place.day_ahead_mw > 0) & ~any_in_hour(ran)

    @cached_property
    def left_off(self) -> Mask:
        """With no word from PJM and no sign of the unit, the hour may just not have come yet."""
        seen_off = self.day_ahead_offers.given & self.online.off_all_hour
        return self.uncalled & self.eligible & (self.conditions.has("held_off") | seen_off)

    @cached_property
    def missing(self) -> Missing:
        lacking = {"offer": ~self.offers.given}
        return self.energy.missing() | self.opportunity.lmp_missing() | lacking

    @cached_property
    def marginal_desired_mw(self) -> Floats:
        """What the LMP called for, less what regulation and reserve already pay for."""
        serves = self.held_assignments.has("regulation") | self.held_assignments.has(
            "synchronized_reserve"
        )
        # The text has no maximum. Ours: MW that it could not give were not PJM's to hold back.
        able_mw = hourly_mw(np.fmin(self.forecast_mw.values, self.schedule.derated_to_mw))
        on_curve_mw = np.minimum(self.place.on_curve_mw, otherwise(able_mw, np.inf))
        return np.where(serves, self.place.unreserved_mw, on_curve_mw)

    def requested_mw(self, condition: ConditionName) -> Floats:
        """The dispatcher's override; else the basepoint, or output, while the request held."""
        level = otherwise(self.request.mw, self.energy.mw)
        return hourly_mw(np.where(self.conditions.during(condition), level, np.nan))

    def agreed(self, claim: ClaimName, section: str) -> Item:
        amount = self.claims.of(claim)
        return Item(formulas.agreed, {"accepted_amount": amount}, known(amount), section=section)

    def not_run(
        self, listed: Mask, condition: ConditionName, basis: OfferBasis, section: str
    ) -> Item:
        """By the price, at its day-ahead MW, of the offer on which it was committed."""
        told = known(hourly_mw(self.request.mw)) | self.conditions.has("held_off", condition)
        mw = np.where(told & self.online.off_all_hour, self.place.day_ahead_mw, np.nan)
        working, lacking = Working(), self.missing | {"offer": ~self.day_ahead_offers.given}
        working.remarks.append("It was scheduled day-ahead, was not called on, and did not run.")
        inputs = {"day_ahead_mw": mw, "lmp": self.place.lmp, "da_lmp": self.place.da_lmp}
        return Item(
            formulas.not_run,
            inputs | {"offer": self.day_ahead_offers.curve(basis).price_at(mw)},
            listed,
            any_missing(lacking, self.lmps.da.missing(), {"dispatch": ~told}),
            working=working,
            section=section,
        )

    def reduced(
        self,
        listed: Mask,
        condition: ConditionName,
        basis: OfferBasis,
        section: str,
        desired_mw: Floats,
        *,
        whole_offer: bool = False,
    ) -> Item:
        place, working, missing = self.place, self.opportunity.working(), self.missing
        if self.follows_weather:
            forecast_mw = working.read("PJM's forecast", hourly_mw(self.forecast_mw.values))
            desired_mw, missing = (
                np.minimum(desired_mw, forecast_mw),
                missing | {"forecast": any_in_hour(self.forecast_mw.missing["forecast"])},
            )
        requested_mw = working.read("Requested MW", self.requested_mw(condition))
        asking = working.read("The offer at that level", self.offers.curve().price_at(requested_mw))
        curve, lower_mw = self.offers.curve(basis), np.minimum(self.given_mw, desired_mw)
        saved = rounded(curve.cost(desired_mw) - curve.cost(lower_mw), 6)
        mean = otherwise(share(saved, round_mw(desired_mw - lower_mw)), curve.price_at(desired_mw))
        offer = {"offer_for_those_mw": saved} if whole_offer else {"mean_offer": rounded(mean, 9)}
        return Item(
            formulas.reduced_whole_offer if whole_offer else formulas.reduced,
            {"desired_mw": desired_mw, "mw": self.given_mw, "lmp": place.lmp} | offer,
            listed,
            missing,
            forfeited=at_most(place.lmp, asking),
            forfeited_for="the LMP is not above the offer at the requested output",
            working=working,
            basis="assumed" if self.follows_weather and self.technology == "solar" else None,
            section=section,
        )

    def hydro(self, listed: Mask, basis: OfferBasis, section: str) -> Item:
        """Held back, it gives up this hour's price. Run harder, it gives up the water's value."""
        place = self.place
        down_mw = place.unreserved_mw - self.given_mw
        up_mw, lowered = self.raised_to_mw - self.raised_from_mw, down_mw > 0
        requested_mw = hourly_mw(self.request.as_requested_mw)
        worth = self.opportunity.moved_offer_at(requested_mw, lowered, basis, basis)
        if place.values_water:
            worth = self.opportunity.water_value
        inputs = {
            "moved_mw": round_mw(np.maximum(np.maximum(down_mw, up_mw), 0)),
            "price_forgone": np.where(lowered, place.lmp, worth),
            "price_gained": np.where(lowered, worth, place.lmp),
        }
        missing = self.missing | {"offer": ~self.opportunity.exists}
        working = self.opportunity.working()
        return Item(formulas.hydro, inputs, listed, missing, working=working, section=section)


@rule("3.2.3(f) to (f-4); 3.2.3B(c) to (h)", "tariff", "hour")
def held_back(
    fleet: Fleet,
    technology: Technology,
    opportunity: Opportunity,
    offers: EnergyOffers,
    day_ahead_offers: EnergyOffers,
    lmps: Lmps,
    energy: Energy,
    online: OnlineState,
    request: Request,
    held_range: HeldRange,
    outages: Outages,
    schedule: Scheduled,
    held_assignments: Assignments,
    conditions: Conditions,
    claims: Claims,
    forecast_mw: Measure,
    rules: OpportunityRules,
) -> HeldBack:
    return HeldBack(**locals())


def listed_in(fleet: Fleet, items: Iterable[Item]) -> Mask:
    return np.asarray(np.any([fleet.no_hours(), *(item.listed for item in items)], axis=0))


def one_formula_an_hour(items: Iterable[Item], paid: Mask) -> Iterator[Item]:
    """The first that lists an hour pays it, unless it is `paid` already."""
    for item in items:
        yield item.only(~paid)
        paid = paid | item.listed
