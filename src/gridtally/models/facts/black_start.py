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
    """The zone whose transmission owner nominated it."""
    plant: Label = ""
    """Units of one plant share its training cost, and only three are paid."""
    start: Time
    end: Time
    recovery: Literal["base", "capital", "nerc_cip", "ferc_rate"] = "base"
    """`ferc_rate` is a FERC-approved rate alone."""
    technology: Literal["ct", "diesel", "hydro", "other"] = "other"
    """It sets X and the NERC-CIP cap."""
    reduced_level: bool = False
    """True if it qualifies by staying on at reduced load. It is then paid for training alone."""
    exception: bool = False
    """True if PJM approved it beyond those three."""
    capacity_mw: Quantity | None = None
    """Installed capacity."""
    net_cone: Quantity | None = None
    """The net cost of new entry, in $/MW-year."""
    x: Portion | None = None
    """A documented factor X, in place of the default. The technology `other` has no default."""
    capital_cost: Dollars | None = None
    """Incremental black start or NERC-CIP capital cost."""
    age_years: Annotated[int, Meta(ge=1, le=200)] | None = None
    """The unit's age when it committed. It chooses the recovery factor and the term."""
    lifespan_years: Annotated[int, Meta(ge=1, le=20)] | None = None
    """The improvement's life, which comes before `age_years`."""
    committed: Time | None = None
    """When the capital's term began. `capital` and `nerc_cip` need it."""
    ferc_rate: Dollars = 0
    """A FERC-approved rate, in dollars a year."""
    ferc_years: Annotated[int, Meta(ge=0, le=100)] = 0
    """Its recovery period."""
    om_cost: Dollars | None = None
    """Annual variable operation and maintenance cost."""
    y: Portion | None = None
    """A documented factor Y, in place of the default."""
    burn_rate: Quantity = 0
    """Oil an hour, or 0 if it cannot burn oil."""
    tank_minimum: Dollars = 0
    """The minimum tank suction level, which does not count if it has `dc_pumps`."""
    dc_pumps: bool = False
    plan_hours: Quantity | None = None
    """Run hours in the restoration plan, if under 16."""
    forward_strip: Quantity | None = None
    """Dollars for each unit of oil, as is `basis`."""
    basis: Price = 0
    bond_rate: Portion | None = None
    """A fraction."""

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        capital = (fields["recovery"] == 1) | (fields["recovery"] == 2)  # capital or nerc_cip
        undated = capital & ~known(fields["committed"])
        yield "committed", undated, lambda _: "is empty; capital recovery needs its term's start"


class BlackStartOwner(Span, frozen=True):
    """Owners for black start alone. They replace `ownership` on the days that they cover."""

    NAME = "black_start_owners"

    unit: Name
    account: Name
    start: Time
    end: Time
    share: Portion
    """A participant need give only its own. The whole market's must add up to 1, within 0.0001."""


class BlackStartTest(Span, frozen=True, kw_only=True):
    """An annual test, to the end of the unit's minimum run time."""

    NAME = "black_start_tests"
    LONGEST_S = DAY_S

    unit: Name
    start: Time
    end: Time
    passed: bool
    mwh: Quantity = 0
    """Energy delivered. With 0 (default) there is no test credit."""
    offer_price: Price | None = None
    """Its cost-capped offer. The LMP is the mean at the unit's node."""
    starts: Annotated[int, Meta(ge=0, le=100)] = 1
    """Attempts to start."""
    start_cost: Dollars = 0
    """Dollars for each attempt."""
    no_load_cost: Dollars = 0
    """Dollars an hour."""


class BlackStartLapse(Span, frozen=True):
    """A time in which a unit did not fulfil its commitment.

    Give the two amounts for a refund, and also when an owner ends its commitment early.
    """

    NAME = "black_start_lapses"

    unit: Name
    start: Time
    end: Time
    recovered: Dollars = 0
    """The capital that a FERC-approved rate brought in."""
    formula_recovery: Dollars = 0
    """What section 18 would have brought in."""


class TransmissionUse(Span, frozen=True, kw_only=True):
    """A network customer's daily peak contribution, or reserved capacity. No zone is non-zone."""

    NAME = "transmission_uses"
    KEY = ("start", "service")

    account: Name
    zone: Label = ""
    """Empty for non-zone load, or delivery at PJM's border."""
    reservation: Label = ""
    """Tells apart rows that are to be added up."""
    service: Literal["network", "point_to_point"] = "network"
    start: Time
    end: Time
    mw: Quantity
    """A network customer's daily peak contribution, or reserved capacity. It counts for the hours
    of the row."""
    curtailed_mw: Quantity = 0
    """What PJM curtailed."""

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        yield "curtailed_mw", fields["curtailed_mw"] > fields["mw"], lambda _: "is more than mw"
