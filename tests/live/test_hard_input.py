"""No message stops a worker, or holds its live results back."""

import json

import numpy as np
import pytest

from gridtally.models.clock import DAY_S, format_utc
from tests.live.auditor import audit, largest_message
from tests.live.hours import SELF_MARKED, billed, correct, done, hours_ago, send_hour
from tests.live.pipeline import eventually
from tests.support import T0, read_csv


async def test_a_header_name_that_is_not_utf_8_costs_no_fact(pipeline):
    worker = await (await pipeline.worker()).ready()
    send_hour(pipeline, partition=0)
    corrections = [{"unit": "U", "time": T0 + 60 * n, "mw": 110, "version": 2} for n in range(3)]
    await pipeline.send_with_a_broken_header("in.telemetry", *corrections)
    correct(pipeline, 130, 2, partition=0)
    await billed(pipeline, "6060.00")
    assert worker.metric("gridtally_restarts_total") == [0]


async def test_a_unit_that_fails_is_set_aside_until_it_is_corrected(pipeline):
    faulty = "-m", "tests.live.faulty_worker", "666 MW"
    worker = await (await pipeline.worker("a", "--partitions", 1, program=faulty)).ready()
    for unit in "UVW":
        send_hour(pipeline, unit=unit)
    await billed(pipeline, "6000.00", unit="V")
    together = {"unit": list("UVW"), "time": T0 + 600, "mw": [130, 666, 140], "version": 2}
    pipeline.send("in.telemetry", together, headers=SELF_MARKED)
    done(pipeline)
    await billed(pipeline, "6030.00")
    await billed(pipeline, "6040.00", unit="W")
    await billed(pipeline, "6000.00", unit="V", revision=2, missing="set_aside")
    (notice,) = await pipeline.notices()
    assert (notice["subject"], notice["operating_day"]) == ("V", "2021-08-12")
    await eventually(lambda: sum(worker.metric("gridtally_set_aside_days")) == 1)

    correct(pipeline, 166, 3, unit="V")
    assert "set_aside" not in (await billed(pipeline, "6066.00", unit="V"))["value"]["missing"]
    assert await pipeline.notices() == []
    assert (worker.get("/healthz")[0], worker.metric("gridtally_restarts_total")) == (200, [0])


async def test_a_vanishing_collateral_stops_no_account(pipeline):
    worker = await (await pipeline.worker()).ready()
    profile = {"account": ["A", "B"], "start": T0 - DAY_S, "end": T0 + DAY_S}
    pipeline.send("in.credit-profiles", profile | {"collateral": [1e-305, 1e6]})
    send_hour(pipeline)
    await billed(pipeline, "6000.00")
    assert "B" in {row["account"] for row in read_csv(await pipeline.export() / "exposures.csv")}
    pipeline.send("in.credit-profiles", profile | {"collateral": 1e6, "version": 2})
    done(pipeline)
    limits = {row["working_limit"] for row in read_csv(await pipeline.export() / "exposures.csv")}
    assert len(limits) == 1
    assert (await pipeline.notices(), worker.metric("gridtally_restarts_total")) == ([], [0])


@pytest.mark.slow
async def test_no_record_passes_a_megabyte_whatever_is_sent(pipeline):
    """990,000 samples in one hour, which go to the changelog and then to the archive."""
    pipeline.flags += ["--partitions", 1, "--compression", "none"]
    worker = await (await pipeline.worker()).ready()
    rng = np.random.default_rng(1)
    times = T0 + np.sort(rng.choice(np.arange(1, 3_600_000), 990_000, replace=False)) / 1000
    noise = rng.uniform(-1e-6, 1e-6, len(times))  # it does not compress, and moves no cent
    frames = (
        {
            "unit": "U",
            "time": times[at : at + 22_000].tolist(),
            "mw": (100 + noise[at : at + 22_000]).tolist(),
            "version": 0,
        }
        for at in range(0, len(times), 22_000)
    )
    pipeline.send("in.clock", {"sender": "test"})
    pipeline.send("in.telemetry", *frames, headers=SELF_MARKED)
    send_hour(pipeline)
    await billed(pipeline, "6000.00")
    await eventually(lambda: sum(worker.metric("gridtally_state_bytes")) < 1e6)
    assert await worker.stop() == 0

    await pipeline.worker("b")
    price = {"pnode": "N", "market": "rt", "start": T0, "end": T0 + 3600, "lmp": 70, "version": 2}
    pipeline.send("in.lmps", price)
    done(pipeline)
    await billed(pipeline, "7000.00")
    for name in ("work", "state", "archive"):
        assert (
            400_000
            < largest_message(pipeline.broker.address, pipeline.topic(f"internal.{name}"))
            < 1e6
        )


async def test_live_hours_and_sigterm_do_not_wait_for_a_backfill(pipeline):
    pipeline.flags += ["--partitions", 1]
    worker = await (await pipeline.worker()).ready()
    units = [f"OLD-{number}" for number in range(22)]
    pipeline.send("in.telemetry", {"unit": units, "time": T0, "mw": 1}, headers=SELF_MARKED)
    pipeline.send("in.schedules", {"unit": units, "start": T0, "end": T0 + 400 * DAY_S, "da_mw": 1})
    done(pipeline)
    await eventually(lambda: 1 in worker.metric("gridtally_backlog"))
    send_hour(pipeline, start := hours_ago(3))
    await billed(pipeline, "6000.00", start)
    assert await worker.stop() == 0
    assert worker.log.read_text().endswith("stopped\n")  # by itself, and not at the deadline
    settled = {m["value"]["start"] for m in pipeline.read("out.hours")}
    assert format_utc(T0) in settled
    assert format_utc(T0 + 399 * DAY_S) not in settled


async def test_limits_on_one_message_and_a_list_of_units(pipeline, tmp_path):
    (listed := tmp_path / "units.csv").write_text("unit,account\nU,A\n")
    await (await pipeline.worker("a", "--listed-units", listed)).ready()
    names = [f"{number:x}" for number in range(100_000)]
    pipeline.send("in.telemetry", {"unit": names, "time": T0, "mw": 1})
    pipeline.send(
        "in.schedules", {"unit": names[:51], "start": T0, "end": T0 + 400 * DAY_S, "da_mw": 1}
    )
    both = {"unit": ["U", "V"], "time": T0 + 600, "mw": 130, "version": 2}
    pipeline.send("in.telemetry", both, headers=SELF_MARKED)
    send_hour(pipeline)
    await billed(pipeline, "6030.00")
    assert {line["value"]["unit"] for line in audit(pipeline.read("out.lines")).values()} == {"U"}
    letters = sorted(pipeline.read("out.dead-letters"), key=lambda letter: letter["reason"])
    assert [letter["reason"].split(";")[0] for letter in letters] == [
        "oversized: it names 100,000 units",
        "oversized: its spans add up to 20,400 days",
        'the unit "V" is not listed',
    ]

    listed.write_text("unit\nU\nV\n")
    (tmp_path / "letters").write_text(json.dumps(letters[-1]))
    while not any(m["value"]["unit"] == "V" for m in pipeline.read("out.intervals")):
        await pipeline.run("dead-letters", "--resend", tmp_path / "letters")
        done(pipeline)
