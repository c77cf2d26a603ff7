"""Results. The ledger's tables, the CSV files and the output topics follow from these structs.

Every struct with a `NAME`, in any module of this package, is a kind of result. A value that is not
known is None. `missing` names the inputs that were wanted and absent, joined by semicolons.
"""

from gridtally.models.discovery import named_structs
from gridtally.models.results.base import R_co, Result, Revision, Status, Word, fields_of
from gridtally.models.results.units import (
    CreditPart,
    EventResponse,
    Hour,
    Interval,
    Line,
    Qualification,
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
    "Result",
    "Revision",
    "Standing",
    "Status",
    "Word",
    "fields_of",
]

RESULTS: tuple[type[Result], ...] = tuple(
    named_structs(__name__, Result, first=("units",)).values()
)
