"""When a meter or a unit's telemetry is not to be believed."""

from typing import Annotated

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.parameters.base import Parameters, ranged


class MeteringRules(Parameters, frozen=True):
    NAME = "metering"

    range_margin_percent: Annotated[float, ranged("ours", 0, 10_000)] = 50
    """A sample is set aside if it is beyond `min_mw` or `max_mw` by this share of the unit's size,
    and by `range_margin_mw`."""
    range_margin_mw: Annotated[float, ranged("ours", 0, 1_000_000)] = 10
    economic_margin_percent: Annotated[float, ranged("ours", 0, 100_000)] = 400
    """With neither of those, it is set aside if it passes the higher economic maximum by this
    share, and by `economic_margin_mw`, on either side of zero. The margin is wide because that
    maximum can be far below what a unit can do."""
    economic_margin_mw: Annotated[float, ranged("ours", 0, 1_000_000)] = 500
    largest_mw: Annotated[float, ranged("ours", 1, 1_000_000)] = 9000
    """With no limit at all, a sample beyond this is set aside."""
    disagreement_percent: Annotated[float, ranged("ours", 0, 10_000)] = 10
    """A meter reading disagrees if it differs from telemetry by more than this, and by more than
    `disagreement_mw` on average. So does one that would be set aside as a sample."""
    disagreement_mw: Annotated[float, ranged("ours", 0, 1_000_000)] = 2
    least_coverage: Annotated[float, ranged("ours", 0, 1)] = 0.9
    """The two are compared only if telemetry covers this share of the reading's span."""
    frozen_s: Annotated[int, ranged("ours", 60, 400 * DAY_S)] = HOUR_S
    """Telemetry that reads exactly the same for this long is frozen."""
    at_limit_percent: Annotated[float, ranged("ours", 0, 100)] = 2
    """A unit is not frozen within this of an economic or physical limit, or of every basepoint of
    that time or, with none, of its award. Nor is one that is off, or at a whole number of MW with
    none of those to judge it by. A solar unit that reads 1 MW or more between 23:00 and 04:00 has
    none of these excuses."""
