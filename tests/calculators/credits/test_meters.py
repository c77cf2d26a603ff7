"""Credits on a revenue meter's energy."""

import pytest

from gridtally.models.facts import MeterReading
from tests.calculators.credits.support import H, curve, running, unit
from tests.support import DAY, T0, Settled, lmp


@pytest.mark.parametrize(("mwh", "paid"), [(57, "1285.00"), (58, "1290.00"), (59, "1295.00")])
def test_what_rounding_leaves_of_a_reading_is_not_a_start(mwh, paid):
    # It starts at 12:25, and no reading divides evenly by its 7 intervals.
    facts = unit(), running(0, -H, 1500), running(100, 1500, H), MeterReading("U", T0, T0 + H, mwh)
    offered = curve(prices=(20, 20, 20), start_up_cost=1000)
    # One start, and the metered MWh × (20 − 15).
    settled = Settled(facts, offered, lmp("rt", 15))
    assert settled.dollars("balancing_operating_reserve_credit", DAY) == paid
