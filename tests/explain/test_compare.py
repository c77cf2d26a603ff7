"""`gridtally rules` and `gridtally compare`."""

import pytest

from gridtally.models.editions import EDITIONS
from tests.support import read_csv, write_files

HOUR = "2021-08-12T12:00,2021-08-12T13:00"


@pytest.fixture
def given(tmp_path):
    """A turbine that is scheduled at 100 MW and not called, and a battery on RegD."""
    samples = (
        f"{unit},2021-08-12T12:{minute:02},0" for unit in ("=CT", "B") for minute in range(0, 60, 5)
    )
    return write_files(
        tmp_path / "in",
        units="unit,pnode,technology\n=CT,N,ct\nB,N,battery",
        telemetry="\n".join(["unit,time,mw", *samples]),
        dispatch="unit,time,basepoint_mw\n=CT,2021-08-12T12:00,0\nB,2021-08-12T12:00,0",
        schedules=f"unit,start,end,da_mw\n=CT,{HOUR},100",
        offers=f"unit,start,end,mw,price,start_up_cost,no_load_cost\n=CT,{HOUR},100,30,500,100",
        lmps=f"pnode,market,start,end,lmp\nN,da,{HOUR},45\nN,rt,{HOUR},50",
        assignments=f"unit,start,end,service,mw,signal\nB,{HOUR},regulation,10,RegD",
        signals="\n".join(
            ["signal,time,value", *(f"RegD,2021-08-12T12:{m:02},0" for m in range(60))]
        ),
        service_prices=f"service,start,end,price\nregulation_capability,{HOUR},20",
    )


def words(ran):
    return " ".join(ran.out.split())


def test_compare_shows_what_the_2015_text_costs_a_turbine(gridtally, given, tmp_path):
    ran = gridtally(
        "compare", given, "--edition", "2012", "--against", "2015", "--csv", tmp_path / "c.csv"
    )
    # 100 × (50 − 30), and then less no-load and start-up.
    assert (ran.status, "lost_opportunity_credit $2,000.00 $1,400.00 -$600.00" in words(ran)) == (
        1,
        True,
    )
    assert "opportunity.whole_offer false true" in words(ran)
    changed = [row for row in read_csv(tmp_path / "c.csv") if row["lines_changed"] != "0"]
    assert [(row["unit"], row["difference"]) for row in changed] == [("'=CT", "-600.00")]


def test_an_amount_that_one_side_cannot_know_is_not_shown_as_a_loss(gridtally, given):
    ran = gridtally("compare", given, "--edition", "2012", "--against", "2013")
    assert (ran.status, "No amount changes." in ran.out) == (0, True)
    assert "marginal_benefits_factor" in ran.out.split("left out of both sides")[1]


def test_changes_and_compare_tell_the_same_dollars_apart_as_not_known(gridtally, given, tmp_path):
    out = tmp_path / "out"
    gridtally("replay", given, "--out", out, "--edition", "2012")
    assert "No amount changes." in gridtally("compare", out, "--against", "2013").out
    gridtally("replay", given, "--out", out, "--edition", "2013")
    # 10 MW at $20, with a perfect score.
    assert "-$200.00 of the change is no gain or loss" in words(gridtally("changes", out))


def test_a_ledger_is_compared_under_its_own_rules_and_left_alone(gridtally, given, tmp_path):
    out, strict = tmp_path / "out", tmp_path / "strict.toml"
    strict.write_text("[opportunity]\nwhole_offer = true\n")
    gridtally("replay", given, "--out", out, "--edition", "2012")
    before = (out / "ledger.sqlite").read_bytes()
    ran = gridtally("compare", out, "--against-parameters", strict)
    assert ("2012 against 2012" in ran.out, "$2,000.00 $1,400.00" in words(ran)) == (True, True)
    assert (out / "ledger.sqlite").read_bytes() == before


def test_overrides_carry_over_to_the_other_edition(gridtally, given, tmp_path):
    (tmp_path / "p.toml").write_text("[opportunity]\nwhole_offer = true\n")
    ran = gridtally(
        "compare",
        given,
        "--edition",
        "2012",
        "--parameters",
        tmp_path / "p.toml",
        "--against",
        "2013",
    )
    assert (ran.status, "whole_offer" in ran.out) == (0, False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Say what to compare with"),
        (("--against", "2014"), '--against: there is no edition "2014"'),
    ],
)
def test_compare_refuses_bad_usage(gridtally, given, arguments, message):
    ran = gridtally("compare", given, *arguments)
    assert (ran.status, message in ran.err) == (2, True)


def test_rules_prints_values_sources_and_other_editions(gridtally, tmp_path):
    assert "payment benefits_factor 3.2.2(b), (g), (h) one_price in 2011" in words(
        gridtally("rules", "2013")
    )
    (tmp_path / "p.toml").write_text("[reserve]\npremium_adder = 75\n")
    assert "premium_adder 75 your file; 50 by 3.2.3A(c)" in words(
        gridtally("rules", "--parameters", tmp_path / "p.toml")
    )


@pytest.mark.parametrize("name", EDITIONS)
def test_an_edition_as_toml_reads_back_the_same(name, gridtally, tmp_path):
    text = gridtally("rules", "--edition", name, "--toml").out
    (tmp_path / "p.toml").write_text(text)
    again = gridtally("rules", "--parameters", tmp_path / "p.toml", "--toml").out
    assert again.splitlines()[1:] == text.splitlines()[1:]
