"""The control room sees the facts and the rules that the workers do."""

import asyncio
import time

from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.feeds.ledger import LedgerFeed
from gridtally.ledger import database
from gridtally.models.whole_market import is_whole_market
from tests.control_room.web.serving import Server, eventually
from tests.live.hours import billed, send_hour
from tests.support import T0, write_files


def units_in(server):
    return {unit["unit"]: unit for unit in server.json("fleet")["items"]}


async def test_a_unit_with_awards_under_pjms_id_alerts_when_it_dies(pipeline, tmp_path):
    """One alias is known beforehand, and one comes after its facts. TYPO is not listed.

    Each unit last read 0 MW, so only its award makes its silence a fault.
    """
    write_files(tmp_path, listed="unit\nBATTERY\nSTEAM\n90002\n")
    await (await pipeline.worker("a", "--listed-units", tmp_path / "listed.csv")).ready()
    now = time.time()
    span = {"start": now // 3600 * 3600 - 3600, "end": now // 3600 * 3600 + 7200}

    def watch():
        with Server("serve", *pipeline.flags, "--silent-seconds", 2) as server:
            server.ready()
            pipeline.send("in.aliases", {"alias": "90001", "unit": "BATTERY"})
            pipeline.send("in.schedules", span | {"unit": ["90001", "90002"], "da_mw": 20})
            eventually(lambda: "90002" in units_in(server))
            pipeline.send("in.aliases", {"alias": "90002", "unit": "STEAM"})
            last = {"unit": ["BATTERY", "STEAM", "TYPO"], "time": now - 120, "mw": 0}
            pipeline.send("in.telemetry", last)
            eventually(lambda: units_in(server).keys() == {"BATTERY", "STEAM"})

            def silent():
                alerts = server.json("alerts")["items"]
                return {a["unit"] for a in alerts if a["kind"] == "telemetry_silent"}

            eventually(lambda: silent() == {"BATTERY", "STEAM"})
            assert {a["unit"] for a in server.json("alerts")["items"]} == {"BATTERY", "STEAM"}

    await asyncio.to_thread(watch)


async def test_a_change_of_rules_keeps_the_rest_and_everything_follows(pipeline, tmp_path):
    """The worker is down for the change, and comes back with no flags."""
    (short := tmp_path / "short.toml").write_text("[data]\nsample_hold_s = 30\n")
    worker = await (await pipeline.worker("a", "--whole-market", "--edition", "2022")).ready()
    send_hour(pipeline)
    await billed(pipeline, "6000.00", missing="")

    def rules_shown():
        with database.reading(tmp_path / "mirror") as mirror:
            rules = database.last_run(mirror)[1]
        return rules.pinned, is_whole_market(rules), rules.editions[0].data.sample_hold_s

    with Server("serve", tmp_path / "mirror", *pipeline.flags) as server:
        await asyncio.to_thread(server.ready)
        assert rules_shown()[:2] == ("2022", True)
        await worker.stop()
        await pipeline.run("change-rules", "--parameters", short)
        await asyncio.to_thread(eventually, lambda: rules_shown() == ("2022", True, 30))
    await pipeline.worker("a")
    with database.reading(await pipeline.export()) as exported:
        rules = database.last_run(exported)[1]
    assert rules.overrides() == {"data": {"sample_hold_s": 30}, "market": {"whole_market": True}}
    assert rules.pinned == "2022"


def test_a_server_on_a_ledger_follows_a_run_under_other_rules(gridtally, tmp_path):
    write_files(tmp_path / "in", telemetry=f"unit,time,mw\nU,{T0},100\nU,{T0 + 60},100\n")
    (short := tmp_path / "short.toml").write_text("[data]\nsample_hold_s = 30\n")
    replay = "replay", tmp_path / "in", "--out", tmp_path / "out"
    assert gridtally(*replay).status == 0
    feed = LedgerFeed(tmp_path / "out", Assumptions())
    feed.open()
    try:
        assert gridtally(*replay, "--parameters", short).status == 0
        feed._refresh()
        assert feed.room.rulebook.at(T0).data.sample_hold_s == 30
    finally:
        feed.close()
        feed.room.close()
