"""What each field of a fact may hold, read from its struct."""

from functools import cache
from math import inf, nan
from typing import Literal, TypeAlias, get_args, get_type_hints

import msgspec
from msgspec import inspect

from gridtally.models.facts import Fact, Row
from gridtally.models.facts.register import RegisterEntry

SEPARATOR = "\x1f"
"""Joins the parts of a subject. No name may hold a control character."""

Form: TypeAlias = Literal["text", "time", "number", "integer", "boolean", "choice"]

SYNONYMS = {"Reg": "RegA"}
"""Other words for a choice. PJM's feeds still call the single regulation signal RegA."""

ARRIVAL = "arrived_ms"
COMMON = ("withdrawn", ARRIVAL, "version")
"""The fields that every kind has."""


class Column(msgspec.Struct, frozen=True):
    name: str
    form: Form
    required: bool
    """The column must be there."""
    nullable: bool
    default: object
    choices: tuple[str, ...] = ()
    low: float = -inf
    high: float = inf
    low_excluded: bool = False
    open_ended: bool = False
    """A time before 1997 or after 2099 stands for always."""

    @property
    def words(self) -> tuple[str, ...]:
        """The choices, and their synonyms."""
        return *self.choices, *(word for word, to in SYNONYMS.items() if to in self.choices)

    def to_number(self, value: object) -> float:
        """How a table holds `value`."""
        if isinstance(value, int | float):
            return float(value) + 0.0
        word = str(value)
        return nan if value is None else float(self.choices.index(SYNONYMS.get(word, word)))

    def from_number(self, number: float) -> object:
        if number != number:
            return None
        if self.form == "choice":
            return self.choices[int(number)]
        if self.form == "boolean":
            return bool(number)
        return int(number) if self.form == "integer" else number


@cache
def columns_of(kind: type[Fact]) -> dict[str, Column]:
    """Every field of `kind`: the subject first, the common ones last."""
    info = inspect.type_info(kind)
    assert isinstance(info, inspect.StructType)
    hints = get_type_hints(kind)
    fields = sorted(info.fields, key=lambda field: (field.name == "version", field.name in COMMON))
    columns = {field.name: _column(field, get_args(hints[field.name])) for field in fields}
    for name in ("start", "end") if issubclass(kind, RegisterEntry) else ():
        columns[name] = msgspec.structs.replace(columns[name], open_ended=True)
    return columns


@cache
def subject_field(kind: type[Fact]) -> str:
    return next(iter(columns_of(kind)))


def is_about_a_unit(kind: type[Fact]) -> bool:
    """Such facts can be divided among partitions or processes. Each of those needs all the rest."""
    return subject_field(kind) == "unit"


@cache
def subject_fields(kind: type[Fact]) -> tuple[str, ...]:
    """A row's text fields come first, and together they are its subject."""
    first, *rest = columns_of(kind).values()
    more = [column.name for column in rest if column.form == "text" and issubclass(kind, Row)]
    return first.name, *more


def subject_of(fact: Fact) -> str:
    return SEPARATOR.join([getattr(fact, name) for name in subject_fields(type(fact))])


def subject_parts(kind: type[Fact], subject: str) -> dict[str, str]:
    names = subject_fields(kind)
    return dict(zip(names, subject.split(SEPARATOR, len(names) - 1), strict=True))


def _column(field: inspect.Field, literals: tuple[str, ...]) -> Column:
    held, nullable = field.type, False
    if isinstance(held, inspect.UnionType):
        held, nullable = held.types[0], True
    default = None if field.required else field.default
    column = Column(field.name, "time", field.required, nullable, default)
    if isinstance(held, inspect.Metadata):  # only Time carries a title
        return column
    replace = msgspec.structs.replace
    if isinstance(held, inspect.LiteralType):
        return replace(column, form="choice", choices=literals)
    if isinstance(held, inspect.StrType):
        return replace(column, form="text", high=held.max_length)
    if isinstance(held, inspect.BoolType):
        return replace(column, form="boolean")
    assert isinstance(held, inspect.FloatType | inspect.IntType)
    return replace(
        column,
        form="integer" if isinstance(held, inspect.IntType) else "number",
        low=held.ge if held.gt is None else held.gt,
        high=held.le,
        low_excluded=held.gt is not None,
    )
