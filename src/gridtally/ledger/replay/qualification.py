"""Scoring one stretch of regulation, as for a qualification test. 3.2.2(k)."""

from math import ceil

import numpy as np
from msgspec import Struct

from gridtally.calculators.regulation import accuracy, single_signal
from gridtally.calculators.regulation.accuracy import Scores, StepScores
from gridtally.calculators.regulation.responses import StepResponse
from gridtally.inputs.recording import Recording
from gridtally.models.arrays import Floats, known, mean_of_known, optional, otherwise
from gridtally.models.clock import EARLIEST_S, HOUR_S, INTERVAL_S
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import below, round_score
from gridtally.streams.rules.steps import held

LONGEST_S = 48 * HOUR_S


class Score(Struct, frozen=True, kw_only=True):
    """Scores run from 0 to 1. Correlation and delay are None if no window of theirs is whole."""

    score: float
    correlation_score: float | None
    delay_score: float | None
    energy_score: float
    qualifies: bool
    qualifying_score: float
    median_delay_s: float | None
    mileage: float
    duration_s: float
    coverage: float
    """The share of the steps that had both a signal and a response."""
    intervals: tuple[float | None, ...]
    """The score of each five minutes from the first sample."""
    edition: str = ""
    has_parts: bool = True
    """False for the single signal, which has no correlation or delay score."""


def score_recording(recording: Recording, rulebook: Rulebook) -> Score:
    """As one hour, however long it is; by its day's rules, or the newest if it has no date."""
    is_dated = recording.times[0] >= EARLIEST_S
    edition = rulebook.at(recording.times[0]) if is_dated else rulebook.editions[-1]
    rules, times = edition.regulation, recording.times - recording.times[0]
    if times[-1] > LONGEST_S:
        raise UserError(f"The samples span more than {LONGEST_S // HOUR_S} hours; use replay.")
    hold_s = edition.data.sample_hold_s
    duration_s = float(times[-1] + min(np.median(np.diff(times)), hold_s))
    hours = ceil(duration_s / HOUR_S)
    at = np.arange(0, hours * HOUR_S + rules.look_ahead_s, rules.step_s, dtype=float)
    rows = held(times, hold_s)
    signal, response, assigned = (
        np.where(at < duration_s, rows.at(values.astype(float), at), np.nan)
        for values in (recording.signal, recording.response_mw, recording.assigned_mw)
    )
    if not known(signal + response + assigned).any():
        raise UserError("No step has both a signal and a response, so there is nothing to score.")
    method = _single_signal if rules.payment == "single_signal" else _two_signals
    steps, whole, by_interval = method(StepResponse(assigned, signal, response), hours, rules)
    scored, delays = known(steps.error_mw), steps.delay_s[steps.correlation > 0]
    return Score(
        edition=edition.name,
        has_parts=method is _two_signals,
        score=float(whole.accuracy[0]),
        correlation_score=optional(whole.correlation)[0],
        delay_score=optional(whole.delay)[0],
        energy_score=float(whole.energy[0]),
        qualifies=not below(whole.accuracy, rules.qualifying_score)[0],
        qualifying_score=rules.qualifying_score,
        median_delay_s=float(np.median(delays)) if len(delays) else None,
        mileage=round(float(np.abs(np.diff(recording.signal[known(recording.signal)])).sum()), 6),
        duration_s=duration_s,
        coverage=round(float(scored.sum() / (at < duration_s).sum()), 6),
        intervals=tuple(optional(by_interval[: ceil(duration_s / INTERVAL_S)])),
    )


def _single_signal(
    given: StepResponse, hours: int, rules: RegulationRules
) -> tuple[StepScores, Scores, Floats]:
    steps, intervals, _ = single_signal.score(given, hours, rules)
    whole = Scores(*(round_score(mean_of_known(each, len(each))) for each in intervals))
    return steps, whole, intervals.accuracy


def _two_signals(
    given: StepResponse, hours: int, rules: RegulationRules
) -> tuple[StepScores, Scores, Floats]:
    assigned, signal, response = given
    steps = accuracy.score_steps(signal, response, assigned, hours, rules)
    scored, size = known(steps.error_mw), len(steps.error_mw)
    requested = np.abs(signal * assigned)[:size][scored].mean()
    least = assigned[:size][scored].mean() * rules.least_request_percent / 100
    steps = steps._replace(hourly_request_mw=np.full(hours, max(requested, least)))
    correlation, delay = (round_score(mean_of_known(each, size)) for each in steps[:2])
    error_mw = mean_of_known(steps.error_mw, size)
    energy = round_score(accuracy.energy_score(error_mw, steps.hourly_request_mw[:1]))
    whole = otherwise(
        round_score(accuracy.accuracy_score(correlation, delay, energy, rules)), energy
    )
    by_interval = accuracy.scores(steps, INTERVAL_S, rules).accuracy
    return steps, Scores(whole, correlation, delay, energy), by_interval
