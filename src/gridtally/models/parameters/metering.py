"""When a meter or a unit's telemetry is not to be believed."""

from typing import Annotated

from gridtally.models.clock import DAY_S, HOUR_S
from gridtally.models.parameters.base import Parameters, ranged


class MeteringRules(Parameters, frozen=True):
    NAME = "metering"

    range_margin_percent: Annotated[float, ranged("ours", 0, 10_000)] = 50
    range_margin_mw: Annotated[float, ranged("ours", 0, 1_000_000)] = 10
    economic_margin_percent: Annotated[float, ranged("ours", 0, 100_000)] = 400
    economic_margin_mw: Annotated[float, ranged("ours", 0, 1_000_000)] = 500
    largest_mw: Annotated[float, ranged("ours", 1, 1_000_000)] = 9000
    disagreement_percent: Annotated[float, ranged("ours", 0, 10_000)] = 10
    disagreement_mw: Annotated[float, ranged("ours", 0, 1_000_000)] = 2
    least_coverage: Annotated[float, ranged("ours", 0, 1)] = 0.9
    frozen_s: Annotated[int, ranged("ours", 60, 400 * DAY_S)] = HOUR_S
    at_limit_percent: Annotated[float, ranged("ours", 0, 100)] = 2
