"""Rules belong to the ledger: a run names only what changes, and each change has a way back."""

import pytest

import gridtally as api
from gridtally.ledger.database import rulebook_in
from gridtally.models.clock import parse_time
from gridtally.models.rules_change import RulesChange, described
from tests.ledger.test_loads import DAY, Books, at, hour, plant, price
from tests.support import values_in

BY_INTERVAL, BY_HOUR = "400.00", "300.00"
"""20 MW over the award for half an hour at $40, or 10 MW for the hour at the mean price, $30."""


@pytest.fixture
def books(gridtally, tmp_path):
    books = Books(gridtally, tmp_path)
    steps = (f"U,{at(s)},{100 if s < 1800 else 120}" for s in range(0, 3600, 300))
    prices = (f"N,rt,{at(s)},{at(s + 300)},{20 if s < 1800 else 40}" for s in range(0, 3600, 300))
    books.first = plant() | {
        "telemetry": "\n".join(["unit,time,mw", *steps]),
        "lmps": "\n".join(["pnode,market,start,end,lmp", f"N,da,{hour()},20", *prices]),
    }
    books.rules = lambda: described(rulebook_in(books.out))
    return books


def first_hour(books):
    lines = api.load(books.out, frames="arrow").lines.to_pylist()
    values = (
        line["amount"]
        for line in lines
        if line["item"] == "balancing_energy" and line["start"].day == 12
    )
    return str(sum(amount for amount in values if amount))


def toml(books, text):
    (path := books.folder / "rules.toml").write_text(text)
    return path


def test_a_run_with_no_flag_keeps_the_rules(books):
    days = toml(books, "[reserve]\npenalty_days = 18")
    books.replay("main", "--edition", "2015", "--parameters", days, "--whole-market", **books.first)
    chosen = "the 2015 edition, with market.whole_market = true, reserve.penalty_days = 18"
    for flags in (["--add"], [], ["--replace-day", "2021-08-13"]):
        ran = books.replay("next", *flags, **plant(DAY))
        assert (books.rules(), first_hour(books)) == (chosen, BY_HOUR)
        assert "Rules: the 2015 edition" in ran.out
    api.settle(books.folder / "next", out=books.out, frames="arrow").undo(books.listed()[-1].number)
    books.replay("main", "--restate")
    assert books.gridtally("withdraw", "U", "--out", books.out).status == 0
    assert books.rules() == chosen


def test_a_change_names_only_what_changes_and_has_a_way_back(books):
    books.replay("main", "--edition", "2015", "--whole-market", **books.first)
    days = toml(books, "[reserve]\npenalty_days = 18\nmargin_s = 30")
    whole, both = "market.whole_market = true", "reserve.margin_s = 30, reserve.penalty_days = 18"
    for flags, rules, amount in [
        (["--parameters", days], f"the 2015 edition, with {whole}, {both}", BY_HOUR),
        (["--edition", "by-day"], f"each day's own edition, with {whole}, {both}", BY_INTERVAL),
        (
            ["--reset-parameter", "reserve.margin_s"],
            f"each day's own edition, with {whole}, reserve.penalty_days = 18",
            BY_INTERVAL,
        ),
        (["--reset-parameter", "all"], f"each day's own edition, with {whole}", BY_INTERVAL),
        (["--no-whole-market"], "each day's own edition", BY_INTERVAL),
    ]:
        books.replay("main", *flags)
        assert (books.rules(), first_hour(books)) == (rules, amount)
    assert "no parameter" in books.replay("main", "--reset-parameter", "x.y", status=2).err


def test_an_override_outlives_an_edition_that_had_the_same_value():
    scored = RulesChange("five-minute", {"regulation": {"capability_scored": True}}).applied_to(
        None
    )
    assert RulesChange("2012").applied_to(scored).editions[0].regulation.capability_scored


def test_a_later_override_holds_from_its_day_on():
    rulebook = None
    for days, first_day in [(10, None), (30, "2026-06-01"), (20, "2026-03-01")]:
        table = {"penalty_days": days} | ({"first_day": first_day} if first_day else {})
        rulebook = RulesChange(overrides={"reserve": table}).applied_to(rulebook)
    rulebook = RulesChange("2022").applied_to(rulebook)
    times = (parse_time(f"2026-{month}-01T12:00") for month in ("01", "04", "07"))
    assert [rulebook.at(time).reserve.penalty_days for time in times] == [10, 20, 20]


def test_undoing_a_run_restores_its_rules_and_keeps_later_changes(books):
    books.replay("main", **books.first)
    before = values_in(books.out)
    books.replay("fix", "--add", "--edition", "2015", lmps=price(25, DAY))
    books.replay("main", "--whole-market")
    books.loads("--undo", books.listed()[-1].number)
    assert books.rules() == "each day's own edition, with market.whole_market = true"
    books.loads("--undo-run", 3)
    assert values_in(books.out) == before
    assert "no change of the rules" in books.loads("--undo-run", 3, status=2).err
    assert "Rules from run 2: the 2015 edition" in books.loads().out


def test_undoing_a_run_leaves_rules_that_a_later_run_asked_for_too(books):
    books.replay("main", **books.first)
    for name in ("a", "b"):
        books.replay(name, "--add", "--edition", "2015", lmps=price(25, DAY))
    books.loads("--undo-run", 2)
    assert first_hour(books) == BY_HOUR
    books.loads("--undo-run", 3)
    assert first_hour(books) == BY_INTERVAL


def test_commands_that_read_a_ledger_follow_its_rules(books):
    books.replay("main", "--edition", "2015", "--whole-market", **books.first)
    assert books.gridtally("compare", books.out, "--against", "2015").status == 0
    assert "$100.00" in books.gridtally("compare", books.out, "--against", "by-day").out
    explained = books.gridtally("explain", books.out, "U", at(0)).out
    assert "2015 edition" in explained
    assert "WARNING" not in explained
    folder = books.folder / "main"

    def results(*flags):
        return books.gridtally("check", folder, *flags).out.split("\nNot given")[0]

    as_given = results("--edition", "2015", "--whole-market")
    assert results("--out", books.out) == as_given
    assert results() != as_given
