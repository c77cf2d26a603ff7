"""What a release wrote to the internal topics still opens."""

import json
from base64 import b64decode
from decimal import Decimal

import pytest

from gridtally.live.stages import UnitProcessor
from gridtally.live.wire import work
from gridtally.live.worker.checkpoint import CHECKPOINT_KEY, Checkpoint
from gridtally.live.worker.entries import Entries
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.results import Line
from tests.support import ROOT


def test_format_1_takes_a_correction_to_its_archive(tmp_path):
    topics = json.loads((ROOT / "tests/fixtures/topics-format-1.json").read_text())
    entries = Entries(tmp_path / "state", lambda position: b64decode(topics["archive"][position]))
    state = {b64decode(key): b64decode(value) for key, value in topics["state"]}
    checkpoint = Checkpoint.decode(state.pop(CHECKPOINT_KEY))
    for key, value in state.items():
        entries.restore(key, value)
    processor, outputs = UnitProcessor(entries, checkpoint, Rulebook.choose()), []
    for offset, message in enumerate(topics["work"]):
        if watermark := processor.receive(offset, b64decode(message)):
            processor.advance(watermark)
    while processor.has_step:
        outputs += processor.step().outputs
    entries.close()
    (line,) = (e for e in outputs if isinstance(e.result, Line))
    # 30 MW more for one minute is 0.5 MWh, at $60.
    assert (line.number, line.result.amount) == (2, Decimal("6030.00"))
    assert line.difference == {"amount": Decimal("30.00")}


def test_a_newer_format_is_refused():
    with pytest.raises(UserError, match="format 9"):
        work.decode(b"\x09\x80")
