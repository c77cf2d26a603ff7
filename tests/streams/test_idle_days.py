"""Passing over a unit's idle days changes no result."""

import random

import pytest

from gridtally.models.facts import Record, Telemetry
from gridtally.streams.idle_days import IdleDays
from tests.streams.worlds import world
from tests.support import emitted, new_stage


@pytest.mark.parametrize(("seed", "edition"), list(enumerate(["five-minute", "2022", "2025"] * 2)))
def test_the_rules_give_nothing_on_a_day_that_is_passed_over(seed, edition, monkeypatch):
    """Each unit keeps its facts on one side of a cut, so that days beside them hold none."""
    rng = random.Random(seed)
    facts = world(rng)
    times = sorted(fact.time for fact in facts if isinstance(fact, Telemetry))
    cut = times[len(times) // 2] // 3600 * 3600

    def is_kept(fact):
        if isinstance(fact, Record) or not hasattr(fact, "unit"):
            return True
        first, last = (fact.time,) * 2 if hasattr(fact, "time") else (fact.start, fact.end - 1)
        return last < cut if fact.unit == "U" else first >= cut

    def results():
        return {r.result for r in emitted(new_stage(edition), list(filter(is_kept, facts)))}

    among, passed_over = IdleDays.among, []
    monkeypatch.setattr(IdleDays, "among", lambda *of: passed_over.extend(d := among(*of)) or d)
    found = results()
    monkeypatch.setattr(IdleDays, "among", lambda *_: set())
    assert found == results()
    assert found
    assert passed_over
