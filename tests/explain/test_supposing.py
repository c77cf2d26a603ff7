"""What if: other inputs, another score and redispatch, on a ledger that is only read."""

import shutil
from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

import gridtally as api
from gridtally.explain.comparison.other_offers import OtherOffer
from gridtally.explain.comparison.suppositions import Supposition, compare_supposing
from gridtally.simulator.plant import Plant
from tests.support import read_csv, write_files

DAY = "2026-07-21,2026-07-22"
PEAK = "2026-07-21T14:00,2026-07-21T17:00"


def offers(price, unit="CT"):
    return f"""unit,start,end,mw,price,basis,start_up_cost,min_run_hours
        {unit},{DAY},100,{price},market,1000,1"""


@pytest.fixture(scope="module")
def peaker(tmp_path_factory):
    """It offers $60 and costs $50. Prices are $20, but $90 for three hours, in which it runs."""
    folder = tmp_path_factory.mktemp("peaker")
    times = [(h, f"2026-07-21T{h:02}:{m:02}") for h in range(24) for m in range(0, 60, 5)]
    output = "".join(f"CT,{time},{100 * (14 <= hour < 17)}\n" for hour, time in times)
    write_files(
        folder / "in",
        units="unit,account,pnode,technology\nCT,A,N,combustion turbine",
        aliases="alias,unit\n9100,CT",
        telemetry=f"unit,time,mw\n{output}",
        dispatch=f"unit,time,basepoint_mw\n{output}",
        schedules=f"""unit,start,end,da_mw,da_eco_min,da_eco_max,version
            CT,{DAY},0,40,100,1
            CT,{PEAK},100,40,100,2""",
        lmps=f"""pnode,market,start,end,lmp,version
            N,da,{DAY},20,1\nN,rt,{DAY},20,1\nN,da,{PEAK},90,2\nN,rt,{PEAK},90,2""",
        offers=offers(60),
        fuel_costs=f"unit,start,end,variable_cost,start_cost\nCT,{DAY},50,800",
    )
    return api.settle(folder / "in", out=folder / "out", frames="arrow")


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    Plant(units=5, days=2, first_day=date(2026, 7, 21), sample_s=60).write_native(folder / "in")
    return api.settle(folder / "in", out=folder / "out", frames="arrow")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_offer_that_prices_a_peaker_out_loses_its_margin(peaker, gridtally, tmp_path):
    before, other = contents(peaker.out), write_files(tmp_path / "in", offers=offers(500, "9100"))
    flags = "--against-inputs", other, "--csv", tmp_path / "changes.csv"
    ran = gridtally("compare", peaker.out, *flags, "--redispatch")
    assert (ran.status, "Prices are taken as given" in ran.out) == (1, True)
    differences = {r["item"]: Decimal(r["difference"]) for r in read_csv(tmp_path / "changes.csv")}
    assert {item: cents for item, cents in differences.items() if cents} == {
        "da_energy": -300 * 90,
        "running_cost": 300 * 50 + 800,
    }
    assert "Awards and output stay as they were" in gridtally("compare", peaker.out, *flags).out
    assert contents(peaker.out) == before


def test_an_offer_below_cost_runs_at_a_loss(peaker, tmp_path):
    """At $10 it runs all day. It was off as the day began, but nothing shows a start then."""
    found = peaker.compare(write_files(tmp_path / "in", offers=offers(10)), redispatch=True)
    assert found.difference == 2100 * (20 - 50) + 800


@pytest.mark.parametrize("redispatch", [False, True])
def test_an_unchanged_offer_changes_nothing(plant, tmp_path, redispatch):
    """Each step is cut in two, so that the rows differ and every unit is worked out again."""
    rows = read_csv(plant.out.parent / "in" / "offers.csv")
    rows += [row | {"mw": str(float(row["mw"]) - 1)} for row in rows]
    text = "\n".join([",".join(rows[0]), *(",".join(row.values()) for row in rows)])
    found = plant.compare(write_files(tmp_path / "in", offers=text), redispatch=redispatch)
    changes = found.changes.to_pylist()
    assert {row["unit"] for row in changes if row["before"]} >= {"CC-1", "STEAM-1"}
    assert not any(row["difference"] for row in changes)


def test_other_inputs_give_what_loading_them_would(plant, tmp_path):
    other = write_files(
        tmp_path / "in",
        offers=offers(150, "JET-1"),
        meter_readings="unit,start,end,mwh\nCC-1,2026-07-22T09:00,2026-07-22T09:05,3",
        market_rates=f"name,scope,start,end,rate\nbalancing_deviation,RTO,{DAY},4",
        ownership="unit,account,start,share\nCT-1,BUYER,2026-07-22,1",
    )
    loaded = api.settle(other, out=shutil.copytree(plant.out, tmp_path / "out"), frames="arrow")
    expected = Counter()
    for sign, books in ((1, loaded), (-1, plant)):
        for line in books.lines.to_pylist():
            expected[line["account"], line["unit"] or "", line["item"]] += sign * (
                line["amount"] or 0
            )
    changes = plant.compare(other).changes.to_pylist()
    found = {(r["account"], r["unit"] or "", r["item"]): r["difference"] for r in changes}
    assert {k: v for k, v in found.items() if v} == {k: v for k, v in expected.items() if v}
    assert {unit for (_, unit, _), cents in found.items() if cents} == {"", "CC-1", "CT-1", "JET-1"}


def test_a_score_scales_regulation_and_one_under_the_minimum_forfeits_it(plant):
    def paid(score):
        rows = plant.compare(scores={"BATTERY-1": score}).changes.to_pylist()
        return sum(row["after"] for row in rows if row["item"] == "regulation_capability_credit")

    assert paid(0.5) == pytest.approx(paid(1) / 2, abs=Decimal("0.25"))
    assert (paid(1) > 1000, paid(0.1)) == (True, 0)


def test_storage_is_said_not_to_be_redispatched(plant, tmp_path):
    found = plant.compare(
        write_files(tmp_path / "in", offers=offers(9, "BATTERY-1")), redispatch=True
    )
    assert found.difference == 0
    assert any("not modelled for storage" in note and "BATTERY-1" in note for note in found.notes)


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--against-score", "CT=95"], "expected 0 to 1"),
        (["--against-score", "CT=nan"], "expected 0 to 1"),
        (["--against-score", "CT"], "such as BATT-1=0.95"),
        (["--against-score", "CT=0.9"], "no regulation score"),
        (["--redispatch"], "needs other inputs"),
        (["--against-inputs", "nowhere"], "no such file"),
        (["--against-score", "CT=1", "--against", "2013"], "not both"),
    ],
)
def test_a_question_that_cannot_be_answered_says_why(peaker, gridtally, flags, said):
    ran = gridtally("compare", peaker.out, *flags)
    assert (ran.status, said in ran.err) == (2, True)


def test_an_offer_made_from_the_units_own_is_as_a_file_of_it(peaker):
    for other in (OtherOffer("CT", adder=440), OtherOffer("CT", "50:400, 100:500")):
        answer = compare_supposing(peaker.out, Supposition(offer=other, redispatch=True))
        assert answer.difference == 300 * (50 - 90) + 800
    for steps in ("50", "60:1,50:2", "50:nan", "a:b"):
        with pytest.raises(api.UserError, match="expected rising MW"):
            compare_supposing(peaker.out, Supposition(offer=OtherOffer("CT", steps)))
