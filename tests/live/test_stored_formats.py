"""What a release wrote to the internal topics still opens."""

import json
from base64 import b64decode
from decimal import Decimal

import pytest

from gridtally.live.stages import UnitProcessor
from gridtally.live.wire import work
from gridtally.live.wire.frames import SampleFrame
from gridtally.live.worker.checkpoint import CHECKPOINT_KEY, Checkpoint
from gridtally.live.worker.entries import Entries
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.results import Interval, Line
from gridtally.models.table import Table
from tests.support import ROOT, sample


@pytest.fixture
def format_1(tmp_path):
    """Its partition, and the work messages that it has yet to read."""
    topics = json.loads((ROOT / "tests/fixtures/topics-format-1.json").read_text())
    entries = Entries(tmp_path / "state", lambda position: b64decode(topics["archive"][position]))
    state = {b64decode(key): b64decode(value) for key, value in topics["state"]}
    checkpoint = Checkpoint.decode(state.pop(CHECKPOINT_KEY))
    for key, value in state.items():
        entries.restore(key, value)
    yield UnitProcessor(entries, checkpoint, Rulebook.choose()), map(b64decode, topics["work"])
    entries.close()


def steps(processor, messages):
    for offset, message in enumerate(messages):
        if watermark := processor.receive(offset, message):
            processor.advance(watermark)
    while processor.has_step:
        yield processor.step()


def test_after_a_crash_only_the_last_steps_revisions_are_sent_again(format_1):
    """Their neighbours in the state went out from the earlier release, with fewer fields."""
    processor = format_1[0]
    list(steps(*format_1))
    processor.receive(0, work.encode(SampleFrame.of(Table.of([sample(1800, 50, version=9)]))))
    processor.advance(processor.checkpoint.reached)
    sent = processor.step().outputs
    assert sorted(processor.outbox()[0], key=repr) == sorted(sent, key=repr)
    assert sum(isinstance(e.result, Interval) for e in sent) == 1


def test_format_1_takes_a_correction_to_its_archive(format_1):
    outputs = [emitted for step in steps(*format_1) for emitted in step.outputs]
    (line,) = (e for e in outputs if isinstance(e.result, Line))
    # 30 MW more for one minute is 0.5 MWh, at $60.
    assert (line.number, line.result.amount) == (2, Decimal("6030.00"))
    assert line.difference == {"amount": Decimal("30.00")}


def test_a_newer_format_is_refused():
    with pytest.raises(UserError, match="format 9"):
        work.decode(b"\x09\x80")
