"""Results, and the numbered revisions in which they are emitted.

A value that is not known is None. `missing` names the inputs that were wanted and absent,
joined by semicolons.
"""

from datetime import date
from decimal import Decimal
from typing import ClassVar, Generic, Literal, TypeAlias, TypeVar

from msgspec import Struct

Status: TypeAlias = Literal["provisional", "final", "withdrawn"]
Qualification: TypeAlias = Literal["unproven", "qualified", "disqualified"]


class Result(Struct, frozen=True, gc=False):
    NAME: ClassVar[str]
    KEY: ClassVar[tuple[str, ...]] = ("unit", "start")
    TOTALS: ClassVar[tuple[str, ...]] = ()
    """The fields that users add up, and for which a revision gives a difference."""

    unit: str
    start: float

    @property
    def key(self) -> tuple[object, ...]:
        return tuple(getattr(self, name) for name in self.KEY)


class Interval(Result, frozen=True):
    NAME = "intervals"
    TOTALS = ("mw", "deviation_mw")

    mw: float | None
    coverage: float
    basepoint_mw: float | None
    rld_mw: float | None
    mw_off: float | None
    percent_off: float | None
    following: bool | None
    rule: str
    deviation_mw: float | None
    regulation_score: float | None
    correlation_score: float | None
    delay_score: float | None
    energy_score: float | None
    da_mw: float
    lmp_desired_mw: float | None
    missing: str


class Hour(Result, frozen=True):
    NAME = "hours"
    TOTALS = ("mwh", "deviation_mwh")

    operating_day: date
    mwh: float | None
    deviation_mwh: float | None
    regulation_mw: float | None
    regulation_score: float | None
    correlation_score: float | None
    delay_score: float | None
    energy_score: float | None
    mileage: float | None
    coverage: float
    missing: str


class EventResponse(Result, frozen=True):
    NAME = "events"
    KEY = ("unit", "start", "event")
    TOTALS = ("response_mw", "shortfall_mw")

    event: str
    start_mw: float | None
    ten_minute_mw: float | None
    sag_mw: float | None
    response_mw: float | None
    assigned_mw: float
    shortfall_mw: float | None
    method: str
    missing: str


class Line(Result, frozen=True):
    """Dollars. Positive is paid to the account; negative is charged to it."""

    NAME = "lines"
    KEY = ("unit", "start", "account", "item")
    TOTALS = ("amount",)

    account: str
    item: str
    operating_day: date
    amount: Decimal | None
    section: str
    missing: str


class Standing(Result, frozen=True):
    """A regulating unit's record once the hour from `start` is counted."""

    NAME = "standings"

    regulation_score: float
    historic_score: float
    hours_counted: int
    qualification: Qualification


RESULTS: tuple[type[Result], ...] = (Interval, Hour, EventResponse, Line, Standing)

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
    value = None if result is None else getattr(result, field)
    return Decimal(0) if value is None else Decimal(str(value))
