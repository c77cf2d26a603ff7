"""The control room on a real broker."""

import asyncio
import time
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from tests.control_room.web.serving import SCRIPT, Server, chromium, eventually, watched_page
from tests.support import read_csv


def alerts_in(pipeline, kind):
    return [alert for alert in pipeline.read("out.alerts") if alert["kind"] == kind]


async def test_a_sample_changes_the_page_and_silence_raises_one_alert(pipeline, tmp_path):
    flags = "serve", *pipeline.flags, tmp_path / "mirror", "--silent-seconds", 4

    def sample(mw):
        pipeline.send("in.telemetry", {"unit": SCRIPT, "time": time.time(), "mw": mw})

    def watch():
        with chromium() as browser, watched_page(browser) as page:
            row = page.get_by_role("row").filter(has_text=SCRIPT)
            with Server(*flags) as server:
                page.goto(server.ready().url)
                expect(page.locator("main")).to_contain_text("No unit has been heard from")
                pipeline.send("in.telemetry", b"not JSON")
                pipeline.send(
                    "in.dispatch", {"unit": SCRIPT, "time": time.time(), "basepoint_mw": 90}
                )
                sample(123.4)
                expect(row).to_contain_text("123.4")
                expect(row).to_contain_text("Stale")
                eventually(lambda: alerts_in(pipeline, "telemetry_silent"))
            assert server.process.returncode == 0
            expect(page.locator("#notices")).to_contain_text("cannot be reached")
            with Server(*flags, port=server.port) as server:
                expect(page.locator(".trouble")).to_have_count(0)
                expect(row).to_contain_text("123.4")
                sample(56.7)
                expect(row).to_contain_text("56.7")
                assert server.json("series", unit=SCRIPT)["output"]["mw"][0] == 123.4
                return server.json("alerts")["items"]

    shown = await asyncio.to_thread(watch)
    (sent,) = alerts_in(pipeline, "telemetry_silent")
    assert (sent["unit"], sent["state"]) == (SCRIPT, "open")
    assert sent["id"] in [alert["id"] for alert in shown]


async def test_it_shows_what_workers_settled_even_after_the_input_has_expired(
    pipeline, fleet, gridtally, tmp_path
):
    await pipeline.worker()
    await pipeline.run("publish", fleet)
    exported = await pipeline.export()
    await asyncio.to_thread(pipeline.expire, "in.units", "in.schedules", "in.telemetry")

    def look():
        with Server("serve", tmp_path / "mirror", *pipeline.flags) as server:
            day = {"first_day": "2022-07-21", "last_day": "2022-07-21"}
            return (
                server.ready().json("settlement", **day)["sum"],
                server.json("choices")["accounts"],
                server.json("explanation", unit="STEAM-01", time="2022-07-21T13:00")["parts"],
            )

    total, accounts, parts = await asyncio.to_thread(look)
    lines = read_csv(exported / "lines.csv")
    assert Decimal(total["amount"]) == sum(Decimal(line["amount"] or 0) for line in lines)
    assert accounts == ["OWNER-1", "OWNER-2", "OWNER-3"]
    said = "\n".join(line for part in parts for line in part["lines"])
    assert "telemetry: 30 samples" in said
    assert "WARNING" not in said
    assert (
        "30 samples"
        in gridtally("explain", tmp_path / "mirror", "STEAM-01", "2022-07-21T13:00").out
    )


@pytest.mark.slow
async def test_it_admits_a_lost_broker_and_carries_on(pipeline):
    def watch():
        with Server("serve", *pipeline.flags) as server:
            server.ready()
            pipeline.broker.run("stop")
            try:
                eventually(lambda: "Kafka" in (server.json("status")["trouble"] or ""))
                assert "gridtally_feed_up 0.0" in server.client.get("/metrics").text
            finally:
                pipeline.broker.run("start")
            pipeline.send("in.telemetry", {"unit": "U", "time": time.time(), "mw": 7})
            return eventually(lambda: server.ready().json("fleet")["items"])

    assert [unit["mw"] for unit in await asyncio.to_thread(watch)] == [7]
