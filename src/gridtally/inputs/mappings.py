"""A saved mapping: how the columns of a company's own table become one of gridtally's inputs."""

import re
import tomllib
from fnmatch import fnmatchcase
from fractions import Fraction
from zoneinfo import ZoneInfo

from msgspec import Struct, ValidationError, convert

from gridtally.inputs.formats import limits
from gridtally.inputs.formats.sources import Input, Place
from gridtally.inputs.problems import UnreadableError, quoted
from gridtally.models.columns import columns_of
from gridtally.models.facts import KINDS, Fact

FILE_NAME = "mappings.toml"

PERIOD_COLUMNS = (
    "hour_ending",
    "hour_beginning",
    "hour",
    "interval_ending",
    "interval_beginning",
)
"""Each gives a row's start and end at once."""
CLOCK_PARTS = ("time_zone", "repeated_hour", "daylight_time")
TIME_PARTS = (*CLOCK_PARTS, "date", "start_date", "end_date", *PERIOD_COLUMNS)
PLACEHOLDER = re.compile(r"\{(\w+)\}")
COUNTER = "n"
"""The placeholder that only pairs columns up, as in MW1 and Price1."""


class TableMapping(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Each dictionary but `only` goes by gridtally's name for a column."""

    holds: str
    files: str = ""
    columns: dict[str, str]
    """The table's name for it. One with a placeholder stands for several columns."""
    values: dict[str, str | float | bool] = {}
    plus: dict[str, str | list[str]] = {}
    less: dict[str, str | list[str]] = {}
    """The table's columns to add to it, and to take from it, before it is scaled."""
    scale: dict[str, float | str] = {}
    words: dict[str, dict[str, str]] = {}
    only: dict[str, str | list[str]] = {}
    """By the table's name for a column, what a row must hold to be read."""
    timezone: str = ""
    minutes: int = 0
    """The length of each row, where the table gives only one end of it."""
    ignore: list[str] = []
    """The table's columns that are known to be of no use. Any other that is not read is named."""

    @property
    def kind(self) -> type[Fact]:
        return KINDS[self.holds]

    @property
    def placeholders(self) -> set[str]:
        return {name for column in self.columns.values() for name in PLACEHOLDER.findall(column)}

    @property
    def given(self) -> set[str]:
        return {*self.columns, *self.values, *self.placeholders} - {COUNTER}

    @property
    def terms(self) -> list[tuple[str, int, str]]:
        """Of `plus` and `less`: our name, the sign, and the table's name."""
        return [
            (field, sign, name)
            for sign, table in ((1, self.plus), (-1, self.less))
            for field, names in table.items()
            for name in ([names] if isinstance(names, str) else names)
        ]

    def factor(self, name: str) -> float:
        return float(Fraction(self.scale[name]))

    def is_named_for(self, place: Place) -> bool:
        names = (place.name, *place.labels)
        return any(fnmatchcase(name.casefold(), self.files.casefold()) for name in names)


def lacking(kind: type[Fact], given: set[str]) -> list[str]:
    """The required columns that those `given` do not supply."""
    if given & {*PERIOD_COLUMNS} or ("date" in given and not given & {"start", "end", "time"}):
        given = given | {"start", "end"} | ({"time"} if given & {*PERIOD_COLUMNS} else set())
    given = given | {name.removesuffix("_date") for name in given}
    return [name for name, c in columns_of(kind).items() if c.required and name not in given]


def holds_mappings(given: Input) -> bool:
    name = given.name.lower()
    return name.startswith("mapping") and name.endswith(".toml")


def read_mappings(given: Input) -> dict[str, TableMapping]:
    try:
        limits.check(given.content.stat().st_size, limits.LINE_BYTES, "bytes")
        tables = tomllib.loads(given.content.read_text("utf-8-sig"))
    except (OSError, ValueError, RecursionError) as error:
        raise UnreadableError(f"cannot be read: {error}") from None
    found = {}
    for name, table in tables.items():
        try:
            found[name] = convert(table, TableMapping)
            _check(found[name])
        except (ValidationError, ValueError) as error:
            cause = str(error).replace("`$.", "`")
            raise UnreadableError(f"the mapping {quoted(name)}: {cause}") from None
    return found


def _check(mapping: TableMapping) -> None:
    if mapping.holds not in KINDS:
        raise ValueError(f"holds is {quoted(mapping.holds)}; expected an input, such as schedules")
    columns = columns_of(mapping.kind)
    if strange := sorted(mapping.given - {*columns, *TIME_PARTS}):
        raise ValueError(
            f"{mapping.holds} has no column {quoted(strange[0])}; it has {', '.join(columns)}"
        )
    both_ends = {"start", "end"} if mapping.minutes and mapping.given & {"start", "end"} else set()
    if absent := lacking(mapping.kind, mapping.given | both_ends):
        raise ValueError(f"give a column or a value for {', '.join(absent)}")
    if unused := sorted({*mapping.scale, *mapping.words} - mapping.given):
        raise ValueError(f"{quoted(unused[0])} has a scale or words, and no column")
    for name, _, _ in mapping.terms:
        is_number = name in columns and columns[name].form == "number"
        if not is_number or PLACEHOLDER.search(mapping.columns.get(name, "{none}")):
            raise ValueError(f"plus and less need one column of numbers for {quoted(name)}")
    if len(mapping.given & {*PERIOD_COLUMNS}) > 1:
        raise ValueError(f"give only one of {', '.join(PERIOD_COLUMNS)}")
    if not mapping.columns or not all(name.strip() for name in mapping.columns.values()):
        raise ValueError("give each column the name that it has in the table")
    marks = [PLACEHOLDER.findall(column) for column in mapping.columns.values()]
    if len({tuple(sorted(names)) for names in marks if names}) > 1:
        raise ValueError("every column with placeholders must have the same ones")
    if any(len(set(names)) < len(names) for names in marks):
        raise ValueError("a placeholder may stand only once in a column's name")
    if not 0 <= mapping.minutes <= 1440:
        raise ValueError("minutes must be from 1 to 1,440")
    for name in mapping.scale:
        try:
            is_sound = 0 < abs(mapping.factor(name)) <= 10**6 and columns[name].form == "number"
        except (ValueError, ArithmeticError, KeyError):
            is_sound = False
        if not is_sound:
            raise ValueError(
                f'the scale of {name} must be a factor for a number, as 0.001 or "1/12"'
            )
    try:
        ZoneInfo(mapping.timezone or "UTC")
    except (KeyError, ValueError, OSError):
        zone = quoted(mapping.timezone)
        raise ValueError(f"timezone is {zone}; expected a name such as UTC or EST") from None
