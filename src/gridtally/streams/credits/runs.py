"""When a unit ran in a day, and what each interval cost and earned. 3.2.3(e), (o-1)."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridtally.calculators import make_whole
from gridtally.models.arrays import Floats, Mask, filled, known, otherwise, previous, runs_of
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
from gridtally.models.rounding import at_least, at_most, round_mw
from gridtally.streams.credits.pools import Commitments
from gridtally.streams.credits.position import Position


class Run(NamedTuple):
    """The intervals of one start, as far as they lie in the day."""

    span: slice
    started: bool | None
    """False if it runs on from the day before; None if no telemetry shows which."""
    restart: bool = False
    """It follows the unit's own failure, and PJM had not released the unit in between."""


def each_interval(by_hour: Floats) -> Floats:
    return by_hour.repeat(INTERVALS_PER_HOUR)


def _output_mw(position: Position) -> Floats:
    """For a demand resource, its reduction."""
    mw = position.period.energy_mw
    return round_mw(position.dispatch.baseline_mw - mw) if position.consumes else mw


def _online(position: Position) -> Floats:
    """1, 0 or not known. A demand resource runs while it is dispatched to reduce."""
    if not position.consumes:
        return np.where(known(position.period.energy_mw), position.online, np.nan)
    mw = round_mw(position.dispatch.baseline_mw - position.dispatch.targets[0])
    return np.where(known(mw) & position.period.measured, mw > 0, np.nan)


class Runs:
    """Arrays are by interval."""

    def __init__(self, position: Position, commitments: Commitments) -> None:
        self._position = position
        self._period = period = position.period
        self.curve = position.offers.curve().take(
            np.arange(period.hours).repeat(INTERVALS_PER_HOUR)
        )
        self.offered: Mask = position.offers.given.repeat(INTERVALS_PER_HOUR)
        self.no_load = each_interval(position.offers.no_load) * (not position.consumes)
        self.start_up = each_interval(position.offers.start_up)
        self.day_ahead_mw = period.day_ahead_mw * (not position.consumes)
        self.scheduled: Mask = self.day_ahead_mw > 0
        self._committed = commitments.any | (self.scheduled & ~position.self_scheduled)
        self._basepoint = position.dispatch.targets[0]
        self._out = position.during("tripped", "unavailable")

    @cached_property
    def scheduled_starts(self) -> Mask:
        """A schedule from midnight is no start if the unit was scheduled or running just before."""
        starts = self.scheduled & ~previous(self.scheduled)
        if starts[0]:
            before = self._position.before
            starts[0] = not (before.period.day_ahead_mw[-1] > 0 or before.online[-1])
        return starts

    @property
    def midnight_start_assumed(self) -> bool:
        """Whether a start at midnight rests on having no facts at all from just before it."""
        if not self.scheduled_starts[0]:
            return False
        before = self._position.before.period
        return not (before.scheduled[-1] or known(before.energy_mw)[-1])

    @cached_property
    def all(self) -> list[Run]:
        """Ours: a gap in telemetry of up to an hour does not end a run."""
        online, hour = _online(self._position), INTERVALS_PER_HOUR
        needs_before = self._period.measured[:hour].any() and online[0] != 0
        earlier = _online(self._position.before) if needs_before else np.full(hour, np.nan)
        before = make_whole.state_before(np.concatenate((earlier, online)))[hour:]
        running = (otherwise(online, before) == 1) & self._period.measured
        spans = runs_of(running)
        return [
            Run(slice(first, stop), self._started(first, before[first]), self._restart(last, first))
            for last, (first, stop) in zip([0, *(stop for _, stop in spans)], spans, strict=False)
        ]

    def _failed(self, stop: int) -> bool:
        """Whether the run that ends here ends by a trip or an outage, or against its dispatch."""
        dropped = self._absent[stop : stop + 2].sum() == 2
        return bool(dropped or self._out[stop - 1 : stop + 2].any())

    def _restart(self, last: int, first: int) -> bool:
        """`last` is where the run before it ended, or 0 for the day's first."""
        position, gap = self._position, slice(last, first)
        free = ~(self._out | self._committed | (self._basepoint > 0))[gap]
        if not first or free.sum() * INTERVAL_S > position.edition.make_whole.fresh_start_s:
            return False
        if last:
            return self._failed(last) or bool(self._absent[gap].all())
        return bool(position.before.has("tripped")[0] and position.before.online.any())

    @cached_property
    def _absent(self) -> Mask:
        """Dispatched on, and seen to be off."""
        return self._position.offline & (self._basepoint > 0) & (not self._position.consumes)

    def forfeits(self, run: Run) -> bool:
        """3.2.3(a): it must be available for its run, its schedule and its minimum run time.

        Ours: a failure within that time forfeits too, unless the unit comes back.
        """
        first, stop = run.span.start, run.span.stop
        minimum = self._position.offers.field("min_run_hours")[first // INTERVALS_PER_HOUR]
        owed = first + (make_whole.minimum_intervals(minimum) if run.started is not False else 0)
        until = max(stop, owed, self._block_end(stop))
        if self._position.during("unavailable")[first:until].any():
            return True
        following = next((other for other in self.all if other.span.start > stop), None)
        if (
            run.restart
            or stop >= min(owed, len(self.scheduled))
            or (following and following.restart)
        ):
            return False
        return self._failed(stop)

    def _block_end(self, stop: int) -> int:
        """The end of the day-ahead block in which a run stops."""
        ends = (end for first, end in runs_of(self.scheduled) if first < stop <= end)
        return next(ends, stop)

    def released_after(self, run: Run) -> slice:
        """The rest of its day-ahead block, up to any later run."""
        stop = run.span.stop
        later = (other.span.start for other in self.all if other.span.start > stop)
        return slice(stop, min([self._block_end(stop), *later]))

    @cached_property
    def released(self) -> Mask:
        """Scheduled, but off because PJM let it go early. They are still segment 1. 3.2.3(e)."""
        position, found = self._position, np.zeros(len(self.scheduled), bool)
        for run in self.all:
            rest = self.released_after(run)
            if not (self._failed(rest.start) or self._out[rest].any()):
                found[rest] = True
        return found & position.offline & (self._basepoint <= 0) & ~position.self_scheduled

    @cached_property
    def own(self) -> Mask:
        """Self-scheduled, or on the ramp to or from a self-schedule that PJM did not commit."""
        position, own = self._position, self._position.self_scheduled.copy()
        limit_s, count = position.edition.make_whole.own_ramp_s, len(own)
        loaded = at_least(position.period.energy_mw, each_interval(position.eco_min))
        loaded &= ~position.during("soak_cost", "soak_price")
        for run in self.all:
            for first, stop in runs_of(~position.self_scheduled[run.span]):
                first, stop = first + run.span.start, stop + run.span.start
                leads = stop < run.span.stop or (
                    stop == count and position.after.self_scheduled.any()
                )
                trails = first > run.span.start or (
                    not first and position.before.self_scheduled[-1]
                )
                start_s = position.offers.field("start_hours")[first // INTERVALS_PER_HOUR] * HOUR_S
                allowed_s = np.fmax(limit_s, start_s) if leads else limit_s
                brief = loaded[first:stop].sum() * INTERVAL_S < allowed_s
                if (leads or trails) and brief and not self._committed[first:stop].any():
                    own[first:stop] = True
        return own

    def _started(self, first: int, before: float) -> bool | None:
        if before == before:
            return bool(before == 0)
        # With nothing to show that it was off, the day-ahead schedule's word is taken.
        return bool(self.scheduled_starts[first]) if self.scheduled[first] else None

    @cached_property
    def mw(self) -> Floats:
        """Where energy is settled hourly, the hour's mean while it ran."""
        mw = _output_mw(self._position)
        if self._position.consumes:
            return mw
        online = self._position.online
        if self._period.edition.energy.hourly:
            mw = round_mw(filled(np.where(online, mw, np.nan), INTERVALS_PER_HOUR))
        return np.where(online, mw, np.where(self._position.offline, 0.0, np.nan))

    @cached_property
    def following(self) -> Floats:
        """1, 0 or not known."""
        return np.array(self._position.dispatch.verdict.following, float)

    @cached_property
    def desired_mw(self) -> Floats:
        """What PJM wanted of a unit that did not follow dispatch; else what the unit did."""
        dispatch = self._position.dispatch
        if self._position.consumes:
            return self.mw
        ramp_limited = np.array(dispatch.verdict.rule, object) == "off_ramp_limited"
        situation = dispatch.situation
        wanted = np.where(ramp_limited, situation.rld, situation.lmp_desired)
        # The LMP alone would not call on a unit that PJM runs at a loss.
        least_mw = np.fmin(situation.basepoint, otherwise(situation.rt_eco_min, np.inf))
        wanted = otherwise(np.where(wanted > 0, wanted, least_mw), self.day_ahead_mw)
        return np.where(self.following == 0, wanted, self.mw)

    @cached_property
    def directed(self) -> Mask:
        """Whether it ran at PJM's direction. Demand must also be within its band, 3.2.3(o-1)."""
        astray: Mask = self.following == 0
        if not self._position.consumes:
            astray &= (self.desired_mw <= 0) & ~self.scheduled
        return ~self.own & ~astray

    @cached_property
    def costed_mw(self) -> Floats:
        """A minimum that the owner raised in real time holds the unit up at the owner's cost."""
        dispatch, desired_mw = self._position.dispatch, self.desired_mw
        least_mw, offered_mw = dispatch.limits["rt_eco_min"], dispatch.limits["da_eco_min"]
        raised = dispatch.narrowed & (least_mw > offered_mw) & at_most(self._basepoint, least_mw)
        if raised.any() and not self._position.consumes:
            free_mw = np.fmax(np.fmax(offered_mw, self._economic_mw), self.day_ahead_mw)
            desired_mw = np.where(raised, np.fmin(desired_mw, free_mw), desired_mw)
        return np.where(
            known(self.mw), np.maximum(make_whole.costed_mw(self.mw, desired_mw), 0), np.nan
        )

    @cached_property
    def _economic_mw(self) -> Floats:
        return self.curve.mw_at(self.lmp)

    @cached_property
    def delivered_mw(self) -> Floats:
        """Its output, and any scheduled MW that it was dispatched for and did not give."""
        mw = make_whole.valued_mw(self.mw, self.desired_mw, self.day_ahead_mw)
        return np.where(self.released, 0.0, mw)

    @cached_property
    def withheld_mw(self) -> Floats:
        """Scheduled MW lost to its own derate, outage or fixed output, or to its climb back."""
        dispatch, due_mw = self._position.dispatch, np.minimum(self._economic_mw, self.day_ahead_mw)
        stuck = self._out | (dispatch.scheduled("rt_dispatchable", 1) == 0)
        late = previous(self._out | (self._absent & self.scheduled))
        for run in self.all:
            if run.restart or late[run.span.start]:
                back = at_least(self.mw, due_mw)[run.span] & (due_mw[run.span] > 0)
                stuck[run.span] |= ~np.logical_or.accumulate(back)
        available_mw = np.where(stuck, self.mw, otherwise(dispatch.limits["rt_eco_max"], np.inf))
        return make_whole.withheld_mw(
            self.delivered_mw, available_mw, self._economic_mw, self.day_ahead_mw
        )

    @cached_property
    def energy_cost(self) -> Floats:
        return self.curve.cost(self.costed_mw)

    @cached_property
    def lmp(self) -> Floats:
        return self._position.prices.lmps("rt").parts["lmp"]

    @cached_property
    def da_lmp(self) -> Floats:
        return np.where(self.scheduled, self._position.prices.lmps("da").parts["lmp"], 0)

    @cached_property
    def value(self) -> Floats:
        mw = self.delivered_mw + self.withheld_mw
        return make_whole.energy_value(mw, self.day_ahead_mw, self.lmp, self.da_lmp)

    @cached_property
    def economic(self) -> Mask:
        """Whether the five-minute LMP met the offer. 3.2.3(p)(ii)."""
        five_minute = self._position.prices.lmps("rt").five_minute
        return np.asarray(five_minute >= self.curve.price_at(self.mw))
