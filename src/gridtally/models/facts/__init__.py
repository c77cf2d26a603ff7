"""Facts: statements from outside. File reading, storage and the docs follow from these structs.

A fact's first field is its subject. Its identity is its kind, its subject and its `KEY` fields.
A higher `version` replaces a lower one of the same identity.

Every struct with a `NAME`, in any module of this package, is a kind of fact.
Stored facts hold a choice as its position in the `Literal`, so add new choices at the end.
"""

from gridtally.models.discovery import named_structs
from gridtally.models.facts.base import (
    Fact,
    Fault,
    Megawatts,
    Name,
    Price,
    Record,
    Row,
    Sample,
    SignalName,
    Span,
    Time,
)
from gridtally.models.facts.capacity import AssessmentInterval, CapacityCommitment, Excusal
from gridtally.models.facts.market import (
    AreaLoad,
    Emergency,
    EmergencyName,
    Lmp,
    Market,
    Mileage,
    PricedService,
    ReserveEvent,
    ServicePrice,
    Signal,
)
from gridtally.models.facts.offers import Claim, ClaimName, Offer, OfferedService, ServiceOffer
from gridtally.models.facts.register import Alias, Ownership, UnitLocation
from gridtally.models.facts.units import (
    Assignment,
    Commitment,
    Condition,
    ConditionName,
    Dispatch,
    Forecast,
    MeterReading,
    Reason,
    Schedule,
    Service,
    Telemetry,
    Unit,
    UnitKind,
)

__all__ = [
    "KINDS",
    "Alias",
    "AreaLoad",
    "AssessmentInterval",
    "Assignment",
    "CapacityCommitment",
    "Claim",
    "ClaimName",
    "Commitment",
    "Condition",
    "ConditionName",
    "Dispatch",
    "Emergency",
    "EmergencyName",
    "Excusal",
    "Fact",
    "Fault",
    "Forecast",
    "Lmp",
    "Market",
    "Megawatts",
    "MeterReading",
    "Mileage",
    "Name",
    "Offer",
    "OfferedService",
    "Ownership",
    "Price",
    "PricedService",
    "Reason",
    "Record",
    "ReserveEvent",
    "Row",
    "Sample",
    "Schedule",
    "Service",
    "ServiceOffer",
    "ServicePrice",
    "Signal",
    "SignalName",
    "Span",
    "Telemetry",
    "Time",
    "Unit",
    "UnitKind",
    "UnitLocation",
]

KINDS: dict[str, type[Fact]] = named_structs(__name__, Fact, first=("units", "market", "offers"))
