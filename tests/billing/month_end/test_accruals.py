"""Capacity revenue and fixed items accrue, split by ownership and reconcile like any line."""

from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

import gridtally as api
from gridtally.ledger import database
from gridtally.ledger.trial_balance import trial_balance
from tests.support import write_files

YEAR = "2026-06-01,2027-06-01"
COMMITTED = "unit,start,end,ucap_mw,net_cone"
FILES = {
    "units": "unit,account,pnode\nG,ACME,N",
    "ownership": "unit,account,start,share\nG,ACME,2020-01-01,0.75\nG,TOWN,2020-01-01,0.25",
    "schedules": "unit,start,end,da_mw\nG,2026-11-01,2026-12-01,0",
    # The last sample closes the file, and does not begin another day.
    "telemetry": "unit,time,mw\nG,2026-11-30T23:55,0\nG,2026-12-01T00:00,0",
    "meter_readings": """unit,start,end,mwh
        G,2026-11-02T12:00,2026-11-02T13:00,120
        G,2026-11-02T13:00,2026-11-02T14:00,-2""",
    "lmps": f"pnode,market,start,end,lmp\nN,da,{YEAR},0\nN,rt,{YEAR},0",
}
RATES = {
    "capacity_commitments": f"{COMMITTED},clearing_price\nG,{YEAR},80,300,329.17",
    "fixed_items": f"""unit,start,end,item,monthly,per_mwh
        G,{YEAR},reactive_supply_credit,10000,
        G,{YEAR},market_support_charge,,0.05""",
}
BILL = """Billing Period: 11/01/2026 to 11/30/2026

CHARGES,ADJ,BILLING LINE ITEM NAME,SOURCE BILLING PERIOD START,AMOUNT
1200,,Day-ahead Spot Market Energy,,0
1303,,Market Support,,6.00

CREDITS,ADJ,BILLING LINE ITEM NAME,SOURCE BILLING PERIOD START,AMOUNT
2330,,Reactive Supply,,10000.00
2600,,RPM Auction,,789008.00
"""


def settled(folder, **files):
    (folder / "bill.csv").write_text(BILL)
    return api.settle(
        write_files(folder / "in", **FILES, **files), out=folder / "out", frames="arrow"
    )


@pytest.fixture(scope="module")
def november(tmp_path_factory):
    return settled(tmp_path_factory.mktemp("accruals"), **RATES)


def test_a_month_accrues_to_the_cent_and_is_split_by_ownership(november):
    totals, towns = Counter(), Counter()
    for line in november.lines.to_pylist():
        totals[line["item"]] += line["amount"] or 0
        towns[line["item"]] += (line["amount"] or 0) * (line["account"] == "TOWN")
    assert totals["capacity_credit"] == 30 * 80 * Decimal("329.17")
    assert towns["capacity_credit"] == 30 * 20 * Decimal("329.17")
    assert totals["reactive_supply_credit"] == 10_000
    assert totals["market_support_charge"] == -120 * Decimal("0.05")


def test_they_reconcile_explain_and_balance(november):
    found = november.reconcile(november.out.parent / "bill.csv", keep=False)
    (difference,) = found.differences.to_pylist()
    assert (difference["line_item"][:4], abs(difference["difference"])) == ("2600", 1000)
    assert "80 × 329.17" in november.explain("G", "2026-11-03", item="capacity_credit")
    with database.reading(november.out) as db:
        entries = trial_balance(db, date(2026, 11, 1), date(2026, 11, 30))
    assert not any(entry.difference for entry in entries)


@pytest.mark.parametrize("rates", [{}, {"capacity_commitments": f"{COMMITTED}\nG,{YEAR},80,300"}])
def test_with_no_rate_the_bills_row_is_passed_through_and_not_disputed(tmp_path, rates):
    books = settled(tmp_path, **rates)
    found = books.reconcile(tmp_path / "bill.csv", keep=False)
    assert (len(found.differences), len(found.unchecked)) == (0, 3)
    blanks = [line for line in books.lines.to_pylist() if line["item"] == "capacity_credit"]
    assert {(x["amount"], x["missing"]) for x in blanks} == (
        {(None, "clearing_price")} if rates else set()
    )
