"""Synchronized and non-synchronized reserve credits. 3.2.3A; 3.2.3A.001."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Final, NamedTuple

import numpy as np

from gridtally.calculators import lost_opportunity, online, reserve_credits
from gridtally.calculators.steps import spanned
from gridtally.models.arrays import Floats, Mask, known, otherwise, runs_of, share
from gridtally.models.clock import (
    HOUR_S,
    INTERVAL_S,
    INTERVALS_PER_HOUR,
    MINUTE_S,
    floor_to,
    format_utc,
)
from gridtally.models.facts import Assignment, Lmp, PricedService, ReserveEvent, Service
from gridtally.models.rounding import at_least, round_mw, rounded
from gridtally.streams import lookup
from gridtally.streams.credits.offers import ServiceOffers
from gridtally.streams.credits.position import Position, hourly_mw, hourly_sum
from gridtally.streams.sheets.items import Item, any_missing
from gridtally.streams.sheets.period import assigned, by_hour
from gridtally.streams.sheets.reserve import ReserveSheet
from gridtally.streams.sheets.working import Working

SYNCHRONIZED = "synchronized_reserve_credit"
NON_SYNCHRONIZED = "non_synchronized_reserve_credit"


class Credited(NamedTuple):
    """An assignment after any cut for a shortfall."""

    mw: Floats
    """By interval."""
    missing: dict[str, Mask]
    working: Working


class Reserves:
    def __init__(
        self, position: Position, events: list[ReserveSheet], lost_opportunity_hours: Mask
    ) -> None:
        self._position = position
        self._period = position.period
        self._events = events
        self._already_paid = lost_opportunity_hours
        self._rules = position.edition.reserve
        self.costs: list[tuple[Mask, Floats]] = []
        """The offers and opportunity costs behind `items`, with the hours in which they count."""
        self.items: list[Item] = []
        if len(self._period.assignments):
            self.items += (*self._tier1(), *self._tier2(), *self._non_synchronized())

    @cached_property
    def tier2(self) -> Credited:
        return self._credited("synchronized_reserve", self._rules.shortfall_cuts_credit)

    def tier2_opportunity(self, energy_use_mw: Floats, working: Working) -> Floats:
        """3.2.3A(f)."""
        position, held_mw, offer = self._position, self._position.zeros, self._position.zeros
        # A unit that was not run is paid for all its MW as lost opportunity.
        counts = position.has_opportunity & ~(self._already_paid & position.idle)
        if counts.any():
            working.steps += position.working().steps
            _, free_mw, needed_mw = position.bands
            condensing = self._condensing_share()
            needed_mw = np.minimum(needed_mw, round_mw(free_mw * (1 - condensing)))
            set_point_mw = lost_opportunity.set_point_mw(position.dispatched_mw, free_mw, needed_mw)
            held_mw = np.where(counts, round_mw(free_mw - set_point_mw), 0)
            offer = np.where(counts, position.offer_at(self._rules.lowered_offer, set_point_mw), 0)
            if (condenses := (condensing > 0) & (held_mw > 0)).any() and not position.values_water:
                # Ours: there is no offer at 0 MW, so it takes the mean of those up to economic MW.
                cost = position.offers.curve(self._rules.lowered_offer).cost(free_mw)
                offer = np.where(condenses, rounded(share(cost, free_mw), 9), offer)
                working.read(
                    "It condensed in place of generating. Its mean offer up to economic MW",
                    np.where(condenses, offer, np.nan),
                )
        energy_use_mw = energy_use_mw * (not position.consumes)
        return working.work(
            "Opportunity cost",
            reserve_credits.tier2_opportunity_cost,
            energy_use_mw=energy_use_mw,
            mw_held_back=held_mw,
            lmp=np.where(counts | (energy_use_mw > 0), position.lmp, 0),
            energy_offer=offer,
        )

    def _condensing_share(self) -> Floats:
        """The part of each hour in which its reserve keeps a condenser from generating at all."""
        position = self._position
        condenses = position.has("condensing", "condensing_reactive", "condensing_contingency") | (
            position.technology in ("turbine", "hydro")
        )
        # Non-synchronized reserve is paid for the MW below Tier 2's.
        standby = by_hour(position.assigned_mw("non_synchronized_reserve") > 0)
        counts = condenses & position.idle & ~standby & ~position.has("tripped", "unavailable")
        reserving = hourly_sum(position.assigned_mw("synchronized_reserve") > 0)
        return np.where(counts, reserving / INTERVALS_PER_HOUR, 0.0)

    def _credited(self, service: Service, cuts: bool) -> Credited:
        """3.2.3A(j); 3.2.3A.001(h)."""
        period, working = self._period, Working()
        mw, unmeasured = self._position.assigned_mw(service), self._position.never
        near_s = (self._rules.contiguous_hours + 1) * HOUR_S
        events = lookup.events_for(
            period.store, period.unit, period.start - near_s, period.end + near_s
        )
        for event in sorted(events, key=lambda e: (e.start, e.event)) if cuts else ():
            if event.service != service or not (hours := self._contiguous(event)).any():
                continue
            response = ReserveSheet(period, event).response
            if not known(response.shortfall_mw)[0]:
                unmeasured = unmeasured | hours
            elif response.shortfall_mw[0] > 0:
                mw = np.where(
                    hours.repeat(INTERVALS_PER_HOUR), np.minimum(mw, response.response_mw), mw
                )
                label = f"Capped by its response to {event.event} at {format_utc(event.start)}"
                working.read(label, np.where(hours, response.response_mw, np.nan))
        return Credited(mw, {"event_telemetry": unmeasured}, working)

    def _contiguous(self, event: ReserveEvent) -> Mask:
        """The period's hours that an unbroken run of assigned hours joins to the event's."""
        period, most = self._period, self._rules.contiguous_hours
        edges = floor_to(event.start, HOUR_S) + HOUR_S * np.arange(-most, most + 2.0)
        facts = lookup.rows(period.store, Assignment, period.unit.unit, edges[0], edges[-1])
        for first, stop in runs_of(assigned(facts, event.service).within(edges)):
            if first <= most < stop:
                starts = period.hour_edges[:-1]
                return np.asarray((starts >= edges[first]) & (starts < edges[stop]))
        return self._position.never

    def _minutes(self, event: ReserveEvent) -> Floats:
        """How long the event lasted in each hour."""
        return rounded(np.diff(self._period.hour_edges.clip(event.start, event.end)) / MINUTE_S, 9)

    def _events_of(self, service: Service) -> list[ReserveSheet]:
        return [sheet for sheet in self._events if sheet.event.service == service]

    def _tier1(self) -> Iterator[Item]:
        """3.2.3A(b)(i), (c)."""
        position = self._position
        if not (listed := by_hour(position.assigned_mw("tier1") > 0)).any():
            return
        priced, missing = position.never, {}
        if self._rules.non_synchronized:
            price, lacking = position.prices.service("non_synchronized_reserve")
            priced, missing = np.abs(price) > 0, {"non_synchronized_reserve_price": lacking}
        working = Working()
        attributed_mw = credited_mw = working.read(
            "Tier 1 MW", hourly_mw(position.assigned_mw("tier1"))
        )
        unmeasured = position.never
        for sheet in self._events_of("synchronized_reserve"):
            during = self._minutes(sheet.event) > 0
            # Ours: a response counts first toward Tier 2.
            response_mw = round_mw(np.maximum(sheet.response.response_mw - sheet.assigned_mw, 0))
            credited_mw = np.where(during, np.minimum(credited_mw, response_mw), credited_mw)
            unmeasured = unmeasured | (during & ~known(response_mw))
            working.read(
                f"Its response to {sheet.event.event}", np.where(during, response_mw, np.nan)
            )
            yield self._premium(sheet.event, response_mw, listed & during & ~priced)
        price, lacking = position.prices.service("synchronized_reserve")
        working.remarks.append(
            "Tier 1 earns the clearing price only while non-synchronized reserve has a price."
        )
        yield Item(
            SYNCHRONIZED,
            "3.2.3A(b)(i)",
            listed,
            reserve_credits.at_clearing_price,
            {"credited_mw": np.where(priced, credited_mw, 0), "price": np.where(priced, price, 0)},
            missing
            | {"synchronized_reserve_price": lacking & priced, "event_telemetry": unmeasured},
            category="tier1",
            mw=attributed_mw,
            working=working,
        )

    def _premium(self, event: ReserveEvent, response_mw: Floats, listed: Mask) -> Item:
        period, each = self._period, np.ones(self._period.hours)
        edges = np.arange(
            floor_to(event.start, INTERVAL_S), event.end + INTERVAL_S, INTERVAL_S, dtype=float
        )
        facts = lookup.rows(period.store, Lmp, period.unit.pnode or "", edges[0], edges[-1]).where(
            "market", "rt"
        )
        lmps = spanned(facts, shortest_wins=True).over(edges).mean(facts["lmp"])
        mean_lmp = lmps[known(lmps)].mean() if known(lmps).any() else np.nan
        inputs = {
            "response_mw": each * response_mw,
            "event_minutes": self._minutes(event),
            "mean_lmp_in_event": rounded(each * mean_lmp, 9),
            "adder": each * self._rules.premium_adder,
        }
        missing = {self._position.prices.lmp_name("rt"): listed & ~known(lmps).all()}
        return Item(
            SYNCHRONIZED,
            "3.2.3A(c)",
            listed,
            reserve_credits.tier1_premium,
            inputs,
            missing,
            category="tier1",
        )

    def _tier2(self) -> Iterator[Item]:
        """3.2.3A(b)(ii), (iii). 3.2.3B(i) or 3.2.3C may pay a condenser's reserve instead."""
        position = self._position
        here = ~position.during("condensing_reactive", "condensing_contingency")
        assigned_mw = position.assigned_mw("synchronized_reserve") * here
        if not (listed := by_hour(assigned_mw > 0)).any():
            return
        section = "3.2.3A(b)(iii)" if position.consumes else "3.2.3A(b)(ii)"
        credited = self.tier2._replace(mw=self.tier2.mw * here)
        yield (
            cleared := self._cleared(
                SYNCHRONIZED, section, "synchronized_reserve", listed, credited
            )
        )
        offers = ServiceOffers(self._period, "synchronized_reserve")
        listed = listed & (offers.given | position.has_opportunity)
        if (
            not listed.any()
            or not (listed := listed & position.chosen_by_pjm("synchronized_reserve")).any()
        ):
            return
        working = Working()
        energy_use_mw = (
            offers.field("energy_use_mw") * hourly_sum(assigned_mw > 0) / INTERVALS_PER_HOUR
        )
        opportunity = self.tier2_opportunity(round_mw(energy_use_mw), working)
        cost = working.work(
            "Cost",
            reserve_credits.reserve_cost,
            credited_mw=hourly_mw(credited.mw),
            assigned_mw=np.maximum(hourly_mw(assigned_mw), 0.001),
            offer_price=offers.field("price"),
            opportunity_cost=np.where(by_hour(~here), 0, opportunity),
        )
        above = self._above_price(cleared, listed, cost, working)
        yield replace(above, missing=above.missing | position.lacks_maximum(listed))
        if position.consumes:
            yield self._event_costs(section, listed, offers.field("fixed_cost"))

    def _event_costs(self, section: str, listed: Mask, fixed_cost: Floats) -> Item:
        period, answered = self._period, self._position.zeros.copy()
        unmeasured = self._position.never.copy()
        for sheet in self._events_of("synchronized_reserve"):
            if sheet.event.start >= period.start and sheet.assigned_mw[0] > 0:
                hour = int(sheet.event.start - period.start) // HOUR_S
                least_mw = online.threshold_mw(sheet.assigned_mw, period.edition.online)
                answered[hour] += at_least(sheet.response.response_mw, least_mw)[0]  # not noise
                unmeasured[hour] |= not known(sheet.response.response_mw)[0]
        unmeasured &= fixed_cost > 0
        inputs = {"events_answered": answered, "fixed_cost": fixed_cost}
        self.costs.append((listed, answered * fixed_cost))
        return Item(
            SYNCHRONIZED,
            section,
            listed & ((answered > 0) | unmeasured),
            reserve_credits.event_cost,
            inputs,
            {"event_telemetry": unmeasured},
            category="above_price",
        )

    def _non_synchronized(self) -> Iterator[Item]:
        """3.2.3A.001(b), (e). It is not paid while running, unless an event called it on."""
        position = self._position
        service: Final = "non_synchronized_reserve"
        listed = by_hour(position.assigned_mw(service) > 0)
        if position.consumes or not self._rules.non_synchronized or not listed.any():
            return
        called = np.any(
            [position.never, *(self._minutes(s.event) > 0 for s in self._events_of(service))],
            axis=0,
        )
        waiting = ~position.online | called.repeat(INTERVALS_PER_HOUR)
        mw, missing, working = self._credited(service, cuts=True)
        working.read(
            "Minutes in which it ran for energy, and is not paid", 5 * hourly_sum(~waiting)
        )
        credited = Credited(mw * waiting, missing | position.lacks_output(), working)
        yield (
            cleared := self._cleared(NON_SYNCHRONIZED, "3.2.3A.001(b)", service, listed, credited)
        )
        listed = (
            listed & position.offers.given & position.chosen_by_pjm(service) & ~self._already_paid
        )
        if not listed.any():
            return
        working, assigned_mw = Working(), position.assigned_mw(service)
        economic_mw = np.where(position.on_curve_mw == 0, 0, position.unreserved_mw)
        whole_hour = working.work(
            "Opportunity cost for an hour",
            reserve_credits.non_synchronized_opportunity_cost,
            economic_mw=economic_mw,
            lmp=position.lmp,
            energy_offer=position.offers.curve().cost(economic_mw),
        )
        off = (assigned_mw > 0) & ~position.online
        cost = working.work(
            "Cost",
            reserve_credits.non_synchronized_cost,
            opportunity_cost=whole_hour,
            minutes_off=5 * hourly_sum(off),
            credited_mw=hourly_mw(mw),
            assigned_mw=np.maximum(hourly_mw(assigned_mw), 0.001),
        )
        yield self._above_price(cleared, listed, cost, working)

    def _cleared(
        self, name: str, section: str, service: PricedService, listed: Mask, credited: Credited
    ) -> Item:
        price, lacking = self._position.prices.service(service)
        mw = hourly_mw(credited.mw)
        return Item(
            name,
            section,
            listed,
            reserve_credits.at_clearing_price,
            {"credited_mw": mw, "price": price},
            credited.missing | {f"{service}_price": lacking},
            category="clearing_price",
            mw=mw,
            working=credited.working,
        )

    def _above_price(self, cleared: Item, listed: Mask, cost: Floats, working: Working) -> Item:
        self.costs.append((listed, otherwise(cost, 0.0)))
        position, unknown = self._position, ~known(cost)
        lacking = position.lacks_lmp(position.has_opportunity | unknown) | position.lacks_output(
            unknown
        )
        return Item(
            cleared.name,
            cleared.section,
            listed,
            reserve_credits.above_price,
            {"cost": cost, "credit_at_clearing_price": cleared.dollars},
            any_missing([cleared.missing, lacking]),
            category="above_price",
            working=working,
        )
