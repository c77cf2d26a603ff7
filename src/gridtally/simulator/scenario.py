"""What to simulate, and the shape of what comes out."""

from datetime import date
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from msgspec import Struct

from gridtally.models.clock import HOUR_S, midnight, parse_time
from gridtally.models.facts import Fact

SHIFT_HOURS = 6
"""Offers, duties and troubles are planned this far ahead."""
THIS_YEAR = int(parse_time("2026-07-21T12:00"))
"""A start under the rules that are in force today."""


class Scenario(Struct, frozen=True, kw_only=True):
    units: int = 24
    hours: int = 6
    seed: int = 1
    regulating: int | None = None
    """A fifth of the units, if not given."""
    accounts: int = 0
    """How many buyers to simulate, to make a whole market."""
    start: int = int(parse_time("2022-07-21T12:00"))
    sample_s: int = 2

    def shift_from(self, start: int) -> int:
        """How many seconds the shift that begins at `start` lasts; 0 if none begins then."""
        hour = (start - self.start) // HOUR_S
        return 0 if hour % SHIFT_HOURS else min(SHIFT_HOURS, self.hours - hour) * HOUR_S

    def reaches(self, change: date) -> bool:
        """Whether it runs past a change of rules. Its files then have the new rules' columns."""
        return self.start + self.hours * HOUR_S > midnight(change)

    def random(self, stream: str) -> np.random.Generator:
        """Each part draws from its own stream, so a change to one leaves the others alone."""
        return np.random.default_rng([self.seed, *stream.encode()])


def is_since(change: date, time: float) -> bool:
    return time >= midnight(change)


class NameColumn(NamedTuple):
    """A column of text: row `i` is `names[codes[i]]`."""

    names: list[str]
    codes: Any


FactColumns: TypeAlias = tuple[type[Fact], dict[str, Any]]
"""Facts of one kind, by column. A column is an array, `Names`, or one value for every row."""
