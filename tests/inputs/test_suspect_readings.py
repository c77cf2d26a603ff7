"""What `replay` says, and settles, when a meter or telemetry cannot be believed."""

from datetime import datetime, timedelta

import pytest

from tests.inputs.reading import read
from tests.support import read_csv, write_files


def telemetry(levels):
    noon = datetime.fromisoformat("2025-07-15 12:00")
    rows = (f"U,{noon + timedelta(minutes=minute)},{mw}" for minute, mw in enumerate(levels))
    return "\n".join(["unit,time,mw", *rows])


def noisy(minutes):
    return [80 + minute % 7 / 10 for minute in range(minutes)]


def test_a_frozen_stretch_is_named_once_even_across_days(gridtally, tmp_path):
    levels = [*noisy(47), *[80.25] * 1600, *noisy(20), *[80.25] * 61, *noisy(9), *[80.25] * 59]
    ran = gridtally("check", write_files(tmp_path, telemetry=telemetry(levels)))
    assert (
        "U reads 80.25 MW from 2025-07-15 12:47:00 EDT to 2025-07-16 15:26:00 EDT, "
        "the longest of 2 stretches"
    ) in ran.err


def test_a_unit_that_is_off_at_its_limit_or_at_its_basepoint_is_not_frozen(gridtally, tmp_path):
    write_files(
        tmp_path,
        telemetry=telemetry([*[-1.5] * 90, *[119.5] * 90, *[80.25] * 90]),
        schedules="unit,start,end,da_mw,rt_eco_max\nU,2025-07-15,2025-07-16,0,120",
        dispatch="unit,time,basepoint_mw\nU,2025-07-15 12:00,60\nU,2025-07-15 15:00,80",
    )
    assert "frozen" not in gridtally("check", tmp_path).err
    write_files(tmp_path, dispatch="unit,time,basepoint_mw\nU,2025-07-15 12:00,60")
    assert "U reads 80.25 MW from 2025-07-15 15:00:00" in gridtally("check", tmp_path).err


@pytest.mark.parametrize("code", ["3.4028235E+38", "-2147483648", "4294967295", "-9999999"])
def test_an_instruments_error_code_is_a_gap(code, tmp_path):
    files = {
        "telemetry.csv": telemetry([5, code]),
        "tags.csv": "tag,unit\nP,V",
        "pi.csv": f"time,P\n2025-07-15 12:00,{code}",
    }
    found = read(tmp_path, files)
    assert found.values("telemetry", "unit", "mw") == [("U", 5), ("U", None), ("V", None)]
    assert "telemetry.csv: 1 error codes in place of a reading" in found.notes
    assert "the first is at line 3" in found.notes
    assert "expected a number from" in read(tmp_path, {"telemetry.csv": telemetry([5e6])}).errors


SCHEDULE = "unit,start,end,da_mw,rt_eco_max\nU,2025-07-15 12:00,2025-07-15 14:00,100,120"
PRICED = {
    "units": "unit,pnode\nU,N",
    "lmps": "pnode,market,start,end,lmp\nN,rt,2025-07-15,2025-07-16,60",
}


def balancing(out):
    rows = read_csv(out / "lines.csv")
    return [(row["amount"], row["missing"]) for row in rows if row["item"] == "balancing_energy"]


def test_an_impossible_sample_is_a_gap_until_a_wider_range_allows_it(gridtally, tmp_path):
    levels, out = [*[100] * 30, 700, *[100] * 89], tmp_path / "out"
    folder = write_files(tmp_path / "in", telemetry=telemetry(levels), schedules=SCHEDULE, **PRICED)
    ran = gridtally("replay", folder, "--out", out)
    assert "U reads 700 MW at 2025-07-15 12:30:00 EDT (telemetry.csv line 32)" in ran.err
    assert balancing(out) == [("0.00", "doubt:impossible_telemetry;telemetry"), ("0.00", "")]

    write_files(folder, units="unit,pnode,max_mw\nU,N,500")
    assert "set aside" not in gridtally("replay", folder, "--out", out).err
    assert balancing(out)[0][0] == "600.00"  # 600 MW more for a minute, at $60


def test_a_meter_that_disagrees_is_used_flagged_and_named(gridtally, tmp_path):
    meter = "unit,date,HE13,HE14,HE15\nU,2025-07-15,98,9000,9500"
    files = {"telemetry": telemetry([100] * 116), "schedules": SCHEDULE, "meter_readings": meter}
    ran = gridtally("replay", write_files(tmp_path, **files, **PRICED), "--out", tmp_path / ".out")
    assert balancing(tmp_path / ".out") == [
        ("-120.00", ""),
        ("534000.00", "doubt:meter_disagrees"),
        ("570000.00", "doubt:meter_disagrees"),
    ]
    assert (
        "U has 9,000 MWh from 2025-07-15 13:00:00 EDT (meter_readings.csv line 2), "
        "where telemetry has 100.000"
    ) in ran.err
