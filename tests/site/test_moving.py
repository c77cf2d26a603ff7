"""A site goes to Kafka and back, with its history and its revision numbers."""

import os
import signal
from collections import Counter
from decimal import Decimal
from pathlib import Path

from confluent_kafka.admin import AdminClient

from gridtally.simulator.plant import Plant
from tests.live.auditor import audit, read_topic
from tests.live.pipeline import results_in
from tests.simulator.doors import native_files
from tests.site.driving import until

PLANT = Plant(units=3, days=3, sample_s=300)
HISTORY = "SELECT unit, start, account, item, revision, amount_cents, status FROM lines"


def day_files(folder):
    days = PLANT.write_found(folder)
    return [{path.name: path.read_bytes() for path in day.iterdir()} for day in days]


def with_wrong_meters(files):
    """Every reading is ten times what it should be."""
    (name,) = (name for name in files if name.startswith("Recorder"))
    header, *rows = files[name].decode().splitlines()
    cells = (row.rpartition(",") for row in rows)
    return {name: "\n".join([header, *(f"{a},{float(kwh) * 10}" for a, _, kwh in cells), ""])}


def test_there_and_back_and_there_again(site, kafka, tmp_path):
    first, second, third = day_files(tmp_path / "found")
    histories = []
    for settings, drops in (
        ({}, [first, with_wrong_meters(first)]),
        (kafka, []),
        (kafka, [second, first]),
        ({}, [third | with_wrong_meters(third)]),
        (kafka, [third]),
    ):
        site.configure(**settings)
        for files in drops or [{}]:
            site.drop(files)
            assert site.once() == 0
        histories.append(set(site.query(HISTORY)))
    assert histories[0] == histories[1], "moving revises nothing"
    assert histories[1] < histories[2] < histories[3] < histories[4]
    assert site.results() == results_in(native_files(PLANT, tmp_path))

    # The auditor holds that each line's revisions count up, and that its differences add up.
    billed = audit(read_topic(kafka["broker"], f"{kafka['prefix']}.v1.out.lines")).values()
    latest = site.query("SELECT revision, ifnull(amount_cents, 0) FROM latest_lines")
    counted = [m for m in billed if m["status"] != "withdrawn"]
    sent = [(m["revision"], Decimal(m["value"]["amount"] or 0) * 100) for m in counted]
    assert Counter(sent) == Counter(latest)
    assert max(revision for revision, _ in latest) >= 3

    topics = AdminClient({"bootstrap.servers": kafka["broker"]}).list_topics(timeout=30).topics
    own = {name.removeprefix(f"{kafka['prefix']}.v1.") for name in topics}
    assert "in.assignments" in own
    assert not {"in.black-start-units", "out.prd-positions"} & own


def parts_of(site):
    """By command, the processes that the site has started."""
    tasks = Path(f"/proc/{site.process.pid}/task").glob("*/children")
    pids = [int(pid) for task in tasks for pid in task.read_text().split()]
    words = {pid: Path(f"/proc/{pid}/cmdline").read_text().split("\0") for pid in pids}
    return {own[4]: pid for pid, own in words.items() if "gridtally.site.part" in own}


def test_a_part_that_dies_is_started_again_and_none_outlives_the_site(site, kafka, tmp_path):
    site.configure(**kafka, to="sqlite:///billing.sqlite")
    site.start()
    worker = until(lambda: parts_of(site).get("worker"))
    os.kill(worker, signal.SIGKILL)
    site.drop(day_files(tmp_path / "found")[0])
    until(lambda: site.query("SELECT 1 FROM lines") and (site.root / "billing.sqlite").exists())
    parts = until(lambda: len(found := parts_of(site)) == 3 and found)
    assert parts.keys() == {"worker", "gateway", "sink"}
    assert [entry.subject for entry in site.entries("trouble")] == ["worker"]

    site.stop(signal.SIGKILL)
    lines = [Path(f"/proc/{pid}/cmdline") for pid in parts.values()]
    until(lambda: not any(line.exists() and line.read_text() for line in lines))
    site.configure()
    assert site.once() == 1
    assert "left Kafka without a clean stop" in site.entries("trouble")[-1].text


def test_books_are_not_joined_to_another_history(site, kafka, tmp_path, gridtally):
    other = type(site)(tmp_path / "other", **kafka)
    for each in (other, site):
        each.drop({"telemetry.csv": "unit,time,mw\nA,2026-07-10T10:00:00Z,50\n"})
        assert each.once() == 0
    other.close()
    site.configure(**kafka)
    ran = gridtally("run", site.root, "--once")
    assert (ran.status, "Set another prefix" in ran.err) == (2, True)
