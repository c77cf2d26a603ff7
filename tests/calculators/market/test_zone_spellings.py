"""A unit's zone is one zone, however each file spells it."""

import pytest

from tests.calculators.market.support import MIDNIGHT, Market, credit, load, rate, unit_hour
from tests.support import read_csv, write_files

HOUR = "2021-07-20T10:00,2021-07-20T11:00"


def replay(gridtally, folder, unit_zone, given_zone):
    samples = (f"S,2021-07-20T10:{minute:02},{100 if minute < 15 else 105}" for minute in range(60))
    given = write_files(
        folder / "in",
        units=f"unit,zone\nS,{unit_zone}",
        telemetry="\n".join(["unit,time,mw", *samples]),
        assignments=f"unit,start,end,service,mw\nS,{HOUR},synchronized_reserve,20",
        service_prices=f"service,start,end,price,zone\nsynchronized_reserve,{HOUR},10,{given_zone}",
        reserve_events=f"event,start,end,zone\nE,2021-07-20T10:10,2021-07-20T10:25,{given_zone}",
        loads=f"account,zone,start,end,rt_mw\nA,PECO,{HOUR},100",
    )
    ran = gridtally("replay", given, "--out", folder, "--whole-market")
    assert ran.status == 0, ran.err
    return ran, {row["item"]: row["amount"] for row in read_csv(folder / "lines.csv")}


@pytest.mark.parametrize("zone", ["RECO", "re", "RTO"])
def test_prices_and_events_reach_a_unit_under_any_spelling(gridtally, tmp_path, zone):
    # 105 − 100 = 5 MW of the 20 responded, so 5 × $10 is paid and charged.
    _, amounts = replay(gridtally, tmp_path, "Rockland", zone)
    assert amounts["synchronized_reserve_credit"] == "50.00"
    assert amounts["synchronized_reserve_charge"] == "-50.00"


def test_another_zones_price_does_not_reach_it(gridtally, tmp_path):
    _, amounts = replay(gridtally, tmp_path, "Rockland", "PSEG")
    assert amounts["synchronized_reserve_credit"] == ""


@pytest.mark.parametrize(("zone", "words"), [("", "adder: S."), ("Rokland", "them: Rokland.")])
def test_a_unit_in_neither_region_is_warned_of(gridtally, tmp_path, zone, words):
    ran, _ = replay(gridtally, tmp_path, zone, "")
    assert words in " ".join(ran.err.split())


@pytest.mark.parametrize(
    ("rt_mw", "da_mw", "version", "amounts"),
    [
        (97, 90, 2, ["-1800.00", "-210.00"]),
        (100, 90, 1, ["-1800.00", "-300.00"]),
        (97, 90, 1, ["-1800.00", ""]),
        (100, 80, 1, ["", ""]),
    ],
)
def test_a_load_under_two_spellings_is_one_load(
    rt_mw, da_mw, version, amounts, gridtally, tmp_path
):
    """90 MW are bought day-ahead at $20, and the rest at $30."""
    loads = f"""account,zone,start,end,rt_mw,da_mw,version
        A,DPL,{HOUR},100,90,1
        A,Delmarva,{HOUR},{rt_mw},{da_mw},{version}"""
    lmps = f"pnode,market,start,end,lmp\nDPL,da,{HOUR},20\nDPL,rt,{HOUR},30"
    gridtally("replay", write_files(tmp_path / "in", loads=loads, lmps=lmps), "--out", tmp_path)
    lines = {row["item"]: row for row in read_csv(tmp_path / "lines.csv")}
    energy = [lines[item] for item in ("da_energy", "balancing_energy")]
    assert [line["amount"] for line in energy] == amounts
    assert all(line["amount"] or line["missing"] for line in energy)


@pytest.mark.parametrize(
    ("zone", "amount", "missing"),
    [("PECO", "-30.00", ""), ("AEP", "-20.00", ""), (None, "-20.00", "zone")],
)
def test_a_unit_with_no_zone_may_owe_an_adder(zone, amount, missing):
    """10 MWh at $2, and $1 more in the East."""
    day = MIDNIGHT, MIDNIGHT + 86400
    market = Market(
        unit_hour("G", "A", deviation_mwh=10.0, zone=zone),
        rate("balancing_deviation", *day, rate=2),
        rate("balancing_deviation_adder", *day, rate=1, scope="East"),
        whole=False,
    )
    line = market.line("A", "balancing_operating_reserve_deviation_charge")
    assert (str(line.amount), line.missing) == (amount, missing)


def test_a_disputed_day_ahead_load_leaves_its_share_of_a_pool_unknown():
    spelt = load("A", 10, "DPL", da_mw=10), load("A", 10, "Delmarva", da_mw=20)
    market = Market(spelt, load("B", 10, da_mw=10), credit("da_operating_reserve", "day_ahead", 9))
    line = market.line("A", "da_operating_reserve_charge")
    assert (line.amount, line.missing) == (None, "load")
