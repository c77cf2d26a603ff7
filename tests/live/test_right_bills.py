"""Overlaps, withdrawals, a late feed and a change of rules, on a real broker."""

import asyncio
import signal

import pytest

from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.live.wire.frames import partition_of
from gridtally.models.clock import format_utc
from gridtally.streams.withdrawals import withdrawals_of
from tests.live.auditor import audit
from tests.live.hours import SELF_MARKED, billed, correct, done, hours_ago, send_hour
from tests.live.pipeline import eventually
from tests.support import T0, read_csv


async def test_overlapping_spans_are_a_conflict_until_one_is_withdrawn(pipeline):
    await (await pipeline.worker()).ready()
    price = {"pnode": "N", "market": "da", "start": T0, "end": T0 + 3600, "lmp": 50}
    first = {"unit": "U", "start": T0, "end": T0 + 3600, "da_mw": 100}
    inside = first | {"start": T0 + 1800, "da_mw": 900}
    pipeline.send("in.lmps", price)
    pipeline.send("in.schedules", first)
    send_hour(pipeline)
    await billed(pipeline, "5000.00", item="da_energy")
    pipeline.send("in.schedules", inside)
    done(pipeline)
    await billed(pipeline, "25000.00", item="da_energy")
    (conflict,) = pipeline.read("out.conflicts")
    assert (conflict["kept"]["da_mw"], conflict["dropped"]["da_mw"]) == (900, 100)

    pipeline.send("in.schedules", inside | {"version": 2, "withdrawn": True})
    done(pipeline)
    await billed(pipeline, "5000.00", item="da_energy", missing="")
    assert len(pipeline.read("out.conflicts")) == 1


@pytest.mark.slow
async def test_a_mistyped_unit_is_withdrawn_whole(pipeline):
    await (await pipeline.worker()).ready()
    for unit in ("U", "UU"):
        send_hour(pipeline, unit=unit)
    correct(pipeline, 130, 7, unit="UU")
    exported = await pipeline.export()
    assert "no fact about" in await pipeline.run("withdraw", "UUU", status=2)
    assert "Withdrew 61 facts" in await pipeline.run("withdraw", "UU")

    withdrawn = await billed(pipeline, None, unit="UU", status="withdrawn")
    assert withdrawn["difference"] == {"amount": "-6030.00"}
    send_hour(pipeline, unit="UU")  # a repeat of what was withdrawn brings nothing back
    await pipeline.export()
    for name in ("lines", "intervals", "hours"):
        assert {row["unit"] for row in read_csv(exported / f"{name}.csv")} == {"U"}
    with database.reading(exported) as ledger:
        assert list(withdrawals_of(LedgerStore(ledger), "UU")) == []  # its facts went too


async def test_silence_does_not_close_the_hours_of_a_late_feed(pipeline):
    """The feed is hours late, is polled less often than --idle-seconds, and outlasts a worker."""
    start, flags = hours_ago(4), ("a", "--idle-seconds", 1)
    worker = await (await pipeline.worker(*flags)).ready()
    pipeline.send("in.units", {"unit": "U", "account": "A", "pnode": "N"})
    for first in range(0, 6000, 1500):
        times = [start + at for at in range(first, first + 1500, 60)]
        pipeline.send("in.telemetry", {"unit": "U", "time": times, "mw": 100})
        await pipeline.latest("intervals", f"U/{format_utc(start + first + 900)}")
        if first == 1500:
            await worker.stop(signal.SIGKILL)
            worker = await (await pipeline.worker(*flags)).ready()
        await asyncio.sleep(1.5)
        price = {"pnode": "N", "market": "rt", "start": start, "end": start + 7200, "lmp": 60}
        pipeline.send("in.lmps", price, headers=SELF_MARKED)
        done(pipeline)  # the sender of prices does not speak for the telemetry
    await billed(pipeline, "6000.00", start, status="final")
    finals = {
        (m["id"], m["revision"]) for m in pipeline.read("out.lines") if m["status"] == "final"
    }
    assert [identity for identity, _ in finals] == [
        f"lines/U/{format_utc(start)}/A/balancing_energy"
    ]


async def test_the_rules_belong_to_the_pipeline(pipeline, market, replayed):
    worker = await (await pipeline.worker()).ready()
    await pipeline.run("publish", market)
    await pipeline.export()
    before = audit(pipeline.read("out.lines"))
    other = "worker", "--state", pipeline.folder / "b", "--http-port", 0
    refusal = await pipeline.run(*other, "--edition", "2012", status=2)
    assert "settles by each day's own edition, and this worker's settings ask" in refusal
    assert "Nothing was changed" in await pipeline.run("change-rules")
    assert audit(pipeline.read("out.lines")) == before

    assert "whole_market = true" in await pipeline.run("change-rules", "--whole-market")
    await eventually(lambda: pipeline.read("out.pools"))
    await pipeline.agrees_with(replayed)
    assert worker.metric("gridtally_newer_rules") == [0]


async def test_an_alias_moves_earlier_and_later_facts_to_the_units_own_name(pipeline):
    assert partition_of("WAS", 3) != partition_of("U", 3)
    await (await pipeline.worker("a", "--idle-seconds", 2)).ready()
    send_hour(pipeline, unit="WAS")
    await billed(pipeline, "6000.00", unit="WAS")
    pipeline.send("in.aliases", {"alias": "WAS", "unit": "U"})
    correct(pipeline, 130, 2, unit="WAS")
    (line,) = read_csv(await pipeline.export() / "lines.csv")
    assert (line["unit"], line["account"], line["amount"]) == ("U", "A", "6030.00")
    correct(pipeline, 140, 3, unit="WAS")
    await billed(pipeline, "6040.00")
    assert await pipeline.notices() == []
    pipeline.send("in.aliases", {"alias": "WAS", "unit": "OTHER"})
    done(pipeline)
    (notice,) = await eventually(lambda: pipeline.read("out.notices"))
    assert (notice["kind"], notice["subject"]) == ("alias_changed", "WAS")
