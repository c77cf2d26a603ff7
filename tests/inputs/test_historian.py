import pytest

from tests.inputs.reading import read
from tests.support import read_csv, write_files

TAGS = "tag,unit,measure,scale\nP.KW,U,mw,-0.001\nP.BP,U,basepoint_mw,1"
LONG = """Tag,Timestamp,Value,Quality
p.kw,30-Jul-24 12:00:00,-1234,Good
P.KW,30-Jul-24 12:01:00,I/O Timeout,Good
P.KW,30-Jul-24 12:02:00,-9000,Bad
P.KW,30-Jul-24 12:03:00,-6000,Good
P.BP,30-Jul-24 12:00:00,7,Good
OTHER,30-Jul-24 12:00:00,1,Good"""
WIDE = """Timestamp,P.KW,P.KW Quality,P.BP,OTHER
30-Jul-24 12:00:00,-1234,Good,7,1
30-Jul-24 12:01:00,I/O Timeout,Good,7,1
30-Jul-24 12:02:00,-9000,Bad,,1
30-Jul-24 12:03:00,-6000,Good,7,1"""


@pytest.mark.parametrize("export", [LONG, WIDE])
def test_values_are_scaled_and_bad_ones_are_gaps(export, gridtally, tmp_path):
    folder = write_files(tmp_path / "in", tags=TAGS, plant=export)
    ran = gridtally("replay", folder, "--out", tmp_path / "out")
    [row] = read_csv(tmp_path / "out/intervals.csv")
    # 1.234 MW for one minute, nothing known for two, and 6 MW for two: 13.234 / 3.
    assert (row["mw"], row["coverage"], row["basepoint_mw"]) == ("4.411", "0.6", "7.0")
    assert "2 values of bad quality" in ran.err
    assert 'not in the tag map, so not read: "OTHER"' in ran.err


def test_a_misspelt_number_is_an_error_and_not_a_gap(tmp_path):
    files = {"tags.csv": TAGS, "plant.csv": LONG.replace("-6000", "-60o0")}
    assert 'line 5: value is "-60o0"' in read(tmp_path, files).errors


def test_an_export_with_no_map_asks_for_one(tmp_path):
    assert "no tags.csv" in read(tmp_path, {"plant.csv": LONG}).errors


def test_a_quality_code_that_goes_both_ways_asks(tmp_path):
    files = {"tags.csv": TAGS, "plant.csv": LONG.replace("Good", "0").replace("Bad", "1")}
    assert "--good-quality" in read(tmp_path, files).errors
    found = read(tmp_path, good_quality=("1",)).values("telemetry", "mw")
    assert [mw for (mw,) in found if mw is not None] == [9]


def test_a_historian_on_standard_time(tmp_path):
    found = read(tmp_path, {"tags.csv": TAGS, "plant.csv": LONG}, historian_timezone="EST")
    assert found.values("telemetry", "time")[0] == ("2024-07-30T17:00:00Z",)


def test_two_tags_for_one_measure_are_refused(tmp_path):
    assert "gives the same mw" in read(tmp_path, {"tags.csv": f"{TAGS}\nQ,U,mw,1"}).errors


def test_a_meter_reading_replaces_telemetry_for_energy(gridtally, tmp_path):
    minutes = [f"P.KW,2024-07-30 12:{m:02},{-10000 if m < 30 else -30000}" for m in range(0, 60, 5)]
    prices = [("12:00", "12:30", 10), ("12:30", "13:00", 100)]
    folder = write_files(
        tmp_path / "in",
        tags=TAGS,
        units="unit,pnode\nU,N",
        plant="\n".join(["tag,time,value", *minutes]),
        meter_readings="unit,start,end,mwh\nU,2024-07-30 12:00,2024-07-30 13:00,22",
        lmps="\n".join(
            ["pnode,market,start,end,lmp"]
            + [f"N,rt,2024-07-30 {a},2024-07-30 {b},{price}" for a, b, price in prices]
        ),
    )
    assert gridtally("replay", folder, "--out", tmp_path / "out").status == 0
    lines = {row["item"]: row["amount"] for row in read_csv(tmp_path / "out/lines.csv")}
    # Telemetry makes 20 MWh, so the meter's 22 are 5.5 at $10 and 16.5 at $100.
    assert lines["balancing_energy"] == "1705.00"
