"""Each unit's answer to each reserve event. 3.2.3A(k), (l)."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Annotated, NamedTuple

import numpy as np
from msgspec.structs import replace

from gridtally.calculators import meter_checks
from gridtally.calculators.accounts.geography import Geography
from gridtally.calculators.reserves import response
from gridtally.calculators.reserves.response import Curve, Response
from gridtally.calculators.units.instructions import assigned
from gridtally.calculators.units.service_prices import zones_of
from gridtally.models.arrays import Floats, Mask, otherwise
from gridtally.models.clock import DAY_S, MINUTE_S
from gridtally.models.editions import Edition
from gridtally.models.facts import Assignment, Condition, ReserveEvent, Schedule, Service, Telemetry
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.metering import MeteringRules
from gridtally.models.parameters.reserves import ReserveRules
from gridtally.models.rounding import round_mw
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.forms import Lookup
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Records, Rows
from gridtally.streams.rules.steps import Steps, held, only, spanned, stretches

EVENTS = Records(ReserveEvent, unbroken=True)


def _before_s(edition: Edition) -> float:
    return edition.reserve.margin_s + edition.data.sample_hold_s


def _after_s(edition: Edition) -> float:
    rules = edition.reserve
    return max(rules.margin_s, rules.batch_minutes * MINUTE_S, rules.batch_off_cycle_s)


def events_in(
    geography: Geography, zone: str | None, listed: Iterable[ReserveEvent]
) -> list[ReserveEvent]:
    """Those that reach `zone`, oldest first.

    PJM lists an event once for a zone and again for its sub-zone. So events of one service that
    overlap are one, from the first start to the last end, under the name of the first.
    It deploys the greatest share that any of them does.
    """
    listed = sorted(listed, key=lambda e: (e.service, e.start, e.event))
    zones, events = zones_of(geography, zone, {e.zone or "" for e in listed}), list[ReserveEvent]()
    for event in (event for event in listed if (event.zone or "") in zones):
        if events and events[-1].service == event.service and event.start < events[-1].end:
            percent = max(events[-1].percent_deployed, event.percent_deployed)
            end = max(events[-1].end, event.end)
            events[-1] = replace(events[-1], end=end, percent_deployed=percent)
        else:
            events.append(event)
    return sorted(events, key=lambda event: (event.start, event.event))


def assigned_steps(assignments: Table, service: Service) -> tuple[Table, Steps]:
    """One unit's real-time assignments of a service, and when each holds."""
    facts = assignments.where("service", service).where("market", "rt")
    return facts, only(spanned(facts), facts["mw"] > 0)


def off_cycle_left_s(conditions: Table, time: float) -> float:
    """How much of a scheduled off-cycle stage is still to come."""
    stages = stretches(spanned(conditions.where("condition", "off_cycle")))
    return next((end - time for start, end in stages if start <= time < end), 0.0)


class EventFacts(NamedTuple):
    fleet: Fleet
    telemetry: Lookup
    assignments: Lookup
    conditions: Lookup
    rules: ReserveRules
    data: DataRules


class CalledUnits:
    """The units of a fleet that one event reaches. Arrays have a value for each of them."""

    def __init__(self, facts: EventFacts, event: ReserveEvent, units: list[int]) -> None:
        self.facts, self.event, self.units, self.rules = facts, event, units, facts.rules
        self.is_batch_load = facts.fleet.kind == "batch_load"
        self.measured_until = response.measured_until(event, self.is_batch_load, self.rules)

    @cached_property
    def assigned_mw(self) -> Floats:
        """The reserve of the event's kind that is assigned when the event starts."""
        return self._assigned_at_start(self.event.service)

    @cached_property
    def owed_mw(self) -> Floats:
        """Assumed: since October 2022, PJM may call for only a part of each assignment."""
        if self.rules.market == "tiered":
            return self.assigned_mw
        percent = np.array([self.event.percent_deployed], float)
        return round_mw(response.owed_mw(self.assigned_mw, percent))

    @cached_property
    def offered_mw(self) -> Floats:
        """Ours: what a batch load is assigned, in either tier, stands for its offer. 3.2.3A(l)."""
        if self.event.service != "synchronized_reserve" or self.rules.market != "tiered":
            return self.assigned_mw
        return round_mw(self.assigned_mw + self._assigned_at_start("tier1"))

    @cached_property
    def responses(self) -> Response:
        """Under 3.2.3A(k)."""
        each = list(map(self.samples, self.units))
        times, mw = (np.concatenate([own[field] for own in each]) for field in ("time", "mw"))
        steps = held(times, self.facts.data.sample_hold_s, np.cumsum([0, *map(len, each)]))
        consumes = self.facts.fleet.consumes
        return response.respond(Curve(steps, mw), self.event, self.owed_mw, consumes, self.rules)

    def samples(self, unit: int) -> Table:
        start = self.event.start - self.rules.margin_s - self.facts.data.sample_hold_s
        return self.facts.telemetry(unit, start, self.measured_until)

    def _assigned_at_start(self, service: Service) -> Floats:
        start = self.event.start
        each = [self.facts.assignments(unit, start, start) for unit in self.units]
        timeline = assigned(Facts.joined(Assignment, each).where("market", "rt"), service)
        return round_mw(otherwise(timeline.at("mw", np.array([start]))[:, 0], 0.0))


class Answer:
    """One unit's, to one event. Each array holds one value."""

    def __init__(self, called: CalledUnits, place: int) -> None:
        self.called, self.place, self.unit = called, place, called.units[place]
        self.event, self.rules, self.consumes = (
            called.event,
            called.rules,
            called.facts.fleet.consumes,
        )
        self.is_batch_load, self.measured_until = called.is_batch_load, called.measured_until

    @property
    def assigned_mw(self) -> Floats:
        return self._own(self.called.assigned_mw)

    @property
    def owed_mw(self) -> Floats:
        return self._own(self.called.owed_mw)

    @property
    def offered_mw(self) -> Floats:
        return self._own(self.called.offered_mw)

    @property
    def can_fall_short(self) -> bool:
        is_short_event = response.windows(self.event, self.rules).sustained_at is None
        return not is_short_event and bool(self.owed_mw[0] > 0)

    @cached_property
    def curve(self) -> Curve:
        samples = self.called.samples(self.unit)
        return Curve(held(samples["time"], self.called.facts.data.sample_hold_s), samples["mw"])

    @cached_property
    def off_cycle_s(self) -> float:
        start, conditions = self.event.start, self.called.facts.conditions
        return off_cycle_left_s(conditions(self.unit, start, start + DAY_S), start)

    @cached_property
    def response(self) -> Response:
        if self.is_batch_load:
            return self.measured_on(self.curve)
        method, *figures = self.called.responses
        return Response(method, *map(self._own, figures))

    def measured_on(self, curve: Curve) -> Response:
        event, owed_mw, rules = self.event, self.owed_mw, self.rules
        if self.is_batch_load and response.between_batches(curve.at(event.start), self.offered_mw):
            return response.respond_as_batch_load(curve, event, owed_mw, self.off_cycle_s, rules)
        return response.respond(curve, event, owed_mw, self.consumes, rules)

    def _own(self, values: Floats) -> Floats:
        return values[self.place : self.place + 1]


@dataclass(frozen=True)
class Answers:
    """The events that overlap the frame at each unit. An answer is measured when first wanted."""

    fleet: Fleet
    called: list[CalledUnits]
    """Oldest first."""

    @cached_property
    def all(self) -> list[Answer]:
        """By unit."""
        found = (Answer(each, place) for each in self.called for place in range(len(each.units)))
        return sorted(found, key=attrgetter("unit"))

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
    geography: Geography,
    listed: Annotated[Mapping[str, ReserveEvent], EVENTS],
    telemetry: Annotated[
        Lookup, Rows(Telemetry, around=(EVENTS,), back_s=_before_s, ahead_s=_after_s)
    ],
    schedules: Annotated[
        Lookup, Rows(Schedule, around=(EVENTS,), back_s=_before_s, ahead_s=_after_s)
    ],
    assignments: Annotated[Lookup, Rows(Assignment, around=(EVENTS,))],
    conditions: Annotated[Lookup, Rows(Condition, around=(EVENTS,), ahead_s=DAY_S)],
    rules: ReserveRules,
    data: DataRules,
    metering: MeteringRules,
) -> Answers:
    telemetry = meter_checks.believable(fleet, telemetry, schedules, metering)
    by_zone = {
        zone: [
            event
            for event in events_in(geography, zone, listed.values())
            if event.start < fleet.end and event.end > fleet.start
        ]
        for zone in {unit.zone for unit in fleet.units}
    }
    reached = defaultdict[ReserveEvent, list[int]](list)
    for row, unit in enumerate(fleet.units):
        for event in by_zone[unit.zone]:
            reached[event].append(row)
    facts = EventFacts(fleet, telemetry, assignments, conditions, rules, data)
    events = sorted(reached, key=lambda event: (event.start, event.event))
    return Answers(fleet, [CalledUnits(facts, event, reached[event]) for event in events])
