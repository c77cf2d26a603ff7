"""Where an account stands against its credit. Here a positive amount is owed to PJM."""

from datetime import date
from decimal import Decimal
from typing import Literal, TypeAlias

from gridtally.models.results.base import Result, Word

CreditStanding: TypeAlias = Literal["within", "near", "over"]
Verdict: TypeAlias = Literal["not_screened", "accepted", "rejected", "not_known"]


class DailyBalance(Result, frozen=True):
    """The sum of an account's lines for a day, its units' included."""

    NAME = "daily_balances"
    KEY = ("unit", "start", "account")
    LEADING = ("account", "start")
    TOTALS = ("owed",)

    account: str
    operating_day: date
    owed: Decimal
    lines: int
    incomplete: int


class Exposure(Result, frozen=True):
    """As of the end of the day, or of the last hour that has been settled."""

    NAME = "exposures"
    KEY = ("unit", "start", "account")
    LEADING = ("account", "start")

    account: str
    operating_day: date
    standing: CreditStanding
    billed: Decimal
    unbilled: Decimal
    prepaid: Decimal
    obligation: Decimal
    working_limit: Decimal
    headroom: Decimal
    used_percent: float | None
    days_left: float | None
    credit_score: float | None
    allowance: Decimal
    seller_credit: Decimal
    security: Decimal
    peak_activity: Decimal
    capacity_requirement: Decimal
    ftr_limit: Decimal
    ftr_requirement: Decimal
    ftr_bids: Word
    security_required: Decimal
    collateral_call: Decimal
    missing: Word


class VirtualScreening(Result, frozen=True):
    """One batch of an account's virtual bids for a day."""

    NAME = "virtual_screenings"
    KEY = ("unit", "start", "account", "batch")
    LEADING = ("account", "start", "batch")

    account: str
    batch: int
    operating_day: date
    uncleared_exposure: Decimal | None
    exposure: Decimal | None
    available: Decimal
    verdict: Verdict
    missing: Word
