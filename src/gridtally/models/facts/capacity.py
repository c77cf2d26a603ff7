"""What a capacity resource owes in an emergency, and when PJM assessed it."""

from typing import Annotated

from msgspec import Meta

from gridtally.models.facts.accounts import Label
from gridtally.models.facts.base import Name, Quantity, Span, Time


class CapacityCommitment(Span, frozen=True):
    """The unforced capacity that a unit has committed.

    Prices are in $/MW-day, but `charge_rate` in $/MWh. `net_cone` is on the installed (ICAP) basis.
    """

    NAME = "capacity_commitments"

    unit: Name
    start: Time
    end: Time
    ucap_mw: Quantity
    net_cone: Quantity
    clearing_price: Quantity | None = None
    charge_rate: Quantity | None = None


class AssessmentInterval(Span, frozen=True, kw_only=True):
    """Performance assessment intervals. PJM declares them before it publishes their ratio."""

    NAME = "assessment_intervals"

    zone: Label = ""
    start: Time
    end: Time
    balancing_ratio: Annotated[float, Meta(ge=0, le=2)] | None
    bonus_rate: Quantity | None = None


class Excusal(Span, frozen=True):
    """MW that PJM does not count against a unit in an assessment interval."""

    NAME = "excusals"

    unit: Name
    start: Time
    end: Time
    mw: Quantity
