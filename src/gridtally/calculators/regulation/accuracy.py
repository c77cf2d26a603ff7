"""How accurately a resource follows the regulation signal. 3.2.2(k)."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.lib.stride_tricks import sliding_window_view

from gridtally.calculators.regulation.correlation import correlations_by_sums
from gridtally.models.arrays import Floats, Indices, Mask, known, mean_of_known, otherwise, share
from gridtally.models.clock import HOUR_S
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import NOISE, round_score

SECTION = "3.2.2(k)"

_CELLS_AT_ONCE = 90_000
"""Steps times delays: few enough to fit the processor's cache."""
_DELAYS_TRIED_FIRST_S = (40, 150)


class StepScores(NamedTuple):
    """For each step of whole hours. The first three are not known for a step with no window."""

    correlation: Floats
    delay: Floats
    delay_s: Floats
    error_mw: Floats
    hourly_request_mw: Floats
    """For each hour: what the energy score's errors are measured against."""


class Errors(NamedTuple):
    """For each step of whole hours. None is known for a step that is not scored."""

    assigned_mw: Floats
    request_mw: Floats
    error_mw: Floats


class Scores(NamedTuple):
    accuracy: Floats
    correlation: Floats
    delay: Floats
    energy: Floats


def delay_score(delay_s: Floats, rules: RegulationRules) -> Floats:
    late_s: Floats = np.maximum(delay_s - rules.forgiven_latency_s, 0)
    return (rules.longest_delay_s - late_s) / rules.longest_delay_s


def best_delays(correlation: Floats, rules: RegulationRules) -> tuple[Floats, Floats]:
    """From `[delay, step]`: each step's correlation at its best delay, and that delay."""
    delays_s = np.arange(len(correlation), dtype=np.float64) * rules.step_s
    worth = delay_score(delays_s, rules) * (rules.delay_weight / rules.correlation_weight)
    total = correlation + worth[:, None]
    total *= correlation >= NOISE  # ours: else a dead unit earns a third
    best = _first_true(total >= np.fmax.reduce(total, axis=0) - NOISE)  # smallest on a tie
    chosen = correlation[best, np.arange(len(best))]
    return np.where(chosen < NOISE, 0.0, np.minimum(chosen, 1.0)), delays_s[best]


def _best_of_each_step(
    signal: Floats, response: Floats, count: int, rules: RegulationRules
) -> tuple[Floats, Floats]:
    """Short delays come first. A step needs no others if even a correlation of 1 would lose."""
    limits_s = [s for s in _DELAYS_TRIED_FIRST_S if s < rules.longest_delay_s]
    limits_s.append(rules.longest_delay_s)
    # Units are laid end to end. The steps of a look-ahead, whose windows run on, are then dropped.
    shape, signal, response = signal.shape, signal.ravel(), response.ravel()
    correlation, delay_s = each = np.full((2, len(signal)), np.nan)
    last = len(signal) - shape[-1] + count
    each[:, :last] = _best_up_to(limits_s[0], signal, response, last, rules)
    each.reshape(2, *shape)[..., count:] = np.nan
    for tried_s, longest_s in pairwise(limits_s):
        next_s = np.array((tried_s // rules.step_s + 1.0) * rules.step_s)
        lead = (delay_score(delay_s, rules) - delay_score(next_s, rules)) * rules.delay_weight
        may_lose = lead / rules.correlation_weight + correlation < 1 + 1000 * NOISE
        if not len(steps := np.flatnonzero(may_lose | (correlation == 0))):
            break
        kept = _windows_from(steps, (rules.window_s + longest_s) // rules.step_s, len(signal))
        places = kept.searchsorted(steps)
        found = _best_up_to(longest_s, signal[kept], response[kept], places[-1] + 1, rules)
        correlation[steps], delay_s[steps] = (values[places] for values in found)
    return correlation.reshape(shape)[..., :count], delay_s.reshape(shape)[..., :count]


def _windows_from(steps: Indices, length: int, count: int) -> Indices:
    """The steps that lie in any of them. The stretches between them can be left out."""
    opens = np.bincount(steps, minlength=count)
    opens[length:] -= opens[:-length].copy()
    return np.flatnonzero(opens.cumsum())


def _best_up_to(
    longest_s: int, signal: Floats, response: Floats, count: int, rules: RegulationRules
) -> tuple[Floats, Floats]:
    tried = replace(rules, longest_delay_s=longest_s)
    correlation, delay_s = np.full((2, count), np.nan)
    at_once = _CELLS_AT_ONCE // (longest_s // rules.step_s + 1)
    for first in range(0, count, at_once):
        some = slice(first, min(first + at_once, count))
        if known(signal[some]).any():
            each = correlations_by_sums(signal[first:], response[first:], some.stop - first, tried)
            correlation[some], delay_s[some] = best_delays(each, rules)
    return correlation, delay_s


def errors(
    signal: Floats, response_mw: Floats, assigned_mw: Floats, hours: int, rules: RegulationRules
) -> Errors:
    """Where latency is forgiven, a step takes its best response within that time."""
    count = hours * HOUR_S // rules.step_s
    unscored = (signal + response_mw + assigned_mw) * 0
    response_mw, assigned_mw = response_mw + unscored, (assigned_mw + unscored)[..., :count]
    request_mw = signal[..., :count] * assigned_mw
    error_mw = np.abs(response_mw[..., :count] - request_mw)
    for late in range(1, rules.forgiven_latency_s // rules.step_s + 1):
        late_error_mw = np.abs(response_mw[..., late : count + late] - request_mw)
        error_mw = np.minimum(error_mw, otherwise(late_error_mw, np.inf))
    return Errors(assigned_mw, request_mw, error_mw)


def score_steps(
    signal: Floats, response_mw: Floats, assigned_mw: Floats, hours: int, rules: RegulationRules
) -> StepScores:
    """Score `hours` whole hours. The arrays run on for `rules.look_ahead_s` after them.

    Steps lie along the last axis. One is scored when its signal, its response and its assignment
    are all known.
    """
    per_hour = HOUR_S // rules.step_s
    count = hours * per_hour
    scored = known(signal) & known(response_mw) & known(assigned_mw)
    signal, response_mw, assigned_mw = np.where(scored, (signal, response_mw, assigned_mw), np.nan)

    correlation, delay_s = _best_of_each_step(signal, response_mw / assigned_mw, count, rules)
    delay_s[~known(correlation)] = np.nan

    _, request_mw, error_mw = errors(signal, response_mw, assigned_mw, hours, rules)
    floor_mw = mean_of_known(assigned_mw[..., :count], per_hour) * rules.least_request_percent / 100
    return StepScores(
        correlation=correlation,
        delay=delay_score(delay_s, rules) * (correlation > 0),
        delay_s=delay_s,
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
    request_mw = np.repeat(steps.hourly_request_mw, HOUR_S // period_s, axis=-1)
    correlation = round_score(mean_of_known(steps.correlation, size))
    delay = round_score(mean_of_known(steps.delay, size))
    energy = round_score(energy_score(mean_of_known(steps.error_mw, size), request_mw))
    accuracy = otherwise(round_score(accuracy_score(correlation, delay, energy, rules)), energy)
    return Scores(accuracy, correlation, delay, energy)


def movement(request_mw: Floats, response_mw: Floats, rules: RegulationRules) -> Floats:
    """Ours: the MW that it moved for each MW asked, either way, at the delay that shows most.

    Noise correlates by chance, but has next to no slope. The steps of an hour lie along the last
    axis, and the response runs on after them. Not known if the request stood still.
    """
    count, delays = request_mw.shape[-1], rules.longest_delay_s // rules.step_s + 1
    answered = sliding_window_view(response_mw, count, axis=-1)[..., :delays, :]
    both = known(request_mw)[..., None, :] & known(answered)
    asked = np.where(both, request_mw[..., None, :], 0.0)
    asked = (asked - share(asked.sum(axis=-1), both.sum(axis=-1))[..., None]) * both
    spread = round_score((asked * asked).sum(axis=-1))
    slopes = share((asked * np.where(both, answered, 0.0)).sum(axis=-1), spread)
    return round_score(np.fmax.reduce(np.abs(slopes), axis=-1))


def mileage(times: Floats, values: Floats, edges: Floats) -> Floats:
    """Each period's sum of absolute changes, each counted in the period of the later sample."""
    return summed(times, changes(times, values), edges)


def changes(times: Floats, values: Floats) -> Floats:
    """Each sample's absolute change, and then a spare 0.

    Ours: a change across more than an hour of silence is not movement that anyone followed.
    """
    change = np.zeros(len(times) + 1)
    np.abs(np.diff(values), out=change[1:-1])
    change[1:-1][np.diff(times) > HOUR_S] = 0.0
    return change


def summed(times: Floats, changes: Floats, edges: Floats) -> Floats:
    cuts = times.searchsorted(edges)
    return round_score(np.where(np.diff(cuts) > 0, np.add.reduceat(changes, cuts)[:-1], np.nan))


def _first_true(mask: Mask) -> Indices:
    """The row of each column's first true, or the last row. `argmax` is slow down columns."""
    countdown = np.arange(len(mask), dtype=np.uint16)[::-1, None]
    rows: Indices = len(mask) - 1 - (mask * countdown).max(axis=0).astype(np.int64)
    return rows
