"""Results. The ledger's tables, the CSV files and the output topics follow from these structs.

A new kind is a struct with a `NAME`, a line in `RESULTS` and a migration in `ledger/schema.py`.
A value that is not known is None.
`missing` names the inputs that were wanted and absent, joined by semicolons,
and any doubts: see `models.doubts`.
"""

from gridtally.models.results import black_start, capacity, exposure, market, prd
from gridtally.models.results.base import R_co, Result, Revision, Status, Word, fields_of
from gridtally.models.results.units import (
    CreditPart,
    EventResponse,
    Hour,
    Interval,
    Line,
    Qualification,
    ReservePenalty,
    Standing,
)

__all__ = [
    "RESULTS",
    "CreditPart",
    "EventResponse",
    "Hour",
    "Interval",
    "Line",
    "Qualification",
    "R_co",
    "ReservePenalty",
    "Result",
    "Revision",
    "Standing",
    "Status",
    "Word",
    "fields_of",
]

RESULTS: tuple[type[Result], ...] = (
    Interval,
    Hour,
    EventResponse,
    Line,
    CreditPart,
    Standing,
    black_start.BlackStartCredit,
    exposure.DailyBalance,
    exposure.Exposure,
    exposure.VirtualScreening,
    market.Deviation,
    market.Obligation,
    market.Pool,
    market.MarketTotal,
    market.RegulationClearing,
    market.RegulationAward,
    prd.PrdPosition,
    prd.PrdPerformance,
    capacity.Assessment,
    ReservePenalty,
)
