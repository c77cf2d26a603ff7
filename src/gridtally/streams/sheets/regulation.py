"""The scores and mileage of a period in which a unit is assigned regulation."""

from functools import cached_property
from typing import get_args

import numpy as np

from gridtally.calculators import regulation_accuracy
from gridtally.calculators.regulation_accuracy import Scores, StepScores
from gridtally.calculators.steps import pick
from gridtally.models.arrays import Floats, Mask, known, otherwise, share
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.facts import SignalName
from gridtally.models.rounding import below, round_mw, round_score
from gridtally.streams.sheets.period import Period, by_hour
from gridtally.streams.sheets.signals import SampledSignal, Signals, step_times

SIGNALS: tuple[SignalName, ...] = get_args(SignalName)


class RegulationSheet:
    def __init__(self, period: Period, signals: Signals) -> None:
        self.period = period
        self.rules = period.edition.regulation
        self.times = step_times(period.start, period.end, period.edition)
        self._signals = signals

    def sampled(self, name: SignalName) -> SampledSignal:
        return self._signals.sampled(name, self.period.start, self.period.end, self.period.edition)

    @cached_property
    def assigned_mw(self) -> Floats:
        return self.period.regulation.at("mw", self.times)

    @cached_property
    def signal(self) -> Floats:
        codes = self.period.regulation.at("signal", self.times)
        followed = [codes == code for code in range(len(SIGNALS))]
        return np.select(followed, [self.sampled(name).steps for name in SIGNALS], np.nan)

    @cached_property
    def response_mw(self) -> Floats:
        """`regulation_mw`, else the distance from the basepoint, else from day-ahead."""
        period, times = self.period, self.times
        samples, steps = period.telemetry
        sample = steps.row_at(times)
        cases = period.cases.facts
        basepoints = otherwise(cases["basepoint_mw"], cases["lmp_desired_mw"])
        day_ahead = otherwise(period.schedules.at("da_mw", times), 0.0)
        moved = pick(samples["mw"], sample) - otherwise(
            period.cases.steps.at(basepoints, times), day_ahead
        )
        metered = pick(samples["regulation_mw"], sample)
        return otherwise(metered, -moved if period.unit.consumes else moved)

    @cached_property
    def steps(self) -> StepScores:
        return regulation_accuracy.score_steps(
            self.signal, self.response_mw, self.assigned_mw, self.period.hours, self.rules
        )

    @cached_property
    def intervals(self) -> Scores:
        return regulation_accuracy.scores(self.steps, INTERVAL_S, self.rules)

    @cached_property
    def hours(self) -> Scores:
        return regulation_accuracy.scores(self.steps, HOUR_S, self.rules)

    @cached_property
    def did_not_move(self) -> Mask:
        """By hour. One with an energy score over a half has plainly moved."""
        rules, found = self.rules, np.zeros(self.period.hours, bool)
        size = HOUR_S // rules.step_s
        for hour in np.flatnonzero(self.hours.energy <= 0.5).tolist():
            steps = slice(hour * size, (hour + 1) * size)
            request_mw = self.signal[steps] * self.assigned_mw[steps]
            moved = regulation_accuracy.movement(request_mw, self.response_mw[steps.start :], rules)
            found[hour] = below(moved, rules.least_movement_percent / 100)
        return found

    @cached_property
    def hourly_mw_by_signal(self) -> dict[SignalName, Floats]:
        """The assignment, averaged over the whole hour."""
        facts, steps = self.period.regulation
        pieces = steps.over(self.period.hour_edges)
        return {
            name: pieces.spread(facts["mw"] * (facts["signal"] == code))
            for code, name in enumerate(SIGNALS)
        }

    @cached_property
    def hourly_mw(self) -> Floats:
        total = round_mw(np.sum(list(self.hourly_mw_by_signal.values()), axis=0))
        return np.where(by_hour(self.period.regulating), total, np.nan)

    @cached_property
    def mileage(self) -> Floats:
        """Its signal's mileage. In an hour with both signals, their mean weighted by MW."""
        by_signal = self.hourly_mw_by_signal
        miles = [np.where(mw > 0, mw * self.sampled(n).mileage, 0) for n, mw in by_signal.items()]
        return round_score(share(np.sum(miles, axis=0), np.sum(list(by_signal.values()), axis=0)))

    @cached_property
    def lacks_mileage(self) -> Mask:
        """Mileage is the whole hour's, so a gap counts even outside the assignment."""
        gaps = [(mw > 0) & self.sampled(n).partial for n, mw in self.hourly_mw_by_signal.items()]
        return np.asarray(np.any(gaps, axis=0))

    @cached_property
    def missing(self) -> dict[str, Mask]:
        """By interval."""
        return {"signal": self.lacks(self.signal), "telemetry": self.lacks(self.response_mw)}

    def lacks(self, values: Floats) -> Mask:
        """Whether each interval has an assigned step for which `values` is not known."""
        intervals, size = len(self.period.edges) - 1, INTERVAL_S // self.rules.step_s
        lacking = (known(self.assigned_mw) & ~known(values))[: intervals * size]
        return np.asarray(lacking.reshape(intervals, size).any(axis=1))
