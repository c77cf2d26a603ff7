"""3.2.7, as a user meets it."""

import shutil
import sqlite3
from contextlib import closing
from decimal import Decimal

import openpyxl
import pytest

from gridtally.billing.periods import BillingPeriod
from gridtally.billing.statements import register
from tests.support import ROOT, read_csv, write_files

LMPS = """pnode,market,start,end,lmp
PECO,rt,2024-07-29,2024-08-03,10"""


@pytest.fixture
def settle(gridtally, tmp_path):
    """Settles an hour of load at $10 on each day given, as MW by day."""

    def run(days, account="A"):
        rows = [
            f"{account},PECO,2024-{day}T12:00,2024-{day}T13:00,{mw}" for day, mw in days.items()
        ]
        loads = "\n".join(["account,zone,start,end,rt_mw", *rows])
        given = write_files(tmp_path / "in", loads=loads, lmps=LMPS)
        ran = gridtally("replay", given, "--out", tmp_path, "--whole-market", "--restate")
        assert ran.status == 0, ran.err

    return run


@pytest.fixture
def bill(gridtally, tmp_path):
    def run(period, *flags):
        ran = gridtally("statement", tmp_path, period, *flags)
        assert ran.status == 0, ran.err
        name = f"A_{period}{'' if '--issue' in flags else '_draft'}.csv"
        rows = read_csv(tmp_path / "statements" / name)
        return [(row["kind"], row["belongs_to"], row["amount"]) for row in rows]

    return run


def test_a_correction_is_an_adjustment_on_the_next_statement(settle, bill, tmp_path):
    settle({"07-29": 100, "07-30": 50, "07-31": 20})
    assert bill("2024-07-29", "--issue") == [("current", "2024-07-29", "-1000.00")]
    issued = {path: path.read_bytes() for path in (tmp_path / "statements").iterdir()}

    settle({"07-29": 103, "07-30": 50, "07-31": 20})
    assert bill("2024-07-30", "--issue") == [
        ("current", "2024-07-30", "-500.00"),
        ("adjustment", "2024-07-29", "-30.00"),
    ]
    assert bill("2024-07-31", "--issue") == [("current", "2024-07-31", "-200.00")]

    shutil.rmtree(tmp_path / "statements")
    bill("2024-07-29", "--issue")
    assert len(issued) == 3
    assert {path: path.read_bytes() for path in issued} == issued


def test_a_withdrawn_line_is_refunded_and_a_late_one_is_billed(settle, bill):
    settle({"07-29": 100, "07-30": ""})
    issued = bill("2024-W31", "--issue", "--allow-incomplete")
    assert [amount for _, _, amount in issued] == ["-1000.00", ""]
    settle({"07-30": 7, "07-31": 1})
    assert bill("2024-W32") == [
        ("adjustment", "2024-W31", amount) for amount in ("1000.00", "-70.00", "-10.00")
    ]


def test_unknown_lines_are_not_issued(settle, gridtally, tmp_path):
    settle({"07-30": ""})
    ran = gridtally("statement", tmp_path, "2024-07", "--issue")
    assert (ran.status, "A has 1 lines that are not known" in ran.err) == (2, True)
    with register.opened(tmp_path, to_issue=False) as issued:
        assert issued.periods() == []


def test_lines_that_were_set_aside_are_not_issued(settle, bill, gridtally, tmp_path):
    settle({"07-29": 100})
    with closing(sqlite3.connect(tmp_path / "ledger.sqlite")) as db, db:
        db.execute("CREATE TEMP TABLE more AS SELECT * FROM lines")
        db.execute("UPDATE more SET revision = 2, missing = 'set_aside'")
        db.execute("INSERT INTO lines SELECT * FROM more")
    assert "Missing: set_aside" in gridtally("statement", tmp_path, "2024-07", "--issue").err
    assert bill("2024-07", "--issue", "--allow-incomplete") == [("current", "2024-07", "-1000.00")]


def test_a_billed_line_that_becomes_unknown_is_not_refunded(settle, bill, gridtally, tmp_path):
    settle({"07-29": 100})
    bill("2024-07-29", "--issue")
    settle({"07-29": "", "07-30": 50})
    assert gridtally("statement", tmp_path, "2024-07-30", "--issue").status == 2
    assert bill("2024-07-30", "--issue", "--allow-incomplete")[1] == (
        "adjustment",
        "2024-07-29",
        "",
    )
    settle({"07-29": 101, "07-30": 50})
    assert bill("2024-07-31") == [("adjustment", "2024-07-29", "-10.00")]


def test_a_month_bills_only_what_its_days_have_not(settle, bill, tmp_path):
    settle({"07-29": 100, "07-30": 50, "08-01": 9})
    bill("2024-07-29", "--issue")
    assert bill("2024-07", "--issue") == [("current", "2024-07", "-500.00")]
    page = (tmp_path / "statements/A_2024-07.html").read_text()
    assert "<td>Already billed in 2024-07-29</td><td>-1,000.00</td>" in page
    assert "<td>Net amount due from the account</td><td>$500.00</td>" in page


def test_a_draft_bills_nothing(settle, bill, tmp_path):
    settle({"07-29": 100})
    bill("2024-07-29")
    assert not (tmp_path / register.FILE_NAME).exists()
    assert bill("2024-07") == [("current", "2024-07", "-1000.00")]


def test_provisional_lines_are_not_issued(settle, gridtally, tmp_path):
    settle({"07-29": 100})
    with closing(sqlite3.connect(tmp_path / "ledger.sqlite")) as db, db:
        db.execute("CREATE TEMP TABLE more AS SELECT * FROM lines")
        db.execute("UPDATE more SET account = 'Z', status = 'provisional'")
        db.execute("INSERT INTO lines SELECT * FROM more")
    ran = gridtally("statement", tmp_path, "2024-07", "--issue")
    assert (ran.status, "Z has 1 provisional" in ran.err) == (2, True)
    with register.opened(tmp_path, to_issue=False) as issued:
        assert issued.periods() == []


def test_an_open_months_line_waits_and_comes_as_an_adjustment(settle, bill, tmp_path):
    def add(revision, status):
        with closing(sqlite3.connect(tmp_path / "ledger.sqlite")) as db, db:
            db.execute("CREATE TEMP TABLE more AS SELECT * FROM lines LIMIT 1")
            changes = "item = 'black_start_charge', amount_cents = -700, revision = ?, status = ?"
            db.execute(f"UPDATE more SET {changes}", (revision, status))
            db.execute("INSERT INTO lines SELECT * FROM more")

    settle({"08-01": 100})
    add(1, "provisional")
    assert bill("2024-W31", "--issue") == [("current", "2024-W31", "-1000.00")]
    add(2, "final")
    assert bill("2024-W36") == [("adjustment", "2024-W31", "-7.00")]


def test_an_accounts_name_stays_text_and_inside_the_folder(settle, gridtally, tmp_path):
    name = "=1+1 <b>/../x"
    settle({"07-29": 100}, account=name)
    assert gridtally("statement", tmp_path, "2024-07").status == 0
    table, page, workbook = sorted((tmp_path / "statements").iterdir())
    assert read_csv(table)[0]["account"] == f"'{name}"
    assert "=1+1 &lt;b&gt;/../x" in page.read_text()
    assert "<b>" not in page.read_text()
    sheets = openpyxl.load_workbook(workbook)
    assert (sheets["Lines"]["A2"].value, sheets["Lines"]["A2"].data_type) == (name, "s")
    assert [cell.value for cell in sheets["Summary"][sheets["Summary"].max_row]][1:3] == [
        "Net amount",
        -1000,
    ]


def test_every_accounts_statement_adds_up_to_its_lines(simulated, gridtally, tmp_path):
    _, out = simulated
    assert gridtally("statement", out, "2022-07", "--format", "csv", "--to", tmp_path).status == 0
    billed = [row for path in tmp_path.iterdir() for row in read_csv(path)]
    columns = ("account", "unit", "start", "item", "amount")
    assert sorted([row[c] for c in columns] for row in billed) == sorted(
        [row[c] for c in columns] for row in read_csv(out / "lines.csv")
    )


@pytest.mark.parametrize(
    ("text", "days"),
    [("2024-02", "2024-02-01 2024-02-29"), ("2025-w01", "2024-12-30 2025-01-05")],
)
def test_periods(text, days):
    assert " ".join(map(str, BillingPeriod.named(text)[1:])) == days


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["July"], "expected a day, a week or a month"),
        (["2024-02-30"], "expected a day, a week or a month"),
        (["2024-W54"], "expected a day, a week or a month"),
        (["9999-12-31"], "expected a day, a week or a month"),
        (["2024-06"], "nothing to bill for any account in 2024-06"),
        (["2024-07", "--account", "B"], 'nothing to bill for the account "B"'),
    ],
)
def test_bad_requests(settle, gridtally, tmp_path, arguments, message):
    settle({"07-29": 100})
    ran = gridtally("statement", tmp_path, *arguments)
    assert (ran.status, message in ran.err) == (2, True)


def test_a_register_of_format_1_is_read_and_a_later_one_is_refused(settle, gridtally, tmp_path):
    settle({"07-29": 103})
    with closing(sqlite3.connect(tmp_path / register.FILE_NAME)) as db:
        db.executescript((ROOT / "tests/fixtures/statements-format-1.sql").read_text())
        with register.opened(tmp_path, to_issue=False) as issued:
            assert [statement.net for statement in issued.issued("A")] == [Decimal(-1000)]
        assert " -30.00" in gridtally("statement", tmp_path, "2024-07-30").out
        with pytest.raises(sqlite3.IntegrityError, match="never changes"):
            db.execute("DELETE FROM statements")
        db.rollback()
        db.execute("PRAGMA user_version = 2")
    assert "has format 2" in gridtally("statement", tmp_path, "2024-07").err


def test_an_account_that_a_correction_brings_into_an_issued_day_is_billed(
    settle, bill, gridtally, tmp_path
):
    # 100 MWh × $10 were billed to B, and turn out to be A's.
    settle({"07-29": 100}, account="B")
    assert gridtally("statement", tmp_path, "2024-07-29", "--issue").status == 0
    settle({"07-29": 100, "07-30": 50})
    assert bill("2024-07-30", "--issue") == [
        ("current", "2024-07-30", "-500.00"),
        ("adjustment", "2024-07-29", "-1000.00"),
    ]
    refund = read_csv(tmp_path / "statements" / "B_2024-07-30.csv")
    assert [row["amount"] for row in refund] == ["1000.00"]
    assert bill("2024-07-29", "--issue") == bill("2024-07", "--issue") == []
