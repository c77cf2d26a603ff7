"""A unit's answer to each reserve event."""

from datetime import date
from functools import cached_property
from math import inf

import numpy as np

from gridtally.calculators import reserve_response
from gridtally.calculators.reserve_credits import obligation_days
from gridtally.calculators.reserve_response import Curve, Response
from gridtally.calculators.steps import stretches
from gridtally.models.arrays import Floats, otherwise
from gridtally.models.clock import operating_day
from gridtally.models.facts import Assignment, Condition, ReserveEvent, Service, Telemetry
from gridtally.models.rounding import round_mw
from gridtally.streams import lookup
from gridtally.streams.sheets.period import Period, assigned, flagged, telemetry_between


class ReserveSheet:
    def __init__(self, period: Period, event: ReserveEvent) -> None:
        self.period = period
        self.event = event
        self.rules = period.edition.reserve
        self.is_batch_load = period.unit.kind == "batch_load"
        self.measured_until = reserve_response.measured_until(event, self.is_batch_load, self.rules)

    @cached_property
    def assigned_mw(self) -> Floats:
        """The reserve of the event's kind that is assigned when the event starts."""
        return self._assigned_at_start(self.event.service)

    @cached_property
    def offered_mw(self) -> Floats:
        """Ours: what a batch load is assigned, in either tier, stands for its offer. 3.2.3A(l)."""
        if self.event.service != "synchronized_reserve":
            return self.assigned_mw
        return round_mw(self.assigned_mw + self._assigned_at_start("tier1"))

    def _assigned_at_start(self, service: Service) -> Floats:
        start = self.event.start
        facts = lookup.rows(self.period.store, Assignment, self.period.unit.unit, start, start)
        mw = assigned(facts, service).at("mw", np.array([start]))
        return round_mw(otherwise(mw, 0.0))

    @property
    def has_row(self) -> bool:
        """An assigned unit is listed even with no telemetry: its silence is the finding."""
        near_s, period = self.rules.nearby_telemetry_s, self.period
        nearby = (self.event.start - near_s, self.event.end + near_s)
        return bool(
            period.store.extents(Telemetry, period.unit.unit, *nearby) or self.assigned_mw[0]
        )

    @cached_property
    def curve(self) -> Curve:
        period, start = self.period, self.event.start - self.rules.margin_s
        facts, steps = telemetry_between(
            period.store, period.unit.unit, start, self.measured_until, period.edition
        )
        return Curve(steps, facts["mw"])

    @cached_property
    def off_cycle_s(self) -> float:
        """How much of a scheduled off-cycle stage was still to come when the event started."""
        start = self.event.start
        facts = lookup.rows(self.period.store, Condition, self.period.unit.unit, start, inf)
        stages = stretches(flagged(facts, "off_cycle").steps)
        return next((end - start for begin, end in stages if begin <= start < end), 0.0)

    @cached_property
    def response(self) -> Response:
        curve, event, assigned_mw = self.curve, self.event, self.assigned_mw
        if self.is_batch_load and reserve_response.between_batches(
            curve.at(event.start), self.offered_mw
        ):
            return reserve_response.respond_as_batch_load(
                curve, event, assigned_mw, self.off_cycle_s, self.rules
            )
        consumes = self.period.unit.consumes
        return reserve_response.respond(curve, event, assigned_mw, consumes, self.rules)

    @property
    def obligation_days(self) -> list[date]:
        """3.2.3A(j). A shortfall in non-synchronized reserve brings none."""
        if self.event.service == "synchronized_reserve" and self.response.shortfall_mw[0] > 0:
            return obligation_days(operating_day(self.event.start), self.rules)
        return []


def reserve_sheets(period: Period) -> list[ReserveSheet]:
    """A sheet for each event that overlaps the period."""
    events = lookup.events_for(period.store, period.unit, period.start, period.end)
    return [
        ReserveSheet(period, event)
        for event in sorted(events, key=lambda event: (event.start, event.event))
        if event.start < period.end and event.end > period.start
    ]
