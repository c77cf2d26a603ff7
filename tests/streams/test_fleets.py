"""Working on many units at once gives what each would have alone, and keeps nothing afterwards."""

import gc
from itertools import islice

import pytest

from gridtally.live.publish import simulated
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.table import Table
from gridtally.simulator.scenario import THIS_YEAR, Scenario
from gridtally.streams import stale_hours, unit_stage
from tests.support import new_stage


def play(start, stretches=30):
    """What waits after each interval's facts, and what is then emitted."""
    stage, scenario = new_stage(edition=None), Scenario(units=14, hours=3, sample_s=60, start=start)
    for _, end, batch in islice(simulated(scenario), stretches):
        stage.apply(
            f for each in batch for f in (each.tables() if type(each) is SampleFrame else [each])
        )
        stage.mark()
        waiting = {queue: dict(times) for queue, times in stage.waiting.items()}
        yield waiting, {revision for batch in stage.settle(end) for revision in batch}


@pytest.mark.parametrize("start", [Scenario().start, THIS_YEAR])
def test_units_are_marked_and_settled_together_as_they_are_alone(start, monkeypatch):
    together = list(play(start))
    monkeypatch.setattr(stale_hours, "_REMEMBERED", 0)
    monkeypatch.setattr(unit_stage, "_UNITS_AT_ONCE", 1)
    assert list(play(start)) == together
    assert any(r.result.NAME == "events" for _, emitted in together for r in emitted)


@pytest.mark.parametrize("start", [Scenario().start, THIS_YEAR])
def test_no_samples_wait_for_the_garbage_collector(start):
    """A cycle that held them would keep each day's until the next full collection."""
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        steps = play(start)
        assert any(emitted for _, emitted in list(islice(steps, 29)))
        gc.collect()
        held = {e.kind.NAME if type(e) is Table else type(e).__name__ for e in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not held & {"telemetry", "Curve", "Answer", "Sheet"}
