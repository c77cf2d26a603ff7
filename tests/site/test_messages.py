"""A site's messages, as a real SMTP server and a webhook get them."""

import logging
import signal
import time

import pytest
from msgspec.structs import replace

from gridtally.control_room.alerts.alert import Alert
from gridtally.models.clock import format_utc, operating_day
from gridtally.site.notify.alert_notices import Call
from gridtally.site.notify.notices import Notice, compose
from gridtally.site.notify.notifier import post_call
from gridtally.site.notify.outbox import Outbox
from gridtally.site.notify.settings import Route
from tests.site.driving import until
from tests.site.test_inbox import telemetry

UNITS = "unit,account,max_mw\nALDER,NORTH,100\nBIRCH,SOUTH,100\nCEDAR,NORTH,100\n"
TAGS = "tag,unit,measure\na,ALDER,mw\nb,BIRCH,mw\nc,CEDAR,mw\n"
IMPOSSIBLE = "Telemetry impossible"
BAD_FILE = {"minutes.pdf": b"%PDF-1.7\n\x00\x01"}


def read_far_too_high(site, *tags):
    now = int(time.time())
    site.send([{"tag": tag, "time": format_utc(now), "value": 5000} for tag in tags])


def test_an_alert_reaches_its_own_accounts_once_and_goes_on_if_no_one_answers(
    site, settings, mailbox, webhook
):
    only = {"kinds": ["telemetry_impossible", "set_aside"]}
    north = {"urls": [mailbox.url("north")], "accounts": ["NORTH"]} | only
    south = {"urls": [mailbox.url("south")], "accounts": ["SOUTH"]} | only
    notify = {"urls": [webhook.url()], "route": [north, south], "group_seconds": 0} | only
    notify |= {"heartbeat": f"http://127.0.0.1:{webhook.port}/alive", "heartbeat_seconds": 0.2}
    settings |= {"silent_seconds": 600}
    site.configure(notify=notify, **settings)
    site.drop({"units.csv": UNITS, "tags.csv": TAGS}, "setup")
    site.start()
    read_far_too_high(site, "a", "b")
    until(lambda: webhook.naming("ALDER") and webhook.naming("BIRCH") and mailbox.messages[1:])
    (mail,) = mailbox.naming(to="north")
    (alert,) = (a for a in site.get("alerts", unit="ALDER")["items"] if a["title"] == IMPOSSIBLE)
    assert mail.title == f"{IMPOSSIBLE}: ALDER, {operating_day(mail.at - 5)}"
    assert "A sample read 5,000.0 MW." in mail.body
    assert "At risk this hour: " in mail.body
    assert "To do: Check the meter and its scaling." in mail.body
    assert f"http://127.0.0.1:{site.port}/#/alerts?unit=ALDER" in mail.body
    until(lambda: len(webhook.fetched) > 1)

    site.http.post("/api/v1/alerts/acknowledge", json={"id": alert["id"]}).raise_for_status()
    site.stop(signal.SIGKILL)
    later = {"escalate_to": [webhook.url("manager")], "escalate_after_minutes": 0.001}
    site.configure(notify=notify | later, **settings)
    site.drop(BAD_FILE)
    site.start()
    until(lambda: webhook.naming("minutes.pdf") and webhook.naming(to="manager"))
    site.stop()
    (escalated,) = webhook.naming(to="manager")
    assert escalated.title.startswith(f"Not acknowledged: {IMPOSSIBLE}: BIRCH, 2")
    for name in ("ALDER", "BIRCH", "minutes.pdf"):
        assert len(webhook.naming(name, to="desk")) == 1
    assert sorted(mail.to for mail in mailbox.messages) == ["north", "south"]
    assert not mailbox.naming("BIRCH", to="north")
    assert not mailbox.naming("ALDER", to="south")


def test_a_storm_is_grouped_and_an_address_that_fails_holds_up_no_other(site, mailbox, webhook):
    mailbox.refusing = True
    site.configure(notify={"urls": [mailbox.url(), webhook.url()], "group_seconds": 3600})
    site.start()
    for number in range(3):
        site.drop({f"bad-{number}.pdf": b"%PDF\x00"})
        until(lambda number=number: webhook.naming(f"bad-{number}.pdf"))
    site.drop({f"bad-{number}.pdf": b"%PDF\x00" for number in range(3, 40)})
    site.has_emptied_inbox()
    assert len(webhook.messages) == 3
    assert mailbox.refused
    site.stop()
    mailbox.refusing = False
    site.start()
    until(lambda: mailbox.messages and webhook.messages[3:])
    assert [m.title for m in mailbox.messages] == ["40 things need attention: File set aside (40)"]
    assert len(webhook.messages) == 4
    assert all(len(webhook.naming(f"bad-{number}.pdf")) == 1 for number in range(40))


def test_secrets_come_from_outside_and_a_mended_address_gets_what_waited(
    site, webhook, monkeypatch, caplog, capsys
):
    caplog.set_level("DEBUG", "apprise")
    # pytest also listens to a logger that passes nothing on, as no program's log does.
    monkeypatch.setattr(logging.getLogger("apprise"), "handlers", [logging.NullHandler()])
    monkeypatch.setattr("gridtally.site.notify.delivery._FIRST_RETRY_S", 0)
    monkeypatch.setenv("HOOK_WORD", "opensesame")
    (site.root / "path.txt").write_text("hiddenpath\n")
    url = f"json://me:${{HOOK_WORD}}@127.0.0.1:{webhook.port}/${{file:path.txt}}"
    site.configure(notify={"urls": [url], "digest": False})
    site.drop(BAD_FILE)
    webhook.refusing = True
    assert site.once() == 1
    assert webhook.refused == 3
    assert "A message to notify, urls 1 (JSON) failed" in caplog.text
    assert "503" in caplog.text

    webhook.refusing = False
    site.configure(notify={"urls": [f"{url}-mended"], "digest": False})
    assert site.once() == 0
    assert [m.to for m in webhook.naming("minutes.pdf")] == ["hiddenpath-mended"]
    kept = b"".join(path.read_bytes() for path in (site.root / "state").glob("*.sqlite*"))
    shown = caplog.text + "".join(capsys.readouterr()) + kept.decode("latin-1")
    assert "opensesame" not in shown
    assert "hiddenpath" not in shown


@pytest.mark.parametrize(
    ("notify", "said"),
    [
        ({"urls": ["nonsense://opensesame"]}, "notify, urls 1 is not an address"),
        ({"urls": ["json://${NOT_SET_ANYWHERE}"]}, "needs NOT_SET_ANYWHERE, which is not set"),
        ({"route": [{"accounts": ["NORTH"]}]}, "notify.route 1 needs urls"),
        ({"kinds": ["offdispatch"]}, 'there is no kind "offdispatch"'),
        ({"accounts": []}, "notify.accounts"),
    ],
)
def test_a_wrong_setting_stops_the_site_before_it_loads_anything(site, capsys, notify, said):
    site.configure(notify=notify)
    site.drop({"telemetry.csv": telemetry(50)})
    assert site.once() == 2
    error = capsys.readouterr().err
    assert said in " ".join(error.split())
    assert "opensesame" not in error
    assert (site.inbox / "telemetry.csv").exists()


@pytest.mark.parametrize(("endings", "titles"), [(False, ["Off"]), (True, ["Off", "Ended: Off"])])
def test_an_ending_is_told_only_to_a_route_that_asks(tmp_path, endings, titles):
    outbox, route = Outbox(tmp_path), Route(urls=("json://127.0.0.1",), endings=endings)
    common = {"kind": "allowance", "severity": "critical", "title": "Off", "unit": "U"}
    notice, at = Notice(key="a", text="", page="", **common), "2026-07-10T10:00:00Z"
    alert = Alert(id="a", state="open", account="A", opened_at=at, summary="", assumes="", **common)
    ended = replace(alert, state="resolved", resolved_at=at)
    with outbox.posting() as posting:
        for each in (alert, alert, ended, ended):
            post_call(posting, route, Call(each, notice))
    assert [n.title for n in outbox.waiting(route.recipients()[0].address).values()] == titles


def test_a_name_cannot_add_a_line_to_a_title_and_sms_is_brief():
    common = {"kind": "allowance", "severity": "critical", "title": "Off", "page": "#/alerts"}
    notices = [
        Notice(key=f"{n}", unit=f"U{n}\nBcc: x", text=f"{n}" * 99, **common) for n in range(9)
    ]
    assert compose(notices[:1], "http://site/", brief=False).title == r"Off: U0\nBcc: x"
    assert len(compose(notices, "http://site/", brief=True).body) < 200
