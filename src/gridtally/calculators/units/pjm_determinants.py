"""PJM's own determinants. Each rule that works one out lets PJM's stand in for it."""

from typing import Annotated, NamedTuple

import numpy as np

from gridtally.models.arrays import Floats, Mask, each_interval, known, otherwise
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.facts import Determinant, DeterminantName
from gridtally.models.parameters.determinants import DeterminantRules
from gridtally.models.parameters.dispatch import DispatchRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.reads import Rows


class PjmDeterminants(NamedTuple):
    """Arrays are NaN where PJM gave nothing."""

    fleet: Fleet
    facts: Facts
    preferred: bool
    judged_by_the_hour: bool

    def __bool__(self) -> bool:
        return bool(len(self.facts))

    def of_intervals(self, name: DeterminantName) -> Floats:
        return self._placed(name, INTERVAL_S, self.fleet.each_interval(np.nan))

    def of_hours(self, name: DeterminantName) -> Floats:
        return self._placed(name, HOUR_S, self.fleet.each_hour(np.nan))

    def by_interval(self, name: DeterminantName, hours_too: Mask | bool = True) -> Floats:
        """An interval's own figure; else its hour's, where `hours_too` or the rules allow."""
        allowed = hours_too | self.judged_by_the_hour
        hourly = np.where(allowed, each_interval(self.of_hours(name)), np.nan)
        return otherwise(self.of_intervals(name), hourly)

    def stand_in(self, theirs: Floats, lacking: Mask) -> Mask:
        """Where PJM's figure is used, given where ours is not wholly known."""
        return known(theirs) & (lacking | self.preferred)

    def with_ours(self, theirs: Floats, ours: Floats) -> Floats:
        return np.where(self.stand_in(theirs, ~known(ours)), theirs, ours)

    def _placed(self, name: DeterminantName, length_s: int, found: Floats) -> Floats:
        if self:
            facts, fleet = self.facts, self.fleet
            starts = facts["start"]
            own = facts.has("determinant", name) & (facts["end"] - starts == length_s)
            own &= (fleet.start <= starts) & (starts < fleet.end)
            places = ((starts[own] - fleet.start) // length_s).astype(np.int64)
            found[facts.units[own], places] = facts["value"][own]
        return found


@rule("", "ours", "interval")
def pjm(
    fleet: Fleet,
    facts: Annotated[Facts, Rows(Determinant)],
    rules: DeterminantRules,
    dispatch: DispatchRules,
) -> PjmDeterminants:
    return PjmDeterminants(fleet, facts, rules.prefer_pjm, dispatch.hourly)
