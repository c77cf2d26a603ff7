"""Results from stored five-minute state equal those from the samples."""

import csv
import os
import random
import shutil

import pytest

from gridtally.calculators import registry
from gridtally.ledger import database
from gridtally.ledger.replay.run import Writing, replay, settle_both, undo_run
from gridtally.ledger.state import LedgerState
from gridtally.ledger.store import LedgerStore
from gridtally.models.clock import parse_time
from gridtally.models.facts import Signal, Telemetry
from gridtally.models.rules_change import RulesChange
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario
from gridtally.streams.ranges import ALWAYS
from gridtally.streams.unit_stage import UnitStage
from tests.support import read_csv

NO_FILES = Writing(csv_files=False)
CORRECTED = {
    "telemetry": "mw",
    "signals": "value",
    "dispatch": "basepoint_mw",
    "assignments": "mw",
    "reserve_events": "percent_deployed",
    "assessment_intervals": "balancing_ratio",
    "schedules": "da_mw",
}
PARAMETERS = (
    {"data": {"sample_hold_s": 30}},
    {"reserve": {"margin_s": 120}},
    {"regulation": {"request_weight": 0.25}},
    {"data": [{"first_day": "2026-07-21", "dispatch_hold_s": 600}]},
)


@pytest.fixture(scope="module")
def settled(tmp_path_factory):
    """A simulated night. With no historic mileage given, the days before are read too."""
    folder = tmp_path_factory.mktemp("state")
    start = int(parse_time("2026-07-20T21:00"))
    write_fleet(Scenario(units=7, hours=8, sample_s=60, start=start), folder / "in", "csv")
    (folder / "in/mileages.csv").unlink()
    replay(folder / "in", folder / "out", writing=NO_FILES)
    return folder


def correct(settled, out, name, column, dice, version):
    rows = read_csv(settled / "in" / f"{name}.csv")
    rows = [row for row in rows if row[column]]
    first, factor = dice.randrange(len(rows)), dice.choice([0.5, 0.9])
    chosen = rows[first : first + dice.choice([1, 40, 400])]
    (folder := out.parent / f"correction-{version}").mkdir()
    with (folder / f"{name}.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, [*rows[0], "version"])
        writer.writeheader()
        for row in chosen:
            writer.writerow(row | {column: float(row[column]) * factor, "version": version})
    return replay(folder, out, mode="add", writing=NO_FILES)


def revised_by_reworking(out, *, from_samples):
    with database.writing(out, keep=False) as db:
        rulebook = database.last_run(db)[1]
        store = LedgerStore(db, database.start_run(db, rulebook))
        stage = UnitStage(registry, store, rulebook, LedgerState(db, store.run))
        if from_samples:
            stage.state.keep_only(())
        stage.rework([ALWAYS])
        return [revision for batch in stage.settle() for revision in batch]


@pytest.mark.parametrize("seed", range(int(os.environ.get("GRIDTALLY_SEEDS", 2))))
def test_after_corrections_undoing_and_changes_of_parameter(seed, settled, tmp_path):
    dice, out, runs = random.Random(seed), tmp_path / "out", []
    shutil.copytree(settled / "out", out)
    steps = [*dice.sample(sorted(CORRECTED), 4), "telemetry", "parameter"]
    dice.shuffle(steps)
    steps.insert(dice.randrange(2, len(steps)), "undo")
    for version, step in enumerate(steps, 1):
        if step == "undo":
            undo_run(out, runs.pop(dice.randrange(len(runs))), NO_FILES)
        elif step == "parameter":
            (tmp_path / "none").mkdir()
            change = RulesChange(overrides=dice.choice(PARAMETERS))
            runs.append(replay(tmp_path / "none", out, change, mode="add", writing=NO_FILES).run)
        else:
            runs.append(correct(settled, out, step, CORRECTED[step], dice, version).run)
    assert revised_by_reworking(out, from_samples=False) == []
    assert revised_by_reworking(out, from_samples=True) == []


def test_a_corrected_price_reads_no_sample(settled, tmp_path, monkeypatch):
    out, read, tables = tmp_path / "out", set(), LedgerStore.tables
    shutil.copytree(settled / "out", out)

    def settle(stage, market, *others):
        with monkeypatch.context() as patch:
            patch.setattr(LedgerStore, "tables", lambda s, k, *a: read.add(k) or tables(s, k, *a))
            return settle_both(stage, market, *others)

    monkeypatch.setattr("gridtally.ledger.replay.run.settle_both", settle)
    correct(settled, out, "lmps", "lmp", random.Random(3), 1)
    assert read
    assert not read & {Telemetry, Signal}
