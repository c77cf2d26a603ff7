import re
import subprocess
import sys

import pytest

from gridtally import __version__
from tests.support import day_items, read_csv, write_files

SMALL = "--units", 7, "--hours", 1, "--sample-seconds", 30


def test_a_seed_fixes_the_fleet(gridtally, tmp_path):
    def files(name, seed):
        gridtally("simulate", tmp_path / name, *SMALL, "--seed", seed)
        return {path.name: path.read_bytes() for path in (tmp_path / name).iterdir()}

    assert files("a", 1) == files("b", 1) != files("a", 2)


@pytest.mark.parametrize("units", [1, 2, 50])
def test_a_fleet_of_any_size_settles_and_lacks_only_pjms_deviation_rate(units, gridtally, tmp_path):
    gridtally("simulate", tmp_path / "in", *SMALL, "--units", units)
    ran = gridtally("replay", tmp_path / "in", "--out", tmp_path / "out")
    assert ran.status == 0
    # The simulated batteries schedule themselves, and make no offer.
    usual = r"no rate for balancing_deviation\.|no offer on any day.*: (BATT-\d+(, )?)+\.$"
    assert [line for line in ran.err.splitlines() if not re.search(usual, line)] == []
    assert len(read_csv(tmp_path / "out/hours.csv")) == units


def test_an_idle_meter_is_noisy_and_draws_station_load(gridtally, tmp_path):
    gridtally("simulate", tmp_path, *SMALL, "--units", 50, "--format", "csv")
    dispatch, telemetry = (read_csv(tmp_path / f"{name}.csv") for name in ("dispatch", "telemetry"))
    called = {row["unit"] for row in dispatch if float(row["basepoint_mw"])}
    idle = min({row["unit"] for row in dispatch if row["unit"].startswith("CT")} - called)
    readings = {float(row["mw"]) for row in telemetry if row["unit"] == idle}
    assert len(readings) > 5
    assert -1 < min(readings) < max(readings) < 0


def test_it_never_overwrites_a_users_files(gridtally, tmp_path):
    write_files(tmp_path, telemetry="mine")
    assert gridtally("simulate", tmp_path, *SMALL).status == 2
    assert (tmp_path / "telemetry.csv").read_text() == "mine\n"


def test_the_demo_leaves_a_site_that_has_settled_a_day(gridtally, tmp_path):
    ran = gridtally("demo", "--keep", tmp_path, "--units", 3)
    assert (ran.status, "simulated" in ran.out, "STEAM-1" in ran.out) == (0, True, True)
    lines = read_csv(tmp_path / "books/lines.csv")
    assert {row["operating_day"] for row in lines} == {"2026-07-20"}
    assert "is in use" in gridtally("demo", "--keep", tmp_path).err


def test_a_fleet_mostly_behaves_and_has_every_trouble(gridtally, tmp_path):
    gridtally("simulate", tmp_path / "input", "--start", "2026-07-21T12:00")
    ran = gridtally("replay", tmp_path / "input", "--out", tmp_path / "out")
    intervals, hours, events = (
        read_csv(tmp_path / f"out/{n}.csv") for n in ("intervals", "hours", "events")
    )
    assert len({row["technology"] for row in read_csv(tmp_path / "input/units.csv")}) == 7
    assert {"tripped", "no_data", "off_ramp_limited", "reserve"} <= {
        row["rule"] for row in intervals
    }
    assert 0.8 < sum(row["following"] == "true" for row in intervals) / len(intervals) < 0.98

    lines = read_csv(tmp_path / "out/lines.csv")
    assert {row["operating_day"][:4] for row in lines} == {"2026"}
    assert {row["caution"] for row in lines} == {""}
    tripped = next(row["unit"] for row in intervals if row["rule"] == "tripped")
    charges = [row for row in lines if row["item"] == "non_performance_charge"]
    assert min(charges, key=lambda row: float(row["amount"]))["unit"] == tripped

    deviations = {row["unit"]: 0.0 for row in hours}
    for row in hours:
        deviations[row["unit"]] += float(row["deviation_mwh"] or 0)
    scored = [row for row in hours if row["regulation_score"]]
    worst = {
        "Largest deviations": max(deviations, key=deviations.get),
        "Worst regulation": min(scored, key=lambda row: float(row["regulation_score"]))["unit"],
        "Reserve shortfalls": max(events, key=lambda row: float(row["shortfall_mw"] or 0))["unit"],
        "Missing data": next(row["unit"] for row in intervals if row["rule"] == "no_data"),
    }
    for title, unit in worst.items():
        assert unit in next(part for part in ran.out.split("\n\n") if part.startswith(title))


def test_help_and_version_load_no_heavy_library(gridtally):
    assert gridtally("--version").out == f"gridtally {__version__}\n"
    command = [sys.executable, "-X", "importtime", "-m", "gridtally", "--help"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "replay" in ran.stdout
    assert "numpy" not in ran.stderr


@pytest.mark.parametrize(("units", "hours", "seed"), [(24, 2, 1), (24, 4, 3), (40, 3, 7)])
def test_a_small_fleet_earns_every_credit(units, hours, seed, gridtally, tmp_path):
    size = "--units", units, "--hours", hours, "--seed", seed, "--sample-seconds", 30
    gridtally("simulate", tmp_path / "in", *size)
    gridtally("replay", tmp_path / "in", "--out", tmp_path)
    paid = [row for row in read_csv(tmp_path / "credit_parts.csv") if float(row["amount"] or 0) > 0]
    regulation = {"regulation_capability_credit", "regulation_performance_credit"}
    assert {row["item"] for row in paid} == day_items() | regulation
    assert {"tier1", "reliability", "deviation", "reactive", "reactive_condensing"} <= {
        row["category"] for row in paid
    }
