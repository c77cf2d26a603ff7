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
    start: Time
    end: Time
    role: Role = "other"
    rating: Rating = "unrated"
    watch: Watch = "none"
    score: Annotated[float, Meta(ge=0, le=100)] | None = None
    net_worth: Worth | None = None
    assets: Worth | None = None
    collateral: Dollars = 0
    ftr_limit: Dollars = 0
    initial_peak: Dollars = 0


class Guaranty(Span, frozen=True, kw_only=True):
    """A corporate guaranty. With no `limit` it is unlimited."""

    NAME = "guaranties"

    account: Name
    guarantor: Name
    start: Time
    end: Time
    limit: Dollars | None = None
    domicile: Literal["us", "canada", "foreign"] = "us"
    country_rating: CountryRating = "lower"


class Invoice(Span, frozen=True, kw_only=True):
    """A week's bill. Positive is owed to PJM. With no `amount`, the ledger's lines give it."""

    NAME = "invoices"
    LONGEST_S = 8 * DAY_S

    account: Name
    start: Time
    end: Time
    amount: Money | None = None
    ftr_amount: Money = 0
    congestion: Money = 0
    early_payment: Dollars = 0
    issued: Time | None = None
    paid: Time | None = None

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        yield "issued", fields["issued"] < fields["end"], lambda _: "is before the billed days end"


class Prepayment(Span, frozen=True):
    """Cash that PJM holds against the account, until an invoice takes it up at `end`."""

    NAME = "prepayments"

    account: Name
    start: Time
    end: Time
    amount: Dollars


class VirtualBid(Span, frozen=True, kw_only=True):
    """A virtual bid or offer as submitted. A day's batches are screened in order."""

    NAME = "virtual_bids"
    KEY = ("start", "kind", "batch")
    LONGEST_S = 25 * HOUR_S

    account: Name
    pnode: Name
    kind: Literal["increment", "decrement"]
    batch: Annotated[int, Meta(ge=1, le=10_000)] = 1
    start: Time
    end: Time
    mw: Quantity


class ReferencePrice(Span, frozen=True):
    """A nodal reference price, as PJM posts it."""

    NAME = "reference_prices"

    pnode: Name
    start: Time
    end: Time
    price: Quantity


class CapacityOffer(Span, frozen=True, kw_only=True):
    """Where an offer at risk of not performing stands, from `start` to `end`. Prices: $/MW-day."""

    NAME = "capacity_offers"
    KEY = ("start", "delivery_year")

    account: Name
    resource: Name
    start: Time
    end: Time
    delivery_year: Annotated[int, Meta(ge=2007, le=2098)]
    kind: ResourceKind
    stage: AuctionStage
    mw: Quantity
    cleared_mw: Quantity | None = None
    net_cone: Quantity | None = None
    base_price: Quantity | None = None
    incremental_price: Quantity | None = None
    pool_requirement: Annotated[float, Meta(gt=0, le=10)] | None = None
    credit_limit: Dollars | None = None
    qualified_mw: Quantity = 0
    milestone: Milestone = "none"
    posted: Dollars = 0

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        over = known(fields["cleared_mw"]) & (fields["cleared_mw"] > fields["mw"])
        yield "cleared_mw", over, lambda _: "is more than mw"


class Ftr(Span, frozen=True, kw_only=True):
    """A financial transmission right, held or bid for. `price` is for each MW and the term."""

    NAME = "ftrs"

    account: Name
    ftr: Name
    path: Name
    start: Time
    end: Time
    mw: Quantity
    price: Price
    cleared: bool = True
    concentrated: bool = False
    acquired: Time | None = None


class FtrValue(Span, frozen=True):
    """What a MW on a path and class was worth in this month of each of the last three years."""

    NAME = "ftr_values"
    LONGEST_S = 32 * DAY_S

    path: Name
    start: Time
    end: Time
    last_year: Price
    second_year: Price
    third_year: Price


class Arr(Span, frozen=True):
    """The value of an account's auction revenue rights over their term."""

    NAME = "arrs"

    account: Name
    start: Time
    end: Time
    amount: Money
