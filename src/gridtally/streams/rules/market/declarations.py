"""The decorators with which a charge, or any other result of the market stage, declares itself."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

from gridtally.models.facts import Row
from gridtally.models.grouping import by
from gridtally.models.results import Result
from gridtally.models.results.base import Basis
from gridtally.models.results.batches import Draft, DraftBatch
from gridtally.models.results.market import PeriodName
from gridtally.streams.rules.declarations import Binding, Rule
from gridtally.streams.rules.market.allocation import Allocation
from gridtally.streams.rules.market.frames import MarketFrame
from gridtally.streams.rules.market.pools import RTO, Allocator, CostPool, Payment, in_each_scope
from gridtally.streams.rules.reads import Credits

HOURS, MONTHS = "", "month"
"""The jobs of the outputs that name none. A worker's state keeps what is waiting under these."""

Yielded: TypeAlias = CostPool | Payment | Result


@dataclass(frozen=True, eq=False, kw_only=True)
class MarketOutput(Rule):
    """Yields results, payments to accounts, or drafts where it says itself when they are due."""

    every: PeriodName = field(kw_only=False)
    gives: tuple[type[Result], ...] = ()
    items: tuple[str, ...] = ()
    """The items of its lines, but for that of a charge itself."""
    job: str = HOURS
    """The outputs of one job are worked out together. One that looks far back has its own."""
    wherever: tuple[type[Row], ...] = ()
    """It has results only in periods with one of these facts, or with credits to charge for.

    With none named, it has them in a whole market, and on a participant's days with a published
    rate or a fact about an account.
    """
    also_if: str = ""
    """A rule that is true on a participant's other days that have its results."""
    lead_s: int = 0
    """How long before a period its results are due, if they do not wait for an hour to end."""

    def apply(self, arguments: dict[str, Any]) -> Any:
        return list(self.function(**arguments))


class Charged(NamedTuple):
    """The value of a charge."""

    allocations: list[Allocation]
    payments: list[Payment]
    """Those of its own `items`, pooled or not."""
    results: list[Result]


@dataclass(frozen=True, eq=False, kw_only=True)
class Charge(MarketOutput):
    """One item of the bill. It yields its pools, and results that show how they are shared."""

    item: str
    pools: tuple[str, ...]
    totals: tuple[str, ...] = ()
    """The market totals that a participant needs, besides the pools' rates."""

    @cached_property
    def bindings(self) -> dict[str, Binding]:
        return {**super().bindings, "(frame)": MarketFrame, "(published)": "published"}

    def apply(self, arguments: dict[str, Any]) -> Charged:
        frame, published = arguments["(frame)"], arguments["(published)"]
        yielded = list(self._yielded(arguments))
        pools = [each for each in yielded if isinstance(each, CostPool)]
        if undeclared := {pool.name for pool in pools} - set(self.pools):
            raise TypeError(f"{self.name} does not declare the pool {min(undeclared)}")
        pooled = [credit for pool in pools for credit in pool.credits if credit.item in self.items]
        return Charged(
            [Allocation(pool, self.every, frame, published) for pool in pools],
            [*pooled, *(each for each in yielded if isinstance(each, Payment))],
            [each for each in yielded if isinstance(each, Result)],
        )

    def _yielded(self, arguments: dict[str, Any]) -> Iterable[Yielded]:
        yielded: Iterable[Yielded] = self._call(arguments)
        return yielded

    def _call(self, arguments: dict[str, Any]) -> Any:
        return self.function(**{n: value for n, value in arguments.items() if n.isidentifier()})


@dataclass(frozen=True, eq=False, kw_only=True)
class OnePoolCharge(Charge):
    """Its function gives only the allocator; with `within`, a function from a scope to that."""

    category: str
    within: str | None

    @cached_property
    def bindings(self) -> dict[str, Binding]:
        return {**super().bindings, "(credits)": Credits(self.category)}

    def _yielded(self, arguments: dict[str, Any]) -> Iterable[Yielded]:
        def allocator(scope: str) -> Allocator:
            given = self._call(arguments)
            found: Allocator = given(scope) if self.within else given
            return found

        within = self.within
        credits = by(arguments["(credits)"], lambda c: getattr(c, within) if within else RTO)
        published = arguments["(published)"]
        return in_each_scope(published, self.pools[0], self.source, credits, allocator)


def charge(
    item: str,
    source: str,
    basis: Basis,
    every: PeriodName,
    *,
    pool: str,
    category: str = "",
    within: str | None = None,
) -> Callable[[Callable[..., Allocator | Callable[[str], Allocator]]], Charge]:
    """Shares out the credits that name `pool`, or `category` if they call it something else.

    The pool is the whole RTO's, unless there is one `within` each credit's "zone" or "unit".
    """
    return lambda function: OnePoolCharge(
        function,
        source,
        basis,
        every,
        job=_usual_job(every),
        item=item,
        pools=(pool,),
        category=category or pool,
        within=within,
    )


def charge_of_pools(
    item: str,
    source: str,
    basis: Basis,
    every: PeriodName,
    *,
    pools: tuple[str, ...],
    totals: tuple[str, ...] = (),
    pays: tuple[str, ...] = (),
    gives: tuple[type[Result], ...] = (),
    job: str | None = None,
    wherever: tuple[type[Row], ...] = (),
    also_if: str = "",
) -> Callable[[Callable[..., Iterable[Yielded]]], Charge]:
    """For a charge that builds its own pools. It `pays` the items that no unit's line does."""
    return lambda function: Charge(
        function,
        source,
        basis,
        every,
        gives=gives,
        items=pays,
        job=job or _usual_job(every),
        wherever=wherever,
        also_if=also_if,
        item=item,
        pools=pools,
        totals=totals,
    )


def market_results(
    source: str,
    basis: Basis,
    every: PeriodName,
    *,
    gives: tuple[type[Result], ...],
    items: tuple[str, ...] = (),
    job: str | None = None,
    wherever: tuple[type[Row], ...] = (),
    also_if: str = "",
    lead_s: int = 0,
) -> Callable[
    [Callable[..., Iterable[Result | Draft | DraftBatch[Result] | Payment]]], MarketOutput
]:
    return lambda function: MarketOutput(
        function,
        source,
        basis,
        every,
        gives=gives,
        items=items,
        job=job or _usual_job(every),
        wherever=wherever,
        also_if=also_if,
        lead_s=lead_s,
    )


def _usual_job(every: PeriodName) -> str:
    return MONTHS if every == "month" else HOURS
