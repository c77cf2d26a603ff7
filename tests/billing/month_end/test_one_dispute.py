"""One error is one dispute, whichever statements show it; and a month's difference has leads."""

from itertools import permutations

import pytest

import gridtally as api
from gridtally.billing.bills import dispute_actions
from tests.billing.month_end.support import AUGUST, BALANCING, DAY_AHEAD, JULY, bill, write_day
from tests.support import shared, write_files


def monthly(short=0, day_ahead=9300):
    return bill(JULY, (*DAY_AHEAD, "", -day_ahead), (*BALANCING, "", short - 1000))


def report(*short, customer="DESK"):
    """G1's balancing energy, by the hour, for as many days as are given."""
    rows = (f"{customer},G1,07/0{d}/2024 15,{s - 500}" for d, s in enumerate(short, 1))
    return ["Customer Code,Unit Name,EPT Hour Ending,Bal Spot Market Energy Charge ($)", *rows]


@pytest.fixture
def owed(out):
    return lambda: {d.period: d.outstanding for d in dispute_actions.listing(out, "open")[0]}


@pytest.mark.parametrize("customer", ["DESK", "ACME"])
@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_a_bill_and_a_report_give_one_dispute_that_one_adjustment_settles(
    reconcile, out, owed, customer, order
):
    for place in order * 2:
        assert "Dispute D1." in reconcile((monthly(100), report(100, customer=customer))[place]).out
    assert len(dispute_actions.listing(out, None)[0]) == 1
    assert owed() == {"2024-07-01 HE15": 100}
    reconcile(bill(AUGUST, (*BALANCING, "07/01/2024", -100)))
    assert owed() == {}


@pytest.mark.parametrize(
    ("short", "hours", "expected"),
    [
        (150, (100,), {"2024-07-01 HE15": 100, "2024-07": 50}),
        (150, (100, 50), {"2024-07-01 HE15": 100, "2024-07-02 HE15": 50}),
        (40, (100, -60), {"2024-07-01 HE15": 100, "2024-07-02 HE15": -60}),
    ],
)
def test_the_month_claims_only_what_reports_have_not_placed(
    reconcile, out, owed, short, hours, expected
):
    for order in permutations((monthly(short), report(*hours))):
        (out / "bills.sqlite").unlink(missing_ok=True)
        (out / "disputes.xlsx").unlink(missing_ok=True)
        for statement in order * 2:
            reconcile(statement)
        assert owed() == expected


def test_a_filed_dispute_stays_as_it_was_filed_and_learns_where_it_lies(
    gridtally, reconcile, out, owed
):
    reconcile(monthly(100))
    gridtally("disputes", out, "D1", "--status", "filed")
    reconcile(report(0, 100))
    assert owed() == {"2024-07": 100}
    assert "$100.00 of it lies in G1, 2024-07-02 HE15" in gridtally("disputes", out, "D1").out


def test_filing_the_rest_of_the_month_does_not_swallow_the_hour(gridtally, reconcile, out, owed):
    for statement in (monthly(150), report(100)):
        reconcile(statement)
    gridtally("disputes", out, "D1", "--status", "filed")
    reconcile(report(100))
    assert owed() == {"2024-07-01 HE15": 100, "2024-07": 50}


def test_the_shared_case(gridtally, tmp_path):
    given = shared("cases/plant/one-dispute")
    gridtally("replay", given / "day", "--out", tmp_path)
    for name in ("bill.csv", "msrs.csv"):
        assert gridtally("reconcile", tmp_path, given / name).status == 1
    assert [d.outstanding for d in dispute_actions.listing(tmp_path, None)[0]] == [1000]


@pytest.mark.parametrize(
    ("day_ahead", "lead"),
    [
        (7650, "had left out G2, 2024-07-01 HE15; or G2, 2024-07-02 HE15."),
        (9300 + 6000, "had billed twice G1, 2024-07-01 to 2024-07-02."),
        (9299, "largest amounts are: G1 on 2024-07-01 ($3,000.00), G1 on 2024-07-02"),
        (9311, "days that the ledger lacks: 2024-07-03, "),
    ],
)
def test_a_monthly_difference_has_both_amounts_and_a_lead(reconcile, day_ahead, lead):
    said = reconcile(monthly(day_ahead=day_ahead)).out
    assert f"The statement has ${day_ahead:,}.00, and we have $9,300.00." in said
    assert lead in said


def test_a_price_that_pjm_has_not_caught_up_with_is_the_lead(gridtally, reconcile, out, tmp_path):
    gridtally("replay", write_day(tmp_path / "in", 2, rt_lmp=80, version=2), "--out", out)
    assert "run 3 changed in our lines: G1 on 2024-07-02 ($300.00)." in reconcile(monthly()).out


def test_a_reissued_bill_is_compared_with_the_one_before(reconcile, out, owed, tmp_path):
    assert "Against" not in reconcile(monthly(100) + "\n1303,,Fees,,7").out
    (tmp_path / "again.csv").write_text(monthly())
    trial = api.load(out, frames="arrow").reconcile(tmp_path / "again.csv", keep=False)
    assert trial.reissued["change"].to_pylist() == [100, 7]
    said = reconcile(monthly()).out
    assert "Against bill 1 (bill.csv) for the same period, 2 amounts changed, by +$107.00" in said
    assert "1205 Balancing Spot Market Energy, 2024-07: was $900.00, now $1,000.00." in said
    assert "2024-07: was -$7.00, now not billed." in said
    assert (owed(), "Against" in reconcile(monthly()).out) == ({}, False)


def test_samples_either_side_of_midnight_do_not_cover_another_day(
    gridtally, reconcile, out, tmp_path
):
    given = write_files(
        tmp_path / "in",
        telemetry="unit,time,mw\nG1,2024-07-03T00:00,12\nG1,2024-07-03T00:05,12",
        lmps="pnode,market,start,end,lmp\nN,rt,2024-07-03,2024-07-04,50",
    )
    gridtally("replay", given, "--out", out, "--add")
    assert ",2024-07-03,balancing_energy," in (out / "lines.csv").read_text()
    assert "The ledger covers 2 of the period's 31 days." in reconcile(monthly(1)).out
    assert "ACME: Part of the period: the account has lines on 2 of" in (
        gridtally("statement", out, "2024-07", "--format", "csv").err
    )
