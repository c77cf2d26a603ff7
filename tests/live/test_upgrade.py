"""The topics and the state folder that each release wrote go on under this one."""

import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import NewTopic
from msgspec import msgpack

from gridtally.ledger.replay.run import replay
from gridtally.live.wire.work import PipelineError
from gridtally.live.worker.checkpoint import Checkpoint, migrate
from gridtally.live.worker.entries import STATE_FILE, Entries
from gridtally.models.editions import Rulebook
from gridtally.models.stored_rulebooks import stored_rulebook
from gridtally.models.whole_market import as_whole_market
from tests.live.faults import WORKER_FLAGS, Feed, typed
from tests.live.pipeline import PATIENCE_S
from tests.live.released import COMMITS, FLEET_START, PREFIX, STRETCHES_PLAYED, released_environment
from tests.support import ROOT

OVERRIDES = {"data": {"dispatch_hold_s": 1200}}


@pytest.fixture(params=COMMITS)
def old(tmp_path, request):
    with zipfile.ZipFile(ROOT / f"tests/fixtures/pipeline-{request.param}.zip") as archive:
        archive.extractall(tmp_path)
    return tmp_path


def restore(pipeline, folder):
    producer = Producer({"bootstrap.servers": pipeline.broker.address})
    dumped = msgpack.decode((folder / "topics.msgpack").read_bytes())
    topics = {name.replace(PREFIX, pipeline.prefix, 1): held for name, held in dumped.items()}
    made = pipeline.admin.create_topics(
        [NewTopic(name, len(held)) for name, held in topics.items()]
    )
    for name, partitions in topics.items():
        made[name].result()
        for number, records in enumerate(partitions):
            for key, value in records:
                producer.produce(name, value, key, number)
    assert producer.flush(PATIENCE_S) == 0


async def test_its_pipeline_goes_on_and_takes_a_correction_to_its_archive(pipeline, old):
    restore(pipeline, old)
    other = "worker", "--state", old / "b", "--http-port", 0, "--edition", "2012"
    refusal = await pipeline.run(*other, status=2)
    assert (
        "own edition, with market.whole_market = true" in refusal
    )  # the rules were found in its state
    await (await pipeline.worker("a", *WORKER_FLAGS)).ready()
    feed = Feed(pipeline, old / "in", FLEET_START)
    feed.skip(STRETCHES_PLAYED)
    archived = feed.files["telemetry"][-30]
    archived["mw"] = "77.7"
    feed.send("telemetry", typed("telemetry", archived) | {"version": 2})
    await pipeline.run("change-rules")  # this release may have newer editions
    feed.finish()
    replay(feed.write(old / "truth"), old / "replayed", as_whole_market(Rulebook.choose()))
    await pipeline.agrees_with(old / "replayed")


def test_its_state_file_is_migrated_in_place(old):
    path = old / f"state/{PREFIX}.v1.internal.state-0.sqlite"
    with closing(Entries(path, None)) as entries:
        assert entries.copied().position > 0
        assert entries.subjects("telemetry")
    with closing(sqlite3.connect(path)) as db:
        assert STATE_FILE.version_of(db, path) == STATE_FILE.version > 1


def test_an_older_release_refuses_state_that_a_newer_one_has_settled():
    newer = Checkpoint(lineage="", partitions=1, rulebook=Rulebook.choose(), release="10.0.0")
    with pytest.raises(PipelineError, match="older release would rewrite the bills"):
        migrate(None, newer)


@pytest.mark.parametrize("edition", [None, "five-minute", "2012"])
def test_the_same_flags_are_the_same_choice_of_rules_in_both_releases(edition, tmp_path):
    """Or an upgraded worker would refuse its own pipeline."""
    chosen = f"Rulebook.choose({edition!r}, {OVERRIDES})"
    script = (
        "from gridtally.models.editions import Rulebook; import msgspec; "
        f"print(msgspec.json.encode({chosen}).decode())"
    )
    stored = subprocess.check_output(
        [sys.executable, "-c", script], env=released_environment(tmp_path)
    )
    then = stored_rulebook(stored.decode())
    assert (then.pinned, then.overrides()) == (edition, OVERRIDES)
