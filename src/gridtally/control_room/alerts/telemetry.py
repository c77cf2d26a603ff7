"""Samples that arrive, but are not to be believed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from gridtally.calculators.meter_checks import (
    FlatStretch,
    flat_stretches,
    is_frozen,
    possible_range,
)
from gridtally.models.arrays import Floats
from gridtally.models.clock import INTERVAL_S
from gridtally.models.facts import Unit
from gridtally.models.parameters.metering import MeteringRules

FROZEN_AFTER_S = INTERVAL_S
"""For a reading that used to jitter. One that never did gets the time that settlement allows."""

_LEAST_SAMPLES = 5
_EARLIER_SAMPLES = 20
_JITTER_SHARE = 0.3
"""Of the earlier samples, those at which the reading changed direction."""


class Impossible(NamedTuple):
    since: float
    mw: float
    least_mw: float
    most_mw: float


class Flat(NamedTuple):
    stretch: FlatStretch
    frozen: bool
    """If not, something explains it: the unit is off, at a limit, or told to hold."""


def impossible_lately(
    times: Floats, mw: Floats, unit: Unit, eco_max_mw: float, rules: MeteringRules
) -> Impossible | None:
    """The last such sample of the last five minutes, and when such samples began."""
    least, most = (float(end[0]) for end in possible_range(unit, np.array([eco_max_mw]), rules))
    wrong = np.flatnonzero((mw > most) | (mw < least))
    if not len(wrong) or times[wrong[-1]] < times[-1] - INTERVAL_S:
        return None
    first = wrong[np.append(True, np.diff(times[wrong]) > INTERVAL_S)][-1]
    return Impossible(float(times[first]), float(mw[wrong[-1]]), least, most)


def flat_lately(
    times: Floats,
    mw: Floats,
    unit: Unit,
    limits_mw: Sequence[float],
    targets_mw: Sequence[float],
    rules: MeteringRules,
    station_load_mw: float,
) -> Flat | None:
    """None unless the last five minutes of samples all read the same."""
    if len(mw) < _LEAST_SAMPLES or (mw[-_LEAST_SAMPLES:] != mw[-1]).any():
        return None
    stretch = flat_stretches(times, mw, np.inf, np.inf)[-1]
    if stretch.end - stretch.start < FROZEN_AFTER_S:
        return None
    frozen = is_frozen(stretch, unit, limits_mw, targets_mw, rules, station_load_mw)
    if not frozen and _jitters(mw[times <= stretch.start][-_EARLIER_SAMPLES:]):
        soon = replace(rules, frozen_s=FROZEN_AFTER_S)
        # A meter that jitters does so at a steady basepoint too, so that explains nothing.
        frozen = any(
            is_frozen(stretch, unit, limits_mw, targets, soon, station_load_mw)
            for targets in (targets_mw, ())
        )
    return Flat(stretch, frozen)


def _jitters(mw: Floats) -> bool:
    steps = np.diff(mw)
    turns = np.count_nonzero(steps[1:] * steps[:-1] < 0)
    return bool(turns >= _EARLIER_SAMPLES * _JITTER_SHARE)
