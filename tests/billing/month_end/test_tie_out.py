"""Statements, the unallocated rest and the journal add up to PJM's bill, to the cent."""

import random
from collections import Counter
from decimal import Decimal
from itertools import pairwise

import openpyxl
import pytest

import gridtally as api
from gridtally.billing.periods import BillingPeriod
from gridtally.billing.statements.run import issue, statements
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.views import tie_out
from tests.billing.month_end.support import AUGUST, BALANCING, DAY_AHEAD, JULY, bill
from tests.support import read_csv, shared, write_files

PERIODS = {"2024-07": JULY, "2024-08": AUGUST, "2024-09": "09/01/2024 to 09/30/2024"}
DEVIATION, FEES, CAPACITY = (1375, "Deviations"), (1999, "Fees"), (2600, "RPM Auction")


def total(amounts):
    return sum(amounts, Decimal(0))


def cents(rng, most):
    return Decimal(rng.randint(-most * 100, most * 100)) / 100


def plant(folder, rng):
    """OPS operates two units, off dispatch, for the hours around the end of July. It sells parts.

    Gives each month's day-ahead and balancing dollars, to within the rounding of each hour.
    """
    hours = [f"2024-07-31T{h}:00" for h in (21, 22, 23)] + [f"2024-08-01T0{h}:00" for h in range(4)]
    rows, worth = {name: [] for name in ("schedules", "telemetry", "dispatch", "lmps")}, Counter()
    for start, end in pairwise(hours):
        da, rt = cents(rng, 20) + 40, cents(rng, 20) + 40
        rows["lmps"] += [f"N,da,{start},{end},{da}", f"N,rt,{start},{end},{rt}"]
        for unit in ("CC", "CT"):
            award, mw = rng.randint(50, 90), rng.randint(110, 150)
            rows["schedules"].append(f"{unit},{start},{end},{award}")
            rows["telemetry"] += [f"{unit},{start[:-2]}{m:02},{mw}" for m in range(0, 60, 5)]
            rows["dispatch"] += [f"{unit},{start[:-2]}{m:02},{award}" for m in range(0, 60, 5)]
            worth[start[:7], DAY_AHEAD] += award * da
            worth[start[:7], BALANCING] += (mw - award) * rt
    times = ["2024-06-20", "2024-07-31T22:00", "2024-07-20", "2024-08-01T01:00", "2024-08-15"]
    sales = ["unit,account,start,share", "CC,TOWN,2020-01-01,0.35", "CC,OPS,2020-01-01,0.65"]
    for time in rng.sample(times, 3):
        unit, buyer, share = (
            rng.choice(("CC", "CT")),
            rng.choice(("TOWN", "FUND")),
            rng.randint(1, 999),
        )
        sales += [
            f"{unit},{buyer},{time},{share / 1000}",
            f"{unit},OPS,{time},{(1000 - share) / 1000}",
        ]
    headers = (
        "unit,start,end,da_mw",
        "unit,time,mw",
        "unit,time,basepoint_mw",
        "pnode,market,start,end,lmp",
    )
    files = {
        name: "\n".join([h, *own]) for h, (name, own) in zip(headers, rows.items(), strict=True)
    }
    units = "unit,account,pnode,max_mw\nCC,OPS,N,600\nCT,OPS,N,170"
    return write_files(folder, units=units, ownership="\n".join(sales), **files), worth


def bills(rng, worth):
    """By month. PJM errs, makes some errors up later, and adjusts for no reason of ours.

    The ledger does not have September yet.
    """
    rows = {month: [] for month in PERIODS}
    for place, month in enumerate(PERIODS):
        later = list(PERIODS)[place + 1 :]
        for item in (DAY_AHEAD, BALANCING):
            error = rng.choice((0, cents(rng, 500)))
            rows[month].append((*item, "", error - worth[month, item]))
            for each in later:
                amount = rng.choice((0, -error, cents(rng, 300)))
                rows[each] += [(*item, f"{month[5:]}/01/2024", amount)] * bool(amount)
        rows[month] += [(*item, "", cents(rng, 9000)) for item in (DEVIATION, FEES, CAPACITY)]
        rows[month].append(
            (*rng.choice((BALANCING, FEES, CAPACITY)), "05/01/2024", cents(rng, 900))
        )
    rows["2024-09"] += [(*item, "08/01/2024", cents(rng, 900)) for item in (BALANCING, FEES)]
    return rows


def paid(rows):
    return total(amount if number >= 2000 else -amount for number, *_, amount in rows)


def month_ends(folder, given, rows, rng):
    """Bills come in any order, some first in error, with statements and postings in between."""
    books, steps = api.settle(given, out=folder, frames="arrow"), [*PERIODS, *PERIODS]
    rng.shuffle(steps)
    for place, month in enumerate(steps):
        own = rng.sample(rows[month], len(rows[month]))
        own = (
            [(*row[:3], row[3] + rng.randint(0, 1)) for row in own]
            if month in steps[place + 1 :]
            else own
        )
        (folder / "bill.csv").write_text(bill(PERIODS[month], *own))
        books.reconcile(folder / "bill.csv")
        if rng.random() < 0.5:
            books.journal(rng.choice(("2024-07", "2024-08")), post=True)
        if month == "2024-07" and rng.random() < 0.5:
            issue(folder, BillingPeriod.named(month), incomplete=True)
    return books


@pytest.mark.parametrize("seed", range(4))
def test_everything_ties_to_the_bills_in_any_order(tmp_path, seed):
    rng = random.Random(seed)
    given, worth = plant(tmp_path / "in", rng)
    rows, ends = bills(rng, worth), []
    for name in ("one", "another"):
        books = month_ends(tmp_path / name, given, rows, rng)
        ties = {month: books.tie_out(month).to_pylist() for month in PERIODS}
        ends.append(
            {
                (m, r["account"], r["line_item"], r["amount"])
                for m in ties
                for r in ties[m]
                if r["account"]
            }
        )
        if found := books.disputes("open")["id"].to_pylist():
            books.amend_dispute(rng.choice(found), status="dropped")
        by_account, rest, ledger = Counter(), 0, Counter()
        for month in PERIODS:
            issue(books.out, period := BillingPeriod.named(month), incomplete=True)
            by_account.update({each.account: each.net for each in statements(books.out, period)})
            tie = books.tie_out(month).to_pylist()
            assert total(row["amount"] for row in tie) == paid(rows[month])
            rest += total(row["amount"] for row in tie if row["kind"] == "unallocated")
            for row in books.journal(month, post=True).to_pylist():
                payee = row["account"] if row["gl_account"] == "2100" else ""
                ledger[payee or row["gl_account"]] += row["credit"] - row["debit"]
        billed = total(map(paid, rows.values()))
        assert by_account.total() + rest == billed
        assert (ledger.total(), ledger["1210"], ledger["1200"]) == (0, 0, -billed)
        assert all(ledger[owner] == by_account[owner] for owner in ("TOWN", "FUND"))
        earned = total(amount for number, amount in ledger.items() if number[0] in "45")
        assert earned == by_account["OPS"] + rest
    assert ends[0] == ends[1]


@pytest.fixture
def parts(gridtally, out):
    """What the bills add to each account's draft statement."""

    def run(month="2024-07"):
        found = statements(out, BillingPeriod.named(month))
        own = ((s.account, e) for s in found for e in s.entries if e.basis == "PJM's bill")
        return {(account, entry.item): entry.amount for account, entry in own}

    return run


def july(*rows, short=0):
    return bill(JULY, (*DAY_AHEAD, "", -9300), (*BALANCING, "", short - 1000), *rows)


def add(gridtally, out, **files):
    assert (
        gridtally("replay", write_files(out.parent / "in", **files), "--out", out, "--add").status
        == 0
    )


def test_capacity_goes_by_ownership_of_the_committed_units(gridtally, reconcile, out, parts):
    reconcile(july((*CAPACITY, "", 31_000)))
    assert parts() == {}
    assert (
        "Unallocated: 2600 RPM Auction. To share it" in gridtally("statement", out, "2024-07").out
    )
    # TOWN has half of G1, which is a quarter of the capacity, for 10 of the 31 days.
    year = "2024-06-01,2025-06-01"
    committed = f"unit,start,end,ucap_mw,net_cone\nG1,{year},50,300\nG2,{year},150,300"
    sale = "unit,account,start,end,share\nG1,TOWN,2024-07-02,2024-07-12,0.5"
    add(gridtally, out, capacity_commitments=committed, ownership=sale)
    reconcile(july((*CAPACITY, "", 31_000)))
    shares = {account: amount for (account, _), amount in parts().items()}
    assert shares == {"TOWN": 1250, "ACME": 6500, "BETA": 23_250}


def test_a_rate_that_comes_after_the_bill_is_not_paid_twice(gridtally, reconcile, out, parts):
    reconcile(july((2330, "Reactive", "", 330)))
    assert total(parts().values()) == 330
    add(
        gridtally,
        out,
        fixed_items="unit,start,end,item,monthly\nG1,2024-07-01,2024-08-01,reactive_supply_credit,330",
    )
    assert parts() == {}


def test_an_adjustment_goes_to_those_who_owned_the_unit_then(gridtally, reconcile, out, parts):
    add(
        gridtally,
        out,
        ownership="unit,account,start,end,share\nG1,SELLER,2020-01-01,2024-06-01,0.5",
    )
    reconcile(july((*BALANCING, "05/01/2024", -330)))
    shares = {account: amount for (account, _), amount in parts().items()}
    assert shares == {"SELLER": 110, "ACME": 110, "BETA": 110}


def test_owners_are_not_paid_again_when_pjm_makes_up_an_error(gridtally, reconcile, out, parts):
    reconcile(bill(AUGUST, (*BALANCING, "07/01/2024", -130)))
    assert (
        "Our lines for 2024-07 may hold it"
        in api.load(out, frames="arrow").tie_out("2024-08")["reason"][0].as_py()
    )
    reconcile(july(short=100))
    assert parts("2024-08") == {("ACME", "pjm_1205_adjustment"): 30}


def test_a_dropped_dispute_reaches_its_owner(gridtally, reconcile, out, parts):
    reconcile(july(short=100))
    assert (
        "Balancing Spot Market Energy. In dispute: D1" in gridtally("statement", out, "2024-07").out
    )
    gridtally("disputes", out, "D1", "--status", "dropped")
    assert parts() == {("ACME", "pjm_1205_accepted"): -100}


def test_an_operating_owners_bill_may_hold_its_co_owners_share(gridtally, reconcile, out):
    add(gridtally, out, ownership="unit,account,start,share\nG1,TOWN,2020-01-01,0.4")
    own = bill(JULY, (*DAY_AHEAD, "", -6000), (*BALANCING, "", -1000)).replace("DESK", "ACME")
    assert 'also bills it for the shares of "TOWN"' in reconcile(own).err
    assert reconcile(own, "--account", "ACME", "--account", "TOWN").status == 0
    assert "BETA is on no bill" in gridtally("statement", out, "2024-07").out
    rows = read_csv(out / "tie-out-2024-07.csv")
    assert {row["account"]: row["amount"] for row in rows} == {"ACME": "4200.00", "TOWN": "2800.00"}
    # A co-owner is told its own part, and nothing of the operating owner's.
    sheets = {
        a: openpyxl.load_workbook(out / f"statements/{a}_2024-07_draft.xlsx")
        for a in ("ACME", "TOWN")
    }
    amounts = {a: [cell.value for cell in book["Tie-out"]["C"][1:]] for a, book in sheets.items()}
    assert amounts == {"ACME": [4200, 2800, 0, 7000], "TOWN": [2800]}
    assert sheets["TOWN"]["Lines"]["A2"].value == "TOWN"
    assert "7,000" not in (out / "statements/TOWN_2024-07_draft.html").read_text()
    (seen,) = tie_out.seen(out, Scope(frozenset(["TOWN"])), "2024-07", None)
    assert (seen.billed, seen.owners, len(seen.rows)) == (None, {"TOWN": 2800}, 1)


def test_the_shared_plant(gridtally, tmp_path):
    """Only KEYCC deviated, and MUNI has 35% of it. It is 620 of the 970 MW."""
    given = shared("cases/plant")
    gridtally("replay", given / "day-1", "--out", tmp_path)
    gridtally("reconcile", tmp_path, given / "bill.csv")
    gridtally("statement", tmp_path, "2026-12", "--format", "csv")
    rows = [row for path in (tmp_path / "statements").iterdir() for row in read_csv(path)]
    assert total(Decimal(row["amount"] or 0) for row in rows) == Decimal("1267451.73")
    munis = {row["item"]: row["amount"] for row in rows if row["account"] == "MUNI"}
    assert (munis["pjm_1375"], munis["pjm_2600"]) == ("-6475.00", "53690.72")
    assert "balancing_operating_reserve_deviation_charge" not in munis
