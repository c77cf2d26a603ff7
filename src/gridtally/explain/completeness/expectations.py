"""The inputs that come day after day, and when each is due."""

from datetime import date
from itertools import product
from typing import Annotated, Literal, NamedTuple, TypeAlias

from msgspec import Meta, Struct

from gridtally.models.facts import (
    Assignment,
    Dispatch,
    Lmp,
    MeterReading,
    Offer,
    Row,
    Schedule,
    Telemetry,
)

InputName: TypeAlias = Literal[
    "telemetry", "dispatch", "awards", "offers", "assignments", "meter", "da_prices", "rt_prices"
]
Hours: TypeAlias = Annotated[float, Meta(ge=-72, le=24 * 100)]
DAILY_HOURS = 6
"""So that yesterday's files are due before the morning digest."""


class DailyInput(NamedTuple):
    name: InputName
    title: str
    kind: type[Row]
    due_after_hours: float
    """From the end of the operating day."""
    pattern: Literal["steady", "listed", "occasional"]
    """A steady one covers every hour. A listed one may leave out a unit or an hour that has
    nothing. An occasional one may have nothing to say of any unit."""
    market: str | None = None


INPUTS = (
    DailyInput("telemetry", "telemetry", Telemetry, DAILY_HOURS, "steady"),
    DailyInput("dispatch", "dispatch", Dispatch, DAILY_HOURS, "occasional"),
    DailyInput("awards", "day-ahead awards", Schedule, DAILY_HOURS, "listed"),
    DailyInput("offers", "offers", Offer, DAILY_HOURS, "listed"),
    DailyInput("assignments", "assignments", Assignment, DAILY_HOURS, "occasional"),
    DailyInput("meter", "meter readings", MeterReading, 96, "steady"),
    DailyInput("da_prices", "day-ahead prices", Lmp, DAILY_HOURS, "steady", "da"),
    DailyInput("rt_prices", "real-time prices", Lmp, 96, "steady", "rt"),
)


class Expectations(Struct, frozen=True, forbid_unknown_fields=True):
    due_after_hours: dict[InputName, Hours] = {}
    """By input, from the end of the operating day. The default is 6, or 96 for `meter` and
    `rt_prices`. For awards by 14:00 the day before, give `{ awards = -34 }`."""
    not_needed: tuple[str, ...] = ()
    """What is not to be expected: a unit, an input or a day, or some of them in that order, as in
    `"CT1 meter"` or `"telemetry 2026-07-10"`."""
    gap_minutes: Annotated[float, Meta(ge=0)] = 60
    """A day that lacks less than this is shown as partial, but calls no one."""
    wait_seconds: Annotated[float, Meta(gt=0)] = 30
    """How long a site waits after a file, for others, before it says what is missing."""

    def deadline_s(self, wanted: DailyInput) -> float:
        return 3600 * self.due_after_hours.get(wanted.name, wanted.due_after_hours)

    def excuses(self, unit: str, wanted: DailyInput, day: date) -> bool:
        if not self.not_needed:
            return False
        choices = product((unit, ""), (wanted.name, ""), (str(day), ""))
        return any(" ".join(filter(None, words)) in self.not_needed for words in choices)
