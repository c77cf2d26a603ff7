"""The range of output that has no deviation, found by asking the rules about many outputs.

Nothing here knows a rule. So the range holds under any table of rules, and any parameters.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Mask, known

Test = Callable[[Floats], Mask]
"""Whether each output of `[probe, place]` would be free of deviation in its place."""

_PERCENTS = np.array([1.5, 3, 4.5, 6, 8, 10.5, 13, 16, 19.5, 25, 50, 100])
_SHARES = np.concatenate((-_PERCENTS, _PERCENTS)) / 100
_NUDGES_MW = np.array([-4, -0.1, 0, 0.1, 4])
_ENDLESS_MW = 100_000.0
_STEPS = np.linspace(0, 1, 13)[1:-1, None]


class Range(NamedTuple):
    """By place, to a tenth of a MW. An open end is infinite. Where there is no range it is NaN."""

    low_mw: Floats
    high_mw: Floats


def clean_range(is_clean: Test, landmarks: Floats, output_mw: Floats, aim_mw: Floats) -> Range:
    """The unbroken range that holds `output_mw` if that is clean, or else is nearest `aim_mw`.

    `landmarks` are the `[landmark, place]` levels that rules measure from. The rules' thresholds
    lie around them, so that is where the probes are dense.
    """
    probes = np.sort(_probes(landmarks, output_mw), axis=0)
    clean = is_clean(probes)
    output_is_clean = (clean & (probes == output_mw)).any(axis=0)
    aim = np.where(output_is_clean | ~known(aim_mw), np.nan_to_num(output_mw), aim_mw)
    seed = np.where(clean, np.abs(probes - aim), np.inf).argmin(axis=0)
    high = _edge(is_clean, probes, clean, seed, 1)
    low = _edge(is_clean, probes[::-1], clean[::-1], len(probes) - 1 - seed, -1)
    return Range(*(np.where(clean.any(axis=0), edge + 0.0, np.nan) for edge in (low, high)))


def _probes(landmarks: Floats, output_mw: Floats) -> Floats:
    levels = np.nan_to_num(landmarks)[:, None, :]
    around = np.concatenate((levels * (1 + _SHARES[:, None]), levels + _NUDGES_MW[:, None]), axis=1)
    ends = np.full((2, len(output_mw)), [[-_ENDLESS_MW], [_ENDLESS_MW]])
    tenths = around.reshape(-1, len(output_mw)).round(1)
    return np.concatenate((tenths, levels[:, 0], np.nan_to_num(output_mw)[None], ends))


def _edge(is_clean: Test, probes: Floats, clean: Mask, seed: Floats, way: int) -> Floats:
    """The last clean output from the seed on. `probes` rise if `way` is 1, and fall if it is -1."""
    places = np.arange(probes.shape[1])
    fails = ~clean & (np.arange(len(probes))[:, None] > seed)
    first = fails.argmax(axis=0)
    good, bad = probes[first - 1, places], probes[first, places]
    ends = fails.any(axis=0) & clean.any(axis=0)
    good, bad = np.where(ends, good, 0.0), np.where(ends, bad, 0.0)
    while (way * (bad - (inner := _next_tenth(good, way))) > 1e-9).any():
        tried = np.vstack((inner, (good + (bad - good) * _STEPS).round(1)))
        tried = way * np.clip(way * tried, np.minimum(way * inner, way * bad), way * bad)
        failed = np.vstack((~is_clean(tried) | (tried == bad), np.ones(len(places), bool)))
        rungs, first = np.vstack((good, tried, bad)), failed.argmax(axis=0)
        good, bad = rungs[first, places], rungs[first + 1, places]
    return np.where(ends, good, way * np.inf)


def _next_tenth(mw: Floats, way: int) -> Floats:
    tenths: Floats = way * (np.floor(np.round(way * mw * 10, 6)) + 1) / 10
    return tenths
