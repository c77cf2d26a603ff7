"""The accuracy rule of docs/tariff/regulation.md, at its default parameters, in plain NumPy.

It shares no code with gridtally. Each window is centred once, and the only loop is over the delays.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

WIDTH = 30
"""Ten-second steps in a window, in an interval, and in the longest delay."""
HOUR = 360
NOISE = 1e-9


def score(
    signal: np.ndarray, response_mw: np.ndarray, assigned_mw: np.ndarray, hours: int
) -> list[np.ndarray]:
    """`[accuracy, correlation, delay, energy]` for each interval, and then for each hour."""
    count = hours * HOUR
    unscored = np.isnan(signal + response_mw + assigned_mw)
    signal, response_mw, assigned_mw = np.where(
        unscored, np.nan, [signal, response_mw, assigned_mw]
    )
    correlation, delay = _best_delay(signal, response_mw / assigned_mw, count)

    request_mw = (signal * assigned_mw)[:count]
    error_mw = np.abs(response_mw[:count] - request_mw)
    divisor = np.maximum(_mean(np.abs(request_mw), HOUR), _mean(assigned_mw[:count], HOUR) / 100)
    tables = []
    for size in (WIDTH, HOUR):
        energy = np.maximum(1 - _mean(error_mw, size) / divisor.repeat(HOUR // size), 0)
        parts = np.round([_mean(correlation, size), _mean(delay, size), energy], 6)
        accuracy = np.where(np.isnan(parts[0]), parts[2], parts.mean(axis=0).round(6))
        tables.append(np.vstack([accuracy, parts]))
    return tables


def _best_delay(signal: np.ndarray, response: np.ndarray, count: int) -> np.ndarray:
    s, s_deviation, s_slope = _windows(signal[: count + WIDTH - 1])
    r, r_deviation, r_slope = _windows(response)
    flat_signal = s_deviation < 0.01 - NOISE
    s_deviation[flat_signal] = r_deviation[r_deviation < NOISE] = np.inf

    correlation = np.empty((WIDTH + 1, count))
    for late in range(WIDTH + 1):
        later = slice(late, late + count)
        pearson = (s * r[later]).mean(axis=1) / (s_deviation * r_deviation[later])
        correlation[late] = np.where(flat_signal, 1 - np.abs(s_slope - r_slope[later]), pearson)
    correlation = np.where(correlation < NOISE, 0, np.minimum(correlation, 1))
    delay = (1 - np.arange(WIDTH + 1) / WIDTH)[:, None] * np.sign(correlation)
    total = np.nan_to_num(correlation + delay, nan=-1)
    best = (total >= total.max(axis=0) - NOISE).argmax(axis=0), np.arange(count)
    return np.array([correlation[best], delay[best]])


def _windows(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each window less its mean, its standard deviation, and its slope per five minutes."""
    windows = sliding_window_view(values, WIDTH)
    centred = windows - windows.mean(axis=1, keepdims=True)
    time = (np.arange(WIDTH) - (WIDTH - 1) / 2) / WIDTH
    slope = (centred * time).sum(axis=1) / (time**2).sum()
    return centred, np.sqrt((centred**2).mean(axis=1)), slope


def _mean(values: np.ndarray, size: int) -> np.ndarray:
    groups = values.reshape(-1, size)
    with np.errstate(invalid="ignore"):
        return np.nansum(groups, axis=1) / (~np.isnan(groups)).sum(axis=1)
