"""The row, the tile, the chart, the alert and the explanation say one thing at any instant."""

import asyncio
import random
import re
from contextlib import closing

import pytest
from playwright.sync_api import expect

from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.feeds.ledger import LedgerFeed
from gridtally.control_room.web.views import explanations, fleet, series
from gridtally.control_room.web.views.alerts import alerts
from gridtally.ledger.replay.run import replay
from gridtally.models.clock import format_utc
from gridtally.models.editions import Rulebook
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario
from tests.control_room.web.serving import SCRIPT, Server, at

FLEET = Scenario(units=12, hours=2, seed=5, sample_s=20)
ALL = Scope()


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    write_fleet(FLEET, folder / "in", "csv")
    replay(folder / "in", folder / "out", Rulebook.choose())
    return folder / "out"


def check(room, row):
    """Returns whether the unit was told what to do."""
    tile = fleet.unit_now(room, ALL, row.unit)
    assert tile == row
    told = explanations.of_unit(room, ALL, row.unit, room.now, None)
    said = "\n".join(line for part in told.parts for line in part.lines)
    terms, so_far = re.search(r"Deviation so far = \((.*)\) / 12 = (\S+) MWh", said).groups()
    shares = (re.match(r"([\d.]+)(?: × ([\d.]+) s)?", t).groups("300") for t in terms.split(" + "))
    worked = sum(float(mw) * float(s) / 3600 for mw, s in shares)
    assert float(so_far) == row.deviation.so_far_mwh == pytest.approx(worked, abs=0.002)
    assert "Sum of |deviation|" not in said
    assert "WARNING" not in said
    last_sample = re.search(r"samples? from \S+ to (\S+),", said)
    assert not last_sample or last_sample[1] <= format_utc(room.now)[11:]
    if row.target is None:
        return False
    chart = series.series(room, ALL, row.unit, room.now - 60, room.now).intervals
    assert (chart.band_low_mw[-1], chart.band_high_mw[-1]) == (
        row.target.low_mw,
        row.target.high_mw,
    )
    actions = {
        alert.action
        for alert in alerts(room, ALL, "open", row.unit)
        if alert.kind in ("off_dispatch", "allowance") and alert.action
    }
    for action in actions:
        assert action in said
        assert f"{row.target.high_mw or row.target.low_mw:,.1f} MW" in action
    return bool(actions)


def test_they_agree_at_any_instant(simulated):
    dice, told = random.Random(1), 0
    for _ in range(5):
        feed = LedgerFeed(simulated, Assumptions(), FLEET.start + dice.randrange(900, 7100))
        room = feed.room

        def look(room=room):
            rows = fleet.units_now(room, ALL)
            return sum(check(room, row) for row in rows[:4] if row.deviation)

        async def watch(feed=feed, room=room, look=look):
            for step in (feed.open, room.open_record):
                await room.call(step)
            try:
                await room.look(100)
                return await room.call(look)
            finally:
                for step in (room.close_record, feed.close):
                    await room.call(step)

        with closing(room):
            told += asyncio.run(watch())
    assert told >= 5


def test_the_pages_show_one_target_and_one_figure(page, world):
    # 30 MW under from 13:00: 3.5 MWh by 13:07, and 5 MWh at 13:10.
    with Server("serve", world, "--at", at(4020)) as server:
        page.goto(server.ready().url)
        row = page.get_by_role("row").filter(has_text=SCRIPT)
        expect(row).to_contain_text("90.0 to 110.0by 13:09:50")
        expect(row).to_contain_text("3.5 → 30.0")
        row.locator(".map a").last.click()
        expect(page.locator(".tile", has_text="Target")).to_contain_text(
            "90.0 to 110.0 MWby 13:09:50"
        )
        expect(page.locator(".tile", has_text="limit 5")).to_contain_text("3.5 MWh")
        action = "Raise output to between 90.0 and 110.0 MW by 13:09:50."
        expect(page.locator(".alerts li")).to_contain_text([action, action])
        expect(page.locator(".alerts li").first).to_contain_text("Open since 13:00:00")
        expect(page.get_by_label("Explanation")).to_contain_text(action)
        expect(page.get_by_label("Explanation")).to_contain_text(
            "(30 + 30 × 120 s / 300 s) / 12 = 3.5"
        )
        expect(page.get_by_role("link", name="2021-08-12 HE14 13:05")).to_have_count(0)
