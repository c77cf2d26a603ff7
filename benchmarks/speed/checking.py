"""No time counts unless the answer was right."""

from collections.abc import Mapping
from typing import TypeAlias

Means: TypeAlias = Mapping[tuple[str, int], float | None]
"""Mean MW, by unit and the interval's start."""

_TOLERANCE_MW = 0.000501
"""gridtally rounds to the kilowatt."""


class BenchmarkError(Exception):
    pass


def check_means(who: str, found: Means, expected: Means) -> None:
    """`found` may hold more: gridtally also gives the intervals in which a unit was silent."""
    if not expected:
        raise BenchmarkError(f"{who}: there are no means to compare")
    for key, mw in expected.items():
        given = found.get(key)
        if given is None or mw is None or not abs(given - mw) <= _TOLERANCE_MW:
            raise BenchmarkError(f"{who}: the mean of {key} is {given}; expected {mw}")
