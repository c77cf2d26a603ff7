"""How the market is divided up, and what PJM publishes about the whole of it."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from gridtally.models.arrays import Floats, known
from gridtally.models.facts.accounts import Label, Money
from gridtally.models.facts.base import Fault, Name, Quantity, Record, SignalName, Span, Time

Mileage: TypeAlias = Annotated[float, Meta(ge=0, le=10_000)]


class Zone(Record, frozen=True):
    """By default a zone is in the tariff's region, and in one RTO-wide market for each service."""

    NAME = "zones"

    zone: Name
    """A transmission zone."""
    region: Literal["tariff", "East", "West"] = "tariff"
    regulation_zone: Name | None = None
    """`RTO` by default."""
    reserve_zone: Name | None = None
    """`RTO` by default."""
    reserve_subzone: Name | None = None
    """Such as `MAD`."""


class Location(Record, frozen=True):
    """Where a node of `virtuals` or `transactions` lies.

    One that is not listed, and is not a zone's name, nets alone and lies in neither region. A
    warning names it.
    """

    NAME = "locations"

    pnode: Name
    """A hub, aggregate or interface."""
    zone: Name | None = None
    """The zone that wholly contains it."""
    region: Literal["RTO", "East", "West"] = "RTO"
    """If no zone does: `East`, `West`, or `RTO` (default) for neither."""


class ReserveShortage(Span, frozen=True, kw_only=True):
    """A real-time reserve shortage, or a call for load reductions to avoid one."""

    NAME = "reserve_shortages"

    zone: Label = ""
    """A transmission zone, reserve zone or sub-zone; everywhere by default."""
    start: Time
    end: Time


class MarketRate(Span, frozen=True, kw_only=True):
    """What PJM publishes, for a participant's charges. Where rows overlap, the shorter holds.

    `gridtally rates` prints this file from a whole-market run.
    """

    NAME = "market_rates"

    name: Name
    """A pool, or one of the names in `market_totals.csv`.

    A pool in bold has a rate in every period, so its line is flagged without one. Any other pool
    with no rate is taken to cost nothing. Each is listed with the quantity that shares it.

    - **`regulation`**, **`regulation_up`** and **`regulation_down`**, by regulation zone:
      obligation after trades.
    - **`synchronized_reserve`**, **`non_synchronized_reserve`** and **`secondary_reserve`**, by
      reserve zone or sub-zone, and **`scheduling_reserve`**: obligation after trades.
    - Before October 2022, **`tier1`**: Tier 1 applied to the obligation. **`tier2`**: the rest of
      it. `tier2_added`: Tier 1 lost.
    - A service's **`_above_price`** pool: purchases. Its `_by_load` pool: load, in an hour when
      nobody has a share in its other pools.
    - `emergency_purchase`: extra net purchases. `emergency_sale`: those, plus curtailed exports.
      `minimum_generation`: extra net sales.
    - **`da_operating_reserve`**: day-ahead demand, decrements and exports.
    - **`balancing_reliability`**, and `balancing_reliability_adder` for East or West: load plus
      exports.
    - **`balancing_deviation`**, and `balancing_deviation_adder` for East or West: deviations.
    - `local_constraint`, by unit: hours requested. `condensing`: load plus exports.
    - `reactive_services`, `da_reactive_and_interface` and `post_contingency`, by zone: load.
    - **`black_start`** and `black_start_operating_reserve`, by zone, and **`black_start_non_zone`**
      and `black_start_operating_reserve_non_zone`: MW-days of transmission use.
    - `bonus_performance`: bonus MW. `bonus_performance_unclaimed`: nobody.
    - `prd_penalties`: net capacity revenue, in millions. Its cost is negative, since it pays out.
    """
    scope: Name = "RTO"
    """The pool's region, zone, sub-zone or unit."""
    start: Time
    end: Time
    rate: Money | None = None
    """Dollars for each unit of the pool's quantity."""
    cost: Money | None = None
    """The pool's total. With `quantity` it gives the rate, if `rate` is empty."""
    quantity: Money | None = None
    """The pool's total. A market total has only this, summed over the row's hours."""

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        neither = ~known(fields["rate"]) & ~known(fields["quantity"])
        yield "rate", neither, lambda _: "is empty; expected a number here or in quantity"


class RegulationOffer(Span, frozen=True, kw_only=True):
    """An hour's first row is its offer. Further rows in it give five-minute opportunity costs."""

    NAME = "regulation_offers"

    supplier: Name
    """Who controls the resource. Give affiliates one name."""
    unit: Name
    zone: Name = "RTO"
    """The regulation zone."""
    start: Time
    end: Time
    mw: Quantity
    historic_score: Annotated[float, Meta(gt=0, le=1)]
    """`standings.csv` has it."""
    signal: SignalName = "RegA"
    capability_cost: Quantity
    """The cost-based offer in $/MWh, before the adder."""
    performance_cost: Quantity = 0
    """The cost-based offer, in dollars for each MW of movement."""
    adder: Quantity = 0
    """The margin on `capability_cost`; anything over $12 is ignored."""
    capability_price: Quantity | None = None
    """The market-based offer. Without this there is none."""
    performance_price: Quantity = 0
    """The market-based offer for each MW of movement."""
    opportunity_cost: Quantity = 0
    """PJM's estimate in $/MWh, with any inter-temporal cost."""
    self_scheduled: bool = False
    """`true` to take the price."""


class RegulationRequirement(Span, frozen=True, kw_only=True):
    """The effective MW to clear, and the historical mileage of each signal."""

    NAME = "regulation_requirements"

    zone: Name = "RTO"
    """The regulation zone."""
    start: Time
    end: Time
    mw: Annotated[float, Meta(gt=0, le=1_000_000)]
    """The effective MW to clear."""
    rega_mileage: Mileage
    """RegA's historical mileage in an hour."""
    regd_mileage: Mileage
    """RegD's historical mileage in an hour."""


class BenefitsFactor(Span, frozen=True, kw_only=True):
    """The rows that share a `start` are one curve, straight between its points and flat beyond.

    With no curve the factor is 1.
    """

    NAME = "benefits_factors"
    KEY = ("start", "mw")

    zone: Name = "RTO"
    """The regulation zone."""
    start: Time
    end: Time
    mw: Quantity
    factor: Annotated[float, Meta(ge=0, le=100)]
    """The factor at `mw` performance-adjusted MW of RegD."""
