"""A partition of units, driven with no broker."""

from gridtally.live.stages import UnitProcessor
from gridtally.live.wire import work
from gridtally.live.wire.frames import SampleFrame
from gridtally.live.worker.checkpoint import Checkpoint
from gridtally.live.worker.entries import Copy, Entries
from gridtally.models.editions import Rulebook


class Driven:
    def __init__(self, path):
        entries, rulebook = Entries(path, None), Rulebook.choose()
        entries.commit(Copy(0, "", 0))
        checkpoint = Checkpoint(lineage="", partitions=1, rulebook=rulebook)
        self.processor = UnitProcessor(entries, checkpoint, rulebook)

    def send(self, batch):
        for item in batch:
            self.processor.receive(
                0, work.encode(item if isinstance(item, SampleFrame) else [item])
            )

    def steps(self):
        outputs = []
        while self.processor.has_step:
            outputs += self.processor.step().outputs
        return outputs

    def reach(self, time):
        self.processor.advance(work.Watermark(time, 0))
        return self.steps()
