"""Price responsive demand (PRD). Schedule 6.1 of the Reliability Assurance Agreement."""

from collections.abc import Iterator, Mapping
from typing import Annotated, TypeAlias

from msgspec import Meta

from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S
from gridtally.models.facts.accounts import Portion
from gridtally.models.facts.base import Dollars, Fault, Name, Price, Quantity, Span, Time

Factor: TypeAlias = Annotated[float, Meta(gt=0, le=10)]
Peak: TypeAlias = Annotated[float, Meta(gt=0, le=1_000_000)]


class CapacityZone(Span, frozen=True, kw_only=True):
    """A zone's capacity prices, in $/MW-day, and its planning figures for a delivery year.

    Enter a sub-zone as a zone of its own.
    """

    NAME = "capacity_zones"

    zone: Name
    start: Time
    end: Time
    price: Quantity
    """The final zonal capacity price."""
    third_auction_share: Portion = 0
    """The fraction of it that comes from the third incremental auction."""
    pool_requirement: Factor
    """The forecast pool requirement."""
    scaling_factor: Factor
    """The final zonal scaling factor."""
    peak_forecast_mw: Peak
    """The final peak load forecast."""
    summer_peak_mw: Peak
    """The last summer's weather-normalized peak."""
    base_price: Quantity | None = None
    """The base auction's clearing price, to compare with reservation prices."""
    third_price: Quantity | None = None
    """The third incremental auction's, likewise."""
    frr_price: Quantity | None = None
    """The weighted clearing price of all the year's auctions, for a fixed resource requirement
    (FRR) entity."""
    forecast_share: Portion | None = None
    """Its fraction of the region's preliminary forecast, less FRR load. It divides the cap of
    2015/16 to 2018/19."""


class PrdCommitment(Span, frozen=True, kw_only=True):
    """Nominal PRD value that a provider offered in its plan, at one reservation price."""

    NAME = "prd_commitments"
    KEY = ("start", "reservation_price")

    account: Name
    """The provider. A transfer is a later row for each party."""
    zone: Name
    start: Time
    end: Time
    base_mw: Quantity
    """Nominal value offered in the base auction."""
    third_mw: Quantity = 0
    """Nominal value offered in the third incremental auction."""
    reservation_price: Quantity = 0
    """Under this clearing price the row commits nothing. Rows at different prices add up."""
    load_share: Portion | None = None
    """The provider's fraction of the zone's forecast, which breaks ties under a cap. If any row
    lacks it, ties go by MW."""
    frr: bool = False
    """True for an FRR entity."""


class PrdRegistration(Span, frozen=True, kw_only=True):
    """The load at one PRD substation. Its telemetry and its node are those of `unit`."""

    NAME = "prd_registrations"

    unit: Name
    account: Name
    """The provider."""
    lse: Name
    """The load-serving entity."""
    zone: Name
    start: Time
    end: Time
    expected_peak_mw: Quantity
    service_level_mw: Quantity
    """The maximum emergency service level. The nominal value is `expected_peak_mw` less this."""

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        above = fields["service_level_mw"] > fields["expected_peak_mw"]
        yield "service_level_mw", above, lambda _: "is more than expected_peak_mw"


class PrdCurvePoint(Span, frozen=True):
    """At `price` and above, the load consumes no more than `mw`.

    The load is called at the lowest price whose MW is at or under its service level.
    """

    NAME = "prd_curves"
    KEY = ("start", "price")

    unit: Name
    start: Time
    end: Time
    price: Price
    mw: Quantity


class PrdTest(Span, frozen=True, kw_only=True):
    """The hour in which a provider tested its loads in a zone, or retested those that failed."""

    NAME = "prd_tests"
    LONGEST_S = HOUR_S

    account: Name
    zone: Name
    start: Time
    end: Time
    retest: bool = False

    @classmethod
    def faults(cls, fields: Mapping[str, Floats]) -> Iterator[Fault]:
        yield from super().faults(fields)
        yield "start", fields["start"] % HOUR_S > 0, lambda _: "is not on the hour"
        yield "end", fields["end"] % HOUR_S > 0, lambda _: "is not on the hour"


class CapacityRevenue(Span, frozen=True):
    """What an account earns from a delivery year's capacity auctions, and forfeits of it."""

    NAME = "capacity_revenues"

    account: Name
    start: Time
    end: Time
    revenue: Annotated[float, Meta(ge=0, le=100_000_000_000)]
    compliance_charges: Dollars = 0
