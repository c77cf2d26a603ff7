"""What a user can say about files that do not speak for themselves."""

from typing import Literal, Self, TypeAlias
from zoneinfo import ZoneInfo

from msgspec import Struct, ValidationError, convert

from gridtally.models.errors import UserError
from gridtally.models.facts import SignalName

DateOrder: TypeAlias = Literal["month-first", "day-first"]


class Conventions(Struct, frozen=True, kw_only=True):
    """Each is a flag of the same name. What a file shows of itself outranks the first three."""

    dates: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    repeated_hour: Literal["in-order", "hour-25"] | None = None
    historian_timezone: str | None = None
    good_quality: tuple[str, ...] = ()
    signal: SignalName | None = None

    @classmethod
    def checked(cls, keywords: dict[str, object]) -> Self:
        """From a caller's keywords, which no argument parser has seen."""
        if unknown := sorted(keywords.keys() - set(cls.__struct_fields__)):
            raise UserError(f"{unknown[0]} is not an option, or a kind of input")
        if isinstance(good := keywords.get("good_quality", ()), str | int):
            good = str(good).split(",")
        try:
            words = list(map(str, good)) if isinstance(good, list | tuple) else good
            return convert(keywords | {"good_quality": words}, cls)
        except ValidationError as error:
            raise UserError(str(error).replace("`$.", "`")) from None

    def __post_init__(self) -> None:
        try:
            "a".encode(self.encoding or "ascii")
        except (LookupError, ValueError):
            raise UserError(
                f'--encoding is "{self.encoding}"; expected a name such as cp1250'
            ) from None
        try:
            ZoneInfo(self.historian_timezone or "UTC")
        except (KeyError, ValueError, OSError):
            raise UserError(
                f'--historian-timezone is "{self.historian_timezone}"; '
                "expected a name such as UTC, EST or America/Chicago"
            ) from None


UNSTATED = Conventions()
