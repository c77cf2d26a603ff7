"""What a charge says of a pool: the credits in it, and each account's part in paying for them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from msgspec import Struct, field

from gridtally.models.arrays import Floats
from gridtally.models.results.market import NO_UNIT
from gridtally.streams.rules.market.series import SpanSeries
from gridtally.streams.rules.working import Missing, Worked, Working, any_missing

RTO = "RTO"
"""The whole of PJM. It is also the region of a place that is in neither East nor West."""

T = TypeVar("T")
K = TypeVar("K")


class Payment(NamedTuple):
    """Dollars paid to an account for an hour of the frame, or for the period that begins then."""

    item: str
    category: str
    account: str
    hour: int
    cents: int | None
    unit: str = NO_UNIT
    zone: str = ""
    region: str = ""
    mw: float = 0
    provisional: bool = False
    section: str = ""
    """This and the fields after it are for the items that a charge `pays` itself."""
    missing: str = ""
    working: Working | None = None


class Allocator(Struct, frozen=True):
    """The quantity by which a pool is shared, as a matrix of accounts and hours."""

    name: str
    values: Floats
    lacking: Missing = field(default_factory=dict)
    """Where an input is missing, `values` holds the part that is known."""
    steps: Sequence[Worked] = ()

    @classmethod
    def added(cls, name: str, **terms: "Allocator") -> "Allocator":
        working = Working()
        values = working.work(name, _total, **{key: term.values for key, term in terms.items()})
        return cls(name, values, any_missing(*(t.lacking for t in terms.values())), working.steps)


def _total(**terms: Floats) -> Floats:
    first, *others = terms.values()
    return sum(others, first)


def share_of_total(
    working: Working, label: str, formula: Callable[..., Floats], /, **inputs: Floats
) -> Floats:
    """A share of a total that is zero, or not known, is zero. The caller flags the latter."""
    with np.errstate(divide="ignore", invalid="ignore"):
        values = working.work(label, formula, **inputs)
    return np.where(np.isfinite(values), values, 0.0)


class CostPool(NamedTuple):
    name: str
    scope: str
    """The zone, region or unit whose cost it is."""
    section: str
    credits: Sequence[Payment]
    allocator: Allocator
    expected: bool = False
    """Whether there is such a pool in every period, so that its rate is missed if not given."""
    missing: Missing | None = None
    """Hours in which the pool as a whole lacks an input."""


class Published(Protocol):
    """The rates and totals that PJM publishes. The whole market works out its own instead."""

    @property
    def whole_market(self) -> bool: ...

    def series(self, name: str, scope: str) -> SpanSeries: ...

    def scopes(self, name: str) -> set[str]: ...


def in_each_scope(
    published: Published,
    pool: str,
    section: str,
    credits: Mapping[str, list[Payment]],
    allocator: Callable[[str], Allocator],
) -> Iterator[CostPool]:
    """A pool for each scope that has credits, or a published rate."""
    for scope in sorted(credits.keys() | published.scopes(pool)):
        yield CostPool(pool, scope, section, credits.get(scope, ()), allocator(scope))
