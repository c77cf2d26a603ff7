"""Each unit's answer to an event, as the API and the page give it."""

import pytest
from playwright.sync_api import expect

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from tests.control_room.web.serving import Server, at
from tests.support import write_files

SILENT = [f"A-SILENT-{n:02}" for n in range(13)]


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    """LONG runs from 12:10 to 12:30, BRIEF for seven minutes, and LATER past the time shown."""
    folder = tmp_path_factory.mktemp("events")
    outputs = {
        "NEARLY": {s: 119.97 if 900 <= s < 2100 else 100 for s in range(0, 7200, 10)},
        "GAPPED": {s: 120 if s >= 900 else 100 for s in range(0, 7200, 10) if not 1100 < s < 1300},
        "UNASSIGNED": dict.fromkeys(range(0, 7200, 10), 50),
    }
    given = write_files(
        folder / "in",
        telemetry="unit,time,mw\n"
        + "\n".join(f"{u},{at(s)},{mw}" for u, curve in outputs.items() for s, mw in curve.items()),
        assignments="unit,start,end,service,mw\n"
        + "\n".join(
            f"{u},{at(0)},{at(7200)},synchronized_reserve,20" for u in ("NEARLY", "GAPPED", *SILENT)
        ),
        reserve_events=f"""event,start,end
            LONG,{at(600)},{at(1800)}
            LISTED-AGAIN,{at(660)},{at(1800)}
            BRIEF,{at(2700)},{at(3120)}
            LATER,{at(5100)},{at(6300)}""",
    )
    replay(given, folder / "out", Rulebook.choose())
    with Server("serve", folder / "out", "--at", at(5400)) as server:
        yield server.ready()


def test_a_small_shortfall_leads_and_is_not_shown_as_none(page, events):
    page.goto(f"{events.url}/#/reserve?event=LONG")
    first = page.locator(".card").first
    expect(first).to_contain_text("NEARLY■0.03 MW short19.970 of 20.000 MW")
    expect(page.locator(".tile.critical")).to_contain_text("0.03 MW")


def test_a_short_event_says_why_no_one_is_short(page, events):
    page.goto(f"{events.url}/#/reserve?event=BRIEF")
    expect(page.locator(".caution")).to_have_text(
        "An event of under 10 minutes brings no shortfall."
    )
    expect(page.locator(".card").first).to_contain_text("Too short an event to count")


def test_a_response_that_rests_on_a_held_sample_says_so(page, events):
    held = {a["unit"]: a["held"] for a in events.json("reserve-event", event="LONG")["items"]}
    assert (held["NEARLY"], held["GAPPED"]) == ([], ["Minute ten is the sample of 12:18:20, held."])
    page.goto(f"{events.url}/#/reserve?event=LONG&offset=12")
    expect(page.locator(".held")).to_contain_text("12:18:20, held")


def test_an_event_that_is_listed_twice_has_the_same_answers(events):
    first, again = (events.json("reserve-event", event=e) for e in ("LONG", "LISTED-AGAIN"))
    assert (again["total"], again["shortfall_mw"]) == (first["total"], 0.03)


def test_a_running_event_shows_nothing_from_after_the_time_shown(events):
    answers = events.json("reserve-event", event="LATER", assigned_only=False)["items"]
    assert {answer["status"] for answer in answers} == {"projected", "waiting"}
