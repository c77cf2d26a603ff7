"""`examples/fuel_stock.py` adds an input, a credit and a charge. Nothing else knows of them."""

import subprocess
import sys

from tests.support import ROOT, read_csv, write_files

EXAMPLE = ROOT / "examples/fuel_stock.py"
HOUR = "2024-07-30T14:00,2024-07-30T15:00"
GIVEN = {
    "units": "unit,account\nU,GEN",
    "loads": f"account,zone,start,end,rt_mw\nA,PECO,{HOUR},300\nB,PECO,{HOUR},100",
    "fuel_stocks": f"unit,start,end,mwh,price\nU,{HOUR},500,0.1",
}
CORRECTION = {"fuel_stocks": f"unit,start,end,mwh,price,version\nU,{HOUR},900,0.1,2"}
FIRST = {"GEN": "50.00", "A": "-37.50", "B": "-12.50"}
CORRECTED = {"GEN": "90.00", "A": "-67.50", "B": "-22.50"}


def run(*arguments):
    ran = subprocess.run(
        [sys.executable, EXAMPLE, *map(str, arguments)], capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    return ran.stdout


def amounts(out):
    lines = (row for row in read_csv(out / "lines.csv") if row["item"].startswith("fuel_stock"))
    return {row["account"]: row["amount"] for row in lines}


def assert_explained_and_balanced(out):
    assert "= 900 × 0.1\n" in run("explain", out, "U", "2024-07-30T14:00")
    assert "= 90.00 × 300 / 400 = 67.5\n" in run("explain", out, "A", "2024-07-30T14:00")
    assert "fuel_stock_charge,90.00,90.00,0.00,0.00,0.00" in run("balance", out, "--csv")


def test_it_is_settled_corrected_explained_and_balanced(tmp_path):
    out = tmp_path / "out"
    run("replay", write_files(tmp_path / "in", **GIVEN), "--out", out, "--whole-market")
    assert amounts(out) == FIRST
    fix = write_files(tmp_path / "fix", **CORRECTION)
    run("replay", fix, "--out", out, "--add", "--whole-market")
    assert amounts(out) == CORRECTED
    assert_explained_and_balanced(out)


DAYS = ("2024-07-28", "2024-07-29", "2024-07-30")
STOCKS = [
    f"U,{day}T14:00,{day}T15:00,{mwh},0.1" for day, mwh in zip(DAYS, (200, 500, 800), strict=True)
]


def settled(tmp_path, name, *runs, flags=()):
    """Each day's credit, after a run for each list of rows."""
    for place, rows in enumerate(runs):
        stocks = "\n".join(["unit,start,end,mwh,price", *rows])
        files = {"units": GIVEN["units"], "loads": GIVEN["loads"], "fuel_stocks": stocks}
        given = write_files(tmp_path / f"{name}{place}", **files)
        run("replay", given, "--out", tmp_path / name, "--add", "--whole-market", *flags)
    rows = read_csv(tmp_path / name / "lines.csv")
    return [row["amount"] for row in rows if row["item"] == "fuel_stock_credit"]


def test_the_look_back_gives_the_same_in_one_run_as_in_two(tmp_path):
    # Each day's hour sees the day before's, which began 24 hours earlier, and no further.
    expected = ["20.00", "20.00", "50.00"]
    assert settled(tmp_path, "one", STOCKS) == expected
    assert settled(tmp_path, "two", STOCKS[::2], STOCKS[1:2]) == expected


def test_its_parameter_is_set_and_kept_as_any_other_and_it_is_booked(tmp_path):
    (tmp_path / "p.toml").write_text("[fuel]\nlook_back_hours = 48")
    out = tmp_path / "out"
    settled(tmp_path, "out", STOCKS[1:], flags=("--parameters", tmp_path / "p.toml"))
    assert settled(tmp_path, "out", STOCKS[1:], STOCKS[:1]) == ["20.00"] * 3
    run("journal", out, "2024-07")
    rows = read_csv(out / "journal-2024-07.csv")
    booked = {(row["gl_account"], row["line_item"]) for row in rows if row["account"] == "GEN"}
    assert ("4900", "2999 Fuel Stock") in booked
