"""What a rule may read, in either stage. Each is used as `Annotated[form, read]`.

A read says which facts, and for which times. `back_s` and `ahead_s` say how far outside the frame
it reaches, in seconds or as a function of the edition. The engine hands over no more than that,
and works the rule out again when any of it changes. The forms are in `forms`.

What the market's rules read is also what its partition is sent on Kafka, and nothing else is.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple, Self, TypeAlias

import numpy as np

from gridtally.models.arrays import Mask
from gridtally.models.coded import Coded
from gridtally.models.editions import Edition
from gridtally.models.facts import Record, Row, Sample, Span
from gridtally.models.money import UNKNOWN
from gridtally.models.results import CreditPart, Result
from gridtally.models.results.batches import ResultBatch
from gridtally.streams.rules.forms import Form

Seconds: TypeAlias = float | Callable[[Edition], float]


class UndeclaredReadError(LookupError):
    """A rule asked for something that its declaration does not cover."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Read:
    back_s: Seconds = 0
    ahead_s: Seconds = 0
    around: tuple["Anchor", ...] = ()
    """If any are named, `back_s` and `ahead_s` count from the facts that these read."""
    form: Form | None = None
    """It follows from the annotation. None is the read's usual form."""

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and self._fields == other._fields

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _fields(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    @cached_property
    def _hash(self) -> int:
        """Worked out once, since reads are the keys of everything that follows from them."""
        return hash(tuple(self._fields.values()))

    def under(self, edition: Edition) -> Self:
        """With every length as a number."""
        fixed: dict[str, Any] = {
            name: value.under(edition) if isinstance(value, Read) else value(edition)
            for name, value in self._fields.items()
            if isinstance(value, Read) or (name.endswith("_s") and callable(value))
        }
        return replace(self, around=tuple(each.under(edition) for each in self.around), **fixed)

    def widened(self, start: float, end: float) -> tuple[float, float]:
        """The times that are read for the sake of `start` to `end`."""
        return start - seconds(self.back_s), end + seconds(self.ahead_s)

    def affected(self, start: float, end: float) -> tuple[float, float]:
        """The times for whose sake `start` to `end` is read."""
        return start - seconds(self.ahead_s), end + seconds(self.back_s)


def seconds(length: Seconds) -> float:
    """A length of a read that is already `under` an edition."""
    assert not callable(length)
    return length


@dataclass(frozen=True, eq=False)
class Rows(Read):
    """Each unit's own rows, or its node's: `Facts` or `list[Table]`; `around` some, a `Lookup`."""

    kind: type[Row]
    of: Literal["unit", "pnode"] = "unit"
    where: tuple[str, str] | None = None
    """A field, and the one choice that is read."""
    having: tuple[str, ...] = ()
    """Fields, of which a row must give one."""
    unbroken: bool = False
    """Also read every span that touching spans join to these, however far off."""
    previous: int = 0
    """Also read so many samples from up to the frame's start."""
    hold_s: Seconds = 0
    """Of those, one that had held for longer when the next came must count for nothing."""


@dataclass(frozen=True, eq=False)
class Shared(Read):
    """Every subject's rows: `Mapping[str, Table]`, a `SeriesLookup`, or a list of the structs."""

    kind: type[Row]
    only_with: type[Row] | None = None
    """They bear on a unit only in the hours in which the unit has facts of this kind."""
    where: tuple[str, str] | None = None


@dataclass(frozen=True, eq=False)
class Records(Read):
    """The records by subject. Of a kind with a start and an end, those in the frame."""

    kind: type[Record]
    unbroken: bool = False
    """Also read every record that overlapping ones join to these."""


Anchor: TypeAlias = Rows | Shared | Records


@dataclass(frozen=True, eq=False)
class SampleTimes(Read):
    """When a unit has samples, and not their values, so that a further sample changes little.

    Gives a mask of the intervals from its first to its last, less any silence of more than
    `longest_gap_s`; or, `around` some facts, a `Presence`.
    """

    kind: type[Sample]
    longest_gap_s: Seconds = 0


@dataclass(frozen=True, eq=False)
class Absent(Read):
    """A mask of the hours of days for which no unit has such facts, though other days do."""

    kind: type[Span]


@dataclass(frozen=True, eq=False)
class Ever(Read):
    """A `Narrowing` to the units that have such facts, at any time at all."""

    kind: type[Span]


FactRead: TypeAlias = Rows | Shared | Records | SampleTimes | Absent | Ever


@dataclass(frozen=True, eq=False)
class Elsewhere(Read):
    """An `OtherHours`, which works out the rule named `rule` for hours outside the frame."""

    rule: str
    only_with: Rows | None = None
    """A rule of a day reads it only for a unit that has such rows in that day."""


class Where(NamedTuple):
    """The results whose `field` is one of `values`; with none given, is neither zero nor empty."""

    field: str
    values: Collection[str] | None = None

    def holds(self, result: Result) -> bool:
        value = getattr(result, self.field)
        return bool(value) if self.values is None else value in self.values

    def among(self, results: ResultBatch[Result]) -> Mask:
        cells = results[self.field]
        if isinstance(cells, Coded):
            test = bool if self.values is None else self.values.__contains__
            found: Mask = cells.each(test, bool)
            return found
        return np.asarray((cells != 0) & (cells == cells) & (cells != UNKNOWN))


@dataclass(frozen=True, eq=False)
class Results(Read):
    """Stored results: a `ResultLookup` for a market rule, or a `Past` for a `running_record`."""

    kind: type[Result]
    where: Where | None = None
    bears_on: Callable[[Any], Iterable[tuple[float, float]]] | None = None
    """The times for which a result is read, if they are fewer than all within reach of it."""
    awaited: bool = False
    """Whether no result of the job is final for an hour while one of these is provisional."""

    def includes(self, result: Result) -> bool:
        return self.where is None or self.where.holds(result)


@dataclass(frozen=True, eq=False, init=False)
class Credits(Results):
    """A list of `Payment`s: the units' credits in these categories of `credit_parts`."""

    categories: tuple[str, ...] = ()
    items: tuple[str, ...] = ()
    """If any are named, only the credits of these items."""

    def __init__(self, *categories: str, items: tuple[str, ...] = ()) -> None:
        super().__init__(CreditPart, Where("category", categories))
        vars(self).update(categories=categories, items=items)

    def under(self, edition: object) -> "Credits":
        return self
