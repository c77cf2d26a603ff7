"""Who pays for an operating reserve credit. 3.2.3(d), (p), (q)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from gridtally.calculators.steps import spanned
from gridtally.models.arrays import Mask
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import Commitment, Reason
from gridtally.streams.market.geography import RTO, Geography
from gridtally.streams.sheets.items import Item
from gridtally.streams.sheets.period import Period

_REASONS: tuple[Reason, ...] = get_args(Reason)


class Cause(NamedTuple):
    reason: Reason = "real_time"
    region: str = RTO
    lacks_zone: bool = False
    """The cost is a region's, but the unit's zone does not say which."""


class Commitments:
    def __init__(self, period: Period) -> None:
        self._period = period
        self._facts = period.rows(Commitment)
        self._rows = spanned(self._facts).first_row_in(period.edges)

    @property
    def any(self) -> Mask:
        """By interval: whether PJM committed it, for whatever reason."""
        return self._rows >= 0

    def during(self, reason: Reason) -> Mask:
        """By interval."""
        is_it: Mask = np.append(self._facts["reason"] == _REASONS.index(reason), False)[self._rows]
        return is_it

    def cause(self, intervals: Mask | slice) -> Cause:
        """That of the first commitment in those intervals."""
        rows = self._rows[intervals]
        if not (rows >= 0).any():
            return Cause()
        row = rows[(rows >= 0).argmax()]
        reason = _REASONS[int(self._facts["reason"][row])]
        if not self._facts["constraint_kv"][row] <= self._period.edition.make_whole.regional_kv:
            return Cause(reason)
        region = Geography(self._period.store).of_zone(self._period.unit.zone).region
        return Cause(reason, region, region == RTO)

    def charged_to_deviations(self, item: Item) -> Iterator[Item]:
        """An hourly item, split by its hours' regions. Reported: deviations pay for these."""
        hours: dict[Cause, list[int]] = {}
        for hour in np.flatnonzero(item.listed).tolist():
            first = hour * INTERVALS_PER_HOUR
            hours.setdefault(self.cause(slice(first, first + INTERVALS_PER_HOUR)), []).append(hour)
        for cause, alike in hours.items():
            listed, is_local = np.isin(np.arange(len(item.listed)), alike), cause.reason == "local"
            yield replace(
                item,
                listed=listed,
                category="local" if is_local else "deviation",
                region=RTO if is_local else cause.region,
                missing=item.missing | {"zone": listed & (cause.lacks_zone and not is_local)},
            )
