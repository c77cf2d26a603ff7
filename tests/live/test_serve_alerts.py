"""The control room's alerts on a real broker, through a restart and a lost feed."""

import asyncio
import time

import pytest
from playwright.sync_api import expect

from gridtally.models.clock import format_utc
from tests.control_room.web.serving import Server, chromium, eventually, watched_page
from tests.control_room.web.test_restart import check_restart
from tests.live.hours import billed, send_hour
from tests.live.test_serve import alerts_in


async def test_notes_and_ended_alerts_come_back_from_the_topic_alone(pipeline):
    """The first server keeps no folder, and is killed."""
    flags = "serve", *pipeline.flags, "--silent-seconds", 2

    def watch():
        last = int(time.time()) - 600
        with Server(*flags) as server:
            server.ready()
            for unit in ("KEPT", "SOLD"):
                pipeline.send("in.units", {"unit": unit, "account": "A"})
            pipeline.send("in.telemetry", {"unit": "SOLD", "time": last, "mw": 5})
            pipeline.send("in.telemetry", {"unit": "KEPT", "time": last, "mw": 5})
            (kept,) = eventually(lambda: server.json("alerts", unit="KEPT")["items"])
            assert kept["opened_at"] == format_utc(last + 2)
            eventually(lambda: server.json("alerts", unit="SOLD")["items"])
            server.post("alerts/acknowledge", id=kept["id"], note="Called the plant")
            server.post("alerts/shelve", id=kept["id"], note="RTU swap", hours=1)
            pipeline.send("in.units", {"unit": "SOLD", "account": "B", "version": 2})
            # KEPT opens, is acknowledged and is shelved. SOLD opens, expires and opens for B.
            eventually(lambda: len(alerts_in(pipeline, "telemetry_silent")) == 6)
            before = [server.json("alerts", state=state) for state in ("open", "resolved")]
            server.process.kill()
        with Server(*flags) as server:
            return before, [server.ready().json("alerts", state=s) for s in ("open", "resolved")]

    before, after = await asyncio.to_thread(watch)
    assert after == before
    (_, kept), (sold,) = (page["items"] for page in after)
    assert (kept["acknowledged"]["note"], kept["shelved"]["note"]) == (
        "Called the plant",
        "RTU swap",
    )
    assert (sold["account"], sold["expired"]) == ("A", "The unit was removed, or changed hands.")
    assert len(alerts_in(pipeline, "telemetry_silent")) == 6


@pytest.mark.slow
async def test_a_lost_broker_is_admitted_and_a_note_made_meanwhile_is_not_lost(pipeline):
    def watch():
        with (
            chromium() as browser,
            watched_page(browser) as page,
            Server("serve", *pipeline.flags) as server,
        ):
            server.ready()
            pipeline.send("in.telemetry", {"unit": "QUIET", "time": time.time() - 600, "mw": 5})
            (alert,) = eventually(lambda: server.json("alerts")["items"])
            page.goto(server.url)
            pipeline.broker.run("stop")
            try:
                expect(page.locator(".trouble")).to_contain_text("Kafka is not answering")
                expect(page.locator(".source")).to_have_text("Not current")
                assert "gridtally_feed_up 0.0" in server.metrics()
                server.post("alerts/acknowledge", id=alert["id"], note="Seen")
            finally:
                pipeline.broker.run("start")
            pipeline.send("in.telemetry", {"unit": "U", "time": time.time(), "mw": 7})
            expect(page.locator("td.output")).to_contain_text(["5.0", "7.0"])
            expect(page.locator(".trouble")).to_have_count(0)
            return eventually(
                lambda: [a for a in alerts_in(pipeline, "telemetry_silent") if a["acknowledged"]]
            )

    assert (await asyncio.to_thread(watch))[0]["acknowledged"]["note"] == "Seen"


async def test_notes_shelves_and_disputes_outlast_a_killed_server(pipeline, tmp_path):
    await pipeline.worker()
    send_hour(pipeline)
    await billed(pipeline, "6000.00", status="final")
    pipeline.send("in.telemetry", {"unit": "U", "time": int(time.time()) - 600, "mw": 5})
    await asyncio.to_thread(check_restart, pipeline.flags, tmp_path / "out", tmp_path / "bill.csv")
