"""Rules belong to the ledger: a run names only what changes, and each change has a way back."""

import pytest

import gridtally as api
from gridtally.ledger.database import rulebook_in
from gridtally.models.clock import parse_time
from gridtally.models.rules_change import RulesChange, described
from tests.ledger.test_loads import DAY, Desk, at, hour, plant, price
from tests.support import values_in

BY_INTERVAL, BY_HOUR = "400.00", "300.00"
"""20 MW over the award for half an hour at $40, or 10 MW for the hour at the mean price, $30."""


@pytest.fixture
def desk(gridtally, tmp_path):
    desk = Desk(gridtally, tmp_path)
    steps = (f"U,{at(s)},{100 if s < 1800 else 120}" for s in range(0, 3600, 300))
    prices = (f"N,rt,{at(s)},{at(s + 300)},{20 if s < 1800 else 40}" for s in range(0, 3600, 300))
    desk.first = plant() | {
        "telemetry": "\n".join(["unit,time,mw", *steps]),
        "lmps": "\n".join(["pnode,market,start,end,lmp", f"N,da,{hour()},20", *prices]),
    }
    desk.rules = lambda: described(rulebook_in(desk.out))
    return desk


def first_hour(desk):
    lines = api.load(desk.out, frames="arrow").lines.to_pylist()
    values = (
        line["amount"]
        for line in lines
        if line["item"] == "balancing_energy" and line["start"].day == 12
    )
    return str(sum(amount for amount in values if amount))


def toml(desk, text):
    (path := desk.folder / "rules.toml").write_text(text)
    return path


def test_a_run_with_no_flag_keeps_the_rules(desk):
    days = toml(desk, "[reserve]\npenalty_days = 18")
    desk.replay("main", "--edition", "2015", "--parameters", days, "--whole-market", **desk.first)
    chosen = "the 2015 edition, with market.whole_market = true, reserve.penalty_days = 18"
    for flags in (["--add"], [], ["--replace-day", "2021-08-13"]):
        ran = desk.replay("next", *flags, **plant(DAY))
        assert (desk.rules(), first_hour(desk)) == (chosen, BY_HOUR)
        assert "Rules: the 2015 edition" in ran.out
    api.settle(desk.folder / "next", out=desk.out, frames="arrow").undo(desk.listed()[-1].number)
    desk.replay("main", "--restate")
    assert desk.gridtally("withdraw", "U", "--out", desk.out).status == 0
    assert desk.rules() == chosen


def test_a_change_names_only_what_changes_and_has_a_way_back(desk):
    desk.replay("main", "--edition", "2015", "--whole-market", **desk.first)
    days = toml(desk, "[reserve]\npenalty_days = 18\nmargin_s = 30")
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
        desk.replay("main", *flags)
        assert (desk.rules(), first_hour(desk)) == (rules, amount)
    assert "no parameter" in desk.replay("main", "--reset-parameter", "x.y", status=2).err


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


def test_undoing_a_run_restores_its_rules_and_keeps_later_changes(desk):
    desk.replay("main", **desk.first)
    before = values_in(desk.out)
    desk.replay("fix", "--add", "--edition", "2015", lmps=price(25, DAY))
    desk.replay("main", "--whole-market")
    desk.loads("--undo", desk.listed()[-1].number)
    assert desk.rules() == "each day's own edition, with market.whole_market = true"
    desk.loads("--undo-run", 3)
    assert values_in(desk.out) == before
    assert "no change of the rules" in desk.loads("--undo-run", 3, status=2).err
    assert "Rules from run 2: the 2015 edition" in desk.loads().out


def test_undoing_a_run_leaves_rules_that_a_later_run_asked_for_too(desk):
    desk.replay("main", **desk.first)
    for name in ("a", "b"):
        desk.replay(name, "--add", "--edition", "2015", lmps=price(25, DAY))
    desk.loads("--undo-run", 2)
    assert first_hour(desk) == BY_HOUR
    desk.loads("--undo-run", 3)
    assert first_hour(desk) == BY_INTERVAL


def test_commands_that_read_a_ledger_follow_its_rules(desk):
    desk.replay("main", "--edition", "2015", "--whole-market", **desk.first)
    assert desk.gridtally("compare", desk.out, "--against", "2015").status == 0
    assert "$100.00" in desk.gridtally("compare", desk.out, "--against", "by-day").out
    explained = desk.gridtally("explain", desk.out, "U", at(0)).out
    assert "2015 edition" in explained
    assert "WARNING" not in explained
    folder = desk.folder / "main"
    as_given = desk.gridtally("check", folder, "--edition", "2015", "--whole-market")
    assert desk.gridtally("check", folder, "--out", desk.out) == as_given
    assert desk.gridtally("check", folder) != as_given
