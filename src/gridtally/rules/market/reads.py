"""The ways in which a market rule may read facts and results, besides `Records` and `Shared`.

What is read here is also what the market's partition is sent on Kafka, and nothing else is.
"""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.coded import Coded
from gridtally.models.facts import Row
from gridtally.models.money import UNKNOWN
from gridtally.models.results import CreditPart, Result
from gridtally.models.results.batches import ResultBatch
from gridtally.rules.market.series import SpanSeries
from gridtally.rules.reads import Read

R_co = TypeVar("R_co", bound=Result, covariant=True)


class Where(NamedTuple):
    """The results whose `field` is one of `values`; with none given, is neither zero nor empty."""

    field: str
    values: Collection[str] | None = None

    def holds(self, result: Result) -> bool:
        value = getattr(result, self.field)
        return bool(value) if self.values is None else value in self.values

    def among(self, results: ResultBatch[R_co]) -> Mask:
        cells = results[self.field]
        if isinstance(cells, Coded):
            found: Mask = cells.each(
                bool if self.values is None else self.values.__contains__, bool
            )
            return found
        return np.asarray((cells != 0) & (cells == cells) & (cells != UNKNOWN))


@dataclass(frozen=True)
class Terms(Read):
    """Gives a list of facts, by subject and then by start. For those that hold for months."""

    kind: type[Row]


@dataclass(frozen=True)
class Spans(Read):
    """Gives a `SeriesLookup`, which fetches a subject's facts when they are asked for."""

    kind: type[Row]
    where: tuple[str, str] | None = None
    """A field, and the one choice that is read."""
    around: tuple[Terms, ...] = ()
    """If any are named, `back_s` and `ahead_s` count from the times that these facts give."""


@dataclass(frozen=True)
class ResultRows(Read):
    """Gives a `ResultLookup` of the unit stage's results, or those of an earlier job."""

    kind: type[Result]
    where: Where | None = None
    around: tuple[Terms, ...] = ()
    bears_on: Callable[[Any], Iterable[tuple[float, float]]] | None = None
    """The times for which a result is read, if they are fewer than all within reach of it."""
    awaited: bool = False
    """Whether no result of the job is final for an hour while one of these is provisional."""

    def includes(self, result: Result) -> bool:
        return self.where is None or self.where.holds(result)


@dataclass(frozen=True, init=False)
class Credits(ResultRows):
    """Gives a list of `Payment`s: the units' credits in these categories of `credit_parts`."""

    categories: tuple[str, ...] = ()
    items: tuple[str, ...] = ()
    """If any are named, only the credits of these items."""

    def __init__(self, *categories: str, items: tuple[str, ...] = ()) -> None:
        super().__init__(CreditPart, Where("category", categories))
        vars(self).update(categories=categories, items=items)

    def under(self, edition: object) -> "Credits":
        return self


class SeriesLookup(Protocol):
    """Each answer is on the frame's intervals, unless other `edges` within the read are given."""

    @property
    def subjects(self) -> Collection[str]:
        """Every subject that has, or once had, such facts at any time."""

    def __iter__(self) -> Iterator[SpanSeries]:
        """Those with facts in the frame, by subject."""

    def of(self, subject: str, edges: Floats | None = None, /) -> SpanSeries: ...

    def of_each(self, subjects: Iterable[str], /) -> list[SpanSeries]:
        """Quicker than asking for one at a time."""


class ResultLookup(Protocol[R_co]):
    """Only the results that count: the latest revisions, unless they are withdrawn."""

    def __iter__(self) -> Iterator[R_co]:
        """All within the read, by unit. The market's own have no unit, and come first."""

    def of(self, unit: str, span: tuple[float, float] | None = None, /) -> Sequence[R_co]:
        """One unit's, within the read or within a part of it."""

    def only(self, where: Where, /) -> Iterator[R_co]:
        """Of a read that has no `where` of its own. They are not all held in memory at once."""
