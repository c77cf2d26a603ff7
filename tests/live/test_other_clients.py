"""Single JSON samples from librdkafka, and what event time does with them."""

import asyncio
import json
import time

import pytest

from benchmarks.measuring import free_port
from gridtally.models.clock import format_utc
from tests.live.auditor import audit
from tests.live.pipeline import eventually
from tests.support import T0


def samples(start, end, mw=100, unit="U", base=T0):
    return [{"unit": unit, "time": format_utc(base + at), "mw": mw} for at in range(start, end, 60)]


async def test_a_units_facts_meet_whatever_partition_they_were_sent_to(pipeline):
    worker = await (await pipeline.worker("a", "--idle-seconds", 3600)).ready()
    pipeline.send("in.dispatch", {"unit": "U", "time": T0, "basepoint_mw": 100}, key="U")
    pipeline.send("in.telemetry", *samples(0, 60, 50), key="U")
    for partition, mw in enumerate((100, 110, 120)):
        pipeline.send(
            "in.telemetry",
            *samples(60 + 60 * partition, 120 + 60 * partition, mw),
            partition=partition,
        )
    pipeline.send(
        "in.telemetry", {"unit": "U", "time": T0 + 365 * 86400, "mw": 1}, *samples(240, 300, 120)
    )
    await eventually(lambda: sum(worker.metric("gridtally_facts_total")) == 7)
    await eventually(lambda: worker.metric("gridtally_watermark_seconds"))
    assert max(worker.metric("gridtally_watermark_seconds")) <= T0 + 240
    assert pipeline.read("out.intervals") == []

    pipeline.send(
        "in.telemetry", *samples(300, 360), *samples(310, 370)
    )  # these close the interval
    await pipeline.latest(
        "intervals",
        "U/2021-08-12T16:00:00Z",
        mw=100,
        rule="following",
        status="provisional",
    )
    assert len(audit(pipeline.read("out.intervals"))) == 1


@pytest.mark.slow
async def test_history_closes_when_its_sender_is_done_and_late_facts_revise_it(pipeline):
    """The hour is 60 days old, so the late facts meet it in the archive."""
    base = (time.time() - 60 * 86400) // 3600 * 3600
    span = {"pnode": "N", "market": "rt", "start": base, "end": base + 3600}
    line = f"U/{format_utc(base)}/A/balancing_energy"
    worker = await (await pipeline.worker("a", "--idle-seconds", 2)).ready()
    pipeline.send("in.units", {"unit": "U", "account": "A", "pnode": "N"})
    pipeline.send("in.telemetry", *samples(0, 3600, base=base))
    await eventually(lambda: worker.metric("gridtally_watermark_seconds"))
    pipeline.send("in.clock", {"sender": "history", "done": True})
    await pipeline.latest("lines", line, status="final", amount=None, missing="rt_lmp")

    pipeline.send("in.lmps", span | {"lmp": 60})
    priced = await pipeline.latest("lines", line, amount="6000.00")
    await pipeline.export()
    assert await worker.stop() == 0

    await pipeline.worker("b", "--idle-seconds", 2)
    pipeline.send("in.telemetry", {"unit": "U", "time": base + 600, "mw": 130, "version": 2})
    corrected = await pipeline.latest("lines", line, amount="6030.00")  # 30 MW more for a minute
    assert corrected["revision"] == priced["revision"] + 1
    assert (corrected["status"], corrected["difference"]) == ("final", {"amount": "30.00"})


async def test_bad_messages_become_dead_letters_and_can_be_sent_again(pipeline, tmp_path):
    worker = await (await pipeline.worker("a", "--idle-seconds", 1)).ready()
    good = samples(0, 60)[0]
    bad = {
        "not JSON": b"\xff\xfe",
        "empty": None,
        "unknown field `megawatts`": good | {"megawatts": 5},
        "unknown schema version": good | {"schema": 2},
        "oversized": json.dumps(good) + " " * 3_000_000,
        "NaN": json.dumps(good | {"mw": float("nan")}),
        "too far in the future": good | {"time": "2099-01-01T00:00Z"},
        "clock repeats": good | {"time": "2025-11-02T01:30"},
    }
    pipeline.send("in.telemetry", *bad.values(), good, partition=1)
    await pipeline.latest("intervals", "U/2021-08-12T16:00:00Z", mw=100)

    letters = sorted(
        map(json.loads, (await pipeline.run("dead-letters")).splitlines()),
        key=lambda d: d["offset"],
    )
    for offset, (reason, letter) in enumerate(zip(bad, letters, strict=True)):
        assert reason in letter["reason"]
        assert (letter["topic"], letter["partition"], letter["offset"]) == (
            pipeline.topic("in.telemetry"),
            1,
            offset,
        )
    assert sum(worker.metric("gridtally_dead_letters_total")) == len(bad)
    assert (worker.get("/healthz")[0], worker.metric("gridtally_restarts_total")) == (200, [0])

    mended = tmp_path / "mended.jsonl"
    mended.write_text(json.dumps(letters[-1]))
    assert "line 1: value is still bad" in await pipeline.run(
        "dead-letters", "--resend", mended, status=2
    )
    mended.write_text(
        json.dumps(letters[-1])
        .replace("2025-11-02T01:30", "2021-08-12T12:01")
        .replace("100", "200")
    )
    await pipeline.run("dead-letters", "--resend", mended)
    await pipeline.latest("intervals", "U/2021-08-12T16:00:00Z", mw=180)


async def test_a_worker_without_its_broker_is_alive_but_not_ready(pipeline):
    worker = await pipeline.worker("a", "--broker", f"127.0.0.1:{free_port()}")
    await eventually(lambda: "will start again" in worker.log.read_text())
    assert (worker.get("/healthz")[0], worker.get("/readyz")[0]) == (200, 503)
    assert "its own --state" in await pipeline.run(
        "worker", "--state", pipeline.folder / "a", status=2
    )
    assert await asyncio.wait_for(worker.stop(), 60) == 0


async def test_two_workers_share_the_input_and_keep_one_event_time(pipeline):
    workers = [await pipeline.worker(name, "--idle-seconds", 3600) for name in "ab"]
    await eventually(
        lambda: [len(w.metric("gridtally_recovery_seconds")) for w in workers] == [2, 2]
    )
    for worker in workers:
        await worker.ready()
    for partition in range(3):  # each in turn has the samples that close an interval
        first = 300 * partition
        closing = samples(first + 120, first + 420, 100 + partition)
        pipeline.send("in.telemetry", *samples(0, 120), *closing, partition=partition)
        start = format_utc(T0 + first)
        await pipeline.latest("intervals", f"U/{start}", mw=(100, 100.6, 101.6)[partition])
    assert sorted(sum(worker.metric("gridtally_facts_total")) for worker in workers) == [7, 14]
