"""What a ledger cannot store is named, and costs no other line."""

import re
import sqlite3

import numpy as np
import pytest

from gridtally.streams.rules.items import Item
from tests.support import ROOT, read_csv, write_files

HOUR = "2024-07-30T14:00,2024-07-30T15:00"


@pytest.mark.parametrize(
    ("rates", "missing"),
    [
        ("da_operating_reserve,{hour},,5000,1.1e-16", "da_operating_reserve_rate"),
        ("da_operating_reserve,{hour},,1e9,0.00001", "amount_too_large"),
        (
            "regulation_load,{hour},,,1.1e-16\nregulation_mw,{hour},,,800\nregulation,{hour},25,,",
            "amount_too_large",
        ),
    ],
)
def test_a_rate_over_next_to_nothing_leaves_its_own_line_unknown(
    rates, missing, gridtally, tmp_path
):
    given = write_files(
        tmp_path / "in",
        loads=f"account,zone,start,end,rt_mw,da_mw\nA,PECO,{HOUR},1000,1000",
        lmps=f"pnode,market,start,end,lmp\nPECO,da,{HOUR},20",
        market_rates=f"name,start,end,rate,cost,quantity\n{rates.format(hour=HOUR)}",
    )
    assert gridtally("replay", given, "--out", tmp_path).status == 0
    lines = read_csv(tmp_path / "lines.csv")
    assert {line["amount"] for line in lines if missing in line["missing"].split(";")} == {""}
    assert [line["amount"] for line in lines if line["item"] == "da_energy"] == ["-20000.00"]


def test_a_units_amount_that_is_too_large_is_unknown():
    prices = np.array([[2.5, 1e300]])
    item = Item(lambda mw, lmp: mw * lmp, {"mw": np.full((1, 2), 4.0), "lmp": prices}, prices > 0)
    assert [item.amount(0, hour) for hour in (0, 1)] == [10, None]
    assert item.lacking["amount_too_large"].tolist() == [[False, True]]


def test_an_sqlite_that_is_too_old_is_named(gridtally, fleet, tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    ran = gridtally("replay", fleet, "--out", tmp_path / "out")
    assert (ran.status, "SQLite 3.34.1, and gridtally needs 3.35" in ran.err) == (2, True)


def test_no_query_numbers_its_placeholders():
    """Early releases of Python 3.12 take ?1 for a name, and warn of it."""
    numbered = re.compile(r"[ (]\?\d+\b")
    sources = (path for path in (ROOT / "src").rglob("*") if path.suffix in (".py", ".sql"))
    assert [path.name for path in sources if numbered.search(path.read_text("utf-8"))] == []
