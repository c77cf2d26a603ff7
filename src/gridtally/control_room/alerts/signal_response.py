"""Whether a regulating unit is answering its signal at all.

A score cannot say. It takes ten minutes to work out, and a unit that stands still earns some.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gridtally.models.arrays import Floats, Mask

WINDOW_S = 100
"""With the 15 s between assessments, a dead unit is found within two minutes."""

_ASKED_SHARE = 0.05
"""Of the assignment. A signal that asks for less, and moves less, tests nothing."""
_DEAD_SHARE = 0.15
"""Of what was asked."""
_ALIVE_SHARE = 0.4


class Answering(NamedTuple):
    """Over the last window."""

    responds: bool | None
    """None while the signal asks too little to tell."""
    since: float
    """When it stopped responding."""
    request_mw: float
    response_mw: float


def answering(
    times: Floats, request_mw: Floats, response_mw: Floats, assigned_mw: Floats, window_s: float
) -> Answering | None:
    """The arrays hold the score's steps up to now. None until they fill a window with no gap."""
    size = int(window_s // (times[1] - times[0])) + 1 if len(times) > 1 else 2
    if len(times) < size or np.isnan(request_mw[-size:] + response_mw[-size:]).any():
        return None
    request, response = (sliding_window_view(mw, size) for mw in (request_mw, response_mw))
    dead, alive = _judged(request, response, assigned_mw[size - 1 :])
    unbroken = np.isfinite(request + response).all(axis=1) & ~alive
    run = np.flatnonzero(dead & np.logical_and.accumulate(unbroken[::-1])[::-1])
    return Answering(
        False if dead[-1] else True if alive[-1] else None,
        float(times[run[0] if len(run) else -1]),
        float(request_mw[-1]),
        float(response_mw[-1]),
    )


def dead_minutes(
    step_s: float, request_mw: Floats, response_mw: Floats, assigned_mw: Floats
) -> float:
    """For how long, in these steps, the alert would have been open."""
    size = int(WINDOW_S // step_s) + 1
    request, response = (sliding_window_view(mw, size) for mw in (request_mw, response_mw))
    return float(_judged(request, response, assigned_mw[size - 1 :])[0].sum() * step_s / 60)


def _judged(request: Floats, response: Floats, assigned_mw: Floats) -> tuple[Mask, Mask]:
    """Of each window: whether it shows a dead unit, and whether a live one.

    A dead unit sits at its basepoint, or is stuck away from it. Sizes are compared, and not
    shapes, so that a unit that is only late does not count as dead.
    """
    asked, given = (np.sqrt(np.mean(mw**2, axis=1)) for mw in (request, response))
    error = np.sqrt(np.mean((request - response) ** 2, axis=1))
    moved, asks = np.ptp(response, axis=1), asked >= assigned_mw * _ASKED_SHARE
    # What the signal did early in the window, even a slow unit has had time to answer.
    swing = np.ptp(request[:, : max(request.shape[1] // 2, 2)], axis=1)
    idle = asks & (given <= asked * _DEAD_SHARE)
    stuck = (swing >= assigned_mw * _ASKED_SHARE) & (moved <= swing * _DEAD_SHARE / 2)
    dead = idle | (stuck & (error >= assigned_mw * _ASKED_SHARE))
    follows = (moved >= swing * _ALIVE_SHARE) & (moved > 0) & (error < asked)
    return dead, asks & follows & (given >= asked * _ALIVE_SHARE) & ~dead
