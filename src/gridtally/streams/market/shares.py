"""What a calculator says of a pool: the credits in it, and each account's part in paying."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from gridtally.calculators.market.allocation import QUANTITY_DECIMALS
from gridtally.models.arrays import Floats, Mask
from gridtally.models.facts import Row
from gridtally.models.results import Result
from gridtally.models.results.market import PeriodName
from gridtally.models.rounding import rounded
from gridtally.streams.market.book import Book, Credit


class Step(NamedTuple):
    """A formula as it was applied, kept so that `explain` can run it again for one account."""

    name: str
    formula: Callable[..., Floats]
    inputs: dict[str, Floats]


class Working(list[Step]):
    def step(self, name: str, formula: Callable[..., Floats], **inputs: Floats) -> Floats:
        """A share of a total that is zero, or not known, is zero. The caller flags the latter."""
        self.append(Step(name, formula, inputs))
        with np.errstate(divide="ignore", invalid="ignore"):
            values = formula(*inputs.values())
        return rounded(np.nan_to_num(values, posinf=0, neginf=0), QUANTITY_DECIMALS)


class Basis(Struct, frozen=True):
    """The quantity by which a pool is shared, as a matrix of accounts and hours."""

    name: str
    values: Floats
    lacking: dict[str, Mask] = field(default_factory=dict)
    """By input, where it is missing. `values` then holds the part that is known."""
    steps: Sequence[Step] = ()

    @classmethod
    def added(cls, name: str, **terms: "Basis") -> "Basis":
        lacking: dict[str, Mask] = {}
        for term in terms.values():
            for input_name, mask in term.lacking.items():
                lacking[input_name] = lacking.get(input_name, False) | mask
        working = Working()
        values = working.step(name, _sum, **{key: term.values for key, term in terms.items()})
        return cls(name, values, lacking, working)


def _sum(first: Floats, *others: Floats) -> Floats:
    return sum(others, first)


class Share(NamedTuple):
    pool: str
    scope: str
    section: str
    credits: Sequence[Credit]
    basis: Basis
    expected: bool = False
    """Whether there is such a pool in every period, so that its rate is missed if not given."""
    missing: dict[str, Mask] | None = None
    """Hours in which the pool as a whole lacks an input."""


class Charge(NamedTuple):
    """One item on a bill."""

    item: str
    section: str
    period: PeriodName
    calculator: Callable[[Book], Iterable[Share | Result]]
    """Yields its pools, and any results that show how their bases came about."""
    published: str
    """The names of its pools and market totals in `market_rates`, with spaces between."""
    reads: tuple[type[Row], ...] = ()
    categories: tuple[str, ...] = ()
    """A month is costly, so it is worked out again only when these facts or credits change."""
    pays: tuple[str, ...] = ()
    """The other items for which it makes lines, if they are not hourly."""


def grouped(credits: Iterable[Credit], key: Callable[[Credit], str]) -> dict[str, list[Credit]]:
    groups: dict[str, list[Credit]] = {}
    for credit in credits:
        groups.setdefault(key(credit), []).append(credit)
    return groups


def by_scope(
    book: Book,
    pool: str,
    section: str,
    credits: dict[str, list[Credit]],
    basis: Callable[[str], Basis],
) -> Iterator[Share]:
    """A pool for each scope that has credits, or a published rate."""
    for scope in sorted(credits.keys() | book.scopes_published(pool)):
        yield Share(pool, scope, section, credits.get(scope, ()), basis(scope))
