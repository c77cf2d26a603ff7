"""The LMPs at the nodes where accounts buy and sell."""

from functools import cached_property
from typing import Annotated

from gridtally.models.arrays import Floats, filled
from gridtally.models.clock import INTERVALS_PER_HOUR
from gridtally.models.facts import Lmp, Market
from gridtally.models.grouping import by
from gridtally.models.parameters.energy import EnergyRules
from gridtally.models.rounding import rounded
from gridtally.models.zones import listed_zone
from gridtally.streams.rules.declarations import rule
from gridtally.streams.rules.forms import SeriesLookup
from gridtally.streams.rules.market.series import SpanSeries
from gridtally.streams.rules.reads import Shared
from gridtally.streams.rules.steps import spanned


class NodePrices:
    """On the frame's intervals, or on `edges`, which must be whole hours."""

    def __init__(self, lmps: SeriesLookup, rules: EnergyRules, edges: Floats | None = None) -> None:
        self._lmps, self._rules, self._edges = lmps, rules, edges
        self._found: dict[tuple[str, Market], dict[str, Floats]] = {}

    def at(self, pnode: str, market: Market) -> dict[str, Floats]:
        """`lmp`, `congestion` and `loss` by interval, as energy is settled."""
        if (pnode, market) not in self._found:
            series = self.series(pnode)
            facts = series.facts.where("market", market)
            pieces = spanned(facts, shortest_wins=True).over(series.edges)
            parts = {field: pieces.mean(facts[field]) for field in ("lmp", "congestion", "loss")}
            if self._rules.hourly:
                parts = {f: rounded(filled(p, INTERVALS_PER_HOUR), 9) for f, p in parts.items()}
            self._found[pnode, market] = parts
        return self._found[pnode, market]

    def series(self, pnode: str) -> SpanSeries:
        """A zone's prices are found under any spelling of it."""
        spellings = [pnode]
        if zone := listed_zone(pnode):
            spellings += self._priced_zones.get(zone, ())
        found = [self._lmps.of(name, self._edges) for name in dict.fromkeys(spellings)]
        return next((series for series in found if len(series.facts)), found[0])

    @cached_property
    def _priced_zones(self) -> dict[str | None, list[str]]:
        return by(sorted(self._lmps.subjects), listed_zone)


@rule("3.2.1", "tariff", "interval")
def node_prices(lmps: Annotated[SeriesLookup, Shared(Lmp)], rules: EnergyRules) -> NodePrices:
    return NodePrices(lmps, rules)
