"""Each unit's answer to each reserve event. 3.2.3A(k), (l)."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from msgspec.structs import replace

from gridtally.calculators import meter_checks
from gridtally.calculators.accounts.geography import Geography
from gridtally.calculators.reserves import response
from gridtally.calculators.reserves.response import Curve, Response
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
from gridtally.rules.declaring import rule
from gridtally.rules.frames import Fleet
from gridtally.rules.reads import Lookup, Near, Records
from gridtally.rules.steps import Steps, held, only, spanned, stretches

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


@dataclass(frozen=True)
class Answers:
    """The events that overlap the frame at each unit. An answer is measured when first wanted."""

    fleet: Fleet
    events: list[list[ReserveEvent]]
    telemetry: Lookup
    assignments: Lookup
    conditions: Lookup
    rules: ReserveRules
    data: DataRules

    @cached_property
    def all(self) -> list["Answer"]:
        return [Answer(self, unit, e) for unit, own in enumerate(self.events) for e in own]

    def of(self, service: Service, assigned: Mask) -> Iterator["Answer"]:
        """Those to events of one service, of the units for which `assigned` holds at any time."""
        units = np.asarray(assigned.any(axis=1))
        return (a for a in self.all if a.event.service == service and units[a.unit])


class Answer:
    def __init__(self, facts: Answers, unit: int, event: ReserveEvent) -> None:
        self._facts, self.unit, self.event, self.rules = facts, unit, event, facts.rules
        self.consumes, self.is_batch_load = facts.fleet.consumes, facts.fleet.kind == "batch_load"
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

    @property
    def can_fall_short(self) -> bool:
        is_short_event = response.windows(self.event, self.rules).sustained_at is None
        return not is_short_event and bool(self.owed_mw[0] > 0)

    @cached_property
    def offered_mw(self) -> Floats:
        """Ours: what a batch load is assigned, in either tier, stands for its offer. 3.2.3A(l)."""
        if self.event.service != "synchronized_reserve" or self.rules.market != "tiered":
            return self.assigned_mw
        return round_mw(self.assigned_mw + self._assigned_at_start("tier1"))

    @cached_property
    def curve(self) -> Curve:
        hold_s = self._facts.data.sample_hold_s
        start = self.event.start - self.rules.margin_s - hold_s
        samples = self._facts.telemetry(self.unit, start, self.measured_until)
        return Curve(held(samples["time"], hold_s), samples["mw"])

    @cached_property
    def off_cycle_s(self) -> float:
        start = self.event.start
        return off_cycle_left_s(self._facts.conditions(self.unit, start, start + DAY_S), start)

    @cached_property
    def response(self) -> Response:
        return self.measured_on(self.curve)

    def measured_on(self, curve: Curve) -> Response:
        event, owed_mw, rules = self.event, self.owed_mw, self.rules
        if self.is_batch_load and response.between_batches(curve.at(event.start), self.offered_mw):
            return response.respond_as_batch_load(curve, event, owed_mw, self.off_cycle_s, rules)
        return response.respond(curve, event, owed_mw, self.consumes, rules)

    def _assigned_at_start(self, service: Service) -> Floats:
        start = self.event.start
        if not len(given := self._facts.assignments(self.unit, start, start)):
            return np.zeros(1)
        facts, steps = assigned_steps(given, service)
        return round_mw(otherwise(steps.at(facts["mw"], np.array([start])), 0.0))


@rule("3.2.3A(k), (l)", "tariff", "hour")
def answers(
    fleet: Fleet,
    geography: Geography,
    listed: Annotated[Mapping[str, ReserveEvent], EVENTS],
    telemetry: Annotated[Lookup, Near(Telemetry, EVENTS, back_s=_before_s, ahead_s=_after_s)],
    schedules: Annotated[Lookup, Near(Schedule, EVENTS, back_s=_before_s, ahead_s=_after_s)],
    assignments: Annotated[Lookup, Near(Assignment, EVENTS)],
    conditions: Annotated[Lookup, Near(Condition, EVENTS, ahead_s=DAY_S)],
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
    events = [by_zone[unit.zone] for unit in fleet.units]
    return Answers(fleet, events, telemetry, assignments, conditions, rules, data)
