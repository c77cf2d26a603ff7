"""With PJM's determinants among untidy facts, results depend on neither order nor frame."""

import random

import pytest

from gridtally.models.facts import Determinant, Telemetry, Unit
from gridtally.models.facts.determinants import DETERMINANT_NAMES
from tests.streams.test_any_order import audited, in_pieces
from tests.streams.test_frame_sizes import differences, on_consecutive_days
from tests.streams.whole_worlds import EDITIONS
from tests.streams.worlds import END, START, world
from tests.support import emitted, new_stage


def with_determinants(dice):
    """One unit has no telemetry at all."""
    facts = world(dice)
    units = sorted({fact.unit for fact in facts if isinstance(fact, Unit | Telemetry)})
    facts = [fact for fact in facts if not (isinstance(fact, Telemetry) and fact.unit == units[0])]
    for unit in units:
        for name in DETERMINANT_NAMES:
            for length_s in (300, 3600):
                most, odds = 1 if name == "score" else 120, dice.choice([0, 0.3, 0.9])
                starts = range(int(START // 3600 * 3600), int(END), length_s)
                facts += [
                    Determinant(unit, at, at + length_s, name, round(dice.uniform(0, most), 2))
                    for at in starts
                    if dice.random() < odds
                ]
    return facts


@pytest.mark.parametrize("seed", range(4))
def test_in_any_order(seed):
    dice = random.Random(seed)
    facts, edition = with_determinants(dice), dice.choice(EDITIONS)
    rules = {"determinants": {"prefer_pjm": seed % 2 == 1}}
    expected = audited(emitted(new_stage(edition, **rules), facts))
    dice.shuffle(facts)
    theirs, ours = ([f for f in facts if isinstance(f, Determinant) == x] for x in (True, False))
    arriving = ours + theirs if seed < 2 else facts
    assert audited(in_pieces(new_stage(edition, **rules), arriving, dice, 6)) == expected


@pytest.mark.parametrize("seed", range(2))
def test_in_frames_of_any_size(seed):
    dice = random.Random(seed)
    facts = on_consecutive_days([with_determinants(dice) for _ in range(2)])
    assert differences(facts, dice.choice(EDITIONS)) == []
