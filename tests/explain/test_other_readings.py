"""Working only what rests on a reading must give what settling everything again does."""

from collections import Counter
from decimal import Decimal

import pytest

import gridtally
from gridtally.calculators import registry
from gridtally.calculators.readings import as_overrides, declared_readings, items_resting_on
from gridtally.explain.comparison.run import compare_ledger
from gridtally.explain.counterfactual.other_readings import OtherReadings
from gridtally.ledger import database
from gridtally.models.clock import day_around
from gridtally.models.editions import Rulebook
from gridtally.models.grouping import by
from gridtally.models.money import dollars
from gridtally.models.results import Line
from gridtally.simulator.files import write_fleet
from gridtally.simulator.plant import Plant
from gridtally.simulator.scenario import Scenario
from tests.support import read_csv, shared

BY_PARAMETER = by(declared_readings(), lambda reading: reading.parameter)


def test_each_reading_names_real_rules_and_a_value_that_its_parameter_takes():
    names = {name for module in registry.every_module() for name in vars(module)}
    newest = Rulebook.choose().editions[-1]
    for readings in BY_PARAMETER.values():
        assert sum(reading.holds_in(newest) for reading in readings) == 1
        for reading in readings:
            assert set(reading.of) <= names
            assert reading.holds_in(Rulebook.choose(None, as_overrides([reading])).editions[-1])


def moved_by(out, parameters):
    """Checks one other reading of each, and gives those that moved any dollars."""
    with database.reading(out) as db:
        rulebook = database.last_run(db)[1]
        days = {(u, day_around(start)) for u, start in db.rows(Line, ["unit", "start"]) if u}
        edition, engine, moved = (
            rulebook.at(max(day for _, day in days)[0]),
            OtherReadings(db, rulebook),
            set(),
        )
        for parameter in parameters:
            reading = next(r for r in BY_PARAMETER[parameter] if not r.holds_in(edition))
            items = items_resting_on(registry.rules_for(edition), reading.of)
            asked = {(frozenset([reading]), item): days for item in items}
            engine.work_out(asked)
            found = Counter()
            for question in asked:
                for (account, unit, _), cents in engine.moves[question].items():
                    found[account, unit, question[1]] += dollars(cents)
            whole = compare_ledger(out, rulebook, rulebook.overridden(as_overrides([reading])))
            expected = {
                change[:3]: change.difference for change in whole.changes if change.difference
            }
            assert {key: amount for key, amount in found.items() if amount} == expected, parameter
            moved |= {parameter} if expected else set()
    return moved


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("readings")
    Plant(units=5, days=1).write_native(folder / "in", "parquet")
    return gridtally.settle(folder / "in", out=folder / "out").out


def test_a_plants_lines_move_as_they_do_when_it_is_settled_again(plant):
    some = {"regulation.score_means_s", "regulation.forgiven_latency_s", "reserve.capped_in_events"}
    assert moved_by(plant, some) == some


def test_two_readings_of_one_score_are_found_together_in_a_days_totals(plant, tmp_path):
    both = {"regulation": {"forgiven_latency_s": 0, "score_means_s": 1800}}
    gridtally.settle(plant.parent / "in", out=tmp_path / "pjm", parameters=both)
    totals = Counter()
    for row in read_csv(tmp_path / "pjm" / "lines.csv"):
        totals[row["account"], row["item"], row["operating_day"]] += Decimal(row["amount"] or 0)
    totals[wrong := max((key for key in totals if key[1] == "da_energy"), key=totals.get)] -= 75
    rows = (f"{','.join(key)},{amount}" for key, amount in totals.items() if amount)
    (tmp_path / "bill.csv").write_text("\n".join(["account,item,operating_day,amount", *rows]))
    found = gridtally.load(plant).reconcile(tmp_path / "bill.csv", fit=True, keep=False)
    assert found.parameters == both
    left = zip(
        *(list(found.differences[n]) for n in ("reading", "items", "difference")), strict=True
    )
    assert [each[1:] for each in left if not each[0]] == [(wrong[1], 75)]


@pytest.mark.slow
def test_every_reading_in_a_whole_market(tmp_path):
    scenario = Scenario(units=24, hours=4, accounts=6, sample_s=10, start=1_784_649_600)
    write_fleet(scenario, tmp_path / "in", "csv")
    out = gridtally.settle(tmp_path / "in", out=tmp_path / "out", whole_market=True).out
    moved = moved_by(out, BY_PARAMETER)
    assert {"regulation.scored_obligations", "capacity.services_count"} <= moved, moved


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "parameter"),
    [
        ("since-2018/reserves-2022", "reserve.shortfall_for_whole_day"),
        ("since-2018/regulation-2025", "regulation.forfeit_score"),
        ("since-2018/capacity-performance", "capacity.stop_loss_price"),
        ("own-doing/negative-price-overgeneration", "make_whole.excuses_negative_prices"),
        ("own-doing/reserve-hides-underdelivery", "make_whole.excuses_services"),
        ("own-doing/offer-raised-after-commitment", "make_whole.lesser_offer"),
        ("own-doing/offline-secondary-reserve", "reserve.offline_secondary_opportunity"),
        ("own-doing/reduced-five-minutes-own-shortfall", "opportunity.by_interval"),
        ("every-rule", "reserve.premium_adder"),
    ],
)
def test_every_reading_on_the_worked_cases(case, parameter, tmp_path):
    folder = shared(f"cases/{case}")
    folder = folder / "input" if (folder / "input").exists() else folder
    assert parameter in moved_by(gridtally.settle(folder, out=tmp_path / "out").out, BY_PARAMETER)
