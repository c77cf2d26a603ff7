"""What the unit stage works out."""

from datetime import date
from decimal import Decimal
from typing import Literal, TypeAlias

from gridtally.models.results.base import Basis, Caution, Result, Word

Qualification: TypeAlias = Literal["unproven", "qualified", "disqualified"]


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
    rule: Word
    deviation_mw: float | None
    regulation_score: float | None
    correlation_score: float | None
    delay_score: float | None
    energy_score: float | None
    da_mw: float
    lmp_desired_mw: float | None
    missing: Word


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
    missing: Word


class EventResponse(Result, frozen=True):
    NAME = "events"
    KEY = ("unit", "start", "event")
    LEADING = ("event", "unit")
    TOTALS = ("response_mw", "shortfall_mw")

    event: str
    start_mw: float | None
    ten_minute_mw: float | None
    sag_mw: float | None
    response_mw: float | None
    assigned_mw: float
    shortfall_mw: float | None
    method: Word
    service: Word
    obligation_days: Word
    """The days on which the shortfall adds to the owner's obligation, joined by semicolons."""
    missing: Word


class ReservePenalty(Result, frozen=True):
    """What the retroactive penalty rests on, for each unit that owed reserve in an event."""

    NAME = "reserve_penalties"
    KEY = ("unit", "start", "event")
    LEADING = ("event", "unit")
    TOTALS = ("shortfall_mw", "over_response_mw")

    event: str
    end: float
    shortfall_mw: float | None
    over_response_mw: float | None
    days: int
    priced_reserve: Word
    """As `MW@sum of five-minute prices`, for each level of MW given back, joined by semicolons."""
    missing: Word


class Line(Result, frozen=True):
    """Dollars. Positive is paid to the account; negative is charged to it."""

    NAME = "lines"
    KEY = ("unit", "start", "account", "item")
    LEADING = ("account", "unit", "start", "operating_day", "item")
    BILLED = True
    TOTALS = ("amount",)

    account: str
    item: Word
    operating_day: date
    amount: Decimal | None
    section: str
    missing: Word
    quantity: float | None = None
    """MWh, or MW for an hour, where the line is a quantity at a price."""
    price: float | None = None
    basis: Basis = ""
    caution: Caution = ""
    hour_ending: Word = ""
    """In Eastern time, as `hour_number` gives it. Empty for a day's or a month's line."""


class CreditPart(Result, frozen=True):
    """The dollars of a credit that one group of buyers pays. A line's parts add up to it."""

    NAME = "credit_parts"
    KEY = ("unit", "start", "account", "item", "category", "region")
    LEADING = ("account", "unit", "start", "operating_day", "item")
    TOTALS = ("amount",)

    account: str
    item: Word
    category: Word
    region: Word
    operating_day: date
    zone: str
    mw: float | None
    """The regulation or reserve that it paid for, averaged over the hour."""
    amount: Decimal | None
    missing: Word


class Standing(Result, frozen=True):
    """A regulating unit's record once the hour from `start` is counted."""

    NAME = "standings"

    regulation_score: float
    historic_score: float
    hours_counted: int
    qualification: Qualification
    first_half_score: float | None = None
    """Under the single signal, whose historic score counts half hours."""
    second_half_score: float | None = None
