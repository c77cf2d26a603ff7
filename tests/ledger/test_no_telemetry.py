"""Settling on meter readings and PJM's own determinants."""

import csv
import shutil
from datetime import date

import pytest

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from gridtally.simulator.plant import Plant
from tests.ledger import pjm_reports
from tests.support import read_csv

LIMITS = "da_eco_min", "da_eco_max", "rt_eco_min", "rt_eco_max"


def drop_columns(path, *names):
    rows = read_csv(path)
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, [n for n in rows[0] if n not in names], extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)


def amounts(out):
    names = "account", "unit", "item", "start"
    return {tuple(map(row.get, names)): row["amount"] for row in read_csv(out / "lines.csv")}


@pytest.mark.parametrize("only_pjms", [True, False], ids=["gateway", "own meters and limits"])
@pytest.mark.parametrize("days", [2, pytest.param(30, marks=pytest.mark.slow)])
def test_reports_alone_settle_as_telemetry_does(days, only_pjms, tmp_path):
    """The first day has 25 hours. No report carries a breaker's status, or Gateway's the limits."""
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    Plant(days=days, first_day=date(2026, 11, 1), sample_s=60).write_native(ours)
    drop_columns(ours / "telemetry.csv", "breaker_closed")
    if only_pjms:
        drop_columns(ours / "schedules.csv", *LIMITS)
        (ours / "meter_readings.csv").unlink()
    replay(ours, tmp_path / "a", Rulebook.choose())

    shutil.copytree(ours, theirs, ignore=shutil.ignore_patterns("telemetry*", "dispatch*"))
    files = pjm_reports.determinant_reports(tmp_path / "a", deviations=only_pjms)
    if only_pjms:
        files["awards.xml"] = pjm_reports.gateway_awards(read_csv(theirs / "schedules.csv"))
        (theirs / "schedules.csv").unlink()
    for name, text in files.items():
        (theirs / name).write_text(text)
    replay(theirs, tmp_path / "b", Rulebook.choose())

    expected, found = amounts(tmp_path / "a"), amounts(tmp_path / "b")
    paid = {item for (_, _, item, _), amount in expected.items() if amount and float(amount)}
    assert paid >= {"balancing_energy", "regulation_performance_credit"}
    assert paid >= {"balancing_operating_reserve_deviation_charge"}
    differing = {k: (expected.get(k), found.get(k)) for k in expected.keys() | found.keys()}
    assert {k: pair for k, pair in differing.items() if pair[0] != pair[1]} == {}
