"""The correlation of signal and response, at every step and delay. 3.2.2(k).

`correlations` is the rule. `correlations_by_sums` reaches the same values several times faster.
Both give `[delay, step]`, not known unless both windows are whole, and not yet held to 0 to 1.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridtally.models.arrays import Floats
from gridtally.models.clock import INTERVAL_S
from gridtally.models.parameters.regulation import RegulationRules
from gridtally.models.rounding import NOISE, below

# Sums cancel where a window barely moves about its mean, as on a pegged signal. While its spread
# is at least these shares of its mean, they leave an error far below NOISE.
_LEAST_SPREAD = 1e-2
_LEAST_SPREAD_FOR_COVARIANCE = 1e-3
"""Of a response, against a signal that has the first."""


def correlations(signal: Floats, response: Floats, count: int, rules: RegulationRules) -> Floats:
    """For the first `count` steps."""
    width, delays = _sizes(rules)
    s = _centred(sliding_window_view(signal, width)[:count])
    r = _centred(sliding_window_view(response, width)[: count + delays - 1])
    s_spread, r_spread = _spread(s), _spread(r)
    # A flat response has no correlation; its spread would be float noise.
    r_spread[r_spread < NOISE] = np.inf
    flat_signal = below(s_spread, rules.flat_signal_deviation)
    s_spread[flat_signal] = np.inf

    covariance = np.einsum("sw,dws->ds", s, sliding_window_view(r, count, axis=0)) / width
    pearson = covariance / (s_spread * _later(r_spread, count))
    # Reported: against a flat signal, slopes are compared instead.
    by_slope = 1 - np.abs(_slope(s, rules) - _later(_slope(r, rules), count))
    return np.where(flat_signal, by_slope, pearson)


def correlations_by_sums(
    signal: Floats, response: Floats, count: int, rules: RegulationRules
) -> Floats:
    """A step whose sums would cancel is left to `correlations`."""
    width, delays = _sizes(rules)
    signal, response = signal[: count + width - 1], response[: count + width + delays - 2]
    (s_mean, s_spread), (r_mean, r_spread) = _moments(signal, width), _moments(response, width)
    r_spread[r_spread < NOISE] = np.inf
    flat_signal = below(s_spread, rules.flat_signal_deviation)
    s_spread[flat_signal] = np.inf

    result = _window_sums(signal * _later(response, len(signal)), width)
    result -= (s_mean * width) * _later(r_mean, count)
    result *= 1 / (s_spread * width)
    result *= _later(1 / r_spread, count)
    if len(flat := np.flatnonzero(flat_signal)):
        later, r_slope = flat + np.arange(delays)[:, None], np.zeros(len(r_mean))
        r_slope[later] = 1
        wanted = np.flatnonzero(r_slope)
        r_slope[wanted] = _slope(_runs(response, width)[wanted], rules)
        result[:, flat] = 1 - np.abs(_slope(_runs(signal, width)[flat], rules) - r_slope[later])

    cancels = s_spread < np.abs(s_mean) * _LEAST_SPREAD
    if (still := r_spread < np.abs(r_mean) * _LEAST_SPREAD_FOR_COVARIANCE).any():
        cancels |= _later(still, count).any(axis=0) & ~flat_signal
    if cancels.any():
        np.copyto(result, correlations(signal, response, count, rules), where=cancels)
    return result


def _sizes(rules: RegulationRules) -> tuple[int, int]:
    """The steps in a window, and the number of delays."""
    return rules.window_s // rules.step_s, rules.longest_delay_s // rules.step_s + 1


def _later(values: np.ndarray, count: int) -> Floats:
    """`[delay, step]`: the value that many steps later."""
    return _runs(values, count)


def _runs(values: np.ndarray, length: int) -> Floats:
    """What `sliding_window_view` gives, without its cost for each call."""
    values = np.ascontiguousarray(values)
    shape = len(values) - length + 1, length
    return np.ndarray(shape, values.dtype, values, strides=values.strides * 2)


def _window_sums(values: Floats, width: int) -> Floats:
    """Along the last axis, by doubling. Each sum holds only its own window's values."""
    flat = values.ravel()
    sums, size, spare = flat, 1, np.empty((2, len(flat)))
    for digit in f"{width:b}"[1:]:
        for added, more in ((sums, size), (flat, 1))[: 1 + int(digit)]:
            count = len(flat) - size - more + 1
            spare = spare[::-1]
            np.add(sums[:count], added[size : size + count], out=spare[0, :count])
            sums, size = spare[0], size + more
    return sums.reshape(values.shape)[..., : values.shape[-1] - width + 1]


def _moments(values: Floats, width: int) -> tuple[Floats, Floats]:
    """Each window's mean and population standard deviation."""
    mean, mean_square = _window_sums(np.array([values, values * values]), width) / width
    spread = np.sqrt(np.maximum(mean_square - mean * mean, 0))
    if (cancels := spread < np.abs(mean) * _LEAST_SPREAD).any():
        spread[cancels] = _spread(_centred(_runs(values, width)[cancels]))
    return mean, spread


def _centred(windows: Floats) -> Floats:
    centred: Floats = windows - (np.einsum("sw->s", windows) / windows.shape[1])[:, None]
    return centred


def _spread(centred: Floats) -> Floats:
    """The population standard deviation of each window."""
    spread: Floats = np.sqrt(np.einsum("sw,sw->s", centred, centred) / centred.shape[1])
    return spread


def _slope(windows: Floats, rules: RegulationRules) -> Floats:
    """Each window's least-squares slope, per five minutes."""
    width = windows.shape[1]
    time = (np.arange(width) - (width - 1) / 2) * rules.step_s / INTERVAL_S
    slope: Floats = np.einsum("sw,w->s", windows, time) / (time @ time)
    return slope
