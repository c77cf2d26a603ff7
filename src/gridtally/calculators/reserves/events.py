"""Each unit's answer to each reserve event. 3.2.3A(k), (l)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np

from gridtally.calculators.reserves import response
from gridtally.calculators.reserves.event_readings import EVENTS, EventSamples, Reached
from gridtally.calculators.reserves.pjm_responses import PjmResponses
from gridtally.calculators.reserves.products import MarketDesign
from gridtally.calculators.reserves.response import Curve, Readings, Response
from gridtally.calculators.units.instructions import assigned
from gridtally.models.arrays import Floats, Mask, known, otherwise
from gridtally.models.clock import DAY_S
from gridtally.models.facts import Assignment, Condition, Service
from gridtally.models.rounding import round_mw
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.forms import Lookup
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows
from gridtally.streams.rules.steps import Steps, only, spanned, stretches


def assigned_steps(assignments: Table, service: Service) -> tuple[Table, Steps]:
    """One unit's real-time assignments of a service, and when each holds."""
    facts = assignments.where("service", service).where("market", "rt")
    return facts, only(spanned(facts), facts["mw"] > 0)


def off_cycle_left_s(conditions: Table, time: float) -> float:
    """How much of a scheduled off-cycle stage is still to come."""
    stages = stretches(spanned(conditions.where("condition", "off_cycle")))
    return next((end - time for start, end in stages if start <= time < end), 0.0)


class Measurements:
    """Arrays are `[unit, event]`."""

    def __init__(
        self,
        reached: Reached,
        readings: Readings,
        samples: EventSamples,
        assignments: Facts,
        assignments_before: Lookup,
        conditions: Lookup,
        market: MarketDesign,
        pjms: PjmResponses,
    ) -> None:
        self._market, self._pjms = market, pjms
        self.events, self.reached = reached.events, reached.units
        self.fleet, self.rules, self.samples = samples.fleet, samples.rules, samples
        self.conditions, self._places, self._readings = conditions, reached.places, readings
        self._assignments, self._assignments_before = assignments, assignments_before
        self.methods = [response.method_of(event, self.rules) for event in self.events]

    @cached_property
    def assigned_mw(self) -> Floats:
        """The reserve of the event's kind that is assigned when the event starts."""
        found = np.zeros(self.reached.shape)
        for service in {event.service for event in self.events}:
            found = np.where(self._are(service), self._assigned_at_start(service), found)
        return found

    @cached_property
    def owed_mw(self) -> Floats:
        """Assumed: since October 2022, PJM may call for only a part of each assignment."""
        if not self._market.deploys_in_part:
            return self.assigned_mw
        percent = np.array([event.percent_deployed for event in self.events], float)
        return round_mw(response.owed_mw(self.assigned_mw, percent))

    @cached_property
    def offered_mw(self) -> Floats:
        """Ours: what a batch load is assigned, in either tier, stands for its offer. 3.2.3A(l)."""
        if "tier1" not in self._market.services:
            return self.assigned_mw
        tier1_mw = self._assigned_at_start("tier1") * self._are("synchronized_reserve")
        return round_mw(self.assigned_mw + tier1_mw)

    @cached_property
    def from_pjm(self) -> Mask:
        """Where PJM's response is used."""
        lacking = ~known(self._readings_by_event.sum(axis=0))
        return self._pjms.pjm.stand_in(self._pjms.mw, lacking)

    @cached_property
    def _readings_by_event(self) -> Floats:
        unit, event, hour, place = self._places
        found = np.full((3, *self.reached.shape), np.nan)
        by_hour = np.reshape(self._readings, (3, len(self.fleet), self.fleet.hours, -1))
        found[:, unit, event] = by_hour[:, unit, hour, place]
        return found

    @cached_property
    def figures(self) -> Floats:
        """Those of a `Response` under 3.2.3A(k), along the first axis."""
        found = self._readings_by_event
        sag_mw, response_mw = response.sag_and_response_mw(Readings(*found), self.fleet.consumes)
        response_mw = np.where(self.from_pjm, self._pjms.mw, response_mw)
        is_long = np.array([method == "ten_minute" for method in self.methods], bool)
        shortfall_mw = response.owed_shortfall_mw(self.owed_mw, response_mw, is_long)
        return np.array([*found, sag_mw, response_mw, shortfall_mw])

    def _are(self, service: Service) -> Mask:
        return np.array([event.service == service for event in self.events], bool)

    def _assigned_at_start(self, service: Service) -> Floats:
        starts = np.array([event.start for event in self.events], float)
        mw = assigned(self._assignments, service).at("mw", starts)
        for column in np.flatnonzero(starts < self.fleet.start).tolist():
            at = starts[column]
            each = [self._assignments_before(unit, at, at) for unit in range(len(self.fleet))]
            timeline = assigned(Facts.joined(Assignment, each).where("market", "rt"), service)
            mw[:, column] = timeline.at("mw", starts[[column]])[:, 0]
        return round_mw(otherwise(mw, 0.0))


class CalledUnits:
    """The units of a fleet that one event reaches. Arrays have a value for each of them."""

    def __init__(self, measured: Measurements, column: int) -> None:
        self.event, self.rules = measured.events[column], measured.rules
        self.units: list[int] = np.flatnonzero(measured.reached[:, column]).tolist()
        at = measured.reached[:, column], column
        self.assigned_mw, self.owed_mw = measured.assigned_mw[at], measured.owed_mw[at]
        self.offered_mw, self.start_mw = measured.offered_mw[at], measured.figures[0][at]


class Answer:
    """One unit's, to one event. Each array holds one value."""

    def __init__(self, measured: Measurements, unit: int, column: int) -> None:
        self._measured, self.unit, self.column = measured, unit, column
        self.event, self.rules = measured.events[column], measured.rules
        self.consumes = measured.fleet.consumes
        self.is_batch_load = measured.fleet.kind == "batch_load"

    @property
    def measured_until(self) -> float:
        return self._measured.samples.until(self.event)

    @property
    def assigned_mw(self) -> Floats:
        return self._own(self._measured.assigned_mw)

    @property
    def owed_mw(self) -> Floats:
        return self._own(self._measured.owed_mw)

    @property
    def offered_mw(self) -> Floats:
        return self._own(self._measured.offered_mw)

    @property
    def from_pjm(self) -> bool:
        return bool(self._measured.from_pjm[self.unit, self.column])

    @property
    def can_fall_short(self) -> bool:
        return self._measured.methods[self.column] == "ten_minute" and bool(self.owed_mw[0] > 0)

    @cached_property
    def curve(self) -> Curve:
        return self._measured.samples.curve([(self.unit, self.event)])

    @cached_property
    def off_cycle_s(self) -> float:
        start, conditions = self.event.start, self._measured.conditions
        return off_cycle_left_s(conditions(self.unit, start, start + DAY_S), start)

    @cached_property
    def response(self) -> Response:
        if self.is_batch_load and not self.from_pjm:
            return self.measured_on(self.curve)
        return Response(self._measured.methods[self.column], *self._own(self._measured.figures))

    def measured_on(self, curve: Curve) -> Response:
        event, owed_mw, rules = self.event, self.owed_mw, self.rules
        if self.is_batch_load and response.between_batches(curve.at(event.start), self.offered_mw):
            return response.respond_as_batch_load(curve, event, owed_mw, self.off_cycle_s, rules)
        return response.respond(curve, event, owed_mw, self.consumes, rules)

    def _own(self, values: Floats) -> Floats:
        return values[..., self.unit, self.column : self.column + 1]


@dataclass(frozen=True)
class Answers:
    """The events that overlap the frame at each unit."""

    fleet: Fleet
    measured: Measurements

    @cached_property
    def called(self) -> list[CalledUnits]:
        """Oldest first."""
        return [CalledUnits(self.measured, column) for column in range(len(self.measured.events))]

    @cached_property
    def all(self) -> list[Answer]:
        """By unit."""
        return [Answer(self.measured, *at) for at in np.argwhere(self.measured.reached).tolist()]

    def of(self, service: Service, assigned: Mask) -> Iterator[Answer]:
        """Those to events of one service, of the units for which `assigned` holds at any time."""
        units = np.asarray(assigned.any(axis=1)).tolist()
        return (
            a
            for a in (self.all if any(units) else ())
            if a.event.service == service and units[a.unit]
        )


@rule("3.2.3A(k), (l)", "tariff", "hour")
def answers(
    fleet: Fleet,
    events_reached: Reached,
    event_readings: Readings,
    event_samples: EventSamples,
    pjm_responses: PjmResponses,
    assignments: Annotated[Facts, Rows(Assignment, where=("market", "rt"))],
    assignments_before: Annotated[Lookup, Rows(Assignment, around=(EVENTS,))],
    conditions: Annotated[Lookup, Rows(Condition, around=(EVENTS,), ahead_s=DAY_S)],
    reserve_market: MarketDesign,
) -> Answers:
    measured = Measurements(
        events_reached,
        event_readings,
        event_samples,
        assignments,
        assignments_before,
        conditions,
        reserve_market,
        pjm_responses,
    )
    return Answers(fleet, measured)
