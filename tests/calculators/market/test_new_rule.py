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
