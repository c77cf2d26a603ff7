"""The Settlement page, in real Chromium, on a whole market that has loads and no telemetry."""

import csv
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from gridtally.control_room.web.access import add_token
from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from gridtally.models.whole_market import as_whole_market
from tests.control_room.web.serving import Server, chromium, watched_page
from tests.support import write_files

LONG = "A-LOAD-SERVING-ENTITY-WITH-A-VERY-LONG-NAME-" + "X" * 60
HOURS = {day: f"2021-08-{day:02}T14:00,2021-08-{day:02}T15:00" for day in (9, 10, 11, 12)}


def write_market(folder, *, corrected):
    """LSE and LONG each take 65 MWh a day. The correction is to the 11th: the price goes from $10
    to $12, LONG's load goes, and NEW's comes. On the 9th, the price of G's 10 MW of reserve goes
    from $0 to $20."""
    loads = [(name, day) for name in ("LSE", LONG) for day in (10, 11, 12)]
    loads += [("BROKE", 10), ("EAST", 9), ("WEST", 9)]
    if corrected:
        loads[loads.index((LONG, 11))] = "NEW", 11
    prices = {day: 12 if corrected and day == 11 else 10 for day in HOURS}
    august = "2021-08-01,2021-09-01"
    return write_files(
        folder,
        loads="\n".join(
            ["account,zone,start,end,rt_mw", *(f"{a},PECO,{HOURS[day]},65" for a, day in loads)]
        ),
        lmps="\n".join(
            ["pnode,market,start,end,lmp", *(f"PECO,rt,{HOURS[d]},{p}" for d, p in prices.items())]
        ),
        credit_profiles=f"""account,start,end,net_worth,collateral
            LSE,2021-08-10,2021-08-12,1000000,2000
            {LONG},{august},1000000,123456789.01
            BROKE,{august},1000000,0""",
        capacity_zones="""zone,start,end,price,pool_requirement,scaling_factor,peak_forecast_mw,summer_peak_mw
            PECO,2021-08-12,2021-08-13,150,1.1,1,1000,1000""",
        prd_commitments="account,zone,start,end,base_mw\nSECRET-CO,PECO,2021-08-12,2021-08-13,10",
        prd_registrations="""unit,account,lse,zone,start,end,expected_peak_mw,service_level_mw
            SECRET-LOAD,SECRET-CO,LSE,PECO,2021-08-12,2021-08-13,7777,7767""",
        assignments=f"unit,start,end,service,mw\nG,{HOURS[9]},non_synchronized_reserve,10",
        service_prices=f"""service,start,end,price
            non_synchronized_reserve,{HOURS[9]},{20 * corrected}""",
        units="unit,account\nG,STARTER",
        black_start_units=f"unit,zone,start,end,recovery,ferc_rate\nG,PECO,{august},ferc_rate,12000",
        black_start_tests="unit,start,end,passed\nG,2021-03-01T10:00,2021-03-01T12:00,true",
    )  # fmt: skip


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    folder = tmp_path_factory.mktemp("market")
    for corrected in (False, True):
        given = write_market(folder / "in", corrected=corrected)
        replay(given, folder / "out", as_whole_market(Rulebook.choose()), mode="restate")
    return folder / "out"


@pytest.fixture(scope="module")
def served(market):
    path = market.parent / "tokens.toml"
    token = add_token(path, "all", None)
    with Server("serve", market, "--tokens", path, token=token) as server:
        server.everyone, server.lse = token, add_token(path, "lse", ["LSE"])
        yield server.ready()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        page.set_viewport_size({"width": 1280, "height": 900})
        yield page


def sign_in(page, token):
    page.get_by_label("Access token").fill(token)
    page.keyboard.press("Enter")


@pytest.fixture
def visit(page, served):
    def go(query="", token=served.everyone):
        page.goto(f"{served.url}/#/settlement?{query}")
        sign_in(page, token)
        expect(page.get_by_label("Where you are")).to_be_visible()

    return go


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def panel(page, title):
    return page.locator("section.panel", has=page.get_by_role("heading", name=title))


def row(page, title, name):
    return panel(page, title).get_by_role("row").filter(has_text=name)


def downloaded(page, link):
    with page.expect_download() as download:
        link.click()
    rows = csv.DictReader(Path(download.value.path()).read_text().splitlines())
    return download.value.suggested_filename, list(rows)


ELEVENTH = "first_day=2021-08-11&last_day=2021-08-11"


def test_it_opens_on_the_latest_day_and_shows_that_yesterday_was_revised(page, visit):
    visit()
    expect(page.locator(".clock")).to_contain_text("2021-08-12")
    expect(page.get_by_label("Last operating day")).to_have_value("2021-08-12")
    expect(page.locator("p.caution")).to_contain_text("2021-08-11 by −$260.00")
    follow(page, "2021-08-11")
    expect(page.locator(".tile", has_text="Revised")).to_contain_text("−$260.00")


def test_added_and_withdrawn_lines_count_as_revisions(page, visit):
    visit(ELEVENTH)
    expect(row(page, "By account", "NEW")).to_contain_text(re.compile(r"−\$780.00.−\$780.00"))
    expect(row(page, "By account", "NEW").locator(".final")).to_have_count(0)
    expect(row(page, "By account", LONG)).to_contain_text(re.compile(r"\$650.00.*[Ww]ithdrawn"))
    for name in (LONG, "Balancing energy", "2021-08-11 HE15", "(the account's own)"):
        follow(page, name)
    expect(page.locator(".chosen")).to_contain_text("withdrawn")
    expect(page.locator(".revisions")).to_contain_text("+650.00")


def test_a_price_raised_from_nothing_revises_its_payers_and_not_the_market(page, visit):
    visit("first_day=2021-08-09&last_day=2021-08-09")
    revised_by = '[data-label="Revised by"]'
    for name, change in (("STARTER", "$200.00"), ("EAST", "−$100.00"), ("Total", "$0.00")):
        expect(row(page, "By account", name).locator(revised_by)).to_have_text(change)


def test_a_typed_date_is_taken_whole_and_drops_the_chosen_hour(page, visit):
    visit(f"{ELEVENTH}&account=LSE&item=balancing_energy&start=2021-08-11T18:00:00Z")
    refused = []
    page.on("response", lambda reply: reply.status in (400, 422) and refused.append(reply.url))
    page.get_by_label("First operating day").focus()
    page.keyboard.type("08102021", delay=30)
    expect(page).to_have_url(re.compile("first_day=2021-08-10&last_day=2021-08-11&(?!.*start)"))
    expect(panel(page, "By hour").locator("tbody tr")).to_have_count(2)
    page.get_by_label("First operating day").fill("2021-08-12")
    expect(page.get_by_label("Last operating day")).to_have_value("2021-08-12")
    assert not refused


def test_a_refused_range_keeps_the_controls(page, visit):
    visit("first_day=1999-01-01")
    expect(page.get_by_role("alert")).to_contain_text("366 days")
    follow(page, "Latest day")
    expect(row(page, "By account", "BROKE")).to_have_count(0)
    expect(row(page, "By account", LONG)).to_contain_text("−$650.00")


def test_signing_out_clears_every_window(page, visit, served):
    visit()
    other = page.context.new_page()
    other.goto(f"{served.url}/#/settlement")
    expect(other.locator("main")).to_contain_text(LONG)
    page.get_by_role("button", name="Sign out").click()
    expect(other.get_by_label("Access token")).to_be_visible()
    sign_in(page, served.lse)
    expect(row(other, "By account", "LSE")).to_be_visible()
    expect(other.locator("main")).not_to_contain_text(LONG)


def test_signing_in_while_the_server_is_down(page, served):
    page.goto(served.url)
    page.route("**/session", lambda route: route.abort("connectionrefused"))
    sign_in(page, served.lse)
    expect(page.locator("form")).to_contain_text("The server cannot be reached")


def test_a_credit_row_is_explained_after_its_profile_has_ended(page, visit):
    visit("first_day=2021-08-12&last_day=2021-08-20")
    expect(row(page, "Credit exposure", "BROKE")).to_contain_text("The limit is $0")
    page.get_by_role("link", name="Exposure of LSE").click()
    told = page.get_by_label("Explanation")
    # It owes 650 + 780 of a limit of 0.75 × 2,000, and bought $650 the day before.
    expect(told).to_contain_text("Near: it has used 95.33% of its limit")
    expect(told).to_contain_text("Days left: 0.1, from $70.00 of headroom")
    expect(told).to_contain_text("Collateral call: $0.00")
    page.get_by_role("link", name=f"Exposure of {LONG}").click()
    expect(told).to_contain_text("123456789.01")
    expect(told).not_to_contain_text(re.compile(r"\.\d{7}"))


def test_a_prd_credit_hides_its_providers_registrations(page, visit, served):
    visit("account=LSE&item=prd_credit", served.lse)
    for name in ("2021-08-12", "(the account's own)"):
        follow(page, name)
    expect(page.locator(".chosen")).to_contain_text("Base MW = 10")
    expect(page.locator("main")).not_to_contain_text(re.compile("SECRET|7777"))
    whole = served.get("explanation", account="LSE", item="prd_credit", time="2021-08-12")
    assert "SECRET-LOAD" in whole.text


def test_a_monthly_line_is_named_for_its_month_and_shows_on_any_day(page, visit):
    visit("account=STARTER")
    expect(panel(page, "For the whole of 2021-08")).to_contain_text("Black start credit")
    follow(page, "Black start credit")
    follow(page, "2021-08")
    expect(page.get_by_label("Where you are")).not_to_contain_text("HE01")


def test_downloads_have_their_tables_rows_and_name_their_account(page, visit):
    visit(f"{ELEVENTH}&account=LSE")
    name, rows = downloaded(page, panel(page, "By item").get_by_text("Download CSV"))
    assert name == "settlement-by-item-2021-08-11-2021-08-11-LSE.csv"
    assert len(rows) == panel(page, "By item").locator("tbody tr").count()
    assert {each["account"] for each in rows} == {"LSE"}
    for name in ("Balancing energy", "2021-08-11 HE15", "(the account's own)"):
        follow(page, name)
    name, rows = downloaded(page, page.locator(".revisions").get_by_text("Download CSV"))
    assert [(each["account"], each["value"]) for each in rows] == [
        ("LSE", "-650.00"),
        ("LSE", "-780.00"),
    ]


def test_no_column_is_hidden_at_1280_pixels(page, visit):
    visit(f"{ELEVENTH}&exposure=LSE")
    expect(page.get_by_label("Explanation")).to_contain_text("Working limit")
    hidden = "(all) => all.filter((each) => each.scrollWidth > each.clientWidth).length"
    assert page.locator(".scroll, html").evaluate_all(hidden) == 0


def test_a_line_shows_its_terms_and_starts_with_the_answer(page, visit):
    visit(f"{ELEVENTH}&account=LSE&item=balancing_energy&start=2021-08-11T18:00:00Z&formula=1")
    expect(row(page, "By unit", "own")).to_contain_text("−65.00012.00−$780.00")
    expect(page.locator(".answer")).to_contain_text("LSE is charged $780.00 for balancing energy")
    expect(page.locator(".answer")).to_contain_text("lmp went from 10 to 12")
