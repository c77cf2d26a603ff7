"""What a capacity resource owes in an emergency, and when PJM assessed it."""

from typing import Annotated

from msgspec import Meta

from gridtally.models.facts.accounts import Label
from gridtally.models.facts.base import Name, Quantity, Span, Time


class CapacityCommitment(Span, frozen=True):
    """A unit's capacity commitment, usually for a delivery year.

    A unit is assessed only while it has one. To let an uncommitted unit earn a bonus, commit 0 MW.
    """

    NAME = "capacity_commitments"

    unit: Name
    start: Time
    end: Time
    ucap_mw: Quantity
    """The unforced capacity committed."""
    net_cone: Quantity
    """In $/MW-day, on the installed (ICAP) basis. PJM's better-known UCAP figure is reported to
    overcharge by 30%."""
    clearing_price: Quantity | None = None
    """The auction's, in $/MW-day. Each day's `capacity_credit` is `ucap_mw` at this price."""
    charge_rate: Quantity | None = None
    """PJM's non-performance charge rate, in $/MWh. It takes the place of the rate from `net_cone`.
    """


class AssessmentInterval(Span, frozen=True, kw_only=True):
    """One performance assessment interval, or several that follow one another.

    An interval counts in full if a row touches it.
    """

    NAME = "assessment_intervals"

    zone: Label = ""
    """A transmission zone, or a reserve zone or sub-zone from `zones`. Every zone by default."""
    start: Time
    end: Time
    balancing_ratio: Annotated[float, Meta(ge=0, le=2)] | None
    """It may be empty until PJM publishes it."""
    bonus_rate: Quantity | None = None
    """PJM's dollars for each MW of bonus performance in an interval."""


class Excusal(Span, frozen=True):
    """MW that PJM does not count against a unit in an assessment interval."""

    NAME = "excusals"

    unit: Name
    start: Time
    end: Time
    mw: Quantity
    """What PJM excuses in an assessment interval, such as an approved outage."""
