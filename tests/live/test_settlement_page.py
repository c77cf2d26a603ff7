"""The Settlement page on a real broker, with a token for one account."""

import asyncio

from playwright.sync_api import expect

from gridtally.control_room.web.access import add_token
from tests.control_room.web.serving import Server, chromium, watched_page
from tests.live.hours import SELF_MARKED, billed, correct, send_hour
from tests.support import T0


async def test_a_correction_revises_the_page_and_another_account_stays_hidden(pipeline, tmp_path):
    tokens = tmp_path / "tokens.toml"
    token = add_token(tokens, "a", ["A"])
    await pipeline.worker()
    other = {"unit": "SECRET-UNIT", "time": [T0 + at for at in range(0, 3600, 60)], "mw": 7}
    owner = {"unit": "SECRET-UNIT", "account": "SECRET-CO", "pnode": "N"}
    pipeline.send("in.units", owner, headers=SELF_MARKED)
    pipeline.send("in.telemetry", other, headers=SELF_MARKED)
    send_hour(pipeline)
    await billed(pipeline, "6000.00", status="final")

    def watch():
        flags = "serve", *pipeline.flags, tmp_path / "mirror", "--tokens", tokens
        with (
            Server(*flags, token=token) as server,
            chromium() as browser,
            watched_page(browser) as page,
        ):
            page.goto(f"{server.ready().url}/#/settlement?first_day=2021-08-12&last_day=2021-08-12")
            page.get_by_label("Access token").fill(token)
            page.keyboard.press("Enter")
            expect(page.locator(".tile", has_text="Net")).to_contain_text("$6,000.00")
            correct(pipeline, 130, version=2)
            expect(page.locator(".tile", has_text="Net")).to_contain_text("$6,030.00")
            expect(page.locator(".tile", has_text="Revised")).to_contain_text("$30.00")
            for name in ("A", "Balancing energy", "2021-08-12 HE13", "U"):
                page.get_by_role("link", name=name, exact=True).click()
                expect(page.locator("main")).not_to_contain_text("SECRET")
            expect(page.locator(".revisions")).to_contain_text("$6,030.00+30.00")
            for name in ("What changed", "By unit"):
                page.get_by_role("link", name=name, exact=True).click()
                expect(page.get_by_role("heading", name="By unit")).to_be_visible()
                expect(page.locator(".tiles")).to_contain_text("$6,030.00")
                expect(page.locator("main")).not_to_contain_text("SECRET")

    await asyncio.to_thread(watch)
