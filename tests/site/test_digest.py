"""The daily job: its digest, what it misses, and the files that it holds."""

import time
from datetime import timedelta

import pytest

from gridtally.cli.main import main
from gridtally.models.clock import format_utc, operating_day
from gridtally.site.notify.site_notices import of_disputes
from tests.site.driving import until
from tests.site.plant_days import FIRST, SETUP, day_files, meter, times

HOLDING = {"quiet_seconds": 0.1}
NO_METERS = {"not_needed": ["meter"]}
SECOND, THIRD = FIRST + timedelta(1), FIRST + timedelta(2)


def balancing(site):
    query = "SELECT sum(amount_cents) / 100 FROM latest_lines WHERE item = 'balancing_energy'"
    return site.query(query)[0][0]


def test_a_digest_has_the_days_dollars_and_then_only_what_is_new(site, mailbox):
    south = {"urls": [mailbox.url("south")], "accounts": ["SOUTH"]}
    site.configure(notify={"urls": [mailbox.url()], "route": [south]}, expect=NO_METERS)
    site.drop(SETUP | day_files(FIRST))
    assert site.once() == 0
    (desk,), (own,) = mailbox.naming(to="desk"), mailbox.naming(to="south")
    # For 24 hours at $30: ALDER has 50 MW, and BIRCH 20.
    assert "2026-07-10: $50,400.00" in desk.body
    assert "ALDER of NORTH: $36,000.00" in desk.body
    assert '"Remark" is not known' in desk.body
    assert "2026-07-10: $14,400.00" in own.body
    assert not mailbox.naming("ALDER", to="south")
    assert not mailbox.naming("NORTH", to="south")

    assert site.once() == 0
    assert len(mailbox.messages) == 2

    site.drop(day_files(SECOND) | meter(FIRST, "ALDER", 51))
    assert site.once() == 0
    desk = mailbox.naming(to="desk")[1]
    assert "2026-07-11: $50,400.00" in desk.body
    # 1 MW more for 24 hours, at $40 in real time.
    assert "2026-07-10, ALDER of NORTH: +$960.00, to $36,960.00" in desk.body
    assert "Mostly balancing_energy. meter_readings ALDER" in desk.body
    assert "Remark" not in desk.body
    assert "2026-07-10" not in mailbox.naming(to="south")[1].body


@pytest.mark.parametrize(
    ("absent", "said"), [("schedules", "day-ahead awards"), ("telemetry", "telemetry")]
)
def test_the_daily_job_fails_until_what_is_absent_comes(site, webhook, capsys, absent, said):
    site.configure(notify={"urls": [webhook.url()]}, inbox=HOLDING)
    site.drop(SETUP | day_files(FIRST))
    assert site.once() == 0
    files = day_files(SECOND)
    late = {name: files.pop(name) for name in list(files) if name.startswith(absent)}
    site.drop(files)
    assert (site.once(), site.once()) == (1, 1)
    assert f"2026-07-11, {said}: nothing came for ALDER, BIRCH." in capsys.readouterr().err
    assert len(webhook.naming(f"Missing {said}: ALDER, BIRCH, 2026-07-11")) == 1
    site.drop(late)
    assert site.once() == 0, "a file that only fills a gap is not held"


def test_a_file_that_moves_too_much_waits_for_a_word(site, settings, webhook, capsys):
    site.configure(notify={"urls": [webhook.url()]}, inbox=HOLDING, expect=NO_METERS, **settings)
    site.drop(SETUP | day_files(FIRST))
    assert site.once() == 0
    site.drop(day_files(SECOND) | meter(FIRST, "ALDER", 500) | meter(FIRST, "BIRCH", 21))
    assert site.once() == 1
    assert balancing(site) == 960, "the rest are loaded"
    # 450 MW more for 24 hours, at $40.
    (told,) = webhook.naming("File held for approval: meter_readings-ALDER.csv")
    assert "2026-07-10, ALDER, NORTH: +$432,000.00" in told.body
    assert main(["held", str(site.root)]) == 1
    assert "by $432,000.00. The limit is $50,000." in capsys.readouterr().out
    assert main(["held", str(site.root), "meter_readings-ALDER.csv", "--approve"]) == 0
    assert site.once() == 0
    assert balancing(site) == 432_960
    assert main(["held", str(site.root)]) == 0


def test_an_approval_is_for_that_file_alone_and_a_rejected_one_is_kept(site):
    site.configure(inbox=HOLDING)
    name = "meter_readings-ALDER.csv"
    for files in (SETUP | day_files(FIRST), meter(FIRST, "ALDER", 500)):
        site.drop(files)
        site.once()
    assert main(["held", str(site.root), "../gridtally.toml", "--reject"]) == 2
    assert main(["held", str(site.root), name, "--approve"]) == 0
    site.drop(meter(FIRST, "ALDER", 900))
    assert site.once() == 1
    assert main(["held", str(site.root), name, "--reject"]) == 0
    assert (site.once(), balancing(site)) == (0, 0)
    assert "was rejected" in (site.root / "set-aside" / f"{name}.reason.txt").read_text()


def test_a_running_site_says_what_is_overdue_and_sends_the_digest_at_its_time(site, webhook):
    """Nothing at all has come for yesterday, which only the clock can show."""
    today = operating_day(time.time())
    before, yesterday = today - timedelta(2), today - timedelta(1)
    expect = {"wait_seconds": 0.2, "due_after_hours": {"telemetry": 0, "awards": 48}}
    notify = {"urls": [webhook.url()], "kinds": ["missing"], "group_seconds": 0}
    site.configure(notify=notify | {"digest_at": "23:59:59"}, expect=expect)
    site.drop(SETUP | day_files(before))
    site.start()
    until(lambda: webhook.naming(f"Missing telemetry: ALDER, BIRCH, {yesterday}"))
    site.stop()
    assert not webhook.naming("digest")
    site.configure(notify=notify | {"digest_at": "00:00:00"}, expect=expect)
    site.start()
    (digest,) = until(lambda: webhook.naming("digest"))
    assert f"{before}: $50,400.00" in digest.body
    assert "Inputs still missing" in digest.body
    assert len(webhook.naming("Missing telemetry")) == 1
    assert not webhook.naming("Missing day-ahead awards")


def test_an_open_alert_comes_with_its_dollars(site, webhook):
    """ALDER stays at 50 MW when it is asked for 80."""
    cases = "".join(f"ALDER,{format_utc(at)},80,80\n" for at in times(FIRST, 300))
    site.configure(notify={"urls": [webhook.url()]}, deviation_rate=2)
    site.drop(
        SETUP | day_files(FIRST) | {"dispatch.csv": f"unit,time,basepoint_mw,output_mw\n{cases}"}
    )
    site.once()
    (told,) = webhook.naming("Passing the allowance: ALDER, 2026-07-10")
    # 30 MWh, at $2 for deviating and $40 for the energy.
    assert "At risk this hour: an estimated $1,260.00" in told.body
    assert "To do: Raise output" in told.body


def test_a_disputes_deadline_is_told_again_only_as_it_nears():
    class Found:
        id, deadline, outstanding, title = "D1", THIRD, 1000, "NORTH"

    told = {}
    for left in range(60, -5, -1):
        (notice,) = of_disputes([Found], THIRD - timedelta(left))
        told.setdefault(notice.key, left)
    assert list(told.values()) == [60, 30, 7, 1, -1]
