"""Lost opportunity cost, 3.2.3(f) to (f-4), and that of reactive services, 3.2.3B(c) to (h)."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridtally.calculators import lost_opportunity
from gridtally.calculators.steps import spanned
from gridtally.models.arrays import Floats, Mask, known, otherwise, runs_of, share
from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.facts import Claim, ClaimName, ConditionName, Forecast
from gridtally.models.parameters.units import OfferBasis
from gridtally.models.rounding import at_most, round_mw, rounded
from gridtally.streams.credits.position import Position, hourly_mw
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.period import Period, by_hour, flagged
from gridtally.streams.sheets.working import Working

OPPORTUNITY = "lost_opportunity_credit"
REACTIVE = "reactive_services_credit"


class _Terms(NamedTuple):
    """What differs between the two credits."""

    name: str
    condition: ConditionName
    claim: ClaimName
    reduced_offer: OfferBasis
    not_run_offer: OfferBasis
    whole_offer: bool
    sections: dict[str, str]


_SECTIONS = {
    "reduced": "3.2.3(f)",
    "turbine": "3.2.3(f-1)",
    "hydro": "3.2.3(f-2)",
    "wind": "3.2.3(f-4)",
    "agreed": "3.2.3(f-3)",
}
_REACTIVE_SECTIONS = {
    "reduced": "3.2.3B(c)",
    "turbine": "3.2.3B(d)",
    "hydro": "3.2.3B(g)",
    "agreed": "3.2.3B(h)",
}


def claimed(period: Period, claim: ClaimName) -> Floats:
    """The dollars of the claims that start in each hour; not known in an hour with none."""
    facts, total = period.rows(Claim).where("claim", claim), np.full(period.hours, np.nan)
    for start, amount in zip(facts["start"].tolist(), facts["amount"].tolist(), strict=True):
        if period.start <= start < period.end:
            hour = int(start - period.start) // HOUR_S
            total[hour] = round(np.nan_to_num(total[hour]) + amount, 6)
    return total


def _blocks(position: Position) -> tuple[Floats, Mask]:
    """For each hour, the length of its day-ahead block, and whether PJM ran the unit in that.

    Ours: a block is followed for 24 hours on either side of the day.
    """
    period, days = position.period, [position]
    if position.day_ahead_mw[0] > 0:
        days.insert(0, position.between(period.start - DAY_S, period.start))
    if position.day_ahead_mw[-1] > 0:
        days.append(position.between(period.end, period.end + DAY_S))
    scheduled = np.concatenate([day.day_ahead_mw > 0 for day in days])
    ran = np.concatenate([by_hour(d.online & ~(d.dispatch.targets[0] <= 0)) for d in days])
    hours = np.ones(len(ran))
    for first, stop in runs_of(scheduled):
        hours[first:stop], ran[first:stop] = stop - first, ran[first:stop].any()
    first = (period.start - days[0].period.start) // HOUR_S
    return hours[first : first + period.hours], ran[first : first + period.hours]


class Opportunities:
    """An hour is paid by one formula: agreed, else not run, else reduced. Reactive comes first."""

    def __init__(self, position: Position) -> None:
        self._position = position
        self._rules = rules = position.edition.opportunity
        self._usual = _Terms(
            OPPORTUNITY,
            "reduced",
            "agreed_opportunity",
            rules.reduced_offer,
            rules.not_run_offer,
            rules.whole_offer,
            _SECTIONS,
        )
        self._reactive = _Terms(
            REACTIVE,
            "reactive_reduced",
            "agreed_reactive",
            rules.reactive_offer,
            rules.reactive_offer,
            False,
            _REACTIVE_SECTIONS,
        )

    @cached_property
    def items(self) -> list[Item]:
        """Reactive services first, and then lost opportunity."""
        position, items = self._position, list[Item]()
        if position.consumes or position.technology == "transaction":
            return items
        unpaid = ~position.never
        for terms in (self._reactive, self._usual):
            for item in self._candidates(terms):
                if (listed := item.listed & unpaid).any():
                    items.append(item.only(listed))
                    unpaid = unpaid & ~listed
        return items

    @cached_property
    def hours(self) -> Mask:
        return np.asarray(np.any([self._position.never, *(i.listed for i in self.items)], axis=0))

    def undecided(self) -> Iterator[Item]:
        """Hours not run, where nothing says whether this is a unit that 3.2.3(f-1) pays."""
        position, offers = self._position, self._position.offers
        if position.consumes or position.technology != "other" or not offers.given.any():
            return
        listed = self._uncalled & offers.given & position.idle & ~self.hours
        if not listed.any():
            return
        if self._rules.whole_offer:
            times = {name: offers.field(name) for name in ("start_hours", "min_run_hours")}
            missing = {name: ~known(hours) for name, hours in times.items()}
            listed &= at_most(np.fmax(0, np.fmax(*times.values())), self._rules.flexible_hours)
        else:
            missing = {"technology": ~position.never}
            listed &= not position.period.unit.technology
        item = self._not_run(self._usual, listed & self._eligible)
        unknown = {"day_ahead_mw": position.zeros + np.nan}
        yield replace(item, inputs=item.inputs | unknown, missing=item.missing | missing)

    @cached_property
    def _available(self) -> Mask:
        return ~self._position.has("tripped", "unavailable")

    @cached_property
    def _eligible(self) -> Mask:
        return self._position.at_pjms_disposal & self._available

    @cached_property
    def _uncalled(self) -> Mask:
        """Scheduled day-ahead, with no sign that it ran or was asked to."""
        position = self._position
        ran = by_hour(position.online | position.period.regulating)
        waiting: Mask = (position.day_ahead_mw > 0) & ~ran
        return waiting & ~by_hour(position.dispatch.targets[0] > 0) if waiting.any() else waiting

    def _candidates(self, terms: _Terms) -> Iterator[Item]:
        position = self._position
        if known(amount := claimed(position.period, terms.claim)).any():
            inputs = {"accepted_amount": amount}
            yield Item(
                terms.name,
                terms.sections["agreed"],
                known(amount),
                lost_opportunity.agreed,
                inputs,
                {},
            )
        is_reactive = terms is self._reactive
        asked = position.has(terms.condition)
        raised = position.has("reactive_raised") if is_reactive else position.never
        may_not_run = (
            asked.any()
            if is_reactive
            else position.offers.given.any() or position.has("held_off").any()
        )
        if not (may_not_run or asked.any() or raised.any()):
            return
        eligible = self._eligible
        if position.technology == "hydro":
            if (asked | raised).any():
                yield self._hydro(terms, (asked | raised) & eligible)
            return
        if (not_run := self._not_run_hours(terms) & eligible).any():
            yield self._not_run(terms, not_run)
        # 3.2.3(f-4) alone takes a self-scheduled unit without the condition of 1.10.3(c).
        may_reduce = self._available if position.technology == "wind" else eligible
        if (asked := asked & may_reduce & self._controllable(terms)).any():
            yield self._reduced(terms, asked)
        if (raised & eligible).any():
            yield self._raised(raised & eligible)

    def _controllable(self, terms: _Terms) -> Mask | bool:
        """3.2.3(f-4). Only the 2015 text asks that a wind unit can follow basepoints."""
        if self._position.technology != "wind":
            return True
        if terms is self._reactive or not self._rules.wind:
            return False
        return ~self._position.has("no_wind_control") if terms.whole_offer else True

    def _not_run_hours(self, terms: _Terms) -> Mask:
        position, waiting = self._position, self._uncalled
        if not waiting.any() or position.technology == "wind":
            return position.never
        is_turbine, offers, held_off = (
            position.technology == "turbine",
            position.offers,
            position.has("held_off"),
        )
        if terms is self._reactive:
            return waiting & position.has(terms.condition) & is_turbine
        # With no word from PJM and no sign of the unit, the hour may just not have come yet.
        waiting = waiting & (held_off | (offers.given & position.idle))
        if not terms.whole_offer:
            return waiting & is_turbine
        times = offers.field("start_hours"), offers.field("min_run_hours")
        return waiting & (held_off | lost_opportunity.flexible(*times, is_turbine, self._rules))

    def _not_run(self, terms: _Terms, listed: Mask) -> Item:
        position, offers = self._position, self._position.offers
        told = known(hourly_mw(position.dispatch.targets[0])) | position.has(
            "held_off", terms.condition
        )
        mw = np.where(told & position.idle, position.day_ahead_mw, np.nan)
        curve, prices = (
            offers.curve(terms.not_run_offer),
            {"lmp": position.lmp, "da_lmp": position.da_lmp},
        )
        missing = position.lacks_output() | position.lacks_lmp() | position.lacks_lmp(market="da")
        missing |= {"offer": ~offers.given, "dispatch": ~told}
        working, section = Working(), terms.sections["turbine"]
        working.remarks.append("It was scheduled day-ahead, was not called on, and did not run.")
        if not terms.whole_offer:
            inputs = {"day_ahead_mw": mw} | prices | {"offer": curve.price_at(mw)}
            return Item(
                terms.name,
                section,
                listed,
                lost_opportunity.not_run,
                inputs,
                missing,
                working=working,
            )
        mw = np.minimum(mw, self._most_mw)
        hours, ran = _blocks(position)
        costs = {
            "energy_offer": curve.cost(mw),
            "no_load": offers.no_load,
            "start_up_avoided": offers.start_up * ~ran,
            "hours_committed": hours,
        }
        inputs = {"day_ahead_mw": mw} | prices | costs
        return Item(
            terms.name,
            section,
            listed,
            lost_opportunity.not_run_whole_offer,
            inputs,
            missing,
            working=working,
        )

    @cached_property
    def _most_mw(self) -> Floats:
        return np.fmin(self._position.eco_max, self._position.offers.field("max_facility_mw"))

    def _desired_mw(self, terms: _Terms) -> Floats:
        """What the LMP called for, less what regulation and Tier 2 already pay for."""
        position, desired_mw = self._position, self._position.unreserved_mw
        if terms.whole_offer:
            return np.minimum(desired_mw, self._most_mw)
        serves = by_hour(
            position.assigned_mw("regulation") + position.assigned_mw("synchronized_reserve") > 0
        )
        return np.where(serves, desired_mw, position.on_curve_mw)

    def _requested_mw(self, condition: ConditionName) -> Floats:
        """The dispatcher's override; else the basepoint, or output, while the request held."""
        position, period = self._position, self._position.period
        facts, steps = flagged(period.conditions, condition)
        override = steps.over(period.edges).mean(facts["requested_mw"])
        level = otherwise(override, otherwise(position.dispatch.targets[0], period.energy_mw))
        return hourly_mw(np.where(position.during(condition), level, np.nan))

    def _reduced(self, terms: _Terms, listed: Mask) -> Item:
        position, period, working = self._position, self._position.period, self._position.working()
        missing = position.lacks_output() | position.lacks_lmp() | {"offer": ~position.offers.given}
        desired_mw = self._desired_mw(terms)
        if position.technology == "wind":
            forecasts = period.rows(Forecast)
            forecast_mw = round_mw(spanned(forecasts).over(period.hour_edges).mean(forecasts["mw"]))
            desired_mw = np.minimum(desired_mw, working.read("PJM's forecast", forecast_mw))
            missing["forecast"] = ~known(forecast_mw)
        requested_mw = working.read("Requested MW", self._requested_mw(terms.condition))
        asking = working.read(
            "The offer at that level", position.offers.curve().price_at(requested_mw)
        )
        curve, lower_mw = (
            position.offers.curve(terms.reduced_offer),
            np.minimum(position.mw, desired_mw),
        )
        saved = rounded(curve.cost(desired_mw) - curve.cost(lower_mw), 6)
        mean_offer = otherwise(
            share(saved, round_mw(desired_mw - lower_mw)), curve.price_at(desired_mw)
        )
        last = (
            {"offer_for_those_mw": saved}
            if terms.whole_offer
            else {"mean_offer": rounded(mean_offer, 9)}
        )
        return Item(
            terms.name,
            terms.sections.get(position.technology, terms.sections["reduced"]),
            listed,
            lost_opportunity.reduced_whole_offer if terms.whole_offer else lost_opportunity.reduced,
            {"desired_mw": desired_mw, "mw": position.mw, "lmp": position.lmp} | last,
            missing,
            forfeited=at_most(position.lmp, asking),
            forfeited_for="the LMP is not above the offer at the requested output",
            working=working,
        )

    def _raised(self, listed: Mask) -> Item:
        position, working = self._position, self._position.working()
        requested_mw = working.read("Requested MW", self._requested_mw("reactive_raised"))
        inputs = {
            "desired_mw": np.maximum(*position.bands[:2]),
            "mw": position.mw,
            "lmp": position.lmp,
            "offer_at_requested_mw": position.offers.curve().price_at(requested_mw),
        }
        missing = position.lacks_output() | position.lacks_lmp() | {"offer": ~position.offers.given}
        return Item(
            REACTIVE, "3.2.3B(f)", listed, lost_opportunity.raised, inputs, missing, working=working
        )

    def _hydro(self, terms: _Terms, listed: Mask) -> Item:
        """Held back, it gives up this hour's price. Run harder, it gives up the water's value."""
        position = self._position
        down_mw = position.unreserved_mw - position.mw
        up_mw = position.mw - np.maximum(*position.bands[:2])
        worth, lowered = position.offer_at(terms.reduced_offer, position.mw), down_mw > 0
        inputs = {
            "moved_mw": round_mw(np.maximum(np.maximum(down_mw, up_mw), 0)),
            "price_forgone": np.where(lowered, position.lmp, worth),
            "price_gained": np.where(lowered, worth, position.lmp),
        }
        missing = (
            position.lacks_output() | position.lacks_lmp() | {"offer": ~position.has_opportunity}
        )
        return Item(
            terms.name,
            terms.sections["hydro"],
            listed,
            lost_opportunity.hydro,
            inputs,
            missing,
            working=position.working(),
        )
