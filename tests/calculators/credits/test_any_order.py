"""Being online, blocks across midnight and joined events all look beyond their own hours."""

import numpy as np
import pytest

from gridtally.models.facts import MeterReading, ReserveEvent
from tests.calculators.credits.support import H, curve, unit
from tests.support import (
    T0,
    assignment,
    case,
    condition,
    emitted,
    flat,
    lmp,
    new_stage,
    sample,
    schedule,
    service_price,
)

SPAN = 9 * H, 15 * H
"""Three hours on either side of midnight."""


def night(random):
    facts = [unit("ct"), curve(*SPAN, start_up_cost=900, no_load_cost=60, min_run_hours=2)]
    facts += lmp("da", 30, *SPAN), lmp("rt", 55, *SPAN), assignment("tier1", 10, *SPAN)
    facts.append(service_price("non_synchronized_reserve", 0, *SPAN))
    for start in range(*SPAN, H):
        called, hour = random.random() < 0.4, (start, start + H)
        levels = random.choice([0.5, 0.5, 2, 100] if called else [-1, 0.1, 0.5, 0.5], 12)
        facts += (sample(start + 300 * place, mw) for place, mw in enumerate(levels.tolist()))
        whose = "self" if random.random() < 0.15 else "pool"
        facts += case(start, 100 * called), schedule(100, *hour, commitment=whose)
        if random.random() < 0.15:
            facts.append(condition("tripped", start + 1800, start + H))
        if random.random() < 0.15:
            facts.append(MeterReading("U", T0 + start, T0 + start + H, 3))
    for name, zone in (("E", None), ("F", "BGE"), ("G", None)):
        start = T0 + 12 * H + int(random.integers(-40, 20)) * 60
        facts.append(ReserveEvent(name, start, start + int(random.integers(8, 30)) * 60, zone))
    return flat(facts)


def latest(revisions):
    last = {(type(r.result), r.result.key): r.counted for r in revisions}
    return {key: result for key, result in last.items() if result}


@pytest.mark.parametrize("seed", range(8))
def test_results_do_not_depend_on_the_order_in_which_facts_come(seed):
    random = np.random.default_rng(seed)
    facts, stage = night(random), new_stage()
    facts = [facts[place] for place in random.permutation(len(facts))]
    late = [f for f in facts if isinstance(f, ReserveEvent | MeterReading) or random.random() < 0.1]
    revisions = emitted(stage, [fact for fact in facts if fact not in late])
    for fact in late:
        revisions += emitted(stage, fact)
    assert latest(revisions) == latest(emitted(new_stage(), facts))
