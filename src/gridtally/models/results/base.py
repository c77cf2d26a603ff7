"""What all results share, and the numbered revisions in which they are emitted."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import cache
from operator import attrgetter
from types import NoneType
from typing import (
    Annotated,
    ClassVar,
    Generic,
    Literal,
    NamedTuple,
    TypeAlias,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
)

from msgspec import Struct

Status: TypeAlias = Literal["provisional", "final", "withdrawn"]
Basis: TypeAlias = Literal["", "tariff", "reported", "ours", "assumed"]
"""What a rule rests on: a text that we hold, a report of one, our choice where all are silent, or
our understanding with no source in hand. Empty on a line that an earlier release settled."""
Caution: TypeAlias = Literal["", "may_be_replaced", "not_yet_in_force", "replaced"]
"""Whether PJM used other rules on the line's day."""
Word: TypeAlias = Annotated[str, "word"]
"""Text of gridtally's own, with no comma or quote. Any other text is escaped in CSV files."""
Form: TypeAlias = Literal["text", "word", "time", "number", "integer", "boolean", "day", "money"]

SET_ASIDE = "set_aside"
"""In a result's `missing`: its day could not be worked out again, so it may be out of date."""

_ZERO = Decimal(0)
_FORMS: dict[object, Form] = {
    str: "text",
    Word: "word",
    float: "number",
    int: "integer",
    bool: "boolean",
    date: "day",
    Decimal: "money",
}


class Result(Struct, frozen=True, gc=False):
    NAME: ClassVar[str]
    KEY: ClassVar[tuple[str, ...]] = ("unit", "start")
    TOTALS: ClassVar[tuple[str, ...]] = ()
    """The fields that users add up, and for which a revision gives a difference."""
    LEADING: ClassVar[tuple[str, ...]] = ()
    """The columns that come first in its CSV file, and so set the order of its rows."""
    BILLED: ClassVar[bool] = False
    """Whether the ledger and the CSV file give each revision's difference in `amount`."""

    unit: str
    start: float

    @property
    def key(self) -> tuple[object, ...]:
        return _key_of(type(self))(self)


@cache
def _key_of(kind: type[Result]) -> Callable[[Result], tuple[object, ...]]:
    return attrgetter(*kind.KEY)


R_co = TypeVar("R_co", bound=Result, covariant=True)


class Revision(Struct, Generic[R_co], frozen=True, gc=False):
    """One statement of a result. A withdrawn one repeats the last values, which count no more."""

    result: R_co
    number: int
    status: Status
    replaces: R_co | None = None
    """What counted until now. It is set on a revision as emitted, not on one read from a store."""

    @property
    def counted(self) -> R_co | None:
        return None if self.status == "withdrawn" else self.result

    def difference(self, field: str) -> Decimal:
        """The change in one of the result's `TOTALS`. Differences add up to the latest value."""
        return _total(self.counted, field) - _total(self.replaces, field)


def _total(result: Result | None, field: str) -> Decimal:
    value: Decimal | float | None = None if result is None else getattr(result, field)
    return _ZERO if value is None else value if isinstance(value, Decimal) else Decimal(str(value))


class Field(NamedTuple):
    name: str
    form: Form
    nullable: bool


@cache
def fields_of(kind: type[Result]) -> tuple[Field, ...]:
    """What storage and export need to know of each field. A Decimal is dollars, to the cent."""
    hints, fields = get_type_hints(kind, include_extras=True), []
    for name in kind.__struct_fields__:
        nullable = NoneType in get_args(hints[name])
        held = get_args(hints[name])[0] if nullable else hints[name]
        form = "word" if get_origin(held) is Literal else _FORMS[held]
        fields.append(Field(name, "time" if name in ("start", "end") else form, nullable))
    return tuple(fields)
