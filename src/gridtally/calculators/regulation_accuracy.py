"""How accurately a resource follows the regulation signal. 3.2.2(k)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridtally.models.arrays import Floats, known, mean_of_known, otherwise
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.parameters.units import RegulationRules
from gridtally.models.rounding import NOISE, below, round_score

SECTION = "3.2.2(k)"


class StepScores(NamedTuple):
    """For each step of whole hours. The first three are not known for a step with no window."""

    correlation: Floats
    delay: Floats
    delay_s: Floats
    error_mw: Floats
    hourly_request_mw: Floats
    """For each hour: what the energy score's errors are measured against."""


class Scores(NamedTuple):
    accuracy: Floats
    correlation: Floats
    delay: Floats
    energy: Floats


def correlations(signal: Floats, response: Floats, count: int, rules: RegulationRules) -> Floats:
    """`[step, delay]` for the first `count` steps; not known unless both windows are whole."""
    width, delays = rules.window_s // rules.step_s, rules.longest_delay_s // rules.step_s + 1
    s = _centred(sliding_window_view(signal, width)[:count])
    r = _centred(sliding_window_view(response, width)[: count + delays - 1])
    s_spread, r_spread = _spread(s), _spread(r)
    # A flat response has no correlation; its spread would be float noise.
    r_spread[r_spread < NOISE] = np.inf
    flat_signal = below(s_spread, rules.flat_signal_deviation)
    s_spread[flat_signal] = np.inf

    covariance = np.matmul(_later(r, delays), s[:, :, None])[:, :, 0] / width
    result: Floats = covariance / (s_spread[:, None] * sliding_window_view(r_spread, delays))
    if flat_signal.any():  # reported: against a flat signal, slopes are compared instead
        r_slopes = sliding_window_view(_slope(r, rules), delays)[flat_signal]
        result[flat_signal] = 1 - np.abs(_slope(s[flat_signal], rules)[:, None] - r_slopes)
    result[result < NOISE] = 0.0
    result[result > 1] = 1.0
    return result


def delay_score(delay_s: Floats, rules: RegulationRules) -> Floats:
    late_s: Floats = np.maximum(delay_s - rules.forgiven_latency_s, 0)
    return (rules.longest_delay_s - late_s) / rules.longest_delay_s


def score_steps(
    signal: Floats, response_mw: Floats, assigned_mw: Floats, hours: int, rules: RegulationRules
) -> StepScores:
    """Score `hours` whole hours. The arrays run on for `rules.look_ahead_s` after them.

    A step is scored when its signal, its response and its assignment are all known.
    """
    per_hour = HOUR_S // rules.step_s
    count = hours * per_hour
    scored = known(signal) & known(response_mw) & known(assigned_mw)
    signal, response_mw, assigned_mw = np.where(scored, (signal, response_mw, assigned_mw), np.nan)

    correlation = correlations(signal, response_mw / assigned_mw, count, rules)
    delays_s = np.arange(correlation.shape[1], dtype=np.float64) * rules.step_s
    delay = delay_score(delays_s, rules) * (correlation > 0)  # ours: else a dead unit earns a third
    total = rules.correlation_weight * correlation + rules.delay_weight * delay
    greatest = np.fmax.reduce(total, axis=1, keepdims=True)
    best = (total >= greatest - NOISE).argmax(axis=1)  # smallest on a tie
    step = np.arange(count)
    has_window = known(correlation[step, best])

    request_mw = (signal * assigned_mw)[:count]
    error_mw = np.abs(response_mw[:count] - request_mw)
    for late in range(1, rules.forgiven_latency_s // rules.step_s + 1):
        late_error_mw = np.abs(response_mw[late : count + late] - request_mw)
        error_mw = np.minimum(error_mw, otherwise(late_error_mw, np.inf))
    floor_mw = mean_of_known(assigned_mw[:count], per_hour) * rules.least_request_percent / 100
    return StepScores(
        correlation=correlation[step, best],
        delay=np.where(has_window, delay[step, best], np.nan),
        delay_s=np.where(has_window, delays_s[best], np.nan),
        error_mw=error_mw,
        hourly_request_mw=np.maximum(mean_of_known(np.abs(request_mw), per_hour), floor_mw),
    )


def energy_score(mean_error_mw: Floats, mean_request_mw: Floats) -> Floats:
    return np.maximum(1 - mean_error_mw / mean_request_mw, 0)


def accuracy_score(
    correlation: Floats, delay: Floats, energy: Floats, rules: RegulationRules
) -> Floats:
    a, b, c = rules.correlation_weight, rules.delay_weight, rules.energy_weight
    return (a * correlation + b * delay + c * energy) / (a + b + c)


def scores(steps: StepScores, period_s: int, rules: RegulationRules) -> Scores:
    """The scores of each interval or hour. With no window at all, the energy score stands alone."""
    size = period_s // rules.step_s
    request_mw = np.repeat(steps.hourly_request_mw, HOUR_S // period_s)
    correlation = round_score(mean_of_known(steps.correlation, size))
    delay = round_score(mean_of_known(steps.delay, size))
    energy = round_score(energy_score(mean_of_known(steps.error_mw, size), request_mw))
    accuracy = otherwise(round_score(accuracy_score(correlation, delay, energy, rules)), energy)
    return Scores(accuracy, correlation, delay, energy)


def mileage(times: Floats, values: Floats, hour_edges: Floats) -> Floats:
    """Each hour's sum of absolute changes, each counted in the hour of the later sample.

    Ours: a change across more than an hour of silence is not movement that anyone followed.
    """
    change = np.zeros(len(times))
    change[1:] = np.where(np.diff(times) <= HOUR_S, np.abs(np.diff(values)), 0.0)
    cuts = times.searchsorted(hour_edges).tolist()
    totals = [change[a:b].sum() if b > a else np.nan for a, b in pairwise(cuts)]
    return round_score(np.array(totals))


def _later(windows: Floats, delays: int) -> Floats:
    """`[step, delay, value]`, without copying."""
    return sliding_window_view(windows, delays, axis=0).swapaxes(1, 2)


def _centred(windows: Floats) -> Floats:
    centred: Floats = windows - (np.einsum("sw->s", windows) / windows.shape[1])[:, None]
    return centred


def _spread(centred: Floats) -> Floats:
    """The population standard deviation of each window."""
    spread: Floats = np.sqrt(np.einsum("sw,sw->s", centred, centred) / centred.shape[1])
    return spread


def _slope(centred: Floats, rules: RegulationRules) -> Floats:
    """Each window's least-squares slope, per five minutes."""
    width = centred.shape[1]
    time = (np.arange(width) - (width - 1) / 2) * rules.step_s / INTERVAL_S
    slope: Floats = np.einsum("sw,w->s", centred, time) / (time @ time)
    return slope
