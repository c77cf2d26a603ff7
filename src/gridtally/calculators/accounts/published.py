"""The rates and market totals that PJM publishes, from which a participant finds its charges."""

from functools import cached_property
from typing import Annotated

import numpy as np

from gridtally.calculators.accounts.geography import scope_named
from gridtally.calculators.accounts.spellings import one_for_each_zone
from gridtally.models.arrays import Floats, Mask, known
from gridtally.models.clock import HOUR_S
from gridtally.models.facts.pools import MarketRate
from gridtally.models.parameters.market import MarketRules
from gridtally.models.results.market import NO_UNIT, MarketTotal
from gridtally.models.rounding import rounded
from gridtally.models.table import Table
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.frames import QUANTITY_DECIMALS, MarketFrame
from gridtally.streams.rules.market.series import SpanSeries
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.steps import spanned


class PublishedRates:
    def __init__(self, frame: MarketFrame, rates: SeriesLookup, *, whole_market: bool) -> None:
        self._frame, self._rates, self.whole_market = frame, rates, whole_market

    def series(self, name: str, scope: str) -> SpanSeries:
        none = SpanSeries({}, Table(MarketRate, ""), self._frame.edges)
        return self._by_name.get((name, scope_named(scope)), none)

    def scopes(self, name: str) -> set[str]:
        """Under our names for them. The whole market takes no notice of what is published."""
        given = () if self.whole_market else self._by_name
        return {scope for published, scope in given if published == name}

    def hourly_quantity(self, name: str, scope: str) -> Floats:
        """A row for several hours gives their sum."""
        facts = self.series(name, scope).facts
        by_row = facts["quantity"] * HOUR_S / (facts["end"] - facts["start"])
        return spanned(facts, shortest_wins=True).at(by_row, self._frame.hour_edges[:-1])

    def total(
        self, name: str, scope: str, values: Floats, listed: Mask
    ) -> tuple[Floats, list[MarketTotal]]:
        """Each hour's sum over the market. Only the whole market may work it out from `values`.

        The whole market also gives a result for each hour that is `listed`, to be published.
        """
        if not self.whole_market:
            return self.hourly_quantity(name, scope), []
        total = rounded(np.atleast_2d(values).sum(axis=0), QUANTITY_DECIMALS)
        return total, [
            MarketTotal(NO_UNIT, self._frame.starts[hour], name, scope, float(total[hour]))
            for hour in np.flatnonzero(listed & known(total)).tolist()
        ]

    @cached_property
    def _by_name(self) -> dict[tuple[str, str], SpanSeries]:
        rates = one_for_each_zone(self._rates, "scope", ("rate", "cost", "quantity"), scope_named)
        return {(s.names["name"], scope_named(s.names["scope"])): s for s in rates}


@rule("ours", "ours", "hour")
def published(
    frame: MarketFrame, rates: Annotated[SeriesLookup, Shared(MarketRate)], market: MarketRules
) -> PublishedRates:
    return PublishedRates(frame, rates, whole_market=market.whole_market)
