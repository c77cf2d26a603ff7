"""When a unit ran in a day, and what each interval cost and earned. 3.2.3(e), (o-1)."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridtally.calculators import make_whole
from gridtally.models.arrays import Floats, Mask, filled, known, otherwise, previous, runs_of
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.rounding import round_mw
from gridtally.streams.credits.position import Position


class Run(NamedTuple):
    """The intervals of one start, as far as they lie in the day."""

    span: slice
    started: bool | None
    """False if it runs on from the day before; None if no telemetry shows which."""


def each_interval(by_hour: Floats) -> Floats:
    return by_hour.repeat(INTERVALS_PER_HOUR)


def _output_mw(position: Position) -> Floats:
    """For a demand resource, its reduction."""
    mw = position.period.energy_mw
    return round_mw(position.dispatch.baseline_mw - mw) if position.consumes else mw


def _online(position: Position) -> Floats:
    """1, 0 or not known. A demand resource runs while it is dispatched to reduce."""
    mw = position.period.energy_mw
    if position.consumes:
        mw = round_mw(position.dispatch.baseline_mw - position.dispatch.targets[0])
        mw = np.where(position.period.measured, mw, np.nan)
    return np.where(known(mw), mw > 0, np.nan)


class Runs:
    """Arrays are by interval."""

    def __init__(self, position: Position) -> None:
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

    @cached_property
    def scheduled_starts(self) -> Mask:
        """A schedule from midnight is no start if the unit was scheduled or running just before."""
        starts = self.scheduled & ~previous(self.scheduled)
        if starts[0]:
            before = self._position.before.period
            starts[0] = not (before.day_ahead_mw[-1] > 0 or before.energy_mw[-1] > 0)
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
        return [
            Run(slice(first, stop), self._started(first, before[first]))
            for first, stop in runs_of(running)
        ]

    def _started(self, first: int, before: float) -> bool | None:
        if before == before:
            return bool(before == 0)
        # With nothing to show that it was off, the day-ahead schedule's word is taken.
        return bool(self.scheduled_starts[first]) if self.scheduled[first] else None

    @cached_property
    def mw(self) -> Floats:
        """Where energy is settled hourly, the hour's mean while it ran."""
        mw = _output_mw(self._position)
        if self._period.edition.energy.hourly and not self._position.consumes:
            return np.where(
                mw > 0, round_mw(filled(np.where(mw > 0, mw, np.nan), INTERVALS_PER_HOUR)), mw
            )
        return mw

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
        return ~self._position.self_scheduled & ~astray

    @cached_property
    def costed_mw(self) -> Floats:
        return np.where(
            known(self.mw), np.maximum(make_whole.costed_mw(self.mw, self.desired_mw), 0), np.nan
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
        mw = make_whole.valued_mw(self.mw, self.desired_mw, self.day_ahead_mw)
        return make_whole.energy_value(mw, self.day_ahead_mw, self.lmp, self.da_lmp)

    @cached_property
    def economic(self) -> Mask:
        """Whether the five-minute LMP met the offer. 3.2.3(p)(ii)."""
        five_minute = self._position.prices.lmps("rt").five_minute
        return np.asarray(five_minute >= self.curve.price_at(self.mw))
