"""A unit's facts for some whole, consecutive hours."""

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from gridtally.calculators.metering import shaped_mw
from gridtally.calculators.steps import Steps, held, only, spanned
from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
from gridtally.models.editions import Edition
from gridtally.models.facts import (
    Assignment,
    Condition,
    ConditionName,
    Dispatch,
    MeterReading,
    Row,
    Schedule,
    Service,
    Telemetry,
    Unit,
)
from gridtally.models.rounding import round_mw, round_score
from gridtally.models.table import Table
from gridtally.streams import lookup
from gridtally.streams.store import Store


class Timeline(NamedTuple):
    """Facts, and when each one holds."""

    facts: Table
    steps: Steps

    def at(self, field: str, times: Floats) -> Floats:
        return self.steps.at(self.facts[field], times)

    def within(self, edges: Floats) -> Mask:
        """Whether any fact holds within each period."""
        return self.steps.first_row_in(edges) >= 0


def telemetry_between(
    store: Store, unit: str, start: float, end: float, edition: Edition
) -> Timeline:
    hold_s = edition.data.sample_hold_s
    samples = lookup.rows(store, Telemetry, unit, start - hold_s, end)
    return Timeline(samples, held(samples["time"], hold_s))


def assigned(assignments: Table, service: Service) -> Timeline:
    """An assignment of 0 MW is none, so a higher version can cancel one."""
    facts = assignments.where("service", service)
    return Timeline(facts, only(spanned(facts), facts["mw"] > 0))


def flagged(conditions: Table, condition: ConditionName) -> Timeline:
    facts = conditions.where("condition", condition)
    return Timeline(facts, spanned(facts))


def by_hour(intervals: Mask) -> Mask:
    """Whether each hour has an interval that is true."""
    return np.asarray(intervals.reshape(-1, INTERVALS_PER_HOUR).any(axis=1))


class Period:
    """Facts are fetched when first wanted. No value depends on where the period begins or ends."""

    def __init__(self, store: Store, unit: Unit, start: int, end: int, edition: Edition) -> None:
        self.store = store
        self.unit = unit
        self.start = start
        self.end = end
        self.edition = edition
        self.edges = np.arange(start, end + 1, INTERVAL_S, dtype=float)
        self.hour_edges = self.edges[::INTERVALS_PER_HOUR]
        self.hours = (end - start) // HOUR_S
        self.reach = end + edition.regulation.look_ahead_s

    def rows(self, kind: type[Row], look_back_s: float = 0) -> Table:
        return lookup.rows(self.store, kind, self.unit.unit, self.start - look_back_s, self.reach)

    @cached_property
    def telemetry(self) -> Timeline:
        return telemetry_between(self.store, self.unit.unit, self.start, self.reach, self.edition)

    @cached_property
    def cases(self) -> Timeline:
        hold_s = self.edition.data.dispatch_hold_s
        cases = self.rows(Dispatch, 2 * hold_s)
        # The case in effect at the start, the one before it, and those that follow.
        first = max(int(cases["time"].searchsorted(self.start, "right")) - 2, 0)
        cases = cases.take(slice(first, int(cases["time"].searchsorted(self.reach, "right"))))
        return Timeline(cases, held(cases["time"], hold_s))

    @cached_property
    def schedules(self) -> Timeline:
        schedules = self.rows(Schedule)
        return Timeline(schedules, spanned(schedules))

    @cached_property
    def assignments(self) -> Table:
        return self.rows(Assignment)

    @cached_property
    def conditions(self) -> Table:
        return self.rows(Condition)

    @cached_property
    def regulation(self) -> Timeline:
        return assigned(self.assignments, "regulation")

    @cached_property
    def regulating(self) -> Mask:
        return self.regulation.within(self.edges)

    @cached_property
    def scheduled(self) -> Mask:
        return self.schedules.within(self.edges)

    @cached_property
    def day_ahead_mw(self) -> Floats:
        facts, steps = self.schedules
        return round_mw(steps.over(self.edges).spread(facts["da_mw"]))

    @cached_property
    def in_run(self) -> Mask:
        """The intervals from the unit's first sample to its last, less any very long silence."""
        times, gap_s = self.telemetry.facts["time"], self.edition.data.longest_gap_s
        before, after = -inf, inf
        if not len(times) or times[0] >= self.start:
            before = lookup.sample_before(self.store, self.unit.unit, self.start, gap_s)
        if not len(times) or times[-1] < self.end:
            after = lookup.sample_after(self.store, self.unit.unit, self.end, gap_s)
        times = np.concatenate(([before], times, [after]))
        following = times.searchsorted(self.edges)
        has_sample = following[1:] > following[:-1]
        return has_sample | (times[following[1:]] - times[following[1:] - 1] <= gap_s)

    @cached_property
    def _output(self) -> tuple[Floats, Floats]:
        facts, steps = self.telemetry
        mw, coverage = steps.over(self.edges).mean_and_coverage(facts["mw"])
        # The least coverage shown is 0.000001, so that 0 always means no data.
        coverage = np.where(coverage > 0, np.maximum(round_score(coverage), 1e-6), 0.0)
        return np.where(self.in_run, round_mw(mw), np.nan), np.where(self.in_run, coverage, 0.0)

    @property
    def mw(self) -> Floats:
        return self._output[0]

    @property
    def coverage(self) -> Floats:
        return self._output[1]

    @cached_property
    def readings(self) -> Table:
        return self.rows(MeterReading)

    @cached_property
    def _energy(self) -> tuple[Floats, Mask]:
        """MW with the revenue meter's readings in place, and the intervals that have one."""
        readings = self.readings
        if not len(readings):
            return self.mw, np.zeros(len(self.mw), bool)
        rows = spanned(readings).first_row_in(self.edges)
        mw, metered = self.mw.copy(), rows >= 0
        if metered.any():
            mean_mw = readings["mwh"] * HOUR_S / (readings["end"] - readings["start"])
            mw[metered] = shaped_mw(mw[metered], rows[metered], mean_mw[rows[metered]])
        return mw, metered

    @property
    def energy_mw(self) -> Floats:
        """What energy is paid on: the meter where it was read, else telemetry."""
        return self._energy[0]

    @property
    def metered(self) -> Mask:
        return self._energy[1]

    @cached_property
    def measured(self) -> Mask:
        return self.in_run | self.metered

    @cached_property
    def lacks_energy(self) -> Mask:
        return (self.coverage < 1) & ~self.metered
