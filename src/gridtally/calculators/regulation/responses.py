"""What each regulating unit was asked for and gave, step by step. 3.2.2(k)."""

from collections.abc import Iterator
from itertools import starmap
from typing import NamedTuple

import numpy as np

from gridtally.calculators.regulation.accuracy import Scores, StepScores, movement
from gridtally.calculators.regulation.signals import SIGNALS, SampledSignal, SignalSteps
from gridtally.calculators.units.instructions import Assignments, Scheduled
from gridtally.calculators.units.pjm_determinants import PjmDeterminants
from gridtally.models.arrays import (
    Floats,
    Mask,
    any_in_hour,
    known,
    mean_of_known,
    otherwise,
    same_values,
    share,
)
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
from gridtally.models.facts import SignalName
from gridtally.models.parameters.data import DataRules
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import below, round_mw, round_score
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Timeline
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.steps import held, pick
from gridtally.streams.rules.working import Missing

_STEPS_AT_ONCE = 18_000


class Regulating(NamedTuple):
    during: Mask
    """By interval."""
    by_signal: dict[SignalName, Floats]
    """The assignment on each signal, averaged over the whole hour."""
    hourly_mw: Floats
    """On both; not known in an hour with none."""
    shares: dict[SignalName, Floats]
    """By interval: the part of the assignment that is on each signal."""

    def of_its_signal(self, by_signal: dict[SignalName, Floats]) -> Floats:
        """By interval. On both signals, their mean weighted by MW."""
        parts = [
            np.where(part > 0, part * by_signal[name], part) for name, part in self.shares.items()
        ]
        return np.asarray(np.sum(parts, axis=0))


class StepResponse(NamedTuple):
    """One unit's values at each of the step times. Not known while it is not assigned."""

    assigned_mw: Floats
    signal: Floats
    """The request over the assigned MW: scaled, where it has more MW one way than the other."""
    response_mw: Floats


class Scored(NamedTuple):
    intervals: Scores
    hours: Scores
    no_signal: Mask
    """The intervals with an assigned step that lacks its signal; and next, its response."""
    no_response: Mask
    did_not_move: Mask
    """By hour."""

    @property
    def missing(self) -> Missing:
        return {"signal": self.no_signal, "telemetry": self.no_response}


class Scoring(NamedTuple):
    intervals: Scores
    hours: Scores
    steps: dict[int, StepScores]
    """By unit, for those that are scored."""

    @classmethod
    def blank(cls, fleet: Fleet) -> "Scoring":
        by_interval = Scores(*(fleet.each_interval(np.nan) for _ in Scores._fields))
        return cls(by_interval, Scores(*(fleet.each_hour(np.nan) for _ in Scores._fields)), {})

    def add(self, units: list[int], steps: StepScores, intervals: Scores, hours: Scores) -> None:
        """Each has a row for each of `units`."""
        self.steps.update(zip(units, starmap(StepScores, zip(*steps, strict=True)), strict=True))
        for column, own in zip((*self.intervals, *self.hours), (*intervals, *hours), strict=True):
            column[units] = own


def stacked(responses: dict[int, StepResponse]) -> Iterator[tuple[list[int], StepResponse]]:
    """Some units, and their values with a row for each. They are few enough to fit the cache."""
    units = list(responses)
    while units:
        count = max(_STEPS_AT_ONCE // len(responses[units[0]].signal), 1)
        some, units = units[:count], units[count:]
        yield (
            some,
            StepResponse(*map(np.array, zip(*map(responses.__getitem__, some), strict=True))),
        )


@rule("3.2.2(b)", "tariff", "hour")
def regulating(fleet: Fleet, assignments: Assignments) -> Regulating:
    """Assumed: with regulation up and down, the assigned MW are the mean of the two."""

    def on_each_signal(edges: Floats) -> dict[SignalName, Floats]:
        found = dict.fromkeys(SIGNALS, np.zeros((len(fleet), len(edges) - 1)))
        for product in assignments.regulation_products:
            facts, steps = assignments.timeline(product)
            pieces, mw = steps.over(edges), facts["mw"] / (1 if product == "regulation" else 2)
            found = {n: v + pieces.spread(mw * facts.has("signal", n)) for n, v in found.items()}
        return found

    by_signal, during = on_each_signal(fleet.hour_edges), assignments.regulation.during
    total_mw, by_interval = (
        round_mw(np.sum([*by_signal.values()], axis=0)),
        on_each_signal(fleet.edges),
    )
    shares = {
        n: share(mw, np.sum([*by_interval.values()], axis=0)) for n, mw in by_interval.items()
    }
    return Regulating(during, by_signal, np.where(any_in_hour(during), total_mw, np.nan), shares)


def _asked(
    assignments: Assignments, unit: int, times: Floats, signals: dict[SignalName, SignalSteps]
) -> tuple[Floats, Floats]:
    """The assigned MW and the signal, whose product is what the unit is asked for.

    Assumed: that is up MW × the signal while it is positive, and down MW × it while negative.
    """
    signal, mw = np.full(len(times), np.nan), dict[str, Floats]()
    for product in assignments.regulation_products:
        facts, steps = assignments.timeline(product)
        row = steps.of(unit).row_at(times)
        codes, mw[product] = pick(facts["signal"], row), pick(facts["mw"], row)
        for code, name in enumerate(SIGNALS):
            np.copyto(signal, signals[name].steps, where=codes == code)
    if len(mw) == 1:
        return mw["regulation"], signal
    up_mw, down_mw = (
        np.nansum([own for product, own in mw.items() if product != other], axis=0)
        for other in ("regulation_down", "regulation_up")
    )
    assigned_mw = np.where(up_mw + down_mw > 0, (up_mw + down_mw) / 2, np.nan)
    return assigned_mw, signal * (np.where(signal > 0, up_mw, down_mw) / assigned_mw)


@rule("3.2.2(k)", "tariff", "interval")
def step_responses(
    fleet: Fleet,
    step_times: Floats,
    regulating: Regulating,
    assignments: Assignments,
    signal_steps: dict[SignalName, SignalSteps],
    samples: list[Table],
    dispatch_cases: Timeline,
    schedule: Scheduled,
    data: DataRules,
) -> dict[int, StepResponse]:
    """The response is `regulation_mw`, else the distance from the basepoint or from day-ahead."""
    cases, responses = dispatch_cases, {}
    times, sample = np.empty(0), np.full(len(step_times), -1)
    asked_mw = otherwise(cases.facts["basepoint_mw"], cases.facts["lmp_desired_mw"])
    for unit in np.flatnonzero(regulating.during.any(axis=1)).tolist():
        assigned_mw, signal = _asked(assignments, unit, step_times, signal_steps)
        # Left alone, the last signal and the last response would hold on, and be scored.
        signal[step_times.searchsorted(fleet.as_of[unit], "right") :] = np.nan
        own = samples[unit]
        if not same_values(own["time"], times):  # units are mostly scanned together
            sample = held(times := own["time"], data.sample_hold_s).row_at(step_times)
        response_mw = pick(own["regulation_mw"], sample)
        if not known(response_mw).all():
            base_mw, awards = cases.steps.of(unit).at(asked_mw, step_times), schedule.timeline
            if len(lacking := np.flatnonzero(~known(base_mw))):
                day_ahead = awards.steps.of(unit).at(awards.facts["da_mw"], step_times[lacking])
                base_mw[lacking] = otherwise(day_ahead, 0.0)
            moved = pick(own["mw"], sample) - base_mw
            response_mw = otherwise(response_mw, -moved if fleet.consumes else moved)
        responses[unit] = StepResponse(assigned_mw, signal, response_mw)
    return responses


def scored(
    fleet: Fleet, scoring: Scoring, responses: dict[int, StepResponse], rules: RegulationRules
) -> Scored:
    """All that the credits need of the steps."""
    missing = fleet.no_intervals(), fleet.no_intervals()
    intervals, size = len(fleet.edges) - 1, INTERVAL_S // rules.step_s
    for unit, steps in responses.items():
        for lacks, values in zip(missing, (steps.signal, steps.response_mw), strict=True):
            if (lacking := (known(steps.assigned_mw) & ~known(values))[: intervals * size]).any():
                lacks[unit] = lacking.reshape(intervals, size).any(axis=1)
    still = _did_not_move(fleet, responses, scoring, rules)
    return Scored(scoring.intervals, scoring.hours, *missing, still)


@rule("", "ours", "interval")
def regulation_scores(
    sampled_scores: Scored, regulating: Regulating, pjm: PjmDeterminants
) -> Scored:
    """PJM's score has no parts. An hour with none of its own has its intervals' mean."""
    ours = sampled_scores
    if not pjm:
        return ours
    theirs = pjm.by_interval("score")
    lacking = ~known(ours.intervals.accuracy) | ours.no_signal | ours.no_response
    used = regulating.during & pjm.stand_in(theirs, lacking)
    intervals, hours = _in_place(ours.intervals, used, theirs), any_in_hour(used)
    means = round_score(mean_of_known(intervals.accuracy, INTERVALS_PER_HOUR))
    is_mixed = any_in_hour(regulating.during & ~used)
    means = otherwise(np.where(is_mixed, np.nan, pjm.of_hours("score")), means)
    flags = ours.no_signal & ~used, ours.no_response & ~used, ours.did_not_move & ~hours
    return Scored(intervals, _in_place(ours.hours, hours, means), *flags)


def _in_place(ours: Scores, where: Mask, score: Floats) -> Scores:
    parts = (np.where(where, np.nan, part) for part in ours[1:])
    return Scores(np.where(where, score, ours.accuracy), *parts)


@rule("3.2.2(g)", "tariff", "hour")
def regulation_mileage(regulating: Regulating, signals: dict[SignalName, SampledSignal]) -> Floats:
    """Its signal's mileage. In an hour with both signals, their mean weighted by MW."""
    by_signal = regulating.by_signal
    miles = [np.where(mw > 0, mw * signals[name].mileage, 0) for name, mw in by_signal.items()]
    return round_score(share(np.sum(miles, axis=0), np.sum([*by_signal.values()], axis=0)))


def _did_not_move(
    fleet: Fleet, step_responses: dict[int, StepResponse], scoring: Scoring, rules: RegulationRules
) -> Mask:
    """Ours: its score is not from following. An error under half the request shows movement."""
    found, size = fleet.no_hours(), HOUR_S // rules.step_s
    ahead = rules.look_ahead_s // rules.step_s
    for unit, steps in scoring.steps.items():
        own, error = step_responses[unit], mean_of_known(steps.error_mw, size)
        for hour in np.flatnonzero(
            round_score(share(error, steps.hourly_request_mw)) >= 0.5
        ).tolist():
            first, stop = hour * size, (hour + 1) * size
            request_mw = own.signal[first:stop] * own.assigned_mw[first:stop]
            response_mw = np.pad(
                own.response_mw[first : stop + ahead], (0, size), constant_values=np.nan
            )
            moved = movement(request_mw, response_mw, rules)
            found[unit, hour] = below(moved, rules.least_movement_percent / 100)
    return found


@rule("3.2.3(a)", "ours", "hour")
def regulation_given_mw(
    regulating: Regulating, assignments: Assignments, held_assignments: Assignments
) -> Floats:
    """The hour's assignment, less what fell in an outage."""
    lapsed_mw = assignments.mw("regulation") - held_assignments.mw("regulation")
    return round_mw(regulating.hourly_mw - mean_of_known(lapsed_mw, INTERVALS_PER_HOUR))
