"""A participant's credit with PJM, and the calls on it. Attachment Q."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, TypeAlias

from msgspec import Meta

from gridtally.models.arrays import Floats, known
from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.facts.accounts import Label, Money
from gridtally.models.facts.base import Dollars, Fault, Name, Price, Quantity, Span, Time

Worth: TypeAlias = Annotated[float, Meta(ge=-1e13, le=1e13)]
Rating: TypeAlias = Literal[
    "unrated", "AAA", "AA+", "AA", "AA-", "A+", "A", "A-", "BBB+", "BBB", "BBB-", "lower"
]
Watch: TypeAlias = Literal["none", "negative", "positive"]
Role: TypeAlias = Literal["other", "virtual", "ftr", "guarantor"]
CountryRating: TypeAlias = Literal["AAA", "AA+", "lower"]
AuctionStage: TypeAlias = Literal[
    "before_base", "after_base", "before_incremental", "after_incremental"
]
ResourceKind: TypeAlias = Literal[
    "planned_generation",
    "planned_external",
    "existing_external",
    "planned_demand",
    "upgrade",
    "prd",
]
Milestone: TypeAlias = Literal["none", "agreement", "in_service"]


class CreditProfile(Span, frozen=True, kw_only=True):
    """The standing of a participant or a guarantor. Affiliates share a `family`."""

    NAME = "credit_profiles"

    account: Name
    family: Label = ""
    """A name that affiliates share."""
    start: Time
    end: Time
    role: Role = "other"
    """It sets the minimum capital. A `guarantor` has no exposure."""
    rating: Rating = "unrated"
    watch: Watch = "none"
    score: Annotated[float, Meta(ge=0, le=100)] | None = None
    """PJM's score for an unrated entity. With no rating and no score there is no allowance."""
    net_worth: Worth | None = None
    """Tangible net worth, in dollars. With neither this nor `assets`, capital counts as short."""
    assets: Worth | None = None
    """Tangible assets, in dollars."""
    collateral: Dollars = 0
    """Cash and letters of credit."""
    ftr_limit: Dollars = 0
    """Credit set aside for FTRs."""
    initial_peak: Dollars = 0
    """An applicant's estimated peak market activity."""


class Guaranty(Span, frozen=True, kw_only=True):
    """A corporate guaranty. With no `limit` it is unlimited."""

    NAME = "guaranties"

    account: Name
    guarantor: Name
    """It needs a row in `credit_profiles`."""
    start: Time
    end: Time
    limit: Dollars | None = None
    """Empty if it is unlimited."""
    domicile: Literal["us", "canada", "foreign"] = "us"
    country_rating: CountryRating = "lower"
    """For a `foreign` guarantor."""


class Invoice(Span, frozen=True, kw_only=True):
    """The bill for one week, of at most eight days.

    Peak market activity and seller credit look back over a year of them.
    """

    NAME = "invoices"
    LONGEST_S = 8 * DAY_S

    account: Name
    start: Time
    end: Time
    amount: Money | None = None
    """The net bill. If empty, it is the sum of the ledger's lines for those days, and follows their
    revisions."""
    ftr_amount: Money = 0
    """The bill's net FTR and ARR items."""
    congestion: Money = 0
    """The bill's congestion charges."""
    early_payment: Dollars = 0
    """What was paid early to lower peak market activity."""
    issued: Time | None = None
    """When it was issued; `end` by default."""
    paid: Time | None = None
    """When it was paid. Send the payment as a higher `version`."""

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        yield "issued", fields["issued"] < fields["end"], lambda _: "is before the billed days end"


class Prepayment(Span, frozen=True):
    """Cash that PJM holds until `end`."""

    NAME = "prepayments"

    account: Name
    start: Time
    end: Time
    amount: Dollars


class VirtualBid(Span, frozen=True, kw_only=True):
    """The bids that were submitted. What cleared is in `virtuals`."""

    NAME = "virtual_bids"
    KEY = ("start", "kind", "batch")
    LONGEST_S = 25 * HOUR_S

    account: Name
    pnode: Name
    kind: Literal["increment", "decrement"]
    batch: Annotated[int, Meta(ge=1, le=10_000)] = 1
    """It numbers a day's submissions from 1."""
    start: Time
    end: Time
    mw: Quantity


class ReferencePrice(Span, frozen=True):
    """A node's reference price, as PJM posts it.

    With no row it is worked out from `lmps`, which must then have both markets for every hour of
    the reference months.
    """

    NAME = "reference_prices"

    pnode: Name
    start: Time
    end: Time
    price: Quantity


class CapacityOffer(Span, frozen=True, kw_only=True):
    """Where a capacity offer stands from `start` to `end`. Prices are in $/MW-day."""

    NAME = "capacity_offers"
    KEY = ("start", "delivery_year")

    account: Name
    resource: Name
    start: Time
    end: Time
    delivery_year: Annotated[int, Meta(ge=2007, le=2098)]
    """The year in which it begins."""
    kind: ResourceKind
    """`planned_demand` includes energy efficiency."""
    stage: AuctionStage
    """By when the auction's results were posted."""
    mw: Quantity
    """Unforced capacity offered. For `prd`, nominal value."""
    cleared_mw: Quantity | None = None
    """How much of it cleared."""
    net_cone: Quantity | None = None
    """Give this and the two prices as the stage needs them."""
    base_price: Quantity | None = None
    incremental_price: Quantity | None = None
    """For `prd`, the final zonal price."""
    pool_requirement: Annotated[float, Meta(gt=0, le=10)] | None = None
    """For `prd`."""
    credit_limit: Dollars | None = None
    """The most credit, for a credit-limited offer."""
    qualified_mw: Quantity = 0
    """MW qualified, registered, or given firm transmission."""
    milestone: Milestone = "none"
    posted: Dollars = 0
    """Collateral for an upgrade's construction."""

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        over = known(fields["cleared_mw"]) & (fields["cleared_mw"] > fields["mw"])
        yield "cleared_mw", over, lambda _: "is more than mw"


class Ftr(Span, frozen=True, kw_only=True):
    """A financial transmission right, over its term. Give a long-term FTR a row for each year."""

    NAME = "ftrs"

    account: Name
    ftr: Name
    path: Name
    """Its source, sink and class, as named in `ftr_values`."""
    start: Time
    end: Time
    mw: Quantity
    price: Price
    """Dollars a MW for the whole term. It is negative for counterflow."""
    cleared: bool = True
    """False for a bid, which counts until its term begins."""
    concentrated: bool = False
    """True if PJM found the portfolio geographically undiversified."""
    acquired: Time | None = None
    """When it begins to count; always, by default."""


class FtrValue(Span, frozen=True):
    """What a MW on a path earned in one month, in each of the last three years."""

    NAME = "ftr_values"
    LONGEST_S = 32 * DAY_S

    path: Name
    start: Time
    end: Time
    last_year: Price
    second_year: Price
    third_year: Price


class Arr(Span, frozen=True):
    """Auction revenue rights, over their term."""

    NAME = "arrs"

    account: Name
    start: Time
    end: Time
    amount: Money
