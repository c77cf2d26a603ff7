import math
import random
import re
import subprocess
import sys
from decimal import Decimal
from os import environ, pathsep
from pathlib import Path

import openpyxl
import pytest

from gridtally.billing.reconcile.item_map import default_rows, default_table, read_line_items
from gridtally.calculators import registry
from gridtally.calculators.registry import unit_credits
from gridtally.inputs.conventions import UNSTATED
from gridtally.ledger.csv_rows import write_csv
from gridtally.streams.market.jobs import Jobs
from tests.inputs.reading import as_csv, as_xlsx
from tests.inputs.test_limits import mangled
from tests.support import ROOT, read_csv, write_files

LABELS = ("01", "02", "02*", "03")
FIGURES = (
    ("G1", "da_energy", 100, 30),
    ("G1", "balancing_energy", 10, 50),
    ("=G2", "da_energy", 20, 30),
    ("=G2", "balancing_energy", -5, 50),
)
HEADER = "Account,Unit,Date,Hour Ending,Item,Quantity,Price,Amount"
BILL = """REPORT NAME,Monthly Billing Statement
CUSTOMER CODE,ACME
BILLING PERIOD START DATE,11/01/2017
BILLING PERIOD END DATE,11/30/2017

CHARGES,ADJ,BILLING LINE ITEM NAME,SOURCE BILLING PERIOD START,AMOUNT
1200,,Day-ahead Spot Market Energy,,"($14,400.00)"
1205,,Balancing Spot Market Energy,,-1000
1205,A,Balancing Spot Market Energy,09/01/2017,77
1303,,Market Support,,12.50
,,Total Charges,,-15310.50

CREDITS,ADJ,BILLING LINE ITEM NAME,SOURCE BILLING PERIOD START,AMOUNT
2370,,Day-ahead Operating Reserve,,0
,,Total Credits,,0
,,Monthly Billing Net Total,,-15310.50
End of Report"""


def row(unit, hour, item, quantity, price):
    return f"ACME,{unit},11/05/2017,{hour},{item},{quantity},{price},{quantity * price}"


def correct():
    return {(u, h, i): row(u, h, i, q, p) for h in LABELS for u, i, q, p in FIGURES}


def planted():
    rows = correct()
    rows["G1", "02*", "da_energy"] = row("G1", "02*", "da_energy", 100, 29)
    rows["G1", "01", "balancing_energy"] = row("G1", "01", "balancing_energy", 7, 50)
    del rows["=G2", "03", "da_energy"]
    return [HEADER, *rows.values(), rows["=G2", "02", "balancing_energy"]]


def brief(rows):
    return [(r["unit"], r["period"][11:], r["items"], r["difference"], r["cause"]) for r in rows]


def test_a_correct_statement_has_no_differences(reconcile):
    ran, rows = reconcile([HEADER, *correct().values()])
    assert (ran.status, rows, ran.err) == (0, [], "")
    assert "No differences over $0.01 (16 compared, 2017-11-05)" in ran.out


def test_totals_are_skipped_and_an_hour_may_be_saved_as_a_float(reconcile):
    rows = [text.replace(",03,", ",3.0,") for text in correct().values()]
    ran, found = reconcile([HEADER, *rows, "Total,,,,,,,15400", "ACME,,,,Grand total,,,15400"])
    assert (found, "Not compared" in ran.out) == ([], False)


def test_planted_errors_are_found_named_and_ranked(reconcile):
    ran, rows = reconcile(planted())
    assert ran.status == 1
    assert brief(rows) == [
        ("'=G2", "HE03", "da_energy", "600.00", "missing"),
        ("'=G2", "HE02", "balancing_energy", "250.00", "doubled"),
        ("G1", "HE01", "balancing_energy", "150.00", "quantity"),
        ("G1", "HE02*", "da_energy", "100.00", "price"),
    ]
    assert "line 17 repeats statement.csv line 9" in rows[1]["explanation"]
    assert (rows[3]["statement_price"], rows[3]["our_price"]) == ("29.0", "30.0")


@pytest.mark.parametrize(
    ("figures", "cause", "difference"),
    [
        ("99,31,3069", "quantity and price", "-69.00"),
        ("100,30,3010", "amount", "-10.00"),
        ("100,30,-3000", "sign", "6000.00"),
        (",,6000", "doubled", "-3000.00"),
        (",29,2900", "price", "100.00"),
        ("100,30,", "missing", "3000.00"),
    ],
)
def test_other_causes(figures, cause, difference, reconcile):
    rows = correct() | {("G1", "01", "da_energy"): f"ACME,G1,11/05/2017,01,da_energy,{figures}"}
    assert brief(reconcile([HEADER, *rows.values()])[1]) == [
        ("G1", "HE01", "da_energy", difference, cause)
    ]


def test_a_line_that_we_do_not_have(reconcile):
    _, rows = reconcile([HEADER, *correct().values(), row("G1", "09", "da_energy", -1, 30)])
    assert brief(rows) == [("G1", "HE09", "da_energy", "30.00", "extra")]


def test_a_difference_of_exactly_the_tolerance_passes(reconcile):
    assert len(reconcile(planted(), "--tolerance", "99.99")[1]) == 4
    assert len(reconcile(planted(), "--tolerance", "100")[1]) == 3


def test_an_item_left_out_whole_is_missing_unless_only_what_is_listed_counts(reconcile):
    statement = [HEADER, *(text for text in correct().values() if "da_energy" in text)]
    assert {r["items"] for r in reconcile(statement)[1]} == {"balancing_energy"}
    assert reconcile(statement, "--only-listed")[1] == []


def test_totals_by_day_and_account(reconcile):
    _, rows = reconcile(planted(), "--by", "day", "--ignore-units")
    assert [(r["period"], r["difference"]) for r in rows] == [
        ("2017-11-05", "700.00"),
        ("2017-11-05", "400.00"),
    ]


@pytest.mark.parametrize(
    ("column", "period"),
    [
        ("operating_day", "2017-11-05"),
        ("start", "11/5/2017"),
        ("month", "November 2017"),
        ("start,end", "2017-11-02,2017-11-09"),
        ("start date,end date", "2017-11-05,2017-11-05"),
    ],
)
def test_longer_periods_and_pjms_names_and_signs(column, period, reconcile):
    lines = ("Day-ahead Spot Market Energy,-14400", "1205,-1000")
    statement = [f"{column},line item,amount", *(f"{period},{line}" for line in lines)]
    assert reconcile(statement)[1] == []


def test_the_monthly_bill(reconcile):
    ran, rows = reconcile(BILL)
    assert (ran.status, rows) == (0, [])
    assert "-$77.00  1205 Balancing Spot Market Energy. It adjusts an earlier bill" in ran.out
    assert "-$12.50  1303 Market Support. The line item map" in ran.out
    _, [found] = reconcile(BILL.replace("-1000", "-900"))
    assert (found["period"], found["difference"]) == ("2017-11", "100.00")
    assert found["caution"] == "The ledger covers 1 of the period's 30 days."


def test_a_map_of_ones_own(reconcile, tmp_path):
    (tmp_path / "map.csv").write_text(
        "name,type,items\nTotal energy,credit,da_energy balancing_energy"
    )
    statement = "day,item,mwh,amount\n2017-11-05,total energy,,15400"
    assert "has no rows" in reconcile(statement)[0].err
    assert reconcile(statement, "--map", tmp_path / "map.csv")[1] == []


def test_a_statement_signed_the_other_way_says_so(reconcile):
    flipped = (row(u, h, i, -q, p) for h in LABELS for u, i, q, p in FIGURES)
    statement = [HEADER, *flipped]
    assert "--positive charged" in reconcile(statement)[0].err
    assert reconcile(statement, "--positive", "charged")[1] == []


def test_a_summary_sheet_is_not_added_to_its_detail(reconcile):
    detail = [line.replace("=", "'=").split(",") for line in [HEADER, *correct().values()]]
    summary = [
        ["account", "unit", "day", "item", "amount"],
        ["ACME", "G1", "2017-11-05", "da_energy", 12000],
    ]
    book = as_xlsx(Summary=summary, Detail=detail)
    assert "--sheet" in reconcile(book, name="s.xlsx")[0].err
    assert reconcile(book, "--sheet", "detail", name="s.xlsx")[1] == []


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("a,b\n1,2", "has no header with an item and an amount"),
        ("item,amount\nda_energy,1", "does not say what period it is for"),
        ("day,item,amount", "has no rows"),
        ("day,item,amount\n2017-11-05,da_energy,n/a", 'line 2: amount is "n/a"'),
        ("day,item,amount\n2017-11-05,,1", "line 2: item is empty"),
        ("day,item,amount\n2017-11-05,Balancing Operating Reserve,1", "both a charge and a credit"),
        ("day,he,item,amount\n2017-11-05,03*,da_energy,1", "a star marks the repeated"),
        ("day,item,amount\n2019-01-01,da_energy,1", "The ledger covers 2017-11-05"),
        ("account,day,item,amount\nX,2017-11-05,1200,1\nY,2017-11-05,1200,1", "not in the ledger"),
    ],
)
def test_a_bad_statement_gets_a_message(statement, message, reconcile):
    ran, rows = reconcile(statement)
    assert (ran.status, rows) == (2, None)
    assert message in ran.err


def test_mangled_statements_end_in_a_result_or_a_message(reconcile):
    rng, seeds = random.Random(3), [BILL, "\n".join(planted()[:4])]
    statuses = {reconcile(mangled(seeds[turn % 2], rng))[0].status for turn in range(60)}
    assert statuses == {0, 1, 2}


def test_the_workbook_explains_each_difference_and_keeps_text_as_text(reconcile, tmp_path):
    risky = [f'ACME,G1,11/05/2017,01,"{start}SUM(1,2)",,,-5' for start in "=+-@"]
    reconcile([*planted(), *risky], name="=statement.csv")
    book = openpyxl.load_workbook(tmp_path / "disputes.xlsx")
    cells = [cell for sheet in book for line in sheet for cell in line if cell.value is not None]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    first, second, *_ = book["Differences"].iter_rows(min_row=2)
    assert [cell.value for cell in second[:8]] == [
        *(2, "ACME", "=G2", "balancing_energy", "2017-11-05 HE02", -500, -250, 250)
    ]
    assert book["Workings"][first[0].hyperlink.location.split("!")[1]].value.startswith("No. 1:")
    workings = "\n".join(cell.value or "" for cell in book["Workings"]["A"])
    assert "100 × (30 − 0 − 0)" in workings
    assert {line[:2] for line in list(book["Not compared"].values)[1:]} == {
        (f"{start}SUM(1,2)", -5) for start in "=+-@"
    }
    assert ("Net owed to the account", 1100) in [line[:2] for line in book["Summary"].values]
    doubled = read_csv(tmp_path / "found.csv")[1]
    assert (doubled["source"][:2], doubled["statement"]) == ("'=", "-500.00")


def test_every_line_of_a_simulated_fleet(gridtally, reconcile, fleet, tmp_path):
    gridtally("replay", fleet, "--out", tmp_path / "out")
    lines = read_csv(tmp_path / "out/lines.csv")
    assert reconcile((tmp_path / "out/lines.csv").read_text(), out=tmp_path / "out")[1] == []
    wrong = {line["item"]: line for line in lines if line["amount"]}
    for line in wrong.values():
        line["amount"] = Decimal(line["amount"]) + 7
    statement = as_csv([[*lines[0]], *([*(line | {"quantity": 1}).values()] for line in lines)])
    _, rows = reconcile(statement, out=tmp_path / "out")
    assert sorted((r["items"], r["difference"]) for r in rows) == [
        (i, "-7.00") for i in sorted(wrong)
    ]
    workings = openpyxl.load_workbook(tmp_path / "disputes.xlsx")["Workings"]["A"]
    headings = "\n".join(cell.value for cell in workings if cell.value and cell.font.bold)
    assert all(f"{item} [" in headings for item in wrong)


def test_a_load_beside_a_unit_and_a_charge_at_a_published_rate(gridtally, reconcile, tmp_path):
    hour = "2022-07-21 12:00,2022-07-21 13:00"
    folder = write_files(
        tmp_path / "in",
        units="unit,account,pnode\nG,A,N",
        telemetry="unit,time,mw\nG,2022-07-21 12:00,30",
        schedules=f"unit,start,end,da_mw\nG,{hour},30",
        loads=f"account,zone,pnode,start,end,rt_mw,da_mw\nA,PSEG,N,{hour},100,100",
        lmps=f"pnode,market,start,end,lmp\nN,da,{hour},40",
        market_rates="name,start,end,rate\nda_operating_reserve,2022-07-21,2022-07-22,0.5",
    )
    assert gridtally("replay", folder, "--out", tmp_path / "out").status == 0
    statement = """start,line item id,mwh,price,amount
        2022-07-21 12:00,1200,75,40,3000
        2022-07-21 00:00,1370,100,0.6,60"""
    _, rows = reconcile(statement, "--only-listed", out=tmp_path / "out")
    # It bought 100 − 30 MWh at $40, and owes 100 × $0.50 for operating reserve.
    assert [(r["difference"], r["cause"], r["our_quantity"], r["our_price"]) for r in rows] == [
        ("200.00", "quantity", "70.0", "40.0"),
        ("10.00", "price", "100.0", "0.5"),
    ]


def test_a_report_of_regulation_credits(gridtally, reconcile, tmp_path):
    hour = "2022-07-21 12:00,2022-07-21 13:00"
    steps = [
        (f"2022-07-21 12:{s // 60:02}:{s % 60:02}", math.sin(s / 90)) for s in range(0, 3600, 10)
    ]
    folder = write_files(
        tmp_path / "in",
        telemetry=as_csv([("unit", "time", "mw"), *(("B", time, 5 * s) for time, s in steps)]),
        signals=as_csv([("signal", "time", "value"), *(("RegA", *step) for step in steps)]),
        assignments=f"unit,start,end,service,mw\nB,{hour},regulation,10",
        service_prices=f"service,start,end,price\nregulation_capability,{hour},30",
    )
    gridtally("replay", folder, "--out", tmp_path / "out", "--edition", "five-minute")

    def found(figures):
        columns = "PJM-Assigned Reg MWh,Self-Scheduled Reg MWh,RMCCP ($/MWh),RMCCP Credit ($)"
        report = f"GMT Hour Ending,Unit Name,{columns}\n07/21/2022 17,B,{figures}"
        return [r["explanation"] for r in reconcile(report, out=tmp_path / "out")[1]]

    # Half the response scores (1 + 1 + 0.5) / 3, so it earns 10 × 0.833333 × $30.
    assert found("4,6,30,250") == []
    assert "price is $24.00/MWh; ours is $30.00/MWh. The quantity agrees" in found("4,6,24,200")[0]
    assert "That leaves the score" in found("4,6,30,210")[0]


def test_the_default_map_places_every_item_but_those_whose_numbers_we_lack():
    mapped = {item for row in default_rows() for item in row.items}
    ours = {*unit_credits(), *Jobs(registry).item_periods}
    assert all(item.startswith(("prd_", "other_fixed_")) for item in ours - mapped)


def test_the_default_map_reads_back_from_the_file_that_init_writes(tmp_path):
    header, *rows = default_table()
    write_csv(tmp_path / "map.csv", header, rows)
    assert read_line_items(tmp_path / "map.csv", UNSTATED) == default_rows()


@pytest.mark.skipif(sys.platform == "win32", reason="the tutorial's commands are for a POSIX shell")
def test_the_tutorial(tmp_path):
    text = (ROOT / "docs/tutorial/dispute.md").read_text()
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL))
    path = f"{Path(sys.executable).parent}{pathsep}{environ['PATH']}"
    ran = subprocess.run(
        ["sh", "-ec", script],
        cwd=tmp_path,
        env=environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 1, ran.stderr
    assert re.findall(r"```text\n(.*?)```", text, re.DOTALL)[0] in ran.stdout
    assert openpyxl.load_workbook(tmp_path / "july-out/disputes.xlsx")["Differences"].max_row == 3
