"""The first look at a closing interval says what the full rework says next. No broker."""

from msgspec.structs import replace

from gridtally.live.publish import simulated
from gridtally.live.wire import work
from gridtally.live.wire.frames import Frame
from gridtally.live.worker.entries import Copy, Entries
from gridtally.live.worker.processor import Checkpoint
from gridtally.live.worker.stages import UnitProcessor
from gridtally.models.editions import Rulebook
from gridtally.models.results import Interval
from gridtally.simulator.scenario import Scenario
from tests.support import T0

UNSCORED = dict.fromkeys(("regulation_score", "correlation_score", "delay_score", "energy_score"))


class Driven:
    def __init__(self, path):
        entries, rulebook = Entries(path, None), Rulebook.choose()
        entries.commit(Copy(0, "", 0))
        checkpoint = Checkpoint(lineage="", partitions=1, rulebook=rulebook)
        self.processor = UnitProcessor(entries, checkpoint, rulebook)

    def send(self, batch):
        for item in batch:
            self.processor.receive(0, work.encode(item if isinstance(item, Frame) else [item]))

    def steps(self):
        outputs = []
        while self.processor.has_step:
            outputs += self.processor.step().outputs
        return outputs

    def reach(self, time):
        """Returns what the first look gave."""
        processor, watermark, first = self.processor, work.Watermark(time, 0), []
        if processor.closes_prepared(watermark):
            processor.first_look()
            first = self.steps()
        processor.advance(watermark)
        self.steps()
        while processor.can_prepare:
            processor.prepare()
        return first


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
