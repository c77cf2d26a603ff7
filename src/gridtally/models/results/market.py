"""The market stage's results. None is about one unit, so `unit` is always empty."""

from datetime import date
from decimal import Decimal
from typing import Literal, TypeAlias

from gridtally.models.results.base import Result, Word

NO_UNIT = ""
PeriodName: TypeAlias = Literal["hour", "day", "month"]


class Deviation(Result, frozen=True):
    """An account's deviations at one bus, zone, hub or interface in an hour, after netting."""

    NAME = "deviations"
    KEY = ("unit", "start", "account", "kind", "location")
    LEADING = ("account", "start", "kind", "location")
    TOTALS = ("mwh",)

    account: str
    kind: Word
    location: str
    operating_day: date
    region: Word
    mwh: float | None
    missing: Word


class Obligation(Result, frozen=True):
    """The regulation or reserve that an account owes in an hour, and how it was met."""

    NAME = "obligations"
    KEY = ("unit", "start", "account", "service", "scope")
    LEADING = ("account", "start", "service", "scope")
    TOTALS = ("obligation_mw", "adjusted_mw", "purchased_mw")

    account: str
    service: Word
    scope: str
    load_mwh: float
    obligation_mw: float
    adjusted_mw: float
    tier1_mw: float
    purchased_mw: float


class Pool(Result, frozen=True):
    """Credits that one group of accounts pays for. `cost` is `charged` plus `unallocated`."""

    NAME = "pools"
    KEY = ("unit", "start", "pool", "scope")
    LEADING = ("start", "pool", "scope")
    TOTALS = ("cost", "charged", "unallocated")

    pool: Word
    scope: str
    period: PeriodName
    operating_day: date
    item: Word
    cost: Decimal
    charged: Decimal
    unallocated: Decimal
    quantity: float
    rate: float | None
    missing: Word


class MarketTotal(Result, frozen=True):
    """An hour's sum over the whole market, which a participant needs to find its obligation."""

    NAME = "market_totals"
    KEY = ("unit", "start", "name", "scope")
    LEADING = ("start", "name", "scope")

    name: Word
    scope: str
    quantity: float


class RegulationClearing(Result, frozen=True):
    NAME = "regulation_clearings"
    KEY = ("unit", "start", "scope")
    LEADING = ("start", "scope")

    scope: str
    required_mw: float
    cleared_mw: float
    total_price: float | None
    performance_price: float | None
    capability_price: float | None
    marginal_benefits_factor: float | None
    missing: Word


class RegulationAward(Result, frozen=True):
    """What became of one regulation offer."""

    NAME = "regulation_awards"
    KEY = ("unit", "start", "scope", "supplier", "resource")
    LEADING = ("start", "scope", "supplier", "resource")

    scope: str
    supplier: str
    resource: str
    outcome: Word
    offer: Word
    residual_supply_index: float | None
    benefits_factor: float | None
    adjusted_price: float | None
    cleared_mw: float
