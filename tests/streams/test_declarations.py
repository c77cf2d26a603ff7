"""What follows from the unit rules' declarations, and what they forbid."""

import random
import re
from datetime import date
from types import ModuleType
from typing import Annotated

import pytest

from gridtally.calculators import registry
from gridtally.calculators.billed import ENERGY, Billed
from gridtally.models.clock import midnight, operating_day
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Assignment, Telemetry
from gridtally.streams.rules.declarations import credit, rule
from gridtally.streams.rules.frames import Fleet
from gridtally.streams.rules.items import Item
from gridtally.streams.rules.reads import Elsewhere, Rows, UndeclaredReadError
from gridtally.streams.unit_sheet import UnitSheet
from tests.calculators.credits.support import H, output, unit
from tests.streams.test_any_order import audited
from tests.streams.worlds import world
from tests.support import ROOT, T0, Settled, assignment, case, emitted, flat, new_stage


@pytest.fixture
def declare(monkeypatch):
    def declared(*rules, billed=()):
        module = ModuleType(__name__)
        module.BILLED = [Billed(item, service="other", account=ENERGY, on=()) for item in billed]
        vars(module).update({each.name: each for each in rules})
        monkeypatch.setattr(registry, "MODULES", [*registry.MODULES])
        registry.register(module)

    yield declared
    monkeypatch.undo()
    registry.clear_caches()


def value_of(name, *facts):
    stage = new_stage()
    stage.apply(flat(facts))
    return UnitSheet.of_unit(registry, stage.store, stage.rulebook, "U", "hour", T0)[name]


def test_a_rule_is_given_only_the_facts_that_it_declares(declare):
    @rule("test", "ours", "hour")
    def seen(facts: Annotated[object, Rows(Telemetry, back_s=600)]):
        return facts["time"].min() - T0

    declare(seen)
    assert value_of("seen", output(5, -H, H)) == -600


def test_an_undeclared_read_raises(declare):
    @rule("test", "ours", "hour")
    def too_early(fleet: Fleet, other: Annotated[object, Elsewhere("energy", back_s=H)]):
        return other(fleet.start - 2 * H, fleet.start)

    @rule("test", "ours", "hour")
    def too_far(near: Annotated[object, Rows(Telemetry, around=(Rows(Assignment),), ahead_s=60)]):
        return near(0, T0, T0 + 700)

    declare(too_early, too_far)
    for name in ("too_early", "too_far"):
        with pytest.raises(UndeclaredReadError):
            value_of(name, output(5), assignment("tier1", 5, 0, 600))


@pytest.mark.parametrize("order", [1, -1])
def test_inputs_bind_to_a_formula_by_name(declare, order):
    @credit("test_credit", "test", "ours", wherever=(Telemetry,))
    def spread(fleet: Fleet, energy):
        inputs = [("high", fleet.each_hour(50)), ("low", fleet.each_hour(20))][::order]
        yield Item(lambda high, low: high - low, dict(inputs), energy.hourly_mw > 0)

    declare(spread, billed=["test_credit"])
    assert Settled(output(5)).dollars("test_credit") == "30.00"


@pytest.mark.parametrize("edition", ["2012", "five-minute", "2025"])
def test_a_unit_settles_in_a_fleet_as_it_does_alone(edition):
    facts = [f for f in world(random.Random(edition)) if f.NAME != "units"]
    facts += [unit("ct", unit=name) for name in "UV"]
    alone = ([f for f in facts if getattr(f, "unit", name) == name] for name in "UV")
    first, second = (audited(emitted(new_stage(edition), own)) for own in alone)
    assert audited(emitted(new_stage(edition), facts)) == first | second


def test_a_dated_change_of_rules_reworks_only_its_days(monkeypatch):
    days = [date(2026, 3, day) for day in (1, 2, 3)]
    noons = [int(midnight(day) - T0) + 12 * H for day in days]
    stage = new_stage(None)
    emitted(stage, [(output(115, t, t + H), case(t, 100, output_mw=100)) for t in noons])
    changes = [
        {"first_day": days[1], "following_percent": 16},
        {"first_day": days[2], "following_percent": 10},
    ]
    old, stage.rulebook = stage.rulebook, Rulebook.choose(None, {"dispatch": changes})
    worked, money = set(), UnitSheet.money

    def noting(sheet, *given):
        worked.add(operating_day(sheet.fleet.start))
        return money(sheet, *given)

    monkeypatch.setattr(UnitSheet, "money", noting)
    stage.rework(stage.rulebook.changed_days(old))
    revised = [r.result for r in emitted(stage) if r.result.NAME == "intervals"]
    assert worked == {days[1]}
    assert {(operating_day(r.start), r.rule) for r in revised} == {(days[1], "following")}


def test_the_engine_cites_no_section_and_names_no_product():
    words = re.compile(r"\b3\.2\.\d|regulation|reserve(?!d)|tier ?[12]|make.whole|reactive", re.I)
    folders = (ROOT / "src/gridtally" / name for name in ("streams", "rules"))
    paths = [path for folder in folders for path in folder.rglob("*.py")]
    assert len(paths) > 20
    assert [path.name for path in paths if words.search(path.read_text())] == []
