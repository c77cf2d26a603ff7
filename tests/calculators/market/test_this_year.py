"""A simulated whole market under today's rules, and over each change of rules."""

from decimal import Decimal

import pytest

from gridtally.ledger.replay.run import replay
from gridtally.models.clock import parse_time
from gridtally.models.editions import Rulebook
from gridtally.models.whole_market import as_whole_market
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario
from tests.calculators.market.test_simulated_market import assert_balanced
from tests.support import read_csv

MARKET = Scenario(
    units=24, hours=4, seed=3, sample_s=10, accounts=5, start=int(parse_time("2026-07-21T22:00"))
)
"""Its event comes after midnight, so that there is a day for the penalty to take back."""


def settled(scenario, folder):
    write_fleet(scenario, folder / "in", "csv")
    report = replay(folder / "in", folder / "out", as_whole_market(Rulebook.choose()))
    assert not [warning for warning in report.warnings if "earn nothing" in warning]
    assert_balanced(folder / "out")
    return read_csv(folder / "out/lines.csv")


@pytest.fixture(scope="module")
def this_year(tmp_path_factory):
    folder = tmp_path_factory.mktemp("this-year")
    return folder / "out", settled(MARKET, folder)


def test_it_has_every_new_item_and_balances_to_the_cent(this_year, gridtally):
    out, lines = this_year
    products = "synchronized_reserve", "non_synchronized_reserve", "secondary_reserve"
    forms = "da_{}_credit", "{}_credit", "{}_charge"
    assert {row["item"] for row in lines if Decimal(row["amount"] or 0)} >= {
        *(form.format(product) for form in forms for product in products),
        "synchronized_reserve_opportunity_credit",
        "synchronized_reserve_shortfall_charge",
        "synchronized_reserve_penalty",
        "synchronized_reserve_penalty_offset",
        "regulation_performance_credit",
        "non_performance_charge",
        "bonus_performance_credit",
    }
    assert {row["caution"] for row in lines} == {""}
    assert {
        row["unallocated"] for row in read_csv(out / "pools.csv") if "reserve" in row["item"]
    } == {"0.00"}
    assert gridtally("balance", out).status == 0


def test_explain_gives_each_reserve_items_arithmetic(this_year, gridtally):
    out, lines = this_year
    paid = (row for row in lines if Decimal(row["amount"] or 0))
    for item, row in {row["item"]: row for row in paid if "ized_reserve" in row["item"]}.items():
        text = gridtally("explain", out, row["unit"] or row["account"], row["start"]).out
        assert f"{item} [{row['section']}]: {row['amount']} dollars" in text
        assert "WARNING" not in text


@pytest.mark.parametrize(
    ("evening", "ends", "begins"),
    [
        ("2022-09-30", {"scheduling_reserve_charge"}, {"secondary_reserve_charge"}),
        ("2025-09-30", set(), set()),
    ],
)
def test_a_run_over_a_change_of_rules_balances_on_both_days(evening, ends, begins, tmp_path):
    start = int(parse_time(f"{evening}T23:00"))
    lines = settled(Scenario(units=24, hours=2, sample_s=60, accounts=4, start=start), tmp_path)
    before, after = (
        {row["item"] for row in lines if (row["operating_day"] == evening) == is_before}
        for is_before in (True, False)
    )
    assert ends <= before - after
    assert begins <= after - before
    assert {"regulation_charge", "synchronized_reserve_charge"} <= before & after
