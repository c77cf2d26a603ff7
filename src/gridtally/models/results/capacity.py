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
    """Dollars for each MW of shortfall."""
    charge: float | None
    """Dollars after the stop-loss, as a positive number. The hour's line is their sum, rounded
    once."""
    missing: Word
    """What it lacked.

    - `telemetry`, `balancing_ratio`: an interval that lacks one is left out, and if all do, the
      line is blank. PJM publishes the ratio after the emergency.
    - `schedules`: a demand resource has no baseline.
    - `eco_max`: there is no limit by which to cap its reserve, so all of it counts.
    - `dispatch`, `bonus_rate`: the unit did more than was expected, and its bonus needs this.
    - `clearing_price`: the stop-loss is not known, so the charge is in full.
    - `earlier_assessments`: an earlier interval of the year is not known, and the stop-loss may
      have been reached in it.
    - `bonus_mw`: in a whole market, the bonus of one of the account's units is not known. The rest
      is shared.
    """
