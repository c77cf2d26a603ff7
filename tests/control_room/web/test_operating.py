"""The operator's pages, in real Chromium."""

import shutil
from pathlib import Path

import pytest
from playwright.sync_api import expect

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from tests.control_room.web.serving import SCRIPT, Server, at, dispatched, wave, write_world
from tests.support import write_files

LONG = "A-UNIT-WITH-A-NAME-THAT-GOES-ON-" * 4
YESTERDAY = -86400


@pytest.fixture(scope="module")
def two_days(tmp_path_factory):
    """REG is deaf in yesterday's HE13 and perfect in today's. It is now 12:30."""
    folder = tmp_path_factory.mktemp("two-days")
    steps = [*range(YESTERDAY, YESTERDAY + 4200, 10), *range(0, 1801, 10)]
    outputs = {"STEAM-1": 70, "STEAM-10": 60, LONG: 50}
    hours = [f"{at(start)},{at(start + 3600)}" for start in (YESTERDAY, 0)]
    tables = {
        "telemetry": ["unit,time,mw"]
        + [f"REG,{at(s)},{100 + (10 * wave(s) if s >= 0 else 0):.3f}" for s in steps]
        + [f"{u},{at(s)},{mw}" for u, mw in outputs.items() for s in range(0, 1801, 60)],
        "dispatch": dispatched(
            dict.fromkeys(("REG", *outputs), 100), (YESTERDAY, *range(-600, 3600, 300))
        ),
        "signals": ["signal,time,value", *(f"RegA,{at(s)},{wave(s)}" for s in steps)],
        "assignments": ["unit,start,end,service,mw", *(f"REG,{h},regulation,10" for h in hours)],
    }
    given = write_files(folder / "in", **{name: "\n".join(rows) for name, rows in tables.items()})
    replay(given, folder / "out", Rulebook.choose())
    with Server("serve", folder / "out") as server:
        yield server.ready()


def tile(page, label):
    return page.locator(".tile", has_text=label)


def test_a_past_hour_is_picked_and_has_its_own_figures(page, two_days):
    page.goto(f"{two_days.url}/#/unit?unit=REG")
    expect(tile(page, "Regulation score")).to_contain_text("1.00")
    page.get_by_label("Operating day").fill("2021-08-11")
    expect(page.locator(".heading")).to_contain_text("in 2021-08-11 HE13")
    expect(tile(page, "Regulation score")).to_contain_text("0.00on 10.0 MW; not responding for 58")
    expect(page.locator(".scores")).to_contain_text("2021-08-11 HE13: correlation 0.00")
    page.goto(f"{two_days.url}/#/fleet")
    page.get_by_label("Operating day").fill("2021-08-11")
    expect(page.locator("tbody tr").first).to_contain_text("CriticalREG")
    page.get_by_label("Hour ending").select_option("HE03")
    expect(page.get_by_role("heading", level=2)).to_have_text("Units in 2021-08-11 HE03")
    page.get_by_role("link", name="Now", exact=True).click()
    expect(page.get_by_role("heading", level=2)).to_have_text("Units, worst first")
    assert "has not begun" in two_days.get("fleet", hour=at(3600)).text


def test_a_time_with_no_offset_is_eastern_wherever_the_browser_is(page, two_days):
    page.goto(f"{two_days.url}/#/unit?unit=REG&span=3600&end=2021-08-11T13:00")
    expect(page.locator("main")).to_contain_text("2021-08-11 12:00 to 13:00")
    days = ["2021-03-14", "2021-11-07", "2021-12-01"]
    count = "async (days) => days.map((await import('/static/format.js')).hoursOf)"
    assert [len(hours) for hours in page.evaluate(count, days)] == [23, 25, 24]


def test_a_span_too_long_for_the_signal_says_so_and_keeps_the_scores(page, two_days):
    page.goto(f"{two_days.url}/#/unit?unit=REG&span=90000")
    expect(page.locator("main")).to_contain_text("drawn for spans of up to 24 hours")
    expect(page.get_by_label("The scores of each interval")).to_be_visible()


def test_a_units_risks_download_alone(page, two_days):
    page.goto(f"{two_days.url}/#/unit?unit=STEAM-1")
    with page.expect_download() as download:
        page.locator("[data-key=risks]").get_by_role("link", name="Download CSV").click()
    rows = [line.split(",") for line in Path(download.value.path()).read_text().splitlines()[1:]]
    assert [(row[0], row[4], row[5]) for row in rows] == [
        ("STEAM-1", "deviation_charge", "30.00"),
        ("STEAM-1", "energy_not_delivered", ""),
    ]


def test_an_unknown_figure_has_no_unit_beside_it(page, two_days):
    page.goto(f"{two_days.url}/#/unit?unit=STEAM-1&end={at(YESTERDAY + 3600)}")
    expect(tile(page, "Energy")).to_have_text("Energy\N{EN DASH}")


def test_an_alert_is_acknowledged_and_shelved_from_the_page(page, world, tmp_path):
    own = shutil.copytree(world, tmp_path / "out", ignore=shutil.ignore_patterns("alerts.*"))
    with Server("serve", own) as server:
        page.goto(f"{server.ready().url}/#/alerts")
        silent = page.get_by_role("listitem").filter(has_text="Telemetry silent")
        silent.get_by_role("link", name="Acknowledge").click()
        expect(page.get_by_label("Note")).to_be_focused()
        page.keyboard.type(SCRIPT)
        page.keyboard.press("Enter")
        expect(silent).to_contain_text(f"Acknowledged at 13:30:00: {SCRIPT}")
        silent.get_by_role("link", name="Shelve").click()
        page.get_by_label("For how long").select_option("4 hours")
        page.get_by_label("Every alert of this unit").check()
        page.get_by_label("Note").fill("RTU swap")
        page.get_by_role("button", name="Save").click()
        shelf = page.locator("[data-key=shelved]")
        expect(shelf).to_contain_text("Unit shelved until 17:30:00: RTU swap")
        page.get_by_role("button", name="Unshelve").click()
        expect(shelf).to_have_count(0)


def test_a_shelf_outlasts_its_alerts_and_a_restart(page, world, gridtally, tmp_path):
    own = shutil.copytree(world, tmp_path / "out", ignore=shutil.ignore_patterns("alerts.*"))
    with Server("serve", own) as server:
        alert = server.ready().json("alerts", unit="QUIET")["items"][0]["id"]
        server.post("alerts/shelve", id=alert, note="Outage", hours=72, whole_unit=True)
        page.goto(f"{server.url}/#/alerts")
        page.get_by_role("listitem").filter(has_text="SECRET-UNIT").filter(
            has_text="Off dispatch"
        ).get_by_role("link", name="Acknowledge").click()
        page.get_by_label("Note").fill("Half typed")
        given = write_world(tmp_path / "in", other_mw=100)
        with (given / "telemetry.csv").open("a") as telemetry:
            telemetry.write(f"QUIET,{at(5400)},100\n")
        gridtally("replay", given, "--out", own, "--restate")
        expect(page.locator("[data-key=stranded] input")).to_have_value("Half typed")
        assert server.json("alerts", unit="QUIET")["items"] == []
    for is_shelved in (True, False):
        with Server("serve", own) as server:
            assert server.ready().json("shelves")["total"] == is_shelved
            if is_shelved:
                page.goto(f"{server.url}/#/alerts")
                shelf = page.locator("[data-key=shelves]")
                expect(shelf).to_contain_text("Shelved until 2021-08-15 13:30:00QUIET")
                shelf.get_by_role("button", name="Unshelve").click()
                expect(shelf).to_have_count(0)


def test_a_server_with_no_data_yet_shows_no_clock(page, server):
    status = server.json("status") | {"now": "1970-01-01T00:00:00Z", "trouble": "Starting."}
    page.route("**/api/v1/status", lambda route: route.fulfill(json=status))
    page.route("**/api/v1/stream", lambda _: None)
    page.goto(server.url)
    expect(page.locator("main")).to_have_text("Waiting for the first data.")
    expect(page.locator(".clock")).to_be_empty()


def test_a_loss_with_no_price_says_so_and_leads_by_its_size(page, two_days):
    page.goto(two_days.url)
    expect(page.locator("td.unit a")).to_have_text([LONG, "STEAM-10", "STEAM-1", "REG"])
    expect(page.locator("td.risk").first).to_have_text("$50 + ?incomplete")
    expect(tile(page, "At risk")).to_contain_text("incomplete: an input is missing")


def test_regulation_with_no_signal_is_not_called_ok(gridtally, tmp_path):
    given = write_files(
        tmp_path / "in",
        telemetry=f"unit,time,mw\nU,{at(0)},5\nU,{at(60)},5",
        assignments=f"unit,start,end,service,mw\nU,{at(0)},{at(3600)},regulation,10",
    )
    gridtally("replay", given, "--out", tmp_path / "out")
    with Server("serve", tmp_path / "out") as server:
        row = server.ready().json("unit", unit="U")
    assert (row["state"], row["alerts"], row["missing"]) == (
        "unjudged",
        ["signal_missing"],
        ["signal"],
    )


def test_an_assessment_interval_shows_each_units_shortfall_and_dollars(page, gridtally, tmp_path):
    # From 12:10, 80 MW are expected. Each MW short costs $365 an interval.
    outputs, year = {"SHORT": 50, "WHOLE": 90}, "2021-06-01,2022-06-01"
    given = write_files(
        tmp_path / "in",
        telemetry="unit,time,mw\n"
        + "\n".join(f"{u},{at(s)},{mw}" for u, mw in outputs.items() for s in range(0, 901, 60)),
        capacity_commitments="unit,start,end,ucap_mw,net_cone\n"
        + "\n".join(f"{unit},{year},100,360" for unit in outputs),
        assessment_intervals=f"start,end,balancing_ratio\n{at(600)},{at(1800)},0.8",
    )
    gridtally("replay", given, "--out", tmp_path / "out")
    with Server("serve", tmp_path / "out") as server:
        page.goto(server.ready().url)
        expect(page.locator("#notices")).to_contain_text("until 12:30. Units short: 1.")
        panel = page.locator("[data-key=capacity]")
        expect(panel.get_by_role("heading")).to_contain_text("assumed rules")
        expect(panel.locator("tbody tr")).to_have_text(
            ["SHORT80.050.00.030.0$10,950.00$43,800.00", "WHOLE80.090.00.00.0$0.00$0.00"]
        )
        expect(tile(page, "At risk")).to_contain_text("partly assumed rules$43,800")
        panel.get_by_role("link", name="SHORT").click()
        expect(tile(page, "Capacity shortfall")).to_contain_text("30.0 MWof 80.0 MW expected")
        expect(page.locator(".alerts")).to_contain_text("Open since 12:10:00")
