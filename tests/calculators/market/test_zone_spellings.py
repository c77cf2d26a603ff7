"""A unit's zone is one zone, however each file spells it."""

import pytest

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


def test_a_load_under_two_spellings_is_warned_of(gridtally, tmp_path):
    loads = f"account,zone,start,end,rt_mw,version\nA,DPL,{HOUR},100,1\nA,Delmarva,{HOUR},103,2"
    ran = gridtally("replay", write_files(tmp_path / "in", loads=loads), "--out", tmp_path)
    assert "A in DPL and Delmarva." in " ".join(ran.err.split())
