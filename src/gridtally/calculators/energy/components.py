"""Day-ahead and balancing energy, split into its three parts. 3.2.1, 3.2.4, 3.2.5.

Each formula gives an interval's dollars an hour. An hour's amount is their sum over 12.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.rounding import above


def day_ahead_mw(day_ahead: Floats) -> Floats:
    return day_ahead


def balancing_mw(mw: Floats, day_ahead: Floats) -> Floats:
    return mw - day_ahead


def uneven(mw: Floats) -> Mask:
    """By hour. Only then does the hour's mean price give other dollars than its twelve would."""
    hours = mw.reshape(*mw.shape[:-1], -1, INTERVALS_PER_HOUR)
    return above(np.fmax.reduce(hours, axis=-1), np.fmin.reduce(hours, axis=-1))


def energy_price(lmp: Floats, congestion: Floats, loss: Floats) -> Floats:
    return lmp - congestion - loss


class Component(NamedTuple):
    name: str
    section: str
    price: Callable[..., Floats]
    fields: tuple[str, ...]
    """The fields of the LMP that `price` takes. The part has a price where the first is known."""


PARTS = (
    Component("energy", "3.2.1", energy_price, ("lmp", "congestion", "loss")),
    Component("congestion", "3.2.4", lambda congestion: congestion, ("congestion",)),
    Component("losses", "3.2.5", lambda loss: loss, ("loss",)),
)
