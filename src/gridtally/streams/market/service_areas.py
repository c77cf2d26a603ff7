"""The zones and sub-zones within which regulation and reserve are shared, hour by hour."""

from collections.abc import Iterable

import numpy as np

from gridtally.calculators.accounts.zones import zone_named
from gridtally.calculators.steps import spanned
from gridtally.models.arrays import Floats, Mask, known, mean_of_known, otherwise
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import ServicePrice
from gridtally.models.facts.accounts import ObligedService
from gridtally.models.rounding import above
from gridtally.streams.market.book import Book
from gridtally.streams.market.geography import RTO


class Areas:
    """A sub-zone stands alone in the hours when its price differs from its reserve zone's."""

    def __init__(self, book: Book, service: ObligedService) -> None:
        self._book = book
        self._service = service
        self._scopes: dict[str, dict[str, Mask]] = {}

    def of(self, zone: str) -> dict[str, Mask]:
        """The scopes that hold `zone`, and the hours in which each does."""
        if zone not in self._scopes:
            geography, always = self._book.geography, np.ones(self._book.hours, bool)
            if self._service == "scheduling_reserve":
                self._scopes[zone] = {RTO: always}
            elif self._service == "regulation":
                self._scopes[zone] = {geography.regulation_zone(zone): always}
            else:
                parent, subzone = geography.reserve_zones(zone)
                apart = self._apart(parent, subzone) if subzone else ~always
                hours = {parent: ~apart, **({subzone: apart} if subzone else {})}
                self._scopes[zone] = {scope: mask for scope, mask in hours.items() if mask.any()}
        return self._scopes[zone]

    def within(self, scope: str, zone: str) -> Mask:
        return self.of(zone).get(scope, np.zeros(self._book.hours, bool))

    def hours_of(self, scope: str) -> Mask:
        """When `scope` holds any of the zones asked about so far."""
        return np.asarray(np.any([self.within(scope, zone) for zone in self._scopes], axis=0))

    def _apart(self, parent: str, subzone: str) -> Mask:
        book, geography = self._book, self._book.geography
        inside = [z for z in geography.zones if geography.reserve_zones(z) == (parent, subzone)]
        outside = [z for z in geography.zones if geography.reserve_zones(z) == (parent, None)]
        difference = self._price([subzone, *inside]) - self._price([parent, *outside, ""])
        apart = above(np.abs(difference), 0)
        if book.whole_market:
            return apart
        given = [known(book.published_total(f"{self._service}_load", s)) for s in (subzone, parent)]
        return given[0] | (apart & ~given[1])

    def _price(self, zones: Iterable[str]) -> Floats:
        """Each hour's price under the first of these names that has one."""
        book, price = self._book, np.full(len(self._book.edges) - 1, np.nan)
        for zone in zones:
            for series in book.series(ServicePrice):
                if zone_named(series.names["zone"]) == zone:
                    facts = series.facts.where("service", self._service)
                    pieces = spanned(facts, shortest_wins=True).over(book.edges)
                    price = otherwise(price, pieces.mean(facts["price"]))
        return mean_of_known(price, INTERVALS_PER_HOUR)
