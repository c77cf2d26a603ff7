"""A simulated whole market, through the commands."""

import csv
import re
import shlex
import shutil
import sqlite3
from collections import Counter
from contextlib import closing
from decimal import Decimal

import pytest

from gridtally.calculators import registry
from gridtally.explain.market.lines import line_parts
from gridtally.ledger import database
from gridtally.models.clock import parse_time
from gridtally.models.results import Line
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import THIS_YEAR, Scenario
from gridtally.streams.market.jobs import Jobs
from tests.support import ROOT, read_csv, write_files

ENERGY = re.compile("(da|balancing)_(energy|congestion|losses)$")
EVERY_CHARGE = {charge.item for charge in Jobs(registry).charges}
UP_AND_DOWN = {"regulation_up_charge", "regulation_down_charge"}
CHARGED = EVERY_CHARGE - {"secondary_reserve_charge", "bonus_performance_credit", *UP_AND_DOWN}
"""Those of the simulated day in July 2022."""
OF_OTHERS = ("black_start_credit", "black_start_test_credit", "prd_credit")
"""These rest on facts about other accounts' units."""


def write_rows(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def assert_balanced(out):
    """From the CSV files alone."""
    lines, pools = read_csv(out / "lines.csv"), read_csv(out / "pools.csv")
    left = Counter()
    for line in lines:
        if line["item"] in EVERY_CHARGE:
            left[line["item"], line["start"]] += Decimal(line["amount"] or 0)
    for pool in pools:
        left[pool["item"], pool["start"]] += Decimal(pool["cost"]) - Decimal(pool["unallocated"])
    assert not any(left.values())
    unpooled = re.compile(f"{ENERGY.pattern}|prd_credit|capacity_credit")
    pooled = sum(Decimal(row["amount"] or 0) for row in lines if not unpooled.match(row["item"]))
    assert pooled == sum(Decimal(pool["unallocated"]) for pool in pools)


def test_every_charge_is_exercised_and_every_pool_balances(simulated):
    _, out = simulated
    assert_balanced(out)
    costly = {pool["item"] for pool in read_csv(out / "pools.csv") if Decimal(pool["cost"])}
    assert costly == CHARGED


def test_a_market_of_this_year_has_the_other_charges_and_balances(gridtally, tmp_path):
    scenario = Scenario(units=24, hours=6, seed=3, sample_s=60, accounts=5, start=THIS_YEAR)
    write_fleet(scenario, tmp_path, "csv")
    out = tmp_path / "out"
    assert gridtally("replay", tmp_path, "--out", out, "--whole-market").status == 0
    assert_balanced(out)
    assert gridtally("balance", out).status == 0
    paid = {row["item"]: row for row in read_csv(out / "lines.csv") if Decimal(row["amount"] or 0)}
    with database.reading(out) as db:
        not_simulated = {"regulation_up_charge", "regulation_down_charge"}
        for item in (*EVERY_CHARGE - CHARGED - not_simulated, "synchronized_reserve_charge"):
            _, part = line_parts(db, paid[item]["account"], item, parse_time(paid[item]["start"]))
            text = "\n".join(part.lines)
            assert ("by largest remainder" in text, "WARNING" in text) == (True, False)


@pytest.mark.parametrize("period", [[], ["2022-07-21"], ["2022-07-22"], ["2022-07"]])
def test_the_trial_balance_names_the_surpluses(simulated, gridtally, period):
    _, out = simulated
    ran = gridtally("balance", out, *period, "--csv")
    rows = {row["name"]: row for row in csv.DictReader(ran.out.splitlines())}
    assert (ran.status, {row["difference"] for row in rows.values()}) == (0, {"0.00"})
    assert Decimal(rows["congestion surplus"]["surplus"]) == -sum(
        Decimal(line["amount"] or 0)
        for line in read_csv(out / "lines.csv")
        if line["item"].endswith("congestion") and line["operating_day"].startswith("".join(period))
    )


@pytest.mark.parametrize("item", ["regulation_charge", "regulation_capability_credit"])
def test_the_trial_balance_finds_one_stray_cent(simulated, gridtally, tmp_path, item):
    shutil.copy(simulated[1] / database.FILE_NAME, tmp_path)
    with closing(sqlite3.connect(tmp_path / database.FILE_NAME)) as db, db:
        db.execute(f"CREATE TEMP TABLE one AS SELECT * FROM lines WHERE item = '{item}' LIMIT 1")
        db.execute("UPDATE one SET revision = 2, amount_cents = amount_cents + 1")
        db.execute("INSERT INTO lines SELECT * FROM one")
    ran = gridtally("balance", tmp_path)
    assert (ran.status, ran.out.split()[-1]) == (1, "0.01")


def test_a_correction_keeps_the_balance_and_revises_only_what_changed(
    simulated, gridtally, tmp_path
):
    given, out = simulated[0], shutil.copytree(simulated[1], tmp_path / "out")
    unit = next(row["unit"] for row in read_csv(out / "hours.csv") if row["regulation_score"])
    samples = [row for row in read_csv(given / "telemetry.csv") if row["unit"] == unit][70:100]
    (tmp_path / "fix").mkdir()
    deaf = [row | {"regulation_mw": 0, "version": 2} for row in samples]
    write_rows(tmp_path / "fix/telemetry.csv", deaf)
    ran = gridtally("replay", tmp_path / "fix", "--out", out, "--add", "--whole-market")
    assert (ran.status, "BALANCE" in ran.err) == (0, False)
    assert_balanced(out)
    revised = [row for row in read_csv(out / "lines.csv") if row["revision"] != "1"]
    assert "regulation_charge" in {row["item"] for row in revised}
    assert all(Decimal(row["difference"]) for row in revised)


@pytest.mark.parametrize(
    "accounts", [("OWNER-1",), ("OWNER-3",), ("LSE-6",), ("TRADER-1",), ("LSE-12", "TOWN-1")]
)
def test_a_participant_given_the_rates_finds_its_own_charges(
    simulated, gridtally, tmp_path, accounts
):
    given, out = simulated
    own = tmp_path / "own"
    own.mkdir()
    units = {row["unit"] for row in read_csv(given / "units.csv") if row["account"] in accounts}
    for path in given.glob("*.csv"):
        rows = read_csv(path)
        field, names = ("account", accounts) if "account" in rows[0] else ("unit", units)
        if rows := [row for row in rows if field not in row or row[field] in names]:
            write_rows(own / path.name, rows)
    (own / "market_rates.csv").write_text(gridtally("rates", out).out)
    ran = gridtally("replay", own, "--out", tmp_path / "out")
    assert (ran.status, "market_rates" in ran.err) == (0, False)

    def bill(folder):
        rows = (row for row in read_csv(folder / "lines.csv") if row["account"] in accounts)
        rows = (row for row in rows if row["item"] not in OF_OTHERS)
        return {(r["account"], r["start"], r["item"]): r["amount"] for r in rows if not r["unit"]}

    whole, alone = bill(out), bill(tmp_path / "out")
    pools = Counter((row["start"], row["item"]) for row in read_csv(out / "pools.csv"))
    assert whole.keys() == alone.keys()
    assert any(item.endswith("_charge") for *_, item in whole)
    for key, amount in whole.items():
        assert abs(Decimal(amount or 0) - Decimal(alone[key] or 0)) * 100 <= pools[key[1:]], key


def test_without_the_flag_nobody_is_charged_a_pool(simulated, gridtally, tmp_path):
    out = shutil.copytree(simulated[1], tmp_path / "out")
    ran = gridtally("replay", simulated[0], "--out", out, "--no-whole-market")
    charges = [row for row in read_csv(out / "lines.csv") if row["item"].endswith("_charge")]
    assert {row["amount"] for row in charges} == {""}
    assert read_csv(out / "pools.csv") == []
    assert "pools were withdrawn" in ran.err
    assert "pass --whole-market" in ran.err
    assert gridtally("balance", out).status == gridtally("rates", out).status == 2


def test_explain_reaches_each_item_of_an_accounts_own(simulated):
    _, out = simulated
    lines = {row["item"]: row for row in read_csv(out / "lines.csv") if not row["unit"]}
    assert lines.keys() >= CHARGED
    with database.reading(out) as db:
        for item, row in lines.items():
            _, part = line_parts(db, row["account"], item, parse_time(row["start"]))
            text = "\n".join(part.lines)
            assert part.heading.endswith(f"{row['amount']} dollars")
            assert "WARNING" not in text
            assert ("by largest remainder" if item in CHARGED else "start=") in text
            # A registration, like an unmetered share, is a fact of both its parties.
            text = re.sub(rf".* lse={row['account']} .*", "", text)
            assert set(re.findall(r"(?<!shares: )account=(\S+)", text)) <= {row["account"]}


def test_explain_shows_a_participants_arithmetic(gridtally, tmp_path):
    hour = "2024-07-30T14:00,2024-07-30T15:00"
    given = write_files(
        tmp_path / "in",
        loads=f"account,zone,start,end,rt_mw\nA,PECO,{hour},1000",
        market_rates=f"""name,start,end,rate,quantity
            regulation_load,{hour},,80000
            regulation_mw,{hour},,800
            regulation,{hour},25,
            condensng,{hour},1,""",
    )
    assert "Did you mean condensing?" in gridtally("replay", given, "--out", tmp_path).err
    text = gridtally("explain", tmp_path, "A", "2024-07-30T14:20").out
    assert "= 1000 / 80000 × 800 = 10\n" in text
    assert "Charge = adjusted MW × published rate = 10 × 25 = 250.00" in text
    assert "Missing: regulation_above_price_rate" in text
    with database.reading(tmp_path) as db:
        start = parse_time("2024-07-30T14:00")
        items = "regulation_charge", "balancing_energy"
        lines = {r.result.item: r.result for r in db.revisions(Line, start, start + 1, account="A")}
    assert [lines[item].quantity for item in items] == [-10, None]  # its energy has no price


def test_explain_shows_how_an_offer_cleared(simulated, gridtally):
    award = read_csv(simulated[1] / "regulation_awards.csv")[0]
    text = gridtally("explain", simulated[1], award["resource"], award["start"]).out
    assert f"{award['supplier']} fails with a residual supply index" in text
    assert f"= {award['adjusted_price'][:5]}" in text


def test_the_guides_walk_through(gridtally, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^gridtally (.+)$", (ROOT / "docs/tariff/charges.md").read_text(), re.M)
    assert [gridtally(*shlex.split(command)).status for command in commands] == [0] * 6
