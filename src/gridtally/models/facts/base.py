"""What all facts share."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, ClassVar, Literal, TypeAlias

from msgspec import Meta, Struct

from gridtally.models.arrays import Floats, Mask
from gridtally.models.clock import DAY_S, EARLIEST_S, HOUR_S, LATEST_S, format_utc

Name: TypeAlias = Annotated[str, Meta(min_length=1, max_length=200)]
Time: TypeAlias = Annotated[float, Meta(ge=EARLIEST_S, lt=LATEST_S, title="time")]
Megawatts: TypeAlias = Annotated[float, Meta(ge=-1_000_000, le=1_000_000)]
Price: TypeAlias = Annotated[float, Meta(ge=-1_000_000, le=1_000_000)]
Quantity: TypeAlias = Annotated[float, Meta(ge=0, le=1_000_000)]
Dollars: TypeAlias = Annotated[float, Meta(ge=0, le=1_000_000_000)]
SignalName: TypeAlias = Literal["RegA", "RegD"]
SourceRank: TypeAlias = Literal["unverified", "verified", "settled"]
"""How far PJM has checked a price. A later choice beats an earlier one, whatever its version."""

Fault: TypeAlias = tuple[str, Mask, Callable[[int], str]]
"""A field, the facts in which it is wrong, and the cause for any one of them."""


class Fact(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    NAME: ClassVar[str]
    KEY: ClassVar[tuple[str, ...]] = ()
    LONGEST_S: ClassVar[int] = 400 * DAY_S
    """The limit on `end` − `start`, for a kind that has them."""

    version: Annotated[int, Meta(ge=0, le=10**15)] = 1
    withdrawn: bool = False
    """Where this one wins, its identity has no fact."""
    arrived_ms: Annotated[int, Meta(ge=-(10**14), le=10**14)] = 0
    """When its load reached a pipeline, since 1970. It orders loads, as a ledger's runs do. It is
    negative for a curve's step that came alone, which is no load and outranks nothing."""

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        """The checks that involve more than one field, on many facts at once."""
        if "end" in fields:
            start, end = fields["start"], fields["end"]
            yield (
                "end",
                end <= start,
                lambda row: (
                    f"is {format_utc(end[row])}; expected a time after the start, "
                    f"{format_utc(start[row])}"
                ),
            )
            hours = cls.LONGEST_S // HOUR_S
            limit = f"{hours // 24} days" if hours > 24 else f"{hours} hour{'s' * (hours > 1)}"
            too_long = f"is more than {limit} after the start, which is the limit"
            yield "end", end - start > cls.LONGEST_S, lambda _: too_long


class Record(Fact, frozen=True):
    """A fact that holds text. There is one for each subject."""


class Row(Fact, frozen=True):
    """A fact made of numbers and choices, kept in tables: one for each subject and slot."""

    SLOT_S: ClassVar[int] = DAY_S


class Sample(Row, frozen=True):
    """A row about an instant, `time`. Its values hold until the next sample."""

    KEY = ("time",)


class Span(Row, frozen=True):
    """A row that holds from `start` up to, but not including, `end`."""

    KEY: ClassVar[tuple[str, ...]] = ("start",)
