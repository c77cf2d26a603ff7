"""After each failure in mid-stream, Kafka still gives what replay gives."""

import asyncio
import random
import shutil
import signal

import pytest
from confluent_kafka import ConsumerGroupTopicPartitions

from gridtally.ledger.replay.run import replay
from gridtally.live.cluster import Cluster
from gridtally.live.publish import simulated
from gridtally.live.publisher import publishing
from gridtally.live.settings import Settings
from gridtally.models.editions import Rulebook
from gridtally.models.whole_market import as_whole_market
from gridtally.simulator.files import write_fleet
from tests.calculators.market.test_this_year import MARKET
from tests.live.pipeline import eventually

FLEET_S = 4 * 3600
KILLS_EACH = 4


@pytest.fixture(scope="module")
def this_year(tmp_path_factory):
    """`MARKET`, replayed. It is under today's rules, and crosses a midnight."""
    folder = tmp_path_factory.mktemp("this-year")
    write_fleet(MARKET, folder / "in", "csv")
    replay(folder / "in", folder / "out", as_whole_market(Rulebook.choose()))
    return folder / "out"


@pytest.fixture(autouse=True)
def whole_market(monkeypatch):
    monkeypatch.setenv("GRIDTALLY_WHOLE_MARKET", "true")


async def playing(pipeline, market, seconds):
    return await pipeline.start("publish", market, "--speed", FLEET_S / seconds, *pipeline.flags)


def committed_offsets(pipeline):
    group = ConsumerGroupTopicPartitions(pipeline.topic("workers"))
    (answer,) = pipeline.admin.list_consumer_group_offsets([group]).values()
    return sum(partition.offset for partition in answer.result().topic_partitions)


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(-(-metafunc.config.getoption("--kills") // KILLS_EACH)))


@pytest.mark.slow
async def test_kills_at_random_moments(seed, pipeline, this_year):
    """`--kills 100` runs it long. Each worker dies while its share of the stream is being sent."""
    rng, stretches = random.Random(seed), list(simulated(MARKET))
    share = len(stretches) // KILLS_EACH
    settings = Settings(broker=pipeline.broker.address, prefix=pipeline.prefix, partitions=3)

    async def play(first):
        for _, end, facts in stretches[first : first + share]:
            await publisher.send(facts)
            await publisher.mark(end)
            await asyncio.sleep(0.25)

    async with publishing(Cluster(settings)) as publisher:
        for first in range(0, len(stretches), share):
            worker = await (await pipeline.worker()).ready()
            sending = asyncio.create_task(play(first))
            if first == share:  # however slow the machine, some kills come after results
                await eventually(lambda: pipeline.read("out.intervals"))
            await asyncio.sleep(rng.uniform(0.3, 0.25 * share))
            assert await worker.stop(signal.SIGKILL) == -signal.SIGKILL
            await sending
            if rng.random() < 1 / 3:
                for path in (pipeline.folder / "a").glob("*.sqlite*"):
                    path.unlink()
    assert pipeline.read("out.intervals")
    await pipeline.worker()
    await pipeline.agrees_with(this_year)


@pytest.mark.slow
async def test_a_deleted_state_folder_and_all_input_sent_twice(pipeline, market, replayed):
    worker, publisher = await pipeline.worker(), await playing(pipeline, market, 12)
    await worker.has_emitted()
    await worker.stop(signal.SIGKILL)
    shutil.rmtree(pipeline.folder / "a")
    await pipeline.worker()
    await pipeline.run("publish", market)
    await publisher.wait()
    await pipeline.agrees_with(replayed)

    revisions = {(m["id"], m["revision"]) for m in pipeline.read("out.lines")}
    await pipeline.run("publish", market)
    await pipeline.agrees_with(replayed)
    assert {(m["id"], m["revision"]) for m in pipeline.read("out.lines")} == revisions


@pytest.mark.parametrize("leaves_by", ["SIGTERM", "stalling"])
@pytest.mark.slow
async def test_a_second_worker_joins_and_leaves(leaves_by, pipeline, market, replayed):
    first, publisher = await pipeline.worker("a"), await playing(pipeline, market, 25)
    await first.has_emitted()
    second = await pipeline.worker("b")
    await second.has_emitted()
    await eventually(lambda: len(first.metric("gridtally_recovery_seconds")) < 4)
    if leaves_by == "SIGTERM":
        assert await second.stop() == 0
    else:  # it wakes believing that it still owns what the first has taken over
        second.process.send_signal(signal.SIGSTOP)
        await eventually(lambda: len(first.metric("gridtally_recovery_seconds")) == 4)
        second.process.send_signal(signal.SIGCONT)
    assert await publisher.wait() == 0
    await pipeline.agrees_with(replayed)


@pytest.mark.slow
async def test_the_broker_restarts(pipeline, market, replayed):
    worker, publisher = await pipeline.worker(), await playing(pipeline, market, 12)
    await worker.has_emitted()
    for action in ("stop", "start"):
        await asyncio.to_thread(pipeline.broker.run, action)
    if await publisher.wait():  # it gives up on a long outage, and is safe to run again
        await pipeline.run("publish", market)
    await pipeline.agrees_with(replayed)
    assert worker.process.returncode is None


@pytest.mark.parametrize(
    ("fault", "billed"),
    [
        ("before the changelog", False),
        ("amid the changelog", False),
        ("before the local copy", False),
        ("before the outputs", False),
        ("amid the outputs", True),
        ("before the offset", True),
    ],
)
async def test_a_crash_at_each_step_of_the_commit(fault, billed, pipeline, market, replayed):
    pipeline.flags += ["--partitions", 1]
    faulty = await pipeline.worker(program=("-m", "tests.live.faulty_worker", fault))
    await pipeline.run("publish", market)
    assert await faulty.process.wait() == -signal.SIGKILL
    assert bool(pipeline.read("out.lines")) == billed
    assert committed_offsets(pipeline) == 0
    await pipeline.worker()
    await pipeline.agrees_with(replayed)


@pytest.mark.parametrize(
    "refusing", ["internal.state", pytest.param("out.lines", marks=pytest.mark.slow)]
)
async def test_health_fails_while_the_broker_refuses_a_write(refusing, pipeline, market, replayed):
    await pipeline.run("publish", market)
    pipeline.configure(refusing, {"max.message.bytes": 100})
    worker = await pipeline.worker("a", "--stall-seconds", 5)
    await eventually(lambda: "MessageSizeTooLarge" in worker.log.read_text())
    assert committed_offsets(pipeline) == 0
    if refusing == "internal.state":
        assert pipeline.read("out.intervals") == []
    await eventually(lambda: "stalled: partition" in worker.get("/healthz")[1])
    assert worker.metric("gridtally_stalled") == [1]
    pipeline.configure(refusing, {"max.message.bytes": 16 << 20})
    await eventually(lambda: worker.get("/healthz")[0] == 200)
    await pipeline.agrees_with(replayed)
