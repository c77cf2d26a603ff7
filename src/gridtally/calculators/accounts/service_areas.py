"""The zones and sub-zones within which regulation and reserve are shared, hour by hour."""

from collections.abc import Iterable
from functools import cache
from typing import Annotated

import numpy as np

from gridtally.calculators.accounts.geography import Geography
from gridtally.calculators.accounts.published import PublishedRates
from gridtally.models.arrays import Floats, Mask, known, mean_of_known, otherwise
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import ServicePrice
from gridtally.models.rounding import above
from gridtally.models.zones import zone_named
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.steps import spanned


class ReserveAreas:
    """A sub-zone stands alone in the hours when its price differs from its reserve zone's."""

    def __init__(
        self,
        frame: MarketFrame,
        geography: Geography,
        published: PublishedRates,
        prices: SeriesLookup,
    ) -> None:
        self._frame, self._geography = frame, geography
        self._published, self._prices = published, prices
        self._stands_alone = cache(self._hours_alone)

    def of(self, service: str, zone: str) -> dict[str, Mask]:
        """The scopes that hold `zone`, and the hours in which each does."""
        parent, subzone = self._geography.reserve_zones(zone)
        if not subzone:
            return {parent: np.ones(self._frame.hours, bool)}
        alone = self._stands_alone(service, parent, subzone)
        return {
            scope: mask for scope, mask in {parent: ~alone, subzone: alone}.items() if mask.any()
        }

    def _hours_alone(self, service: str, parent: str, subzone: str) -> Mask:
        geography, published = self._geography, self._published
        inside = [z for z in geography.zones if geography.reserve_zones(z) == (parent, subzone)]
        outside = [z for z in geography.zones if geography.reserve_zones(z) == (parent, None)]
        within = self._price(service, [subzone, *inside])
        differs = above(np.abs(within - self._price(service, [parent, *outside, ""])), 0)
        if published.whole_market:
            return differs
        given = [known(published.hourly_quantity(f"{service}_load", s)) for s in (subzone, parent)]
        return given[0] | (differs & ~given[1])

    def _price(self, service: str, zones: Iterable[str]) -> Floats:
        """Each hour's price under the first of these names that has one."""
        edges = self._frame.edges
        price = np.full(len(edges) - 1, np.nan)
        for zone in zones:
            for series in self._prices:
                if zone_named(series.names["zone"]) == zone:
                    facts = series.facts.where("service", service)
                    pieces = spanned(facts, shortest_wins=True).over(edges)
                    price = otherwise(price, pieces.mean(facts["price"]))
        return mean_of_known(price, INTERVALS_PER_HOUR)


@rule("3.2.3A(a); 3.2.3A.001(a)", "tariff", "hour")
def reserve_areas(
    frame: MarketFrame,
    geography: Geography,
    published: PublishedRates,
    prices: Annotated[SeriesLookup, Shared(ServicePrice, where=("market", "rt"))],
) -> ReserveAreas:
    return ReserveAreas(frame, geography, published, prices)
