"""Black start units, their tests, and the transmission use that pays for them. Schedule 6A."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Literal

from msgspec import Meta

from gridtally.models.arrays import Floats, known
from gridtally.models.clock import DAY_S
from gridtally.models.facts.accounts import Label, Portion
from gridtally.models.facts.base import (
    Dollars,
    Fault,
    Name,
    Price,
    Quantity,
    Span,
    Time,
)


class BlackStartUnit(Span, frozen=True, kw_only=True):
    """What a unit's annual revenue requirement is made of. `zone` is the one that nominated it."""

    NAME = "black_start_units"

    unit: Name
    zone: Name
    plant: Label = ""
    start: Time
    end: Time
    recovery: Literal["base", "capital", "nerc_cip", "ferc_rate"] = "base"
    technology: Literal["ct", "diesel", "hydro", "other"] = "other"
    reduced_level: bool = False
    exception: bool = False
    capacity_mw: Quantity | None = None
    net_cone: Quantity | None = None
    x: Portion | None = None
    capital_cost: Dollars | None = None
    age_years: Annotated[int, Meta(ge=1, le=200)] | None = None
    lifespan_years: Annotated[int, Meta(ge=1, le=20)] | None = None
    committed: Time | None = None
    ferc_rate: Dollars = 0
    ferc_years: Annotated[int, Meta(ge=0, le=100)] = 0
    om_cost: Dollars | None = None
    y: Portion | None = None
    burn_rate: Quantity = 0
    tank_minimum: Dollars = 0
    dc_pumps: bool = False
    plan_hours: Quantity | None = None
    forward_strip: Quantity | None = None
    basis: Price = 0
    bond_rate: Portion | None = None

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        capital = (fields["recovery"] == 1) | (fields["recovery"] == 2)  # capital or nerc_cip
        undated = capital & ~known(fields["committed"])
        yield "committed", undated, lambda _: "is empty; capital recovery needs its term's start"


class BlackStartOwner(Span, frozen=True):
    """One owner's share of a jointly owned unit."""

    NAME = "black_start_owners"

    unit: Name
    account: Name
    start: Time
    end: Time
    share: Portion


class BlackStartTest(Span, frozen=True, kw_only=True):
    """An annual test. It ends when the unit's minimum run time does."""

    NAME = "black_start_tests"
    LONGEST_S = DAY_S

    unit: Name
    start: Time
    end: Time
    passed: bool
    mwh: Quantity = 0
    offer_price: Price | None = None
    starts: Annotated[int, Meta(ge=0, le=100)] = 1
    start_cost: Dollars = 0
    no_load_cost: Dollars = 0


class BlackStartLapse(Span, frozen=True):
    """A time in which a unit did not fulfil its commitment."""

    NAME = "black_start_lapses"

    unit: Name
    start: Time
    end: Time
    recovered: Dollars = 0
    formula_recovery: Dollars = 0


class TransmissionUse(Span, frozen=True, kw_only=True):
    """A network customer's daily peak contribution, or reserved capacity. No zone is non-zone."""

    NAME = "transmission_uses"
    KEY = ("start", "service")

    account: Name
    zone: Label = ""
    reservation: Label = ""
    service: Literal["network", "point_to_point"] = "network"
    start: Time
    end: Time
    mw: Quantity
    curtailed_mw: Quantity = 0

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        yield "curtailed_mw", fields["curtailed_mw"] > fields["mw"], lambda _: "is more than mw"
