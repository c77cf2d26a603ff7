"""What a seller asks to be paid."""

from typing import Annotated, ClassVar, Literal, TypeAlias

from msgspec import Meta

from gridtally.models.clock import HOUR_S
from gridtally.models.facts.base import (
    Dollars,
    Megawatts,
    Name,
    Price,
    Quantity,
    Span,
    Time,
)

Hours: TypeAlias = Annotated[float, Meta(ge=0, le=1000)]
OfferedService: TypeAlias = Literal[
    "regulation",
    "synchronized_reserve",
    "scheduling_reserve",
    "condensing",
    "non_synchronized_reserve",
    "secondary_reserve",
    "regulation_up",
    "regulation_down",
]
ClaimName: TypeAlias = Literal[
    "cancellation",
    "agreed_opportunity",
    "agreed_reactive",
    "synchronized_reserve_offset",
    "non_synchronized_reserve_offset",
    "secondary_reserve_offset",
]


class Offer(Span, frozen=True):
    """One step of an energy offer. A demand resource offers its reduction.

    The rows with one `start`, `basis` and `market` make a curve, and its other terms may be on any
    of them. A later curve replaces every step of an earlier one, but a withdrawal takes back one
    step. A unit with no offer in a day has no make-whole.
    """

    NAME = "offers"
    KEY = ("start", "basis", "market", "mw")
    MOST_STEPS: ClassVar[int] = 1000
    """In one curve. PJM takes ten or so."""

    unit: Name
    start: Time
    end: Time
    mw: Megawatts
    """Storage bids to charge with negative MW. Steps of (-50 MW, $5), (0 MW, $20) and (50 MW, $60)
    bid $20 for up to 50 MW of charging."""
    price: Price
    """In $/MWh. It holds from the step below up to `mw`."""
    start_up_cost: Dollars | None = None
    """Dollars a start, or 0 if empty. For a demand resource, its shutdown cost."""
    no_load_cost: Dollars | None = None
    """Dollars an hour, or 0 if empty."""
    basis: Literal["market", "cost"] = "market"
    """Each stands in for the other where only one is given. A unit runs on its market offer, unless
    it is `on_cost_offer`."""
    min_run_hours: Hours | None = None
    """For a demand resource, its minimum down time. Without it, segment 1 of make-whole is the
    day-ahead schedule, or the whole run if there is none."""
    start_hours: Hours | None = None
    """Notification and start-up time together."""
    daily_starts: Quantity | None = None
    """The starts that it has in a day."""
    ramp_mw_per_min: Annotated[float, Meta(gt=0, le=1_000_000)] | None = None
    """Sets the length of a regulation shoulder."""
    max_facility_mw: Quantity | None = None
    """Maximum Facility Output."""
    market: Literal["both", "da", "rt"] = "both"
    """An offer for one market replaces one for both. Day-ahead make-whole and day-ahead reserve use
    the `da` offer, and other credits the `rt` offer."""
    sloped: bool = False
    """If true, the price runs straight from one point to the next, and is flat below the first."""
    hot_start_cost: Dollars | None = None
    """Dollars for a start before `hours_to_intermediate`. A start cost that is not given is
    `start_up_cost`, or else a warmer start's."""
    intermediate_start_cost: Dollars | None = None
    """Dollars for a start from `hours_to_intermediate`."""
    cold_start_cost: Dollars | None = None
    """Dollars for a start from `hours_to_cold`."""
    hours_to_intermediate: Hours | None = None
    """The hours off line after which a start is intermediate."""
    hours_to_cold: Hours | None = None
    """The hours off line after which a start is cold."""


class FuelCost(Span, frozen=True, kw_only=True):
    """What it costs to run a unit, for the margin in the report by unit. It changes no line."""

    NAME = "fuel_costs"

    unit: Name
    start: Time
    end: Time
    heat_rate: Quantity = 0
    """The mean MMBtu for each MWh."""
    fuel_price: Price = 0
    """Dollars for each MMBtu."""
    variable_cost: Price = 0
    """Any other dollars for each MWh of output."""
    start_cost: Dollars = 0
    """Dollars a start."""


class ServiceOffer(Span, frozen=True):
    """Offers of regulation, reserve and condensing. A service with none is offered at $0."""

    NAME = "service_offers"
    KEY = ("start", "service")

    unit: Name
    start: Time
    end: Time
    service: OfferedService
    price: Quantity
    """$/MW for an hour, after any offer cap. For `condensing`, dollars an hour."""
    performance_price: Quantity = 0
    """For regulation: dollars for each MW of movement."""
    intertemporal_cost: Dollars = 0
    """For regulation: dollars an hour, as PJM calculated it."""
    energy_use_mw: Quantity = 0
    """What a condenser draws."""
    fixed_cost: Dollars = 0
    """A condenser's start-up cost, or a demand resource's cost of answering a reserve event."""


class Claim(Span, frozen=True):
    """Dollars that PJM accepted for at most an hour. They are paid in the hour of `start`."""

    NAME = "claims"
    KEY = ("start", "claim")
    LONGEST_S = HOUR_S

    unit: Name
    start: Time
    end: Time
    claim: ClaimName
    """`cancellation` is the costs of a cancelled start. An `agreed` amount replaces the hour's
    formula. An `offset` is PJM's neutrality offset for that reserve."""
    amount: Dollars
