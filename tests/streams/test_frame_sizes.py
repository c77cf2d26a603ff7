"""Every rule gives the same results whether it is called for an hour, a day or many days."""

import os
import random
from math import inf

import pytest
from msgspec.structs import replace

from gridtally.live.publish import simulated
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import DAY_S, HOUR_S, parse_time
from gridtally.models.facts import ReserveEvent, Unit
from gridtally.simulator.scenario import Scenario
from gridtally.streams import unit_stage
from tests.streams.whole_worlds import EDITIONS, WholeWorld
from tests.streams.worlds import moved, world
from tests.support import emitted, new_stage

SEEDS = range(int(os.environ.get("GRIDTALLY_SEEDS", 9)))


def results(facts, edition, watermarks=()):
    stage = new_stage(edition)
    stage.apply(facts)
    latest = {}
    for watermark in (*watermarks, inf):
        latest |= {(type(r.result), r.result.key): r for r in emitted(stage, watermark=watermark)}
    return {r.result for r in latest.values() if r.counted}


def differences(facts, edition, hours=()):
    """The results that depend on the size of the frame."""
    together = results(facts, edition)
    assert together
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(unit_stage, "_UNIT_DAYS_AT_ONCE", 1)
        apart = results(facts, edition, hours)
    return sorted(map(repr, together ^ apart))


def on_consecutive_days(worlds):
    facts = [fact for fact in worlds[0] if isinstance(fact, Unit)]
    for day, each in enumerate(worlds):
        for fact in (moved(fact, day * DAY_S) for fact in each if not isinstance(fact, Unit)):
            is_event = isinstance(fact, ReserveEvent)
            facts.append(replace(fact, event=f"{fact.event}-{day}") if is_event else fact)
    return facts


@pytest.mark.parametrize("seed", sorted({*SEEDS, 13, 68}))
def test_untidy_days(seed):
    dice = random.Random(seed)
    facts = on_consecutive_days([world(dice) for _ in range(3)])
    assert differences(facts, dice.choice(EDITIONS)) == []


@pytest.mark.parametrize("seed", SEEDS)
def test_whole_days(seed):
    dice = random.Random(seed)
    first, *others = (WholeWorld(dice) for _ in range(60))
    alike = [first, *(each for each in others if each.technology == first.technology)][:4]
    assert differences(on_consecutive_days([each.facts for each in alike]), first.edition) == []


@pytest.mark.parametrize("start", ["2022-07-20T00:00", "2026-07-20T00:00"])
def test_a_simulated_fleet_by_the_hour_on_its_first_day(start):
    scenario = Scenario(units=7, hours=72, sample_s=120, start=int(parse_time(start)))
    batches = (each for _, _, batch in simulated(scenario) for each in batch)
    facts = [
        f for each in batches for f in (each.tables() if type(each) is SampleFrame else [each])
    ]
    hours = range(scenario.start + 17 * HOUR_S, scenario.start + 20 * HOUR_S, HOUR_S)
    assert differences(facts, None, hours) == []
