"""Facts: statements from outside. File reading, storage and the docs follow from these structs.

A fact's first field is its subject. Its identity is its kind, its subject and its `KEY` fields.
`models/versions.py` says which of two with one identity counts.

A new kind is a struct with a `NAME`, and a line in the list at the foot of this file.
Stored facts hold a choice as its position in the `Literal`, so add new choices at the end.
"""

from gridtally.models.errors import UserError
from gridtally.models.facts import accounts, black_start, exposure, pools, prd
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
from gridtally.models.facts.determinants import Determinant, DeterminantName
from gridtally.models.facts.fixed_items import FixedItem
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
from gridtally.models.facts.offers import (
    Claim,
    ClaimName,
    FuelCost,
    Offer,
    OfferedService,
    ServiceOffer,
)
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
    "Determinant",
    "DeterminantName",
    "Dispatch",
    "Emergency",
    "EmergencyName",
    "Excusal",
    "Fact",
    "Fault",
    "FixedItem",
    "Forecast",
    "FuelCost",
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
    "add_kinds",
    "kind_called",
]

KINDS: dict[str, type[Fact]] = {}
"""Every kind, by its `NAME`. Look at it when it is needed, since `add_kinds` may add to it."""


def add_kinds(*kinds: type[Fact]) -> None:
    """From now on these are read from files and topics, and stored."""
    for kind in kinds:
        if KINDS.setdefault(kind.NAME, kind) is not kind:
            raise TypeError(f'two kinds of fact are named "{kind.NAME}"')


def kind_called(name: str) -> type[Fact]:
    if name not in KINDS:
        raise UserError(f'There is no input "{name}"; expected one of {", ".join(sorted(KINDS))}.')
    return KINDS[name]


add_kinds(
    Unit,
    Telemetry,
    Dispatch,
    Schedule,
    Condition,
    Assignment,
    MeterReading,
    Commitment,
    Forecast,
    ReserveEvent,
    Signal,
    Lmp,
    ServicePrice,
    Mileage,
    AreaLoad,
    Emergency,
    Offer,
    FuelCost,
    ServiceOffer,
    Claim,
    accounts.Load,
    accounts.Virtual,
    accounts.Transaction,
    accounts.UnmeteredShare,
    accounts.ServiceTrade,
    accounts.AgreedObligation,
    accounts.Tier1Reduction,
    accounts.LocalRequest,
    accounts.OtherCost,
    black_start.BlackStartUnit,
    black_start.BlackStartOwner,
    black_start.BlackStartTest,
    black_start.BlackStartLapse,
    black_start.TransmissionUse,
    CapacityCommitment,
    AssessmentInterval,
    Excusal,
    exposure.CreditProfile,
    exposure.Guaranty,
    exposure.Invoice,
    exposure.Prepayment,
    exposure.VirtualBid,
    exposure.ReferencePrice,
    exposure.CapacityOffer,
    exposure.Ftr,
    exposure.FtrValue,
    exposure.Arr,
    pools.Zone,
    pools.Location,
    pools.ReserveShortage,
    pools.MarketRate,
    pools.RegulationOffer,
    pools.RegulationRequirement,
    pools.BenefitsFactor,
    prd.CapacityZone,
    prd.PrdCommitment,
    prd.PrdRegistration,
    prd.PrdCurvePoint,
    prd.PrdTest,
    prd.CapacityRevenue,
    Ownership,
    UnitLocation,
    Alias,
    FixedItem,
    Determinant,
)
