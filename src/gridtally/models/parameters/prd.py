"""The parameters of Schedule 6.1."""

from typing import Annotated

from gridtally.models.parameters.base import Parameters, ranged

CAPS_MW = {2015: 1500, 2016: 2500, 2017: 3500, 2018: 4000}
"""By delivery year. There is no PRD before these, and no cap after."""
TEST_MONTHS = (6, 7, 8, 9, 10, 5)


class PrdRules(Parameters, frozen=True):
    NAME = "prd"

    penalty_share: Annotated[float, ranged("Schedule 6.1 I", 0, 10)] = 0.2
    penalty_floor: Annotated[float, ranged("Schedule 6.1 I", 0, 10_000)] = 20
    frr_multiple: Annotated[float, ranged("Schedule 8.1 D.2", 0, 10)] = 1.2
    emergency_days: Annotated[int, ranged("Schedule 6.1 K", 0, 366)] = 365
    response_minutes: Annotated[int, ranged("Schedule 6.1 K", 0, 60)] = 15
    """We take this as met in any five-minute interval from the notice to the one that holds this
    minute."""
    retest_percent: Annotated[float, ranged("Schedule 6.1 L(ii)", 0, 100)] = 25
    """A retest counts if under this share of nominal value failed."""
    summer_months: Annotated[int, ranged("Schedule 6.1 L(iii); ours: from June", 1, 12)] = 4
    """We take summer to be June to September."""
