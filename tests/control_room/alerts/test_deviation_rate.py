"""The rate at which a projected deviation is priced."""

import pytest

from gridtally.models.facts import Unit
from gridtally.models.facts.pools import MarketRate
from tests.control_room.alerts.looking import running
from tests.support import DAY, T0, case, schedule, steady


def published(days_ago, rate, name="balancing_deviation", scope="RTO"):
    start = T0 + DAY - days_ago * 86_400
    return MarketRate(name=name, scope=scope, start=start, end=start + 86_400, rate=rate)


WEEK = [published(ago, rate) for ago, rate in enumerate((1, 2, 3, 4, 5, 6, 7, 99), 3)]
ADDERS = [published(3, 7, "balancing_deviation_adder", scope) for scope in ("East", "West")]


@pytest.mark.parametrize(
    ("facts", "given", "said"),
    [
        (WEEK, None, "PJM's recent $4.00"),
        ([WEEK, ADDERS, Unit("U", zone="BGE")], None, "PJM's recent $5.00"),
        (WEEK, 2.5, "an assumed $2.50"),
        ([published(90, 4)], None, "an assumed $1.00"),
    ],
)
def test_the_last_seven_published_days_unless_a_rate_is_given(facts, given, said):
    unit = running(1800, facts, schedule(100), case(0, 100), steady(160, end=1801), rate=given)
    (risk,) = (risk for risk in unit.risks if "deviation_charge" in repr(risk))
    assert said in risk.assumes
