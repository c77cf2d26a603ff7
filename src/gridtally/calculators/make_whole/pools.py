"""Who pays for an operating reserve credit. 3.2.3(d), (p), (q)."""

from dataclasses import replace
from typing import Annotated, NamedTuple, get_args

import numpy as np

from gridtally.calculators.accounts.geography import RTO, Geography
from gridtally.models.arrays import Indices, Mask
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import Commitment, Reason
from gridtally.models.parameters.make_whole import MakeWholeRules
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.facts import Facts
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Rows

_REASONS: tuple[Reason, ...] = get_args(Reason)


class Cause(NamedTuple):
    reason: Reason = "real_time"
    region: str = RTO
    lacks_zone: bool = False
    """The cost is a region's, but the unit's zone does not say which."""


class Commitments:
    def __init__(
        self, fleet: Fleet, facts: Facts, geography: Geography, regional_kv: float
    ) -> None:
        self._fleet, self._facts, self._geography = fleet, facts, geography
        self._first, self._regional_kv = facts.spans().first(fleet.edges), regional_kv
        self.any = self._first.given
        """By interval: whether PJM committed it, for whatever reason."""

    def during(self, reason: Reason) -> Mask:
        return self._first.has("reason", reason)

    def cause(self, unit: int, intervals: Indices | slice) -> Cause:
        """That of the first commitment in those intervals."""
        if not len(self._facts) or not (given := self.any[unit, intervals]).any():
            return Cause()
        row = self._first.rows[unit, intervals][given.argmax()]
        reason = _REASONS[int(self._facts["reason"][row])]
        if not self._facts["constraint_kv"][row] <= self._regional_kv:
            return Cause(reason)
        region = self._geography.of_zone(self._fleet.units[unit].zone).region
        return Cause(reason, region, region == RTO)

    def cause_on_day(self, row: int, intervals: Mask) -> Cause:
        """Likewise, for a row of `Fleet.by_day`."""
        unit, day = divmod(row, len(self._fleet.days))
        return self.cause(unit, day * len(intervals) + np.flatnonzero(intervals))

    def charged_to_deviations(self, item: Item) -> Item:
        """An hourly item, with each hour's region. Reported: deviations pay for these."""
        pool, region = (np.full(item.listed.shape, text, object) for text in ("deviation", RTO))
        lacks_zone = self._fleet.no_hours()
        for unit, hour in np.argwhere(item.listed & self.any.any(axis=1, keepdims=True)).tolist():
            cause = self.cause(
                unit, slice(hour * INTERVALS_PER_HOUR, (hour + 1) * INTERVALS_PER_HOUR)
            )
            if cause.reason == "local":
                pool[unit, hour] = "local"
            else:
                region[unit, hour], lacks_zone[unit, hour] = cause.region, cause.lacks_zone
        return replace(item, pool=pool, region=region, missing=item.missing | {"zone": lacks_zone})


@rule("3.2.3(p), (q)", "tariff", "interval")
def commitments(
    fleet: Fleet,
    facts: Annotated[Facts, Rows(Commitment)],
    geography: Geography,
    rules: MakeWholeRules,
) -> Commitments:
    return Commitments(fleet, facts, geography, rules.regional_kv)
