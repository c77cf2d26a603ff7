"""An account's over-response reduces its units' penalties. See docs/tariff/reserves.md."""

import pytest
from msgspec.structs import replace

from gridtally.models.facts import Ownership, Unit
from tests.calculators.credits.support import H, answering, event
from tests.calculators.credits.test_reserve_market import SR, D, earlier, sold
from tests.calculators.market.support import Market
from tests.support import T0, flat

OFFSET = "synchronized_reserve_penalty_offset"


def answers(name, response_mw, *history, account="GEN", assigned_mw=20, **fields):
    facts = flat([sold(SR, "rt", assigned_mw, 300), answering(100, 100 + response_mw), history])
    own = [replace(fact, unit=name) if hasattr(fact, "unit") else fact for fact in facts]
    return [Unit(unit=name, account=account, **fields), own]


def market(*facts, events=None):
    return Market(facts, events or event(), whole=False, edition="2022")


def test_the_example_in_the_docs():
    weeks = [earlier(days) for days in range(1, 22)]
    assert market(answers("A", 12, weeks), answers("B", 22)).amounts(OFFSET) == {"GEN": "420.00"}


@pytest.mark.parametrize(
    ("other", "offset"),
    [
        (answers("B", 20), None),
        (answers("B", 22), "20.00"),  # the day with 5 MW is as it was
        (answers("B", 24), "50.00"),  # 80 + 50 − (40 + 40)
        (answers("B", 40), "130.00"),
        (answers("B", 40, account="OTHER"), None),
        (answers("B", 40, assigned_mw=0), None),
    ],
)
def test_the_penalty_is_worked_out_again_on_the_net_shortfall(other, offset):
    short = answers("A", 12, earlier(1), earlier(2, mw=5))
    assert market(short, other).amounts(OFFSET).get("GEN") == offset


def test_it_is_shared_pro_rata_among_the_shortfalls():
    units = answers("A", 12, earlier(1)), answers("B", 18, earlier(2, price=100)), answers("C", 25)
    assert market(units).amounts(OFFSET) == {"GEN": "140.00"}  # 4 × 10 + 1 × 100


def test_a_joint_owner_offsets_its_own_share():
    shares = [
        Ownership(unit="A", account=account, start=T0 - 9 * D, end=T0 + D, share=share)
        for account, share in (("GEN", 0.25), ("TOWN", 0.75))
    ]
    units = answers("A", 12, earlier(1)), answers("B", 30)
    assert market(units, shares).amounts(OFFSET) == {"GEN": "20.00"}


def test_one_event_that_is_listed_for_two_zones_is_one():
    events = event(zone="BGE"), replace(event(1210, 2400, zone="AEP"), event="F")
    units = answers("A", 12, earlier(1), zone="BGE"), answers("B", 22, zone="AEP")
    assert market(units, events=events).amounts(OFFSET) == {"GEN": "20.00"}


def test_late_facts_of_either_unit_revise_it():
    settled = market(answers("A", 12, earlier(1)))
    settled.give(answers("B", 22))
    assert settled.amounts(OFFSET) == {"GEN": "20.00"}
    settled.give(answers("A", 12, earlier(21)))
    assert settled.amounts(OFFSET) == {"GEN": "40.00"}
    settled.give([replace(s, unit="A", version=2) for s in answering(100, 120, 0, H)[:-1]])
    assert settled.amounts(OFFSET) == {}
