"""The Settlement page's changes, report and disputes, in real Chromium."""

import re
import shutil

import pytest
from playwright.sync_api import expect

from gridtally.cli.main import main
from gridtally.control_room.web.access import add_token
from tests.billing.month_end.support import write_day
from tests.control_room.web.serving import SCRIPT, Server, chromium, watched_page

ANY = re.compile(".")


@pytest.fixture(scope="module")
def served(two_days, tmp_path_factory):
    """The price of 1 July is reposted. Each owner has a dispute, and ACME's is partly adjusted."""
    folder = tmp_path_factory.mktemp("page")
    out, tokens = shutil.copytree(two_days, folder / "out"), folder / "tokens.toml"
    main(["replay", str(write_day(folder / "in", 1, rt_lmp=80, version=2)), "--out", str(out)])
    header = "account,month,line item id,adj,source billing period start,amount"
    for rows in (
        ["ACME,2024-07,1200,,,-6000", "ACME,2024-07,1205,,,-1000", "BETA,2024-07,1200,,,-3000"],
        ["ACME,2024-08,1205,A,07/01/2024,-350"],
    ):
        (folder / "bill.csv").write_text("\n".join([header, *rows]))
        main(["reconcile", str(out), str(folder / "bill.csv")])
    with Server(
        "serve", out, "--tokens", tokens, token=add_token(tokens, "ann", ["ACME"], ["analyst"])
    ) as server:
        server.token = server.client.headers["Authorization"].split()[1]
        with chromium() as server.browser:
            yield server.ready()


@pytest.fixture
def page(served):
    with watched_page(served.browser) as page:
        page.goto(f"{served.url}/#/settlement")
        page.get_by_label("Access token").fill(served.token)
        page.keyboard.press("Enter")
        yield page


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def test_from_what_changed_to_the_old_price_and_the_line(page):
    follow(page, "What changed")
    line = page.get_by_role("row").filter(has_text="Balancing energy, 2024-07-01 HE15")
    expect(line).to_contain_text("$500.00$800.00+$300.00")
    expect(line).to_contain_text("lmp went from 50 to 80")
    line.get_by_role("link").click()
    expect(page.locator(".revisions")).to_contain_text("$800.00+300.00")
    follow(page, "Earlier run")
    expect(page.locator(".tile", has_text="Net change")).to_contain_text("+$3,500.00")
    expect(page.locator("main")).not_to_contain_text("G2")


def test_from_a_units_week_to_its_low_day_and_an_hour(page):
    for name in ("By unit", "7 days"):
        follow(page, name)
        expect(page.get_by_role("link", name=name, exact=True)).to_have_attribute(
            "aria-current", ANY
        )
    expect(page.locator(".summary")).to_contain_text(
        "lowest day was 2024-07-02, at $3,500.00, $300.00 under"
    )
    follow(page, "2024-07-02: Energy $3,500.00")
    follow(page, "2024-07-02 HE15: Energy $3,500.00")
    expect(page.get_by_label("Explanation")).to_contain_text("G1 2024-07-02 14:00 HE15")


def test_a_dispute_is_noted_and_settled_by_its_own_account_alone(page, served):
    follow(page, "Disputes")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.locator("tbody a").click()
    page.get_by_label("Add a note").fill(SCRIPT)
    page.get_by_label("Apply an adjustment").select_option("A1")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".noted").last).to_contain_text(f"ann{SCRIPT}")
    expect(page.locator("tbody tr")).to_contain_text("Settled")
    (own,) = served.json("disputes")["items"]
    other = {"id": ({"D1", "D2"} - {own["id"]}).pop(), "note": "x"}
    assert served.client.post("/api/v1/disputes", json=other).status_code == 404


def test_the_forecast_keeps_to_its_own_account_and_gives_no_range_from_two_days(page):
    follow(page, "Forecast")
    expect(page.locator(".tile", has_text="So far")).to_contain_text("$7,300")
    expect(page.locator(".tile", has_text="Remainder")).to_contain_text("too few settled days")
    expect(page.locator("main")).not_to_contain_text("G2")
    follow(page, "Earlier")
    expect(page.locator("main")).to_contain_text("There are no lines in this month")


def test_the_tie_out_shows_what_is_unallocated_and_no_other_accounts_dollars(page, served):
    follow(page, "Tie-out")
    expect(page.locator(".tile", has_text="PJM's bill")).to_contain_text("$7,000.00")
    expect(page.locator(".tile", has_text="To owners")).to_contain_text("$7,300.00")
    expect(page.get_by_role("row").filter(has_text="made it up")).to_contain_text("$300.00")
    assert "BETA" not in served.client.get("/api/v1/tie-out?format=csv").text


def test_a_what_if_that_is_refused_can_be_put_right(page, served):
    follow(page, "What if")
    page.get_by_role("combobox", name="Unit").select_option("G1")
    page.get_by_label("Add to its offer").fill("5")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert").last).to_contain_text("has no market-based offer")
    expect(page.get_by_label("Add to its offer")).to_have_value("5")
    assert served.client.get("/api/v1/what-if?unit=G2&adder=5").status_code == 404


def test_the_scorecard_keeps_to_its_own_account(page, served):
    follow(page, "Scorecard")
    expect(page.locator(".tile", has_text="Lines compared")).to_contain_text("2")
    expect(page.get_by_role("row").filter(has_text="1200")).to_contain_text("11$0.00")
    expect(page.get_by_role("row").filter(has_text="1205")).to_contain_text("10$300.00")
    assert served.json("scorecard", account="BETA") == []
    assert [row["compared"] for row in served.json("scorecard/anonymous")["line_items"]] == [1, 1]
    assert "line_item,statements" in served.client.get("/api/v1/scorecard?format=csv").text
