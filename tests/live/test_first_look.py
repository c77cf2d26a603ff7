"""The first look at a closing interval says what the full rework says next. No broker."""

from msgspec.structs import replace

from gridtally.live.publish import simulated
from gridtally.models.results import Interval
from gridtally.simulator.scenario import Scenario
from tests.live.driving import Driven
from tests.support import T0

UNSCORED = dict.fromkeys(("regulation_score", "correlation_score", "delay_score", "energy_score"))


def test_it_matches_the_full_rework_but_for_scores_and_flagged_inputs(tmp_path):
    driven, rules, looked, expected = Driven(tmp_path / "state"), set(), 0, 0
    for start, end, batch in simulated(Scenario(units=24, hours=3, seed=3, sample_s=10)):
        driven.send(batch)
        driven.reach(start)
        for first in driven.reach(end):
            quick = first.result
            (full,) = driven.processor.store.latest(Interval, quick.unit, start, end)
            looked += 1
            if not {"event_telemetry", "soak_telemetry"} & set(quick.missing.split(";")):
                assert quick == replace(full.result, missing=quick.missing, **UNSCORED)
                rules.add(quick.rule)
            assert (first.number, first.status) == (1, "provisional")
        expected += 24
    assert looked > 0.9 * expected
    assert {"following", "regulating", "off_lmp_desired", "demand_outside_band"} <= rules
    driven.processor.entries.close()


def test_when_event_time_goes_back_no_revision_number_is_used_again(tmp_path):
    driven = Driven(tmp_path / "state")
    scenario = Scenario(units=3, hours=1, start=int(T0), sample_s=60)
    driven.send([item for _, _, batch in simulated(scenario) for item in batch])
    assert [len(driven.reach(T0 + at)) for at in (300, 600, 1800, 600, 900)] == [0, 3, 0, 0, 0]
    driven.processor.entries.close()
