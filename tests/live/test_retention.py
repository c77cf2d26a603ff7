"""Kafka forgets messages and offsets, and gains partitions. A pipeline goes on, and says so."""

import json
import signal

import pytest
from confluent_kafka import Producer
from confluent_kafka.admin import NewPartitions

from tests.live.hours import billed, correct, send_hour
from tests.live.pipeline import PATIENCE_S, eventually
from tests.support import T0


@pytest.fixture(autouse=True)
def short_silence(monkeypatch):
    monkeypatch.setenv("GRIDTALLY_IDLE_SECONDS", "2")


@pytest.mark.slow
async def test_retention_passes_all_that_was_read_and_then_some_that_was_not(pipeline):
    worker = await (await pipeline.worker()).ready()
    send_hour(pipeline)
    await pipeline.export()
    await worker.stop(signal.SIGKILL)  # idle partitions have read watermarks, and saved nothing
    pipeline.expire("internal.work", "in.telemetry", "in.lmps", "in.units", "in.clock")

    worker = await (await pipeline.worker()).ready()
    correct(pipeline, 130, 2)
    await billed(pipeline, "6030.00")
    await pipeline.export()
    assert await pipeline.notices() == []
    assert await worker.stop() == 0

    correct(pipeline, 150, 3, partition=1)
    pipeline.expire("in.telemetry")
    forget_offsets(pipeline)
    worker = await (await pipeline.worker()).ready()
    (lost,) = await pipeline.notices()
    assert (lost["kind"], lost["subject"]) == ("lost", pipeline.topic("in.telemetry/1"))
    assert 'gridtally_notices_total{kind="lost"} 1.0' in worker.get("/metrics")[1]
    correct(pipeline, 150, 3)
    await billed(pipeline, "6050.00")
    assert "Kafka dropped offsets" in await pipeline.run("export", "--out", pipeline.folder / "out")


@pytest.mark.slow
async def test_the_market_asks_again_for_unit_results_that_it_lost(pipeline, market, replayed):
    flags = "a", "--whole-market"
    await pipeline.run("publish", market)
    worker = await pipeline.worker(*flags, program=("-m", "tests.live.faulty_worker", "no market"))
    await eventually(
        lambda: worker.metric("gridtally_backlog") == [0] * 3 and pipeline.read("out.lines")
    )
    assert await worker.stop() == 0
    pipeline.expire("internal.work")

    await (await pipeline.worker(*flags)).ready()
    await pipeline.run("publish", market)  # as the notice asks; no unit result changes
    await pipeline.agrees_with(replayed)
    assert [n["subject"] for n in await pipeline.notices()] == [pipeline.topic("internal.work/3")]


@pytest.mark.slow
async def test_export_waits_past_expired_offsets_transactions_and_new_partitions(pipeline):
    worker = await (await pipeline.worker()).ready()
    send_hour(pipeline)
    await pipeline.export()
    assert await worker.stop() == 0
    pipeline.expire("in.units", "in.lmps")
    forget_offsets(pipeline)
    await (await pipeline.worker()).ready()

    sender = Producer(
        {"bootstrap.servers": pipeline.broker.address, "transactional.id": pipeline.prefix}
    )
    sender.init_transactions(PATIENCE_S)
    price = {"pnode": "N", "market": "rt", "start": T0, "end": T0 + 3600}
    for lmp, end in ((70, sender.commit_transaction), (999, sender.abort_transaction)):
        sender.begin_transaction()
        sender.produce(pipeline.topic("in.lmps"), json.dumps(price | {"lmp": lmp, "version": lmp}))
        sender.flush(PATIENCE_S)
        end(PATIENCE_S)
    (grown,) = pipeline.admin.create_partitions(
        [NewPartitions(pipeline.topic("in.telemetry"), 5)]
    ).values()
    grown.result()
    await eventually(lambda: len(pipeline.partitions("in.telemetry")) == 5)
    correct(pipeline, 130, 2, partition=4)
    assert "7035.00" in ((await pipeline.export()) / "lines.csv").read_text()  # 100.5 MWh at $70
    assert await pipeline.notices() == []


def forget_offsets(pipeline):
    (deleted,) = pipeline.admin.delete_consumer_groups([pipeline.topic("intake")]).values()
    deleted.result()
