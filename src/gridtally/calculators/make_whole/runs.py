"""When each unit ran in a day, and which of that was its own doing. 3.2.3(a), (e), (o-1)."""

from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import groupby, pairwise
from typing import Annotated, NamedTuple

import numpy as np

from gridtally.calculators.dispatch.basepoints import Basepoints
from gridtally.calculators.energy.offers import EnergyOffers
from gridtally.calculators.lost_opportunity.merit_order import MeritOrderPlace
from gridtally.calculators.make_whole import formulas
from gridtally.calculators.make_whole.pools import Commitments
from gridtally.calculators.units.ability import Outages
from gridtally.calculators.units.instructions import Conditions, Scheduled
from gridtally.calculators.units.online import OnlineState
from gridtally.calculators.units.output import Energy
from gridtally.calculators.units.requests import Request
from gridtally.models.arrays import (
    Floats,
    Mask,
    each_interval,
    grouped,
    known,
    otherwise,
    previous,
    runs_of,
)
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.models.rounding import at_least, round_mw
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import OtherHours
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Elsewhere


class RunningState(NamedTuple):
    """By interval."""

    running: Floats
    """1, 0 or not known. A demand resource runs while it is dispatched to reduce."""
    online: OnlineState
    schedule: Scheduled
    outages: Outages
    basepoint_mw: Floats
    energy: Energy


@rule("3.2.3(e), (o-1)", "ours", "interval")
def running_state(
    fleet: Fleet,
    energy: Energy,
    online: OnlineState,
    schedule: Scheduled,
    basepoints: Basepoints,
    outages: Outages,
) -> RunningState:
    running = np.where(known(energy.mw), online.on, np.nan)
    if fleet.consumes:
        asked_mw = round_mw(schedule.baseline_mw - basepoints.mw)
        running = np.where(known(asked_mw) & energy.measured, asked_mw > 0, np.nan)
    return RunningState(running, online, schedule, outages, basepoints.mw, energy)


class Run(NamedTuple):
    """The intervals of one start, as far as they lie in the day."""

    unit: int
    first: int
    stop: int
    started: bool | None
    """False if it runs on from the day before; None if no telemetry shows which."""
    restart: bool
    """It follows the unit's own failure, and PJM had not released the unit in between."""
    next_first: int
    """Where the unit's next run begins, or the day ends."""
    day: range
    """The intervals of its day."""

    @property
    def intervals(self) -> tuple[int, slice]:
        return self.unit, slice(self.first, self.stop)


class RequestedRun(NamedTuple):
    """A run as PJM asked for it: a late start, a trip or a restart does not move its segments."""

    unit: int
    first: int
    stop: int
    runs: list[Run]

    @property
    def intervals(self) -> tuple[int, slice]:
        return self.unit, slice(self.first, self.stop)


class Runs:
    """Of the days on which a unit offers energy. Arrays are by interval."""

    def __init__(
        self,
        fleet: Fleet,
        day: RunningState,
        before: RunningState,
        offers: EnergyOffers,
        request: Request,
        committed: Mask,
        rules: MakeWholeRules,
    ) -> None:
        self._day, self._before, self._offers, self._rules = day, before, offers, rules
        self._fleet, self._per_day = fleet, (len(fleet.edges) - 1) // len(fleet.days)
        self._commitments = committed
        self._unasked = request.against_stop & ~day.schedule.self_scheduled
        self.day_ahead_mw = day.schedule.day_ahead_mw * (not fleet.consumes)
        self.scheduled: Mask = self.day_ahead_mw > 0
        self.committed = committed | (self.scheduled & ~day.schedule.self_scheduled)
        self.unavailable, self.out = day.outages.unavailable, day.outages.out
        self.absent: Mask = day.online.off & (day.basepoint_mw > 0) & (not fleet.consumes)
        """Dispatched on, and seen to be off."""

    @cached_property
    def scheduled_starts(self) -> Mask:
        """A schedule from midnight is no start if the unit was scheduled or running just before."""
        before = self._hour_before(lambda s: (s.schedule.day_ahead_mw > 0) | s.online.on)
        starts = self.scheduled & ~previous(self.scheduled)
        starts[:, :: self._per_day] &= ~before[:, :, -1]
        return starts

    @property
    def midnight_start_assumed(self) -> Mask:
        """By unit and day: whether a start at midnight rests on having no output just before it."""
        seen = self._hour_before(lambda state: known(state.energy.mw))
        return np.asarray(self.scheduled_starts[:, :: self._per_day] & ~seen[:, :, -1])

    @cached_property
    def all(self) -> list[Run]:
        """Ours: a gap in telemetry of up to an hour does not end a run."""
        states = np.concatenate((self._before.running, self._day.running), axis=1)
        before = formulas.state_before(states)[:, INTERVALS_PER_HOUR:]
        running = (otherwise(self._day.running, before) == 1) & self._between_readings
        offered = self._fleet.by_day(self._offers.given).any(axis=1)
        runs = []
        for row in np.flatnonzero(offered & self._fleet.by_day(running).any(axis=1)).tolist():
            unit, number = divmod(row, len(self._fleet.days))
            day = range(last := number * self._per_day, last + self._per_day)
            spans = [*self._asked_for(unit, running[unit], day), (0, day.stop, 0)]
            for (synchronized, first, stop), (_, next_first, _) in pairwise(spans):
                started = self._started(unit, synchronized, before)
                restart = self._restart(unit, last, synchronized, day)
                runs.append(Run(unit, first, stop, started, restart, next_first, day))
                last = stop
        return runs

    @property
    def _between_readings(self) -> Mask:
        """From the first to the last of its day. Rows of a meter or a report may skip a gap."""
        days = self._fleet.by_day(self._day.energy.measured)
        since, until = (np.logical_or.accumulate(each, axis=1) for each in (days, days[:, ::-1]))
        return self._fleet.by_unit(since & until[:, ::-1])

    @cached_property
    def failed_to_run(self) -> Mask:
        """It was off by its own failure while PJM wanted it, or until it restarted."""
        day = self._day
        charges = (day.basepoint_mw < 0) & each_interval(self._offers.curve().floor_mw < 0)
        wanted = self.absent | (self.out & self.committed) | charges
        for run in self.all:
            rest = self.rest_of_block(run)
            wanted[rest] |= rest[1].stop > run.stop and self._lost_rest_of_block(run)
        for run, following in pairwise(self.all):
            if following.restart and (following.unit, following.day) == (run.unit, run.day):
                gap = run.unit, slice(run.stop, following.first)
                wanted[gap] |= self._uncalled_s(gap) < self._rules.fresh_start_s
        return np.asarray(wanted & (day.running == 0) & ~day.schedule.self_scheduled)

    @cached_property
    def requested(self) -> list[RequestedRun]:
        spans = self.failed_to_run.copy()
        for run in self.all:
            spans[run.intervals] = True
        spans, places = self._fleet.by_day(spans), np.arange(self._per_day)
        firsts = np.maximum.accumulate(np.where(spans, 0, places + 1), axis=1)
        stops = np.minimum.accumulate(np.where(spans, len(places), places)[:, ::-1], axis=1)
        midnights = (np.arange(len(self._fleet.days)) * self._per_day).repeat(self._per_day)
        firsts, stops = (self._fleet.by_unit(each) + midnights for each in (firsts, stops[:, ::-1]))
        alike = groupby(self.all, lambda run: (run.unit, int(firsts[run.unit, run.first])))
        return [
            RequestedRun(unit, first, int(stops[unit, first]), list(runs))
            for (unit, first), runs in alike
        ]

    def if_released(self, requested: RequestedRun) -> list[tuple[int, int]]:
        """The parts of it that would be runs, if PJM released the unit while it was down.

        A basepoint of 0 after a failure may be a release, or only dispatch following it down.
        """
        unit, wanted = requested.unit, np.ones(requested.stop - requested.first, bool)
        for run, following in pairwise(requested.runs):
            gap = unit, slice(run.stop, following.first)
            unsure = self.out[gap] & ~self._commitments[unit, run.stop - 1]
            called = unsure | self.committed[gap] | (self._day.basepoint_mw[gap] > 0)
            wanted[run.stop - requested.first : following.first - requested.first] = called
        return [] if wanted.all() else list(runs_of(wanted))

    @cached_property
    def _restarts(self) -> set[tuple[int, int]]:
        return {(run.unit, run.first) for run in self.all if run.restart}

    def min_run_hours(self, run: Run) -> float:
        return float(self._offers.field("min_run_hours")[run.unit, run.first // INTERVALS_PER_HOUR])

    def forfeits(self, run: Run) -> bool:
        """3.2.3(a): it must be available for its run, its schedule and its minimum run time.

        Ours: a failure within that time forfeits too, unless the unit comes back.
        """
        minimum = formulas.minimum_intervals(self.min_run_hours(run))
        owed = min(run.first + (minimum if run.started is not False else 0), run.day.stop)
        if self.unavailable[run.unit, run.first : max(owed, self._block_end(run))].any():
            return True
        comes_back = (run.unit, run.next_first) in self._restarts
        if run.restart or comes_back or run.stop >= owed:
            return False
        return self._failed(run.unit, run.stop)

    def rest_of_block(self, run: Run) -> tuple[int, slice]:
        """What is left of its day-ahead block, up to any later run."""
        return run.unit, slice(run.stop, min(self._block_end(run), run.next_first))

    @cached_property
    def released(self) -> Mask:
        """Scheduled, but off because PJM let it go early. They are still segment 1. 3.2.3(e)."""
        return self._left_early & known(self._day.running) & (self._day.basepoint_mw <= 0)

    @property
    def perhaps_released(self) -> Mask:
        """No dispatch says whether PJM let it go."""
        unsaid = (self._day.running == 0) & ~known(self._day.basepoint_mw)
        return np.asarray(self._left_early & unsaid)

    @cached_property
    def _left_early(self) -> Mask:
        found = np.zeros_like(self.scheduled)
        for run in self.all:
            rest = self.rest_of_block(run)
            if rest[1].stop > run.stop:
                found[rest] = not self._lost_rest_of_block(run)
        return np.asarray(found & ~self._day.schedule.self_scheduled)

    def _asked_for(self, unit: int, running: Mask, day: range) -> Iterator[tuple[int, int, int]]:
        """When each run synchronized, began and ended. It lasts only while PJM wants it on."""
        for span in runs_of(running[day.start : day.stop]):
            synchronized, stop = (day.start + place for place in span)
            if len(asked := synchronized + np.flatnonzero(~self._unasked[unit, synchronized:stop])):
                yield synchronized, int(asked[0]), int(asked[-1]) + 1

    def _lost_rest_of_block(self, run: Run) -> bool:
        return self._failed(run.unit, run.stop) or bool(self.out[self.rest_of_block(run)].any())

    def _started(self, unit: int, first: int, before: Floats) -> bool | None:
        if not np.isnan(before[unit, first]):
            return bool(before[unit, first] == 0)
        # With nothing to show that it was off, the day-ahead schedule's word is taken.
        return bool(self.scheduled_starts[unit, first]) if self.scheduled[unit, first] else None

    def _failed(self, unit: int, stop: int) -> bool:
        """Whether the run that ends here ends by a trip or an outage, or against its dispatch."""
        end = min(stop + 2, stop + -stop % self._per_day)
        dropped = self.absent[unit, stop:end].sum() == 2
        return bool(dropped or self.out[unit, stop - 1 : end].any())

    def _uncalled_s(self, gap: tuple[int, slice]) -> int:
        """How long it stood available, with PJM not wanting it."""
        free = ~(self.out[gap] | self.committed[gap] | (self._day.basepoint_mw[gap] > 0))
        return int(free.sum()) * INTERVAL_S

    def _restart(self, unit: int, last: int, first: int, day: range) -> bool:
        """`last` is where the run before it ended, or the day began."""
        if first == day.start:
            return False
        gap = unit, slice(last, first)
        if self._uncalled_s(gap) > self._rules.fresh_start_s:
            return False
        if last > day.start:
            return self._failed(unit, last) or bool(self.absent[gap].all())
        return bool(self._tripped_before[unit, day.start // self._per_day])

    @cached_property
    def _tripped_before(self) -> Mask:
        """By unit and day: it both ran and tripped in the hour before."""
        tripped = self._hour_before(lambda state: state.outages.tripped).any(axis=2)
        return np.asarray(tripped & self._hour_before(lambda state: state.online.on).any(axis=2))

    def _hour_before(self, mask_of: Callable[[RunningState], Mask]) -> Mask:
        """By unit, day, and interval of the hour before that day."""
        joined = np.concatenate((mask_of(self._before), mask_of(self._day)), axis=1)
        days: Mask = grouped(joined[:, :-INTERVALS_PER_HOUR], self._per_day)
        return days[:, :, :INTERVALS_PER_HOUR]

    def _block_end(self, run: Run) -> int:
        """The end of the day-ahead block in which a run stops."""
        left = self.scheduled[run.unit, run.stop - 1 : run.day.stop]
        return max(run.stop - 1 + (len(left) if left.all() else int(left.argmin())), run.stop)


@rule("3.2.3(a), (e)", "tariff", "interval", over="day")
def runs(
    fleet: Fleet,
    running_state: RunningState,
    earlier: Annotated[OtherHours[RunningState], Elsewhere("running_state", back_s=HOUR_S)],
    offers: EnergyOffers,
    request: Request,
    commitments: Commitments,
    rules: MakeWholeRules,
) -> Runs:
    before = earlier(fleet.start - HOUR_S, fleet.start)
    return Runs(fleet, running_state, before, offers, request, commitments.any, rules)


@rule("3.2.3(e)", "ours", "interval")
def own_intervals(
    fleet: Fleet,
    runs: Runs,
    schedule: Scheduled,
    other_days: Annotated[
        OtherHours[Scheduled], Elsewhere("schedule", back_s=HOUR_S, ahead_s=HOUR_S)
    ],
    energy: Energy,
    merit_order: MeritOrderPlace,
    conditions: Conditions,
    offers: EnergyOffers,
    rules: MakeWholeRules,
) -> Mask:
    """Self-scheduled, or on the ramp to or from a self-schedule that PJM did not commit."""
    own, hour = schedule.self_scheduled.copy(), INTERVALS_PER_HOUR

    def self_scheduled_from(unit: int, first: int) -> Mask:
        """The hour that begins at that interval."""
        if 0 <= first < own.shape[1]:
            return np.asarray(schedule.self_scheduled[unit, first : first + hour])
        start = fleet.start + first * INTERVAL_S
        return np.asarray(other_days(start, start + HOUR_S).self_scheduled[unit])

    loaded = at_least(energy.mw, each_interval(merit_order.eco_min))
    loaded &= ~conditions.during("soak_cost", "soak_price")
    for run in runs.all:
        if runs.committed[run.intervals].all():
            continue
        for first, stop in runs_of(~schedule.self_scheduled[run.intervals]):
            first, stop = first + run.first, stop + run.first
            if runs.committed[ramp := (run.unit, slice(first, stop))].any():
                continue
            leads, trails = stop < run.stop, first > run.first
            if stop == run.day.stop:
                leads = bool(self_scheduled_from(run.unit, stop).any())
            if first == run.day.start:
                trails = self_scheduled_from(run.unit, first - hour)[-1]
            start_s = offers.field("start_hours")[run.unit, first // INTERVALS_PER_HOUR] * HOUR_S
            allowed_s = np.fmax(rules.own_ramp_s, start_s) if leads else rules.own_ramp_s
            own[ramp] = (leads or trails) and loaded[ramp].sum() * INTERVAL_S < allowed_s
    return own
