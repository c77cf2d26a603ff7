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
    """After reservation prices and the cap."""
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
    """How many registrations were held to it."""
    load_mw: float | None
    """In the highest hour that counts."""
    service_level_mw: float | None
    """As raised by the zone's load."""
    shortfall_mw: float | None
    charged_mw: float | None
    """Less what was charged as unregistered, or in an earlier emergency."""
    missing: Word
    """What it lacked.

    - `capacity_zones`, `frr_price`: the price, so the amount is left blank.
    - `telemetry`: an hour was not wholly metered, and was left out.
    - `rt_lmp`, `prd_curves`: whether the emergency called on a load, so that load was left out.
    - `area_loads`: the zone's load, so the service level was not raised. The true penalty may be
      lower.
    - `base_price`, `third_price`, `forecast_share`: all that was offered was taken as committed.
    - `prd_tests`: the year ended with no emergency and no test. The text sets no amount for that.
    """
