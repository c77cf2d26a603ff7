"""The parameters of Schedule 6A."""

from typing import Annotated

from gridtally.models.parameters.base import Parameters, ranged

RECOVERY_BY_AGE = ((5, 20, 0.125), (10, 15, 0.146), (15, 10, 0.198), (200, 5, 0.363))
"""The oldest age in each band, its term in years, and its capital recovery factor."""
RECOVERY_BY_LIFESPAN = ((5, 0.363), (10, 0.198), (15, 0.146), (20, 0.125))
"""The longest life of an improvement in each band, and its factor."""


class BlackStartRules(Parameters, frozen=True):
    NAME = "black_start"

    hydro_x: Annotated[float, ranged("Schedule 6A 18", 0, 1)] = 0.01
    ct_x: Annotated[float, ranged("Schedule 6A 18", 0, 1)] = 0.02
    hydro_cap_mw: Annotated[float, ranged("Schedule 6A 18", 0, 10_000)] = 100
    ct_cap_mw: Annotated[float, ranged("Schedule 6A 18", 0, 10_000)] = 50
    y: Annotated[float, ranged("Schedule 6A 18", 0, 1)] = 0.01
    training_hours: Annotated[float, ranged("Schedule 6A 18", 0, 10_000)] = 50
    training_rate: Annotated[float, ranged("Schedule 6A 18", 0, 10_000)] = 75
    run_hours: Annotated[float, ranged("Schedule 6A 18", 0, 1000)] = 16
    """Fuel storage counts the lesser of this and the restoration plan's hours."""
    incentive: Annotated[float, ranged("Schedule 6A 18", 0, 1)] = 0.1
    units_per_plant: Annotated[int, ranged("Schedule 6A 4", 1, 100)] = 3
    """Of more units at a plant, we pay the first by name."""
    paid_starts: Annotated[int, ranged("Schedule 6A 13", 0, 100)] = 2
    test_months: Annotated[int, ranged("Schedule 6A 14", 1, 120)] = 13
    retest_days: Annotated[int, ranged("Schedule 6A 15", 0, 31)] = 10
    """Days after a failed test are forfeited until a retest passes. A pass within this time revises
    them."""
