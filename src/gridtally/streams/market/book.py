"""The whole market's facts and unit results for one operating day, or one month."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from gridtally.calculators.accounts.zones import listed_zone, zone_named
from gridtally.calculators.market.allocation import QUANTITY_DECIMALS
from gridtally.calculators.steps import spanned
from gridtally.models.arrays import Floats, Mask, filled, known
from gridtally.models.clock import HOUR_S, INTERVAL_S, INTERVALS_PER_HOUR
from gridtally.models.columns import SEPARATOR, subject_parts
from gridtally.models.editions import Edition
from gridtally.models.facts import Lmp, Market, Row, Schedule, Unit
from gridtally.models.facts import accounts as account_facts
from gridtally.models.facts.black_start import TransmissionUse
from gridtally.models.facts.pools import MarketRate
from gridtally.models.facts.prd import CapacityRevenue
from gridtally.models.parameters.market import MarketRules
from gridtally.models.results import CreditPart, Hour, Result
from gridtally.models.results.market import NO_UNIT, MarketTotal
from gridtally.models.rounding import rounded
from gridtally.streams import lookup
from gridtally.streams.market.geography import Geography, scope_named
from gridtally.streams.market.positions import Position, positions
from gridtally.streams.market.spans import Series, all_series, series_of
from gridtally.streams.sheets.period import by_hour
from gridtally.streams.store import AnyResult, Store

ACCOUNT_KINDS: tuple[type[Row], ...] = (
    account_facts.Load,
    account_facts.Virtual,
    account_facts.Transaction,
    account_facts.UnmeteredShare,
    account_facts.ServiceTrade,
    account_facts.AgreedObligation,
    account_facts.Tier1Reduction,
    account_facts.LocalRequest,
    account_facts.OtherCost,
)
DAILY_KINDS: tuple[type[Row], ...] = (*ACCOUNT_KINDS, MarketRate)
"""Any of these makes a day one that the market stage settles."""
_PAYING_KINDS: tuple[type[Row], ...] = (*ACCOUNT_KINDS, TransmissionUse, CapacityRevenue)


class MarketStore(Store, Protocol):
    def units_with(self, kind: type[Result]) -> Collection[str]:
        """Every unit that has a revision of this kind."""


class Credit(NamedTuple):
    """Dollars that somebody must be charged for."""

    item: str
    category: str
    account: str
    hour: int
    cents: int | None
    unit: str = NO_UNIT
    """With none, the market stage pays the credit itself, and gives it a line."""
    zone: str = ""
    region: str = ""
    mw: float = 0
    section: str = ""
    missing: str = ""
    provisional: bool = False


class Book:
    """Each thing is fetched when first wanted. A matrix has a row an account, a column an hour."""

    def __init__(self, store: MarketStore, start: int, end: int, edition: Edition) -> None:
        self.store = store
        self.start = start
        self.end = end
        self.edition = edition
        self.rules = edition.group(MarketRules)
        self.whole_market = self.rules.whole_market
        self.hours = (end - start) // HOUR_S
        self.edges = np.arange(start, end + 1, INTERVAL_S, dtype=float)
        self.starts: list[float] = self.edges[:-1:INTERVALS_PER_HOUR].tolist()
        self.geography = Geography(store)
        self.totals: list[MarketTotal] = []
        self.provisional = np.zeros(self.hours, bool)
        """The hours in which a unit's hourly result, of those read so far, is not final."""
        self._series: dict[type[Row], list[Series]] = {}
        self._lmps: dict[tuple[str, Market], dict[str, Floats]] = {}

    def hour_of(self, time: float) -> int:
        return int(time - self.start) // HOUR_S

    def series(self, kind: type[Row]) -> list[Series]:
        if kind not in self._series:
            self._series[kind] = all_series(self.store, kind, self.edges)
        return self._series[kind]

    @cached_property
    def is_settled(self) -> bool:
        """A participant who gives nothing but its units' data is not asking for charges."""
        return self.whole_market or any(self.series(kind) for kind in DAILY_KINDS)

    @cached_property
    def positions(self) -> list[Position]:
        return positions(self.store, self.geography, self.edges)

    @cached_property
    def positions_of(self) -> dict[str, list[Position]]:
        by_account: dict[str, list[Position]] = {}
        for position in self.positions:
            by_account.setdefault(position.account, []).append(position)
        return by_account

    @cached_property
    def open_hours(self) -> Mask:
        """The hours in which anything happened."""
        hours = np.zeros(self.hours, bool)
        for position in self.positions:
            hours |= by_hour(position.held)
        hours[[self.hour_of(hour.start) for hour in self.unit_hours]] = True
        return hours

    def unit(self, name: str) -> Unit:
        return lookup.unit_named(self.store, name)

    def results(self, kind: type[AnyResult], unit: str) -> Iterator[AnyResult]:
        for revision in self.store.latest(kind, unit, self.start, self.end):
            if revision.status == "provisional":
                self.provisional[self.hour_of(revision.result.start)] = True
            if revision.status != "withdrawn":
                yield revision.result

    @cached_property
    def unit_hours(self) -> list[Hour]:
        units = sorted(self.store.units_with(Hour))
        return [hour for unit in units for hour in self.results(Hour, unit)]

    @cached_property
    def all_credits(self) -> dict[str, list[Credit]]:
        """The units' credits, by category."""
        credits = defaultdict(list)
        for unit in sorted(self.store.units_with(CreditPart)):
            revisions = self.store.latest(CreditPart, unit, self.start, self.end)
            for revision in sorted(revisions, key=lambda revision: revision.result.key):
                if part := revision.counted:
                    credit = self._credit(part, provisional=revision.status == "provisional")
                    credits[part.category].append(credit)
        return dict(credits)

    def _credit(self, part: CreditPart, *, provisional: bool) -> Credit:
        return Credit(
            item=part.item,
            category=part.category,
            account=part.account,
            hour=self.hour_of(part.start),
            cents=None if part.amount is None else int(part.amount * 100),
            unit=part.unit,
            zone=zone_named(part.zone),
            region=part.region,
            mw=part.mw or 0,
            provisional=provisional,
        )

    def credits(self, *categories: str, items: Collection[str] = ()) -> list[Credit]:
        found = (credit for name in categories for credit in self.all_credits.get(name, ()))
        return [credit for credit in found if not items or credit.item in items]

    @cached_property
    def accounts(self) -> list[str]:
        """In name order, which breaks ties. Some may have no part in this period."""
        units = {*self.store.records(Unit), *self.store.units_with(Hour)}
        units.update(self.store.subjects(Schedule))
        names = {self.unit(name).billed_to for name in units}
        names.update(credit.account for group in self.all_credits.values() for credit in group)
        for kind in _PAYING_KINDS:
            for subject in self.store.subjects(kind):
                parts = subject_parts(kind, subject)
                names.update(parts[field] for field in ("account", "participant") if field in parts)
        return sorted(names)

    @cached_property
    def row_of(self) -> dict[str, int]:
        return {account: row for row, account in enumerate(self.accounts)}

    def matrix(self, entries: Iterable[tuple[str, Floats | Mask]] = ()) -> Floats:
        """The sum of each account's hourly values."""
        total = np.zeros((len(self.accounts), self.hours))
        for account, values in entries:
            total[self.row_of[account]] += values
        return rounded(total, QUANTITY_DECIMALS)

    def lmps(self, pnode: str, market: Market) -> dict[str, Floats]:
        """`lmp`, `congestion` and `loss` by interval, as energy is settled."""
        if (pnode, market) not in self._lmps:
            facts = self.lmp_series(pnode).facts.where("market", market)
            pieces = spanned(facts, shortest_wins=True).over(self.edges)
            parts = {field: pieces.mean(facts[field]) for field in ("lmp", "congestion", "loss")}
            if self.edition.energy.hourly:
                parts = {f: rounded(filled(p, INTERVALS_PER_HOUR), 9) for f, p in parts.items()}
            self._lmps[pnode, market] = parts
        return self._lmps[pnode, market]

    def lmp_series(self, pnode: str) -> Series:
        """A zone's prices are found under any spelling of it."""
        spellings = [pnode]
        if zone := listed_zone(pnode):
            spellings += self._priced_zones.get(zone, ())
        found = [series_of(self.store, Lmp, name, self.edges) for name in dict.fromkeys(spellings)]
        return next((series for series in found if len(series.facts)), found[0])

    @cached_property
    def _priced_zones(self) -> dict[str | None, list[str]]:
        spellings = defaultdict(list)
        for pnode in sorted(self.store.subjects(Lmp)):
            spellings[listed_zone(pnode)].append(pnode)
        return spellings

    @cached_property
    def _published(self) -> dict[tuple[str, str], Series]:
        return {
            (series.names["name"], scope_named(series.names["scope"])): series
            for series in self.series(MarketRate)
        }

    def published(self, name: str, scope: str) -> Series:
        found = self._published.get((name, scope_named(scope)))
        return found or series_of(self.store, MarketRate, SEPARATOR.join((name, scope)), self.edges)

    def scopes_published(self, name: str) -> set[str]:
        """Under our names for them. The whole market takes no notice of what is published."""
        given = () if self.whole_market else self._published
        return {scope for published, scope in given if published == name}

    def published_total(self, name: str, scope: str) -> Floats:
        """A row for several hours gives their sum."""
        facts = self.published(name, scope).facts
        by_row = facts["quantity"] * HOUR_S / (facts["end"] - facts["start"])
        return spanned(facts, shortest_wins=True).at(by_row, np.array(self.starts))

    def total(self, name: str, scope: str, values: Floats, listed: Mask) -> Floats:
        """Each hour's sum over the market. Only the whole market may work it out from `values`.

        The whole market keeps it for the hours that are `listed`, to be published.
        """
        if not self.whole_market:
            return self.published_total(name, scope)
        total = rounded(np.atleast_2d(values).sum(axis=0), QUANTITY_DECIMALS)
        self.totals += [
            MarketTotal(NO_UNIT, self.starts[hour], name, scope, float(total[hour]))
            for hour in np.flatnonzero(listed & known(total)).tolist()
        ]
        return total
