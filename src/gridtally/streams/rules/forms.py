"""The forms in which a rule is handed what it reads, besides `Facts` and `Table`."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, Literal, Protocol, TypeAlias, TypeVar, get_args, get_origin

from gridtally.models.arrays import Floats, Mask
from gridtally.models.facts import Row
from gridtally.models.results import Result, Revision
from gridtally.models.table import Table
from gridtally.streams.rules.market.series import SpanSeries

if TYPE_CHECKING:
    from gridtally.streams.rules.reads import Where

T_co = TypeVar("T_co", covariant=True)
R_co = TypeVar("R_co", bound=Result, covariant=True)

Form: TypeAlias = Literal["tables", "structs", "series", "past"]
"""Those that are not their read's usual one."""


def form_of(annotation: Any) -> Form | None:
    if get_origin(annotation) is list:
        (element,) = get_args(annotation)
        return "tables" if element is Table else "structs" if issubclass(element, Row) else None
    return "series" if annotation is SeriesLookup else "past" if annotation is Past else None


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

    def numbers(self, unit: int, start: float, end: float, field: str, /) -> dict[float, float]:
        """One field of those, by their starts, where it is known. It is quicker than `between`."""

    def before(self, unit: int, time: float, count: int, /) -> list[Any]:
        """The last `count` results that count, oldest first."""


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

    def only(self, where: "Where", /) -> Iterator[R_co]:
        """Of a read that has no `where` of its own. They are not all held in memory at once."""
