"""Disputes as records, and what `reconcile` makes of a statement's units, rounding and figures."""

from datetime import date, datetime

import openpyxl
import pytest

from gridtally.billing.bills import dispute_actions
from gridtally.billing.reconcile.item_map import ItemMap, read_map
from tests.billing.month_end.support import AUGUST, BALANCING, DAY_AHEAD, JULY, bill
from tests.support import write_files


def hourly(first=500, second=500, g1="G1", g2="G2"):
    return [
        "unit,date,he,item,amount",
        *(
            f"{u},2024-07-0{d},15,da_energy,{a}"
            for d in (1, 2)
            for u, a in ((g1, 3000), (g2, 1650))
        ),
        f"{g1},2024-07-01,15,balancing_energy,{first}",
        f"{g1},2024-07-02,15,balancing_energy,{second}",
    ]


def adjusting(*amounts, unit="G1"):
    rows = (f"2024-08,{unit},1205,A,07/01/2024,{-amount}" for amount in amounts)
    return ["month,unit,line item id,adj,source billing period start,amount", *rows]


@pytest.fixture
def standing(out):
    return lambda: {d.id: (d.status, d.outstanding) for d in dispute_actions.listing(out, None)[0]}


def test_a_dispute_keeps_its_id_as_it_changes_clears_and_returns(reconcile, standing):
    for statement, expected in (
        (hourly(400, 450), {"D1": ("found", 100), "D2": ("found", 50)}),
        (hourly(480, 450), {"D1": ("found", 20), "D2": ("found", 50)}),
        (hourly(500, 450), {"D1": ("cleared", 0), "D2": ("found", 50)}),
        (hourly(400, 500), {"D1": ("found", 100), "D2": ("cleared", 0)}),
    ):
        reconcile(statement)
        assert standing() == expected


def test_another_view_of_the_same_dollars_does_not_double_them(gridtally, reconcile, out, standing):
    reconcile(hourly(400, 450))
    gridtally("disputes", out, "D1", "--status", "filed")
    reconcile(hourly(400, 450), "--by", "month")
    assert standing() == {"D1": ("filed", 100), "D2": ("found", 50)}
    reconcile(hourly(400, 480), "--by", "month")
    assert standing() == {"D1": ("filed", 100), "D2": ("cleared", 0), "D3": ("found", 20)}
    gridtally("disputes", out, "D3", "--status", "dropped")
    reconcile(hourly(400, 480))
    assert sum(owed for _, owed in standing().values()) == 100


def test_one_adjustment_settles_all_that_it_adds_up_to(reconcile, standing):
    reconcile(hourly(400, 450))
    for _ in range(2):
        reconcile(adjusting(150))
        assert standing() == {"D1": ("settled", 0), "D2": ("settled", 0)}


def test_any_other_adjustment_waits_for_a_person(gridtally, reconcile, out, standing):
    reconcile(hourly(400))
    assert "--apply A1" in reconcile(adjusting(60)).out
    assert standing() == {"D1": ("found", 100)}
    assert "$40.00 is left" in gridtally("disputes", out, "D1", "--apply", "A1").out
    assert "$0.00 left to apply" in gridtally("disputes", out, "D1", "--apply", "A1").err
    reconcile(adjusting(60, 40))
    assert standing() == {"D1": ("settled", 0)}


def test_a_reissued_bill_without_the_adjustment_reopens_it(reconcile, standing):
    reconcile(bill(JULY, (*DAY_AHEAD, "", -9300), (*BALANCING, "", -900)))
    reconcile(bill(AUGUST, (*BALANCING, "07/01/2024", -100)))
    reconcile(bill(AUGUST, (*BALANCING, "06/01/2024", -100)))
    assert standing() == {"D1": ("filed", 100)}


def test_what_is_typed_into_the_workbook_survives(reconcile, out):
    reconcile(hourly(400))
    book = openpyxl.load_workbook(out / "disputes.xlsx")
    for cell, value in zip("BCD", ("Filed", datetime(2024, 9, 30), "Rang PJM"), strict=True):  # noqa: DTZ001
        book["Disputes"][f"{cell}2"] = value
    book["Summary"]["H1"] = "a note in the margin"
    book.save(out / "disputes.xlsx")
    assert "kept as disputes.edited-1.xlsx" in reconcile(hourly(400)).err
    assert reconcile(hourly(400)).err == ""
    (dispute,), _ = dispute_actions.listing(out, None)
    assert (dispute.status, dispute.deadline) == ("filed", date(2024, 9, 30))
    assert [note.text for note in dispute.notes].count("Rang PJM") == 1
    assert "Rang PJM" in openpyxl.load_workbook(out / "disputes.xlsx")["Disputes"]["I2"].value
    assert openpyxl.load_workbook(out / "disputes.edited-1.xlsx")["Summary"]["H1"].value


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["D9"], 'no dispute "D9"'),
        (["--note", "x"], "Name the dispute"),
        (["D1", "--note", "x" * 4001], "4,000 characters"),
        (["D1", "--apply", "A1"], 'no adjustment "A1"'),
        (["D1", "D9", "--status", "dropped"], 'no dispute "D9"'),
    ],
)
def test_a_bad_change_changes_nothing(gridtally, reconcile, out, standing, arguments, said):
    reconcile(hourly(400))
    ran = gridtally("disputes", out, *arguments)
    assert (ran.status, said in ran.err, standing()) == (2, True, {"D1": ("found", 100)})


def test_a_trial_keeps_nothing(reconcile, out):
    assert reconcile(hourly(400), "--no-keep").status == 1
    assert not (out / "bills.sqlite").exists()


def test_units_that_are_only_named_otherwise(reconcile):
    ran = reconcile(hourly(400, g1="ACME CT 1", g2="g-2"))
    assert "1 difference over" in ran.out
    assert 'read with "ACME CT 1" as G1, "g-2" as G2' in ran.err


@pytest.mark.parametrize(("each", "status"), [("41.67", 0), ("41.68", 1)])
def test_five_minute_rows_may_each_be_rounded(reconcile, each, status):
    """$500 / 12 rounds to $41.67, and twelve of those make $500.04."""
    rows = (f"G1,2024-07-01T14:{minute:02},balancing_energy,{each}" for minute in range(0, 60, 5))
    statement = ["unit,start,item,amount", *rows]
    assert reconcile(statement, "--only-listed").status == status
    assert reconcile(statement, "--only-listed", "--tolerance", "0").status == 1


@pytest.mark.parametrize(
    ("day", "number", "name", "holds"),
    [
        ("2022-09-30", "2360", "Synchronized Reserve", "synchronized_reserve_credit"),
        ("2022-10-01", "2360", "Balancing Synchronized Reserve", "synchronized_reserve_penalty"),
        ("2022-10-01", "2366", "Day-ahead Synchronized Reserve", "da_synchronized_reserve_credit"),
        ("2022-09-30", "2366", "", None),
        ("2022-09-30", "2365", "Day-ahead Scheduling Reserve", "scheduling_reserve_credit"),
        ("2022-10-01", "2365", "", None),
    ],
)
def test_a_line_item_means_what_it_meant_on_its_day(day, number, name, holds):
    found = ItemMap(read_map(None)).find(number, "", "", date.fromisoformat(day))
    assert found.name == name
    assert holds in found.items if holds else not found.items


def test_a_jointly_owned_unit_needs_its_owner_named(gridtally, reconcile, out, tmp_path):
    given = write_files(
        tmp_path / "in", ownership="unit,account,start,share\nG1,BETA,2024-07-01,0.4"
    )
    assert gridtally("replay", given, "--out", out, "--add").status == 0
    assert "more than one owner" in reconcile(hourly()).err
    assert reconcile(hourly(), "--account", "ACME", "--account", "BETA").status == 0
