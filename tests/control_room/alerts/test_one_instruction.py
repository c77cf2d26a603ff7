"""A unit that moves into its target clears every alert about its output."""

import random
from collections import Counter

import pytest

from gridtally.control_room.alerts.board import Board, Finding
from gridtally.control_room.alerts.conditions import observations
from gridtally.models.facts import (
    AssessmentInterval,
    CapacityCommitment,
    Excusal,
    ReserveEvent,
    Unit,
)
from tests.control_room.alerts.looking import running, seen
from tests.support import T0, Settled, assignment, case, condition, sample, schedule, steady

OF_OUTPUT = {"off_dispatch", "allowance", "reserve_short", "capacity_short"}
EVENT = ReserveEvent("E", T0 + 600, T0 + 2100), assignment("synchronized_reserve", 30)
COMMITTED = CapacityCommitment(unit="U", start=T0, end=T0 + 86400, ucap_mw=100, net_cone=360)
DISPATCHED = case(-600, 100, output_mw=100), case(0, 100, output_mw=100)


def assessed(ratio):
    return COMMITTED, AssessmentInterval(start=T0 + 600, end=T0 + 3000, balancing_ratio=ratio)


def test_a_unit_with_no_dispatch_has_no_target_until_it_is_called():
    facts = EVENT, steady(240, 0, 901)
    assert running(540, facts).target is None
    assert [running(at, facts).target.low_mw for at in (600, 900)] == [270, 270]


@pytest.mark.parametrize(
    ("ratio", "target"), [(0.5, (90, 110)), (0.95, (95, 110)), (1.2, (120, None))]
)
def test_an_assessment_raises_the_low_end(ratio, target):
    unit = running(900, DISPATCHED, assessed(ratio), steady(100, 0, 901))
    assert (unit.target.low_mw, unit.target.high_mw) == target
    assert bool(unit.notes) == (ratio == 1.2)


def test_a_unit_that_is_back_after_losing_the_allowance_is_not_said_to_have_kept_it():
    unit = running(1860, DISPATCHED, steady(70, 0, 1800), steady(100, 1800, 1861))
    assert "had passed its allowance" in seen(unit, "allowance").reason


def world(dice):
    is_load = dice.random() < 0.15
    basepoint = dice.choice([40, 100, 160])
    facts = [
        Unit("U", kind="demand" if is_load else "generator"),
        schedule(0, baseline_mw=300)
        if is_load
        else schedule(basepoint, rt_eco_max=dice.choice([110, 400])),
        [case(at, basepoint, output_mw=basepoint) for at in (-600, 0)] * (dice.random() < 0.8),
        [condition("tripped")] * (dice.random() < 0.1),
        list(EVENT) * (dice.random() < 0.6),
        list(assessed(dice.uniform(0.6, 1.3))) * (dice.random() < 0.6),
        [Excusal("U", T0, T0 + 3600, 15)] * (dice.random() < 0.3),
    ]
    return facts, round(basepoint * dice.uniform(0.4, 1.3), 1), dice.choice([780, 960, 1440])


def check(seed):
    """Returns the kinds of alert that the unit had before it moved."""
    dice = random.Random(seed)
    edition = dice.choice(["five-minute", "2022"])
    facts, mw, moves_at = world(dice)
    samples, board = [sample(at, mw) for at in range(0, moves_at + 1, 30)], Board(patient=False)

    def look(now):
        unit = running(now, facts, samples, edition=edition)
        found = [(kind, each) for kind, each in observations(unit) if kind.name in OF_OUTPUT]
        for kind, each in found:
            board.observe(kind, "A", "U", each, T0 + now)
        assert len({each.action for _, each in found if isinstance(each, Finding)}) <= 1, seed
        return unit.target

    target, had = look(moves_at), {kind for kind, _, _ in board.open}
    if target is None:
        assert had <= {"off_dispatch", "allowance"}, seed
        return set()
    ends = [end for end in (target.low_mw, target.high_mw) if end is not None] or [mw]
    to_mw = dice.choice([*ends, round(sum(ends) / len(ends), 2)])
    samples += [sample(moves_at + later, to_mw) for later in (1, 30, 60)]
    look(moves_at + 60)
    assert not board.open, seed

    # Settlement, which knows nothing of targets, finds it short of nothing from then on.
    rest = [sample(at, to_mw) for at in range(moves_at + 120, 3600, 60)]
    settled = Settled(facts, samples, rest, edition=edition)
    if "reserve_short" in had and moves_at < 1200:
        assert not any(event.shortfall_mw for event in settled.events), seed
    return had


def test_a_unit_that_moves_into_its_target_clears_every_alert_about_its_output():
    cleared = Counter(kind for seed in range(50) for kind in check(seed))
    assert min(cleared[kind] for kind in OF_OUTPUT) >= 5


@pytest.mark.slow
def test_so_do_many_more():
    assert set().union(*map(check, range(50, 1000))) == OF_OUTPUT
