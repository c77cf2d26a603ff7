"""Three brokers, with three copies of everything, and Kafka's own timers."""

import asyncio
import json
import random
import signal
import subprocess
import sys
import time
from math import inf

import pytest
from confluent_kafka.admin import NewTopic

from gridtally.ledger.replay.run import replay
from gridtally.live.cluster import Cluster
from gridtally.live.settings import Settings
from gridtally.models.editions import Rulebook
from gridtally.models.whole_market import as_whole_market
from tests.live.auditor import audit, raw_messages
from tests.live.brokers import need
from tests.live.faults import FaultRun, Feed
from tests.live.pipeline import Broker, Pipeline, eventually
from tests.live.released import FLEET_START, released_environment

WEIGHTS = {
    "kill_a_worker": 19,
    "lose_a_state_folder": 3,
    "freeze_a_worker": 3,
    "kill_a_leader": 5,
    "freeze_a_broker": 4,
    "pass_retention": 18,
    "compact": 2,
    "send_bad_messages": 20,
    "withdraw_facts": 23,
    "withdraw_a_unit": 3,
}
# One broker's worth of tests already loses a state folder, and freezes a worker.
SHORT_RUN = WEIGHTS.keys() - {"lose_a_state_folder", "freeze_a_worker", "withdraw_a_unit"}


@pytest.fixture
async def pipeline(tmp_path):
    need("java", "mvn")
    (tmp_path / "quick.properties").write_text("log.cleaner.backoff.ms=500\n")
    brokers = Broker(tmp_path / "kafka", "--properties", tmp_path / "quick.properties", count=3)
    pipeline = Pipeline(brokers, tmp_path)
    try:
        brokers.run("start")
        yield pipeline
    finally:
        await pipeline.close()
        brokers.run("stop")


@pytest.mark.slow
async def test_a_seeded_run_of_faults_ends_equal_to_replay(pipeline, tmp_path, request):
    """`--faults 200` runs it long."""
    seed, count = map(request.config.getoption, ("--fault-seed", "--faults"))
    deadline = time.monotonic() + 60 * (request.config.getoption("--fault-minutes") or inf)
    rng, released = random.Random(seed), released_environment(tmp_path / "released")
    faults = rng.sample(sorted(SHORT_RUN), len(SHORT_RUN))
    if count:
        faults += rng.choices(list(WEIGHTS), list(WEIGHTS.values()), k=count - len(faults) - 1)
    fleet = (
        "--units=6",
        "--accounts=2",
        "--sample-seconds=60",
        f"--hours={len(faults) * 2 // 3 + 4}",
    )
    simulate = sys.executable, "-m", "gridtally", "simulate", tmp_path / "in", f"--seed={seed}"
    subprocess.run([*simulate, *fleet], env=released, check=True)

    pipeline.flags += ["--replication", 3]
    run = FaultRun(pipeline, Feed(pipeline, tmp_path / "in", FLEET_START), rng)
    for worker in [await run.start(name, env=released) for name in "ab"]:
        await worker.ready()
    for _ in range(6):
        await asyncio.to_thread(run.feed.play)
    await eventually(lambda: pipeline.read("out.lines"))
    for fault in ("upgrade", *faults):
        if time.monotonic() < deadline:
            await run.strike(fault)
    await run.mended()
    run.feed.drop_the_rest()
    await asyncio.to_thread(run.feed.finish)

    truth = run.feed.write(tmp_path / "truth")
    replay(truth, tmp_path / "replayed", as_whole_market(Rulebook.choose()))
    await pipeline.agrees_with(tmp_path / "replayed")
    lines = pipeline.read("out.lines")
    letters = raw_messages(pipeline.broker.address, pipeline.topic("out.dead-letters"))
    assert len({letter.key() for letter in letters}) == run.bad_messages
    assert await pipeline.notices() == []
    summary = {name: [run.counts[name], round(run.longest_s[name])] for name in run.counts}
    print(f"{len(audit(lines)):,} lines in {len(lines):,} messages; each fault's count and")
    print("longest seconds until all had settled:", json.dumps(summary))

    await topics_get_three_copies_whoever_makes_them_and_when(
        Pipeline(pipeline.broker, tmp_path), run
    )


async def topics_get_three_copies_whoever_makes_them_and_when(other, run):
    """Part of the test above, so that three brokers need start only once."""

    def copies(name):
        return {len(partition.replicas) for partition in other.partitions(name).values()}

    for worker in run.workers.values():
        await worker.stop(signal.SIGKILL)
    settings = Settings(broker=other.broker.address, prefix=other.prefix, topics="used")
    other.admin.create_topics([NewTopic(other.topic("out.lines"), 1, 1)])[
        other.topic("out.lines")
    ].result()
    await Cluster(settings).prepare(check=True)
    await eventually(lambda: copies("out.lines") == {3})

    await asyncio.to_thread(other.broker.run, "stop", "--node", 3)
    await eventually(lambda: len(other.admin.list_topics(timeout=30).brokers) == 2)
    other.prefix += "b"
    await Cluster(Settings(broker=settings.broker, prefix=other.prefix, topics="used")).prepare()
    assert copies("out.lines") == {3}
