"""How a capacity resource did in an emergency."""

from gridtally.models.results.base import Result, Word


class Assessment(Result, frozen=True):
    """One unit in one performance assessment interval."""

    NAME = "assessments"
    TOTALS = ("shortfall_mw", "bonus_mw", "charge")

    expected_mw: float | None
    actual_mw: float | None
    excused_mw: float
    shortfall_mw: float | None
    bonus_mw: float | None
    rate: float
    charge: float | None
    """Dollars after the stop-loss, before the hour's sum is rounded."""
    missing: Word
