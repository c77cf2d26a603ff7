"""One plant, through every door, gives the same results, running values and alerts."""

import asyncio
from datetime import date

import pytest

from gridtally.control_room.alerts.board import Board
from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.feeds.kafka import KafkaFeed
from gridtally.models.editions import Rulebook
from gridtally.simulator.plant import Plant
from tests.live.pipeline import eventually, results_in
from tests.simulator import doors

PLANT = Plant(days=2, seed=4, first_day=date(2026, 10, 31), sample_s=60)
"""Its second day has 25 hours, and begins another month."""


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    out = doors.native_files(PLANT, tmp_path_factory.mktemp("native"))
    return asyncio.run(doors.seen_in_ledger(out, PLANT))


@pytest.fixture(autouse=True)
def _nothing_fails_unseen(caplog):
    """The room logs a unit that it cannot assess, and would then agree with itself."""
    yield
    logged = caplog.get_records("setup") + caplog.get_records("call")
    assert not [r for r in logged if r.levelname == "ERROR" and r.name.startswith("gridtally")]


def test_the_control_room_finds_what_befell_the_plant(expected):
    raised = {(unit, kind) for _, unit, kind, _ in expected["alerts"]}
    off = {(unit, kind) for unit in ("STEAM-1", "CT-1") for kind in ("off_dispatch", "allowance")}
    # CC-1's bad values last only ten minutes, hours before either moment.
    assert raised - {("CC-1", "telemetry_silent")} == off | {("STEAM-1", "telemetry_silent")}
    during_event, _ = doors.moments(PLANT)
    assert expected["running"][during_event, "STEAM-1", "deviation_mw"] < -200
    assert expected["running"][during_event, "BATTERY-1", "regulation"]


@pytest.mark.parametrize("door", doors.FILE_DOORS)
def test_without_kafka(door, expected, tmp_path):
    doors.assert_alike(asyncio.run(doors.seen_in_ledger(door(PLANT, tmp_path), PLANT)), expected)


@pytest.mark.parametrize("door", doors.KAFKA_DOORS)
async def test_on_kafka(door, expected, pipeline, tmp_path):
    await pipeline.worker("a", "--idle-seconds", 1)
    await door(PLANT, tmp_path, pipeline)
    seen = {"results": results_in(await pipeline.export())}
    doors.assert_alike(seen | await shown_live(pipeline, tmp_path / "mirror"), expected)
    assert pipeline.read("out.dead-letters") == pipeline.read("out.conflicts") == []


async def shown_live(pipeline, mirror):
    """By the room of `serve --broker`, which reads the topics for itself."""
    settings = doors.cluster_of(pipeline).settings
    feed = KafkaFeed(mirror, settings, Rulebook.choose(), Assumptions(), publish_alerts=False)
    # Time stands still, as it does on a ledger, so that no alert is still waiting to open.
    feed.room.fixed_now = doors.moments(PLANT)[0]
    feed.room.source, feed.room.watch.board = "ledger", Board(patient=False)
    async with doors.opened(feed) as room:
        following = asyncio.create_task(feed.run())
        await eventually(lambda: room.trouble is None or following.done())
        assert following.cancel(), following.exception()
        await asyncio.wait([following])
        return await doors.shown_in(room, PLANT)
