"""A case with no successor is taken as issued again every five minutes."""

import random

import pytest

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from gridtally.models.results import Interval
from tests.control_room.alerts.looking import faults, running
from tests.support import (
    T0,
    Settled,
    case,
    emitted,
    lmp,
    new_stage,
    offer,
    read_csv,
    sample,
    shared,
    steady,
)

H = 3600


def rlds(*facts, count=4):
    return [interval.rld_mw for interval in Settled(*facts).intervals[:count]]


def test_a_unit_that_ignores_a_steady_basepoint_deviates():
    settled = Settled(steady(330, -300), case(-300, 330), case(0, 600))
    # From the first repeat on RLD is 330 + 270 × 5 / 10, and the unit is 29% off it.
    assert [(i.rld_mw, i.deviation_mw) for i in settled.intervals[1:]] == [
        (330, 0),
        *[(465, -270)] * 11,
    ]


def test_a_repeat_takes_its_output_from_telemetry_and_not_from_the_case():
    assert rlds(steady(40), case(0, 200, output_mw=100)) == [None, 150, 120, 120]


@pytest.mark.parametrize(("next_at", "rld"), [(450, 175), (451, 125.167)])
def test_a_repeat_is_left_out_if_a_case_follows_within_150_seconds(next_at, rld):
    # 100 + 100 × 450 / 600; or from the repeat, 100 + 100 × 151 / 600.
    facts = steady(100), case(0, 200), case(next_at, 200), case(next_at + 1, 200)
    ramps = running(next_at, *facts)
    assert ramps.rld_mw == rld


def test_repeats_do_not_put_off_the_lapse():
    settled = Settled(steady(100, -H), case(600 - 24 * H, 200), case(1200, 200))
    found = [settled.interval(at) for at in (300, 600, 1200, 1500)]
    assert [(i.basepoint_mw, i.rld_mw) for i in found] == [
        (200, 150),
        (None, None),
        (200, None),
        (200, 150),
    ]


@pytest.mark.parametrize(
    ("late", "rld"),
    [
        (sample(-300, 140, version=2), 170),  # the output at the last repeat of the hour before
        (case(-300, 300), 200),
    ],
)
def test_a_late_fact_revises_what_rests_on_a_repeat_in_the_next_hour(late, rld):
    stage = new_stage()
    emitted(stage, steady(100, -H), case(-5 * H, 200))
    revised = {r.result.start: r.result for r in emitted(stage, late) if type(r.result) is Interval}
    assert revised[T0].rld_mw == rld


def test_a_peaker_that_never_starts_is_off_dispatch_from_the_first_repeat():
    def found(at):
        return faults(running(at, steady(0, -H, at + 1), case(-H, 0), case(0, 80)))

    assert "off_dispatch" not in found(240)
    assert {"off_dispatch", "allowance"} <= found(300)


def five_minute_cases(dice):
    """Six hours in which the basepoint changes now and then, and the unit strays."""
    offset, basepoint, mw = dice.choice([0, dice.randrange(300)]), 100, 100.0
    look_ahead_min, every, changes, samples = dice.choice([4, 10, 15]), [], [], []
    for at in range(offset - 3 * H, 3 * H, 300):
        if changed := not every or dice.random() < 0.12:
            basepoint = dice.choice([0, dice.randrange(40, 300)])
        every.append(case(at, basepoint, look_ahead_min=look_ahead_min))
        changes += every[-1:] * changed
        mw += (basepoint - mw) * dice.choice([0, 0, 0.5]) + dice.uniform(-3, 3)
        times = sorted(dice.sample(range(at, at + 300), dice.choice([0, 1, 3, 3])))
        samples += [sample(time, round(mw, 2)) for time in times if time < 3 * H - 300]
    return every, changes, samples


@pytest.mark.parametrize("seed", range(12))
def test_results_are_the_same_whether_or_not_unchanged_cases_are_listed(seed):
    dice = random.Random(seed)
    every, changes, samples = five_minute_cases(dice)
    priced = samples, lmp("rt", 15, -3 * H, 3 * H), offer((300, 30), start=-3 * H, end=3 * H)
    edition = dice.choice(["2015", "five-minute", None])
    listed, unlisted = (Settled(priced, cases, edition=edition) for cases in (every, changes))
    assert len(changes) < len(every) / 2
    assert vars(listed) == vars(unlisted)
    for now in dice.sample(range(0, 2 * H), 2):
        seen = [fact for fact in samples if fact.time <= T0 + now]
        listed, unlisted = (running(now, seen, cases) for cases in (every, changes))
        assert listed == unlisted


@pytest.mark.parametrize("source", ["cases", "tags"])
def test_a_stuck_unit_deviates_alike_as_cases_and_as_tags(source, tmp_path):
    replay(shared(f"cases/plant/stuck/{source}"), tmp_path, Rulebook.choose())
    # 270 MW short for six hours, less the five minutes in which it is still between its targets.
    total_mwh = sum(float(hour["deviation_mwh"]) for hour in read_csv(tmp_path / "hours.csv"))
    assert total_mwh == pytest.approx(270 * (6 - 1 / 12), abs=0.5)
