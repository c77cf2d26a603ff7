"""The ways in which a rule may read facts. Each is used as `Annotated[what it gives, read]`.

`back_s` and `ahead_s` say how far outside the frame a read reaches, in seconds or as a function of
the edition. The engine hands over no more than that, and reworks the rule when any of it changes.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, Self, TypeAlias, TypeVar

from gridtally.models.arrays import Mask
from gridtally.models.editions import Edition
from gridtally.models.facts import Record, Row, Sample, Span
from gridtally.models.results import Result, Revision
from gridtally.models.table import Table

Seconds: TypeAlias = float | Callable[[Edition], float]
T_co = TypeVar("T_co", covariant=True)


class UndeclaredReadError(LookupError):
    """A rule asked for something that its declaration does not cover."""


@dataclass(frozen=True, kw_only=True)
class Read:
    back_s: Seconds = 0
    ahead_s: Seconds = 0

    def under(self, edition: Edition) -> Self:
        """With every length as a number."""
        fixed: dict[str, Any] = {
            name: value.under(edition) if isinstance(value, Read) else value(edition)
            for name, value in vars(self).items()
            if isinstance(value, Read) or (name.endswith("_s") and callable(value))
        }
        return replace(self, **fixed)

    def widened(self, start: float, end: float) -> tuple[float, float]:
        """The times that are read for the sake of `start` to `end`."""
        assert not callable(self.back_s)
        assert not callable(self.ahead_s)
        return start - self.back_s, end + self.ahead_s

    def affected(self, start: float, end: float) -> tuple[float, float]:
        """The times for whose sake `start` to `end` is read."""
        back, ahead = self.widened(0, 0)
        return start - ahead, end - back


@dataclass(frozen=True)
class Rows(Read):
    """Gives `Facts`: each unit's own rows, or those of its pricing node."""

    kind: type[Row]
    of: Literal["unit", "pnode"] = "unit"
    where: tuple[str, str] | None = None
    """A field, and the one choice that is read."""
    having: tuple[str, ...] = ()
    """Fields, of which a row must give one."""
    unbroken: bool = False
    """Also read every span that touching spans join to these, however far off."""


@dataclass(frozen=True)
class Samples(Read):
    """Gives a `Table` for each unit. For samples so many that they are best taken unit by unit."""

    kind: type[Sample]


@dataclass(frozen=True)
class Held(Read):
    """Gives `Facts`: each unit's samples, and the last `count` from up to the frame's start.

    Of those, one that had held for more than `hold_s` when the next came must count for nothing.
    """

    kind: type[Sample]
    hold_s: Seconds
    count: int = 1


@dataclass(frozen=True)
class Shared(Read):
    """Gives a `Table` for every subject that has facts in the span, by subject."""

    kind: type[Row]
    only_with: type[Row] | None = None
    """It bears on a unit only in the hours in which the unit has facts of this kind."""


@dataclass(frozen=True)
class Records(Read):
    """Gives the records by subject. Of a kind with a start and an end, those in the span."""

    kind: type[Record]
    unbroken: bool = False
    """Also read every record that overlapping ones join to these."""


@dataclass(frozen=True)
class Absent(Read):
    """Gives a mask of the hours of days for which no unit has such facts, though other days do."""

    kind: type[Span]


@dataclass(frozen=True)
class Ever(Read):
    """Gives a `Narrowing` to the units that have such facts, at any time at all."""

    kind: type[Span]


Anchor: TypeAlias = Rows | Held | Records | Shared


@dataclass(frozen=True)
class Near(Read):
    """Gives a `Lookup` of a unit's rows around the facts that `anchor` reads, as around an event.

    `back_s` and `ahead_s` count from those facts, and not from the frame.
    """

    kind: type[Row]
    anchor: Anchor
    of: Literal["unit", "pnode"] = "unit"


@dataclass(frozen=True)
class AnyNear(Read):
    """As `Near`, but gives a `Presence`, which says only whether the unit has a sample."""

    kind: type[Sample]
    anchor: Anchor


@dataclass(frozen=True)
class Sampled(Read):
    """Gives a mask of the intervals from a unit's first sample to its last.

    A silence of more than `longest_gap_s` is left out.
    """

    kind: type[Sample]
    longest_gap_s: Seconds


@dataclass(frozen=True)
class Elsewhere(Read):
    """Gives an `OtherHours`, which works out the rule named `rule` for hours outside the frame.

    With an `anchor`, `back_s` and `ahead_s` count from the facts that it reads.
    """

    rule: str
    anchor: Anchor | None = None
    only_with: Rows | None = None
    """A rule of a day reads it only for a unit that has such rows in that day."""


@dataclass(frozen=True)
class History(Read):
    """Gives a `Past` of a unit's stored results of one kind. Only a `running_record` has one."""

    kind: type[Result]


class Lookup(Protocol):
    def __call__(self, unit: int, start: float, end: float, /) -> Table:
        """The rows that reach into `start` to `end`. `unit` is a row of the fleet."""


class Presence(Protocol):
    def __call__(self, unit: int, start: float, end: float, /) -> bool:
        """Whether there is a sample from `start` to `end`."""


class Narrowing(Protocol):
    def __call__(self, wanted: Mask, /) -> Mask:
        """`wanted` has a row for each unit. The rows of the other units become false."""


class OtherHours(Protocol[T_co]):
    def __call__(self, start: int, end: int, units: list[int] | None = None, /) -> T_co:
        """For the whole fleet, or for those of its rows."""


class Past(Protocol):
    def between(self, unit: int, start: float, end: float, /) -> list[Revision[Any]]:
        """The latest revisions that count, oldest first."""

    def before(self, unit: int, time: float, count: int, /) -> list[Any]:
        """The last `count` results that count, oldest first."""
