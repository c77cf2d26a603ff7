"""What price responsive demand promised, and what it did."""

from datetime import date
from typing import Literal

from gridtally.models.results.base import Result, Word


class PrdPosition(Result, frozen=True):
    """A provider's nominal PRD values in a zone on one day."""

    NAME = "prd_positions"
    KEY = ("unit", "start", "account", "zone")
    LEADING = ("account", "start", "zone")

    account: str
    zone: str
    operating_day: date
    offered_mw: float
    committed_mw: float
    registered_mw: float
    shortfall_mw: float
    missing: Word


class PrdPerformance(Result, frozen=True):
    """A provider's loads in a zone, in an emergency or a test that began on the day."""

    NAME = "prd_performances"
    KEY = ("unit", "start", "account", "zone", "occasion", "began")
    LEADING = ("account", "start", "zone", "occasion", "began")

    account: str
    zone: str
    occasion: Literal["emergency", "test"]
    began: Word
    loads: int
    load_mw: float | None
    service_level_mw: float | None
    shortfall_mw: float | None
    charged_mw: float | None
    missing: Word
