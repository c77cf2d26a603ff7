"""The market stage's results. None is about one unit, so `unit` is always empty."""

from datetime import date
from decimal import Decimal
from typing import Literal, TypeAlias

from gridtally.models.results.base import Result, Word

NO_UNIT = ""
PeriodName: TypeAlias = Literal["hour", "day", "month"]


class Deviation(Result, frozen=True):
    """A row for each hour with a deviation, or in which one is not known."""

    NAME = "deviations"
    KEY = ("unit", "start", "account", "kind", "location")
    LEADING = ("account", "start", "kind", "location")
    TOTALS = ("mwh",)

    account: str
    kind: Word
    """`generator`, `demand_response`, `withdrawal` or `injection`."""
    location: str
    """The bus, demand resource, zone, hub or interface."""
    operating_day: date
    region: Word
    """`East`, `West`, or `RTO` for neither."""
    mwh: float | None
    """After netting and exemptions."""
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
    """Net of behind-the-meter generation."""
    obligation_mw: float
    """Before bilateral trades."""
    adjusted_mw: float
    """After them."""
    tier1_mw: float
    """The Tier 1 applied to it."""
    purchased_mw: float
    """What is left after Tier 1 and self-scheduled units."""


class Pool(Result, frozen=True):
    """A pool's cost, and how it was shared. Only a whole market has these."""

    NAME = "pools"
    KEY = ("unit", "start", "pool", "scope")
    LEADING = ("start", "pool", "scope")
    TOTALS = ("cost", "charged", "unallocated")

    pool: Word
    scope: str
    period: PeriodName
    """`hour`, `day` or `month`."""
    operating_day: date
    item: Word
    cost: Decimal
    """Dollars: the sum of `charged` and `unallocated`."""
    charged: Decimal
    unallocated: Decimal
    quantity: float
    """The market's total."""
    rate: float | None
    """The cost over that quantity."""
    missing: Word


class MarketTotal(Result, frozen=True):
    """A whole market's totals for an hour, which a participant needs besides the rates."""

    NAME = "market_totals"
    KEY = ("unit", "start", "name", "scope")
    LEADING = ("start", "name", "scope")

    name: Word
    """Which total it is.

    - A service's name and `_load`: the load in the scope.
    - A service's name and `_mw`: the MW that load shares.
    - `tier1_spare_mw`: Tier 1 beyond its owners' obligations.
    - `tier1_unmet_mw`: the obligations that their own Tier 1 leaves.
    - `condenser_mw`: reserve from a zone's condensers.
    - `condenser_zone_day_load`: that zone's load for the whole day.
    """
    scope: str
    quantity: float


class RegulationClearing(Result, frozen=True):
    NAME = "regulation_clearings"
    KEY = ("unit", "start", "scope")
    LEADING = ("start", "scope")

    scope: str
    """The regulation zone."""
    required_mw: float
    cleared_mw: float
    """Effective MW, as `required_mw` is. They differ in a shortage."""
    total_price: float | None
    """The three prices are as the offers clear, whether or not PJM's are given."""
    performance_price: float | None
    capability_price: float | None
    marginal_benefits_factor: float | None
    """Empty if no RegD cleared."""
    missing: Word


class RegulationAward(Result, frozen=True):
    """What became of one regulation offer."""

    NAME = "regulation_awards"
    KEY = ("unit", "start", "scope", "supplier", "resource")
    LEADING = ("start", "scope", "supplier", "resource")

    scope: str
    supplier: str
    resource: str
    """The unit that offered."""
    outcome: Word
    """`cleared`, `not_cleared`, `too_small`, `over_limit` or `no_benefit`."""
    offer: Word
    """Which applied: `market`, `cost`, `capped` or `self`."""
    residual_supply_index: float | None
    """The supplier's. It fails at 1 or less."""
    benefits_factor: float | None
    adjusted_price: float | None
    """Its place in the merit order."""
    cleared_mw: float
    """In the resource's own MW."""
