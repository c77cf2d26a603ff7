"""Where an account stands against its credit. Here a positive amount is owed to PJM."""

from datetime import date
from decimal import Decimal
from typing import Literal, TypeAlias

from gridtally.models.results.base import Result, Word

CreditStanding: TypeAlias = Literal["within", "near", "over"]
Verdict: TypeAlias = Literal["not_screened", "accepted", "rejected", "not_known"]


class DailyBalance(Result, frozen=True):
    """What an account owes PJM for one day's lines."""

    NAME = "daily_balances"
    KEY = ("unit", "start", "account")
    LEADING = ("account", "start")
    TOTALS = ("owed",)

    account: str
    operating_day: date
    owed: Decimal
    lines: int
    incomplete: int
    """How many of its `lines` lack an input."""


class Exposure(Result, frozen=True):
    """An account's credit position on a day. A positive amount is owed to PJM.

    There is a row for each day on which it has lines or bids, or on which a profile, guaranty,
    invoice, payment, capacity offer or FTR takes effect. Today's row is revised as each hour
    settles, and is final 85 minutes after the day.
    """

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
    """The total net obligation: `billed` + `unbilled` - `prepaid`."""
    working_limit: Decimal
    headroom: Decimal
    """What is left of `working_limit`."""
    used_percent: float | None
    days_left: float | None
    """A projection: the headroom over the mean of the last seven days that have lines."""
    credit_score: float | None
    allowance: Decimal
    seller_credit: Decimal
    security: Decimal
    peak_activity: Decimal
    """This and the two requirements are what its credit must cover."""
    capacity_requirement: Decimal
    ftr_limit: Decimal
    """The FTR limit, as far as security and seller credit back it."""
    ftr_requirement: Decimal
    ftr_bids: Word
    security_required: Decimal
    """What it must have posted."""
    collateral_call: Decimal
    """How much of that it lacks."""
    missing: Word
    """The input that you still need to give, or `lines` if one of the account's lines lacks an
    input. The figures then cover only what is known."""


class VirtualScreening(Result, frozen=True):
    """The verdict on a batch of virtual bids, from the day before.

    It is advice, and removes nothing from `virtuals`.
    """

    NAME = "virtual_screenings"
    KEY = ("unit", "start", "account", "batch")
    LEADING = ("account", "start", "batch")

    account: str
    batch: int
    operating_day: date
    uncleared_exposure: Decimal | None
    exposure: Decimal | None
    """With the batches that stand."""
    available: Decimal
    """The credit that is available."""
    verdict: Verdict
    missing: Word
