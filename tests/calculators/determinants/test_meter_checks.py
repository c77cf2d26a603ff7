import numpy as np
import pytest

from gridtally.calculators.meter_checks import (
    FlatStretch,
    disagrees,
    flat_stretches,
    impossible,
    is_frozen,
    surely_possible,
)
from gridtally.models.facts import Unit
from gridtally.models.parameters.metering import MeteringRules
from tests.support import T0

RULES = MeteringRules()


@pytest.mark.parametrize(
    ("limits", "eco_max", "least", "most"),
    [
        ({}, np.nan, -9000, 9000),
        ({}, 0, -9000, 9000),
        ({}, 120, -620, 620),
        ({}, 400, -2000, 2000),
        ({"max_mw": 120}, 400, -180, 180),
        ({"max_mw": 4, "min_mw": -4}, np.nan, -14, 14),
        ({"max_mw": 100, "min_mw": 0}, np.nan, -50, 150),
    ],
)
def test_the_possible_range(limits, eco_max, least, most):
    mw, unit = np.array([least - 0.001, least, most, most + 0.001]), Unit("U", **limits)
    assert impossible(mw, unit, np.full(4, eco_max), RULES).tolist() == [True, False, False, True]
    assert not surely_possible(mw[2:], unit, RULES)
    assert surely_possible(np.array([3.0, np.nan]), unit, RULES)


@pytest.mark.parametrize(
    ("meter", "telemetry", "coverage", "expected"),
    [
        (110, 100, 1, False),
        (110.01, 100, 1, True),
        (-2, 0, 1, False),
        (-2.01, 0, 1, True),
        (9000, 100, 0.9, True),
        (200, 100, 0.89, False),
    ],
)
def test_a_meter_against_telemetry(meter, telemetry, coverage, expected):
    assert disagrees(*np.array([[meter], [telemetry], [coverage]]), RULES).tolist() == [expected]


def test_a_gap_or_a_change_ends_a_flat_stretch():
    times = np.array([0, 10, 20, 30, 40, 400, 410, 420, 430.0])
    mw = np.array([1, 2, 2, 2, 2, 2, 3, 3, 4.0])
    assert flat_stretches(times, mw, 300, 30) == [(0, 0, 1), (10, 40, 2), (430, 430, 4)]


@pytest.mark.parametrize(
    ("mw", "hours", "unit", "limits", "targets", "expected"),
    [
        (60.76, 1, {}, [], [], True),
        (60.76, 0.99, {}, [], [], False),
        (0.02, 9, {}, [], [], False),
        (-3.2, 9, {}, [], [], False),
        (100, 9, {}, [], [], False),
        (100, 9, {}, [40, 120], [], True),
        (118.5, 9, {}, [40, 120], [], False),
        (118.5, 9, {"max_mw": 120}, [], [], False),
        (100.2, 9, {}, [40, 120], [100], False),
        (100.2, 9, {}, [40, 120], [100, 80], True),
        (60, 9, {"technology": "Solar PV", "max_mw": 60}, [], [], False),
        (60, 11, {"technology": "Solar PV", "max_mw": 60}, [], [], True),
    ],
)
def test_frozen_unless_off_at_a_limit_or_told_to_hold(mw, hours, unit, limits, targets, expected):
    flat = FlatStretch(T0, T0 + hours * 3600, mw)
    assert is_frozen(flat, Unit("U", **unit), limits, targets, RULES, 5) is expected
