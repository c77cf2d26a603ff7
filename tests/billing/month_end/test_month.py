"""One month, from its first day's files to a closed dispute and a balanced journal."""

import re
import shlex
from collections import Counter
from decimal import Decimal

import pytest

from tests.billing.month_end.support import AUGUST, BALANCING, DAY_AHEAD, JULY, bill, write_day
from tests.support import ROOT, read_csv


def balances(*paths):
    """Debits less credits, by account of the general ledger. Each entry must balance."""
    net, entries = Counter(), Counter()
    for row in (row for path in paths for row in read_csv(path)):
        net[row["gl_account"]] += Decimal(row["debit"]) - Decimal(row["credit"])
        entries[row["entry"], row["kind"]] += Decimal(row["debit"]) - Decimal(row["credit"])
    assert set(entries.values()) == {0}
    return {name: amount for name, amount in net.items() if amount}


def test_from_daily_loads_to_a_closed_dispute(gridtally, tmp_path):
    out, july, august = (tmp_path / name for name in ("out", "july.csv", "august.csv"))
    journals = out / "journal-2024-07.csv", out / "journal-2024-08.csv"
    for day in range(1, 32):
        assert gridtally("replay", write_day(tmp_path / "in", day), "--out", out).status == 0
    gridtally("journal", out, "2024-07", "--post")
    assert balances(journals[0]) == {"1210": 31 * 5150, "4100": -31 * 5150}

    # The price of the 9th is reposted at $80, which adds 10 MWh × $30. PJM's bill misses that.
    gridtally("replay", write_day(tmp_path / "in", 9, rt_lmp=80, version=2), "--out", out)
    july.write_text(
        bill(JULY, (*DAY_AHEAD, "", -144150), (*BALANCING, "", -15500), (1303, "Fees", "", 100))
    )
    ran = gridtally("reconcile", out, july)
    assert ran.status == 1
    assert "Dispute D1" in ran.out
    gridtally("disputes", out, "D1", "--status", "filed", "--note", "Case 4471")
    gridtally("journal", out, "2024-07", "--post")
    assert [row["kind"] for row in {r["entry"]: r for r in read_csv(journals[0])}.values()] == [
        "accrual",
        "accrual",
        "true-up",
    ]
    assert balances(journals[0]) == {"1200": 159550, "4100": -159650, "5900": 100}

    # The fee is shared by MWh, which are 110 to 55.
    gridtally("statement", out, "2024-07", "--issue", "--format", "csv")
    for account, fee in (("ACME", "-66.67"), ("BETA", "-33.33")):
        rows = read_csv(out / f"statements/{account}_2024-07.csv")
        assert [r["amount"] for r in rows if r["pjm_number"] == "1303"] == [fee]

    gridtally("reconcile", out, july)
    assert "D1, filed" in gridtally("disputes", out, "D1").out
    august.write_text(bill(AUGUST, (*BALANCING, "07/01/2024", -300)))
    ran = gridtally("reconcile", out, august)
    assert (ran.status, "D1 is settled by an adjustment of $300.00" in ran.out) == (0, True)
    gridtally("reconcile", out, july)
    gridtally("disputes", out, "--all", "--csv", tmp_path / "disputes.csv")
    (dispute,) = read_csv(tmp_path / "disputes.csv")
    assert (dispute["status"], dispute["outstanding"]) == ("settled", "0.00")
    assert (dispute["deadline"], "Case 4471" in dispute["notes"]) == ("2026-07-31", True)

    for month in ("2024-07", "2024-08"):
        gridtally("journal", out, month, "--post")
    ours = sum(Decimal(line["amount"] or 0) for line in read_csv(out / "lines.csv"))
    assert balances(*journals) == {"1200": 159850, "4100": -ours, "5900": 100}


def test_the_tutorial(gridtally, tmp_path, monkeypatch):
    text = (ROOT / "docs/tutorial/month-end.md").read_text()
    (tmp_path / "docs").symlink_to(ROOT / "docs")
    monkeypatch.chdir(tmp_path)
    said = ""
    for command, differs in re.findall(r"^gridtally (.+?)( \|\|.*)?$", text, re.MULTILINE):
        ran = gridtally(*shlex.split(command))
        assert ran.status == bool(differs), ran.err
        said += ran.out
    for shown in re.findall(r"```text\n(.*?)```", text, re.DOTALL):
        assert shown in said
    books = balances(*(tmp_path / "books").glob("journal-*.csv"))
    assert books == {"1200": 10500, "4100": -10600, "5900": 100}


def test_a_reissued_bill_is_trued_up_by_the_difference(gridtally, reconcile, out):
    for amount in (-9000, -9300):
        reconcile(bill(JULY, (*DAY_AHEAD, "", amount), (*BALANCING, "", -1000)))
        gridtally("journal", out, "2024-07", "--post")
    path = out / "journal-2024-07.csv"
    assert balances(path) == {"1200": 10300, "4100": -10300}
    assert [r["credit"] for r in read_csv(path) if r["entry"] == "3" and r["item"] != "billed"] == [
        "300.00"
    ]


def test_a_report_or_a_day_is_no_bill(gridtally, reconcile, out):
    reconcile(bill(JULY, (*DAY_AHEAD, "", -9000)), "--only-listed")
    reconcile("day,item,amount\n2024-07-01,da_energy,1")
    gridtally("journal", out, "2024-07")
    assert balances(out / "journal-2024-07.csv") == {"1210": 10300, "4100": -10300}
    assert not (out / "journal.sqlite").exists()


def test_a_map_of_ones_own_accounts(gridtally, out):
    (out / "gl_accounts.csv").write_text("item,gl_account,unit\n1205,=41,\n*,42,G2\naccrued,13,")
    gridtally("journal", out, "2024-07")
    assert balances(out / "journal-2024-07.csv") == {
        "13": 10300,
        "'=41": -1000,
        "42": -3300,
        "4100": -6000,
    }


@pytest.mark.parametrize(
    ("month", "said"), [("2024-W27", "for a month"), ("2023-01", "no dollars")]
)
def test_a_journal_that_cannot_be_made(gridtally, out, month, said):
    ran = gridtally("journal", out, month)
    assert (ran.status, said in ran.err) == (2, True)


def test_a_statement_names_pjms_lines_and_says_what_it_covers(gridtally, out):
    ran = gridtally("statement", out, "2024-07", "--account", "ACME")
    assert "lines on 2 of its 31 days, from 2024-07-01 HE01 to 2024-07-02 HE24" in ran.err
    page = (out / "statements/ACME_2024-07_draft.html").read_text()
    assert "<td>1200 Day-ahead Spot Market Energy</td><td>da_energy</td>" in page
    assert '<td>G1</td><td class="money">7,000.00</td>' in page
    assert "Part of the period" in page
    assert "Part of" not in gridtally("statement", out, "2024-07-01").err


def test_what_is_passed_through_follows_the_unit_the_map_and_the_last_bill(
    gridtally, reconcile, out
):
    (out / "line_items.csv").write_text(
        "id,name,type,items,owners\n1303,Fees,charge,,ACME=1; BETA=3"
    )
    for capacity in (500, 700):
        reconcile(
            "month,unit,line item id,amount\n2024-07,,1200,-9300\n2024-07,,1205,-1000\n"
            f"2024-07,,1303,100\n2024-07,G2,2600,{capacity}"
        )
    gridtally("statement", out, "2024-07", "--format", "csv")
    assert {
        (row["account"], row["unit"], row["item"], row["amount"])
        for path in (out / "statements").iterdir()
        for row in read_csv(path)
        if row["basis"] == "PJM's bill"
    } == {
        ("ACME", "", "pjm_1303", "-25.00"),
        ("BETA", "", "pjm_1303", "-75.00"),
        ("BETA", "G2", "pjm_2600", "700.00"),
    }
