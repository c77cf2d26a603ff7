"""The pages, in real Chromium."""

import re
from pathlib import Path

from playwright.sync_api import expect
from tenacity import Retrying, stop_after_attempt

from tests.control_room.web.serving import FORMULA, SCRIPT, Server


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def test_from_the_fleet_to_a_unit_to_a_formula(page, server):
    page.goto(server.url)
    expect(page.locator(".clock")).to_contain_text("13:30:00EDTHE14")
    expect(page.get_by_role("row").filter(has_text=SCRIPT)).to_contain_text("15.0 → 30.0")
    follow(page, SCRIPT)
    expect(page.get_by_role("heading", level=1)).to_have_text(SCRIPT)
    follow(page, "2021-08-12 HE14 13:05")
    expect(page.get_by_label("Explanation")).to_contain_text("= 70 − 100")
    page.keyboard.press("Escape")
    expect(page.get_by_label("Explanation")).to_have_count(0)


def test_from_an_account_to_a_revised_line_and_its_download(page, server):
    page.goto(f"{server.url}/#/settlement")
    for name in ("ALPHA", "Balancing energy", "2021-08-12 HE13", FORMULA):
        follow(page, name)
    expect(page.locator(".chosen")).to_contain_text("(110 − 100)")
    expect(page.get_by_role("row").filter(has_text=FORMULA)).to_contain_text("Revised")
    expect(page.locator(".revisions")).to_contain_text("$500.00+100.00")
    with page.expect_download() as download:
        follow(page, "Download every line")
    assert f"ALPHA,'{FORMULA},2021-08-12T16:00:00Z" in Path(download.value.path()).read_text()


def test_the_chart_zooms_and_explains(page, server):
    page.goto(f"{server.url}/#/unit?unit=DEAF&span=3600")
    expect(page.locator("canvas")).to_have_count(3)
    plot = page.locator(".u-over").first
    box = plot.bounding_box()
    page.mouse.move(box["x"] + box["width"] / 4, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 50, steps=4)
    page.mouse.up()
    expect(page).to_have_url(re.compile(r"span=(89|90)\d&end="))  # 12:45 to 13:00
    expect(page.get_by_role("link", name="Now", exact=True)).to_be_visible()
    plot.click()
    expect(page.get_by_label("Explanation")).to_contain_text("2021-08-12 12:50 HE13")


def test_the_event_counts_down_to_minute_ten(page, server):
    page.goto(server.url)
    page.get_by_role("link", name="Reserve event NOW is running").click()
    expect(page.get_by_role("timer")).to_contain_text("5:00")
    expect(page.locator(".card")).to_contain_text(f"{FORMULA}■20.0 MW short")
    expect(page.locator(".card")).to_contain_text("Projected if output holds")


def test_by_keyboard_alone(page, server):
    page.goto(server.url)
    expect(page.locator("tbody tr")).to_have_count(6)
    page.keyboard.press("/")
    page.keyboard.type("alpha")
    expect(page.locator("tbody tr")).to_have_count(5)
    while page.evaluate("document.activeElement.textContent") != "QUIET":
        page.keyboard.press("Tab")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    expect(page.get_by_role("heading", level=1)).to_have_text(SCRIPT)


def test_markup_stays_text_in_alerts_and_in_the_address(page, server):
    page.goto(f"{server.url}/#/alerts")
    expect(page.get_by_role("link", name=SCRIPT)).to_have_count(2)
    page.goto(f"{server.url}/#/settlement?account=<img src=x onerror=alert(1)>")
    expect(page.get_by_role("heading", level=1)).to_have_text("<img src=x onerror=alert(1)>")
    expect(page.locator("main :is(script, img)")).to_have_count(0)


def test_the_autumn_hour_is_named_apart(page, server):
    page.goto(server.url)
    times = [f"2021-11-07T0{hour}:30:00Z" for hour in (5, 6, 7)]
    named = "async (times) => times.map((await import('/static/format.js')).hourEnding)"
    assert page.evaluate(named, times) == ["HE02", "HE02*", "HE03"]


def test_signing_in_and_out(page, guarded):
    page.goto(guarded.url)
    for token, answer in (("wrong", "not accepted"), (guarded.alpha, "of 5 units")):
        page.get_by_label("Access token").fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("main")).to_contain_text(answer)
    assert page.evaluate("document.cookie") == ""
    page.route("**/session", lambda route: route.abort(), times=1)
    page.get_by_role("button", name="Sign out").click()
    expect(page.locator("#notices")).to_contain_text("You are still signed in")
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Access token")).to_be_visible()


def test_the_page_admits_a_lost_server_and_recovers(page, world):
    healthy = page.get_by_role("row").filter(has_text="SOLD")
    with Server("serve", world) as server:
        page.goto(server.url)
        expect(healthy).to_contain_text("OK")
    expect(page.locator("#notices")).to_contain_text("cannot be reached")
    expect(healthy).to_contain_text("Unknown")
    with Server("serve", world, "--at", "2021-08-12T12:45", port=server.port):
        expect(page.locator(".clock")).to_contain_text("12:45:00")
        expect(page.get_by_role("row").filter(has_text=SCRIPT)).to_contain_text("OK")
        expect(page.locator(".trouble")).to_have_count(0)


def test_the_demo_moves_and_things_go_wrong(page):
    with Server("demo", "--dashboard", "--speed", 60, "--units", 5) as server:
        page.goto(server.url)
        expect(page.locator("tbody tr")).to_have_count(5)
        battery = page.get_by_role("row").filter(has_text="BATTERY-1").locator(".output")
        expect(battery).not_to_have_text(battery.inner_text())
        expect(page.locator("tbody tr").first).to_contain_text(re.compile("Critical|Stale"))
        page.goto(f"{server.url}/#/alerts")
        expect(page.locator("main")).to_contain_text("Off dispatch")
        page.goto(f"{server.url}/#/settlement")
        expect(page.locator("tfoot")).to_contain_text("final")
        # The hour that is still running has no results, and is explained all the same.
        # An hour lasts a minute here, so it may end before the page has shown it.
        for attempt in Retrying(stop=stop_after_attempt(5), reraise=True):
            with attempt:
                page.goto(f"{server.url}/#/unit?unit=BATTERY-1&at={server.json('status')['now']}")
                so_far = page.get_by_role("heading", name="The hour so far")
                explanation = page.get_by_label("Explanation")
                expect(explanation).to_contain_text("still running", timeout=15_000)
                expect(so_far).not_to_have_text(so_far.inner_text(timeout=15_000), timeout=15_000)
        # Nothing of the simulated day is overdue while it still runs.
        page.goto(f"{server.url}/#/inputs")
        expect(page.locator("main")).to_contain_text(re.compile(r"Overdue\s*0"))
    assert server.process.returncode == 0
