"""Pages that once said something false, in real Chromium. One fleet and one server serve them all.

It is 15:30. TRIPPED tripped at 01:00, long before any server would catch up, and was back at 03:40.
JOINT is 60% BIG's and 40% SMALL's. The second run reposts 36 prices, and sells SOLD.
"""

import re

import pytest
from playwright.sync_api import expect

from gridtally.cli.main import main
from tests.control_room.web.serving import Server, at, dispatched, rows_of
from tests.control_room.web.walking import CLIPPED, WIDTHS, pages
from tests.support import shared, write_files

NIGHT, NOW = -11 * 3600, 3 * 3600 + 1800
LONG = [f"CONEMAUGH-GENERATING-STATION-COMBINED-CYCLE-BLOCK-{n}" for n in (1, 2)]
OWNER = "THE-VERY-LONG-NAME-OF-A-GENERATION-HOLDING-COMPANY-LLC"
YEAR = "2021-06-01,2022-06-01"


def noise(unit, second):
    return second % 7 / 100 if second < NOW and unit not in ("JOINT", "CALLED") else 0


def write_fleet(folder, corrected):
    levels = {
        "TRIPPED": 613,
        "JOINT": 100,
        "SOLD": 100,
        "CALLED": 240,
        LONG[0]: 1308.2,
        LONG[1]: 1308.2,
    }
    owners = dict.fromkeys(levels, "BIG") | dict.fromkeys(LONG, OWNER)
    day, recent = f"{at(NIGHT - 3600)},{at(NOW + 1800)}", f"{at(0)},{at(NOW + 1800)}"
    output = {unit: dict.fromkeys(range(0, NOW + 1, 60), mw) for unit, mw in levels.items()}
    output["TRIPPED"] = {
        s: 0 if NIGHT <= s < NIGHT + 9600 else 613 for s in range(NIGHT - 3600, NOW + 1, 300)
    }
    output[LONG[0]] |= dict.fromkeys(range(3600, NOW + 1, 60), 308.2)
    prices = (
        f"N,rt,{at(s)},{at(s + 300)},{1850 + corrected * (0 <= s < 10800)}"
        for s in range(NIGHT - 3600, NOW, 300)
    )
    tables = {
        "units": ["unit,account,pnode", *(f"{unit},{owners[unit]},N" for unit in levels)],
        "ownership": [
            "unit,account,start,share",
            "JOINT,SMALL,2021-01-01,0.4",
            *["SOLD,BUYER,2021-01-01,1"] * corrected,
        ],
        "telemetry": [
            "unit,time,mw",
            *(
                f"{u},{at(s)},{mw + noise(u, s) * bool(mw)}"
                for u in output
                for s, mw in output[u].items()
            ),
        ],
        "dispatch": dispatched(
            {u: mw for u, mw in levels.items() if u != "CALLED"},
            range(NIGHT - 3600, NOW + 1800, 300),
        ),
        "schedules": [
            "unit,start,end,da_mw",
            f"TRIPPED,{day},613",
            f"JOINT,{recent},90",
            f"SOLD,{recent},90",
            *(f"{u},{recent},1308.2" for u in LONG),
        ],
        "conditions": [
            "unit,start,end,condition",
            f"TRIPPED,{at(NIGHT)},{at(NIGHT + 9600)},tripped",
        ],
        "lmps": ["pnode,market,start,end,lmp", f"N,da,{day},1000", *prices],
        "assignments": ["unit,start,end,service,mw", f"CALLED,{recent},synchronized_reserve,30"],
        "service_prices": ["service,start,end,price", f"synchronized_reserve,{recent},10"],
        "reserve_events": ["event,start,end", f"E,{at(NOW - 300)},{at(NOW + 900)}"],
        "capacity_commitments": [
            "unit,start,end,ucap_mw,net_cone",
            f"{LONG[0]},{YEAR},1000,360",
            f"{LONG[1]},{YEAR},1308.23,360",
        ],
        "assessment_intervals": ["start,end,balancing_ratio", f"{at(7200)},{at(NOW + 1800)},1"],
        "excusals": ["unit,start,end,mw", f"{LONG[0]},{recent},100"],
    }
    return write_files(folder, **{name: "\n".join(rows) for name, rows in tables.items()})


def reconcile(out, account, item):
    bill = out.parent / "bill.csv"
    bill.write_text(f"account,month,line item id,amount\n{account},2021-08,{item},-6000")
    assert main(["reconcile", str(out), str(bill)]) == 1


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    folder = tmp_path_factory.mktemp("true-pages")
    for corrected in (0, 1):
        given = write_fleet(folder / "in", corrected)
        assert main(["replay", str(given), "--out", str(folder / "out"), "--restate"]) == 0
    reconcile(folder / "out", OWNER, 1200)
    with Server("serve", folder / "out") as server:
        server.out = folder / "out"
        yield server.ready()


def tile(page, label):
    return page.locator(".tile", has_text=label)


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def test_a_called_unit_gets_one_instruction_and_a_price(page, fleet):
    page.goto(f"{fleet.url}/#/fleet")
    expect(page.locator("[data-key=CALLED] .target")).to_have_text(
        "≥ 270.0reserve event by 15:35:00"
    )
    page.goto(f"{fleet.url}/#/unit?unit=CALLED&at={at(NOW)}")
    action = "Raise output to 270.0 MW or more by 15:35:00, and hold it."
    expect(tile(page, "Target")).to_contain_text("≥ 270.0 MW")
    expect(page.locator(".alerts")).to_contain_text(action)
    expect(page.get_by_label("Explanation")).to_contain_text(action)
    assert set(fleet.json("series", unit="CALLED")["intervals"]["band_high_mw"]) == {None}
    page.goto(f"{fleet.url}/#/reserve")  # 30 MW short for an hour, at $10
    expect(tile(page, "Cost of the shortfall")).to_contain_text("$300")
    (row,) = rows_of(fleet.get("reserve-event", event="E", format="csv"))
    assert float(row["dollars"]) == pytest.approx(300, abs=1)


def test_a_shift_that_no_server_watched_tells_of_the_trip(page, fleet):
    page.goto(f"{fleet.url}/#/shift?hours=8&end=2021-08-12T03:00")
    trip = page.get_by_role("listitem").filter(has_text="Off dispatch")
    expect(trip).to_contain_text("From 01:00:00 to 03:40:00; resolved after 2 h 40 min")
    expect(trip).to_contain_text("It tripped, and is 613.0 MW under.")
    # Two hours of 613 MWh, at $1,850 and at $1.
    expect(tile(page, "Cost of those hours")).to_contain_text("$2,269,326")


def test_a_past_hour_has_its_alerts_and_an_old_alert_leads_to_its_hour(page, fleet):
    page.goto(f"{fleet.url}/#/unit?unit=TRIPPED&end=2021-08-12T02:00")
    expect(page.locator(".alerts")).to_contain_text("It tripped")
    page.goto(f"{fleet.url}/#/alerts")
    page.locator("[data-key=resolved]").get_by_role("link", name="TRIPPED").first.click()
    expect(page.locator(".heading")).to_contain_text("in 2021-08-12 HE04")


def test_a_future_date_does_not_stay_in_the_picker(page, fleet):
    page.goto(f"{fleet.url}/#/fleet")
    page.get_by_label("Operating day").fill("2021-09-01")
    expect(page.get_by_label("Operating day")).to_have_value("2021-08-12")


def test_settlement_gives_the_dollars_that_rest_on_assumed_rules(page, fleet):
    # 691.8 - 100 excused MW short at $365, in each of 19 intervals; give or take the meter's noise.
    page.goto(f"{fleet.url}/#/settlement?account={OWNER}")
    row = page.get_by_role("row").filter(has_text="Non performance charge")
    amount = row.locator("strong").inner_text()
    assert float(re.sub(r"[^\d.]", "", amount)) == pytest.approx(591.8 * 365 * 19, rel=0.001)
    expect(row).to_contain_text(f"{amount} on assumed rules")
    expect(tile(page, "On assumed rules")).to_contain_text(amount)


def test_the_capacity_panel_adds_up(page, fleet):
    page.goto(f"{fleet.url}/#/fleet")
    expect(page.locator("#notices")).to_contain_text("Units short: 2.")
    rows = page.locator("[data-key=capacity] tbody tr")
    expect(rows.locator("td.number")).to_contain_text(
        ["1,000.0", "308.2", "100.0", "591.8", "1,308.230", "1,308.200", "0.000", "0.030"]
    )


def test_no_rate_is_quoted_after_the_stop_loss(page, tmp_path):
    assert (
        main(
            [
                "replay",
                str(shared("cases/since-2018/capacity-performance/input")),
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    with Server("serve", tmp_path, "--at", "2026-01-26T07:20") as server:
        page.goto(f"{server.url}/#/unit?unit=STOPS")
        alert = page.get_by_role("listitem").filter(has_text="Capacity falling short")
        expect(alert).to_contain_text("It has reached its stop-loss")
        expect(alert).not_to_contain_text("every five minutes")


def test_every_reposted_price_can_be_reached(page, fleet):
    page.goto(f"{fleet.url}/#/settlement?view=changes")
    expect(
        page.locator(".panel", has_text="Values that changed").locator("tbody tr")
    ).to_have_count(36)


def test_a_span_that_holds_the_first_run_hides_no_revision(page, fleet):
    last, both = fleet.json("changes"), fleet.json("changes", since="2020-01-01")
    assert (both["first_run"], both["net"]["revised"]) == (1, last["net"]["revised"])
    assert [line["change"] for line in both["lines"]] == [line["change"] for line in last["lines"]]
    page.goto(f"{fleet.url}/#/settlement?view=changes&since=day&of=JOINT")
    # 10 MW over its award for three hours, at $1 more.
    expect(tile(page, "in lines that had been final")).to_contain_text("+$30.00")


def test_a_line_is_explained_for_its_own_owner(page, fleet):
    line = f"{fleet.url}/#/settlement?item=da_energy&start={at(0)}&account="
    page.goto(f"{line}SMALL")
    follow(page, "JOINT")
    expect(page.locator(".answer h3")).to_contain_text("SMALL is paid $36,000.00")
    expect(page.locator(".revisions tbody tr")).to_contain_text(["SMALL"])
    expect(page.locator(".revisions")).not_to_contain_text("BIG")
    page.goto(f"{line}BIG")
    follow(page, "SOLD")
    expect(page.locator(".answer h3")).to_contain_text(re.compile("BIG's line .* was withdrawn"))


def open_dispute(page, fleet):
    page.goto(f"{fleet.url}/#/settlement?view=disputes&all=1&dispute=D1")
    return page.get_by_label("Add a note")


def first_dispute(fleet):
    return next(each for each in fleet.json("disputes")["items"] if each["id"] == "D1")


def test_a_note_undoes_nothing_that_another_person_did(page, fleet):
    open_dispute(page, fleet).fill("Called PJM")
    fleet.post("disputes", id="D1", status="filed", deadline="2022-01-31")
    page.get_by_role("button", name="Save").dblclick()
    expect(page.locator(".noted").last).to_contain_text("Called PJM")
    dispute = first_dispute(fleet)
    assert (dispute["status"], dispute["deadline"]) == ("filed", "2022-01-31")
    assert [note["text"] for note in dispute["notes"]].count("Called PJM") == 1

    page.get_by_label("Deadline").fill("2022-03-01")
    fleet.post("disputes", id="D1", deadline="2022-02-15")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".amend output")).to_contain_text(
        "has since changed its deadline to 2022-02-15"
    )
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".noted").last).to_contain_text("from 2022-02-15 to 2022-03-01")


def test_a_year_of_two_digits_is_refused(page, fleet):
    open_dispute(page, fleet)
    page.get_by_label("Deadline").press_sequentially("013127")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".amend output")).to_contain_text("0027-01-31 must be a slip")
    assert first_dispute(fleet)["deadline"] > "2021"


def test_new_disputes_appear_on_an_open_page(page, fleet):
    page.goto(f"{fleet.url}/#/settlement?view=disputes&account=SMALL")
    expect(page.locator("main")).to_contain_text("There are none")
    reconcile(fleet.out, "SMALL", 1200)
    expect(page.locator("tbody tr").first).to_contain_text("SMALL")


def test_a_note_outlives_escape_and_a_failed_unshelve_says_so(page, fleet):
    page.goto(f"{fleet.url}/#/unit?unit=CALLED")
    follow(page, "Shelve")
    page.get_by_label("Note").fill("Half typed")
    page.keyboard.press("Escape")
    expect(page.get_by_label("Note")).to_have_count(0)
    follow(page, "Shelve")
    expect(page.get_by_label("Note")).to_have_value("Half typed")
    page.get_by_role("button", name="Save").click()
    page.route("**/unshelve", lambda route: route.abort(), times=1)
    page.get_by_role("button", name="Unshelve").click()
    expect(page.locator(".unshelve output")).to_have_text(
        "Not saved. The server cannot be reached."
    )
    page.get_by_role("button", name="Unshelve").click()
    expect(page.locator("[data-key=shelves]")).to_have_count(0)


DEEPER = [
    "#/fleet?end=2021-08-12T15:00",
    f"#/unit?unit={LONG[0]}",
    f"#/unit?unit={LONG[0]}&table=lines&at={at(7200)}&end={at(10800)}",
    f"#/settlement?account={OWNER}",
    f"#/settlement?account={OWNER}&item=da_energy&start={at(0)}&unit={LONG[0]}&formula=1",
    "#/settlement?view=disputes&all=1&dispute=D1",
]


def test_no_page_cuts_a_figure_or_a_name_short(page, fleet):
    cut, walked = {}, []
    for address in pages(page, fleet.url, DEEPER):
        walked.append(address)
        assert page.locator("main p[role=alert]").all_inner_texts() == [], address
        for width in WIDTHS:
            page.set_viewport_size({"width": width, "height": 900})
            if found := page.evaluate(CLIPPED):
                cut[address, width] = found
    assert not cut, "\n".join(map(str, cut.items()))
    for found in ("#/shift", "#/reserve", "view=report", "view=changes", "table=hours"):
        assert any(found in address for address in walked)


def test_the_walk_sees_a_figure_that_is_cut_short(page, fleet):
    next(pages(page, fleet.url))
    page.locator("[data-key=TRIPPED] .output").evaluate(
        "(cell) => cell.style.cssText = 'display: block; width: 1rem; overflow: hidden'"
    )
    assert "613.0" in page.evaluate(CLIPPED)
