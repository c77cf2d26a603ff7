"""What must hold for any facts. The oracles here use plain loops and exact fractions."""

import random
from collections import defaultdict
from decimal import Decimal
from fractions import Fraction

import pytest

from gridtally.models.editions import EDITIONS
from tests.calculators.credits.support import H, running, unit
from tests.streams.worlds import world
from tests.support import (
    Settled,
    assignment,
    condition,
    lmp,
    offer,
    schedule,
    service_offer,
    service_price,
    signal,
)


@pytest.mark.parametrize("seed", range(15))
def test_no_credit_is_negative_and_its_parts_add_up_to_it(seed):
    settled = Settled(world(random.Random(seed)), edition=list(EDITIONS)[seed % 5])
    credits = [line for line in settled.lines if line.item.endswith("_credit")]
    parts = defaultdict(Decimal)
    for part in settled.parts:
        assert (part.amount or 0) >= 0
        parts[part.unit, part.start, part.item] += part.amount or 0
    assert parts == {(line.unit, line.start, line.item): line.amount or 0 for line in credits}
    assert all(line.missing for line in credits if line.amount is None)


def area(steps, mw):
    bottoms = [0, *(top for top, _ in steps)]
    return sum(
        max(min(mw, top) - bottom, 0) * price
        for bottom, (top, price) in zip(bottoms, steps, strict=False)
    )


def random_steps(rng):
    return list(zip((100, 200, 300), sorted(rng.randrange(5, 90) for _ in range(3)), strict=True))


@pytest.mark.parametrize("seed", range(40))
def test_a_unit_that_follows_dispatch_recovers_its_offer(seed):
    rng = random.Random(seed)
    steps, start_up, no_load = random_steps(rng), rng.randrange(5000), rng.randrange(500)
    first, hours = rng.choice([0, 9]) * H, rng.randrange(2, 8)  # the later start crosses midnight
    terms = {"start_up_cost": start_up, "no_load_cost": no_load, "min_run_hours": rng.randrange(5)}
    facts = [
        unit(),
        running(0, first - H, first),
        offer(*steps, start=first, end=first + hours * H, **terms),
    ]
    offered, before = Fraction(0), 0
    for hour, start in enumerate(range(first, first + hours * H, H)):
        mw = rng.randrange(50, 301) * (hour == 0 or rng.random() < 0.85)
        facts += running(mw, start, start + H), lmp("da", rng.randrange(70), start, start + H)
        facts.append(schedule(rng.choice([0, rng.randrange(50, 301)]) * (mw > 0), start, start + H))
        facts += (
            lmp("rt", rng.randrange(-20, 90), at, at + 300) for at in range(start, start + H, 300)
        )
        offered += (mw > 0) * (area(steps, mw) + no_load + start_up * (before == 0))
        before = mw
    lines = Settled(facts, edition=list(EDITIONS)[seed % 5]).lines
    assert not any(line.missing for line in lines if line.start >= facts[2][0].start)
    assert Fraction(sum(line.amount or 0 for line in lines)) >= offered - Fraction(len(lines), 200)


@pytest.mark.parametrize("seed", range(60))
def test_no_mw_is_paid_opportunity_cost_twice(seed):
    """With one offer price and no other pay, the dollars count the MW that were paid for."""
    rng = random.Random(seed)
    regulation, tier2, non_synchronized = (rng.choice([0, rng.randrange(1, 60)]) for _ in range(3))
    mw = rng.choice([0, rng.randrange(100 + regulation, 301 - regulation - tier2)])
    regulation *= mw > 0
    services = {
        "regulation": regulation,
        "synchronized_reserve": tier2,
        "non_synchronized_reserve": non_synchronized * (not tier2 or rng.random() < 0.5),
    }
    asked = rng.sample(
        ["reduced", "reactive_reduced", "held_off", "condensing_reactive"], rng.randrange(4)
    )
    settled = Settled(
        unit(rng.choice(["steam", "ct"])),
        running(mw, regulation_mw=regulation / 2),
        signal([0.5] * 420),
        offer((300, 30)),
        schedule(rng.choice([0, 300]), rt_eco_min=100),
        [lmp(market, 40) for market in ("da", "rt")],
        [assignment(service, held_mw) for service, held_mw in services.items()],
        [
            service_price(s, 0)
            for s in (
                "regulation_capability",
                "regulation_performance",
                "synchronized_reserve",
                "non_synchronized_reserve",
            )
        ],
        [condition(name) for name in asked],
        service_offer("condensing", 0),
        edition=list(EDITIONS)[seed % 5],
    )
    credits = [
        line
        for line in settled.lines
        if line.item.endswith("_credit") and "operating" not in line.item
    ]
    paid_mw = sum(line.amount for line in credits) / 10
    assert paid_mw <= 300 - mw
    if {"reduced", "reactive_reduced"} & set(asked) and mw:
        assert paid_mw == 300 - mw  # and none goes unpaid
