"""The simulated plant, and its files as they are found."""

from collections import Counter
from datetime import date
from itertools import pairwise

import pytest

from gridtally.models.clock import format_utc
from gridtally.simulator.plant import Plant
from tests.simulator.doors import found_files
from tests.support import read_csv

SMALL = "--as-found", "--days", 1, "--sample-seconds", 60
PLANT = Plant(days=1, first_day=date(2026, 3, 8), sample_s=60)
"""The day has 23 hours."""
BEFELL = {incident.kind: incident for incident in PLANT.incidents()}


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    return found_files(PLANT, tmp_path_factory.mktemp("plant"))


def files_in(folder):
    return {str(p.relative_to(folder)): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def during(out, kind):
    _, unit, start, end = BEFELL[kind]
    rows = (row for row in read_csv(out / "intervals.csv") if row["unit"] == unit)
    return [row for row in rows if format_utc(start) <= row["start"] < format_utc(end)]


def test_a_seed_fixes_the_plant(gridtally, tmp_path):
    def files(name, seed):
        assert gridtally("simulate", tmp_path / name, *SMALL, "--seed", seed).status == 0
        return files_in(tmp_path / name)

    assert files("a", 1) == files("b", 1) != files("a", 2)


def test_a_shorter_run_replaces_its_own_files_and_no_others(gridtally, tmp_path):
    gridtally("simulate", tmp_path, *SMALL, "--days", 3)
    (note := tmp_path / "2026-07-22/note.txt").write_text("mine")
    first_day = files_in(tmp_path / "2026-07-21")
    assert gridtally("simulate", tmp_path, *SMALL).status == 0
    assert [path.name for path in sorted(tmp_path.glob("2026*"))] == ["2026-07-21", "2026-07-22"]
    assert list(note.parent.iterdir()) == [note]
    assert files_in(tmp_path / "2026-07-21") == first_day

    (mine := note.with_name("Historian_2026-07-22.csv")).write_text("mine")
    ran = gridtally("simulate", tmp_path, *SMALL, "--days", 2)
    assert (ran.status, mine.read_text()) == (2, "mine")
    assert "which the simulator did not write" in ran.err


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--as-found", "--hours", 3], "--hours is for a fleet"),
        (["--as-found", "--start", "2026-07-21T12:00"], "expected a day"),
        (["--as-found", "--start", "2021-07-21"], "from 2022-10-01 on"),
        (["--days", 2], "--days needs --as-found"),
    ],
)
def test_a_flag_that_does_not_fit_is_refused(flags, said, gridtally, tmp_path):
    ran = gridtally("simulate", tmp_path, *flags)
    assert ran.status == 2
    assert said in ran.err


@pytest.mark.parametrize("units", [1, 7])
def test_any_number_of_units_settles_to_the_cents_of_its_bill(units, gridtally, tmp_path):
    gridtally("simulate", tmp_path / "in", *SMALL, "--units", units)
    assert gridtally("replay", tmp_path / "in/2026-07-21", "--out", tmp_path / "out").status == 0
    assert len(read_csv(tmp_path / "out/hours.csv")) == units * 24
    bill = tmp_path / "in/bills/simulated_bill_2026-07.csv"
    flags = "--only-listed", "--tolerance", 0
    assert gridtally("reconcile", tmp_path / "out", bill, *flags).status == 0
    bill.write_text(bill.read_text().replace("Energy,,-", "Energy,,-1", 1))
    assert gridtally("reconcile", tmp_path / "out", bill, *flags).status == 1


def test_a_steady_basepoint_is_recorded_once():
    stuck = BEFELL["stuck"]
    asked = [p for p in PLANT.points() if p["tag"] == "STEAM-1.AGC.BASEPOINT"]
    repeats = [b for a, b in pairwise(asked) if a["value"] == b["value"]]
    assert len(repeats) <= 2  # every eight hours
    assert [p["time"] for p in asked if p not in repeats and stuck.covers(p["time"])] == [
        stuck.start
    ]


def test_the_stuck_unit_deviates_by_its_whole_range(out):
    steam = PLANT.plant_units()[2]
    for row in during(out, "stuck")[2:]:
        assert float(row["deviation_mw"]) == pytest.approx(steam.min_mw - steam.max_mw, abs=3)


def test_each_other_incident_shows_in_the_results(out):
    assert Counter(row["rule"] for row in during(out, "trip")) == {"tripped": 48}
    assert {float(row["coverage"]) for row in during(out, "bad_quality")} == {0}
    assert float(during(out, "call")[-1]["mw"]) > 35
    responses = {row["unit"]: row for row in read_csv(out / "events.csv")}
    assert float(responses["CC-1"]["response_mw"]) == pytest.approx(42, abs=3)
    hours = [row for row in read_csv(out / "hours.csv") if row["unit"] == "BATTERY-1"]
    assert len(hours) == 23
    assert all(0.8 < float(row["regulation_score"]) <= 1 for row in hours)
