"""Several processes give what one gives."""

import os
import signal
import sqlite3
import sys
from contextlib import closing

import pytest

from gridtally.ledger.replay import shards
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="replay forks only on Linux")


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    """Three shards' worth, with a conflict in a unit's facts and one in shared facts."""
    folder = tmp_path_factory.mktemp("market")
    write_fleet(Scenario(units=40, hours=2, sample_s=30, accounts=3), folder, "csv")
    for name, place in (("telemetry", 2), ("signals", 2)):
        header, *_, last = (folder / f"{name}.csv").read_text().splitlines()
        cells = last.split(",")
        cells[place] = "0.123"
        (folder / f"{name}-again.csv").write_text(f"{header}\n{','.join(cells)}\n")
    return folder


def facts_in(out):
    with closing(sqlite3.connect(out / "ledger.sqlite")) as db:
        blocks = db.execute("SELECT kind, subject, slot, run, piece, data FROM blocks").fetchall()
        return sorted(blocks), db.execute("SELECT * FROM records").fetchall()


def test_three_jobs_give_the_files_ledger_and_summary_of_one(market, gridtally, tmp_path):
    said, files = [], []
    for jobs in (1, 3):
        out = tmp_path / str(jobs)
        ran = gridtally("replay", market, "--out", out, "--whole-market", "--jobs", jobs)
        said.append((ran.status, ran.out.replace(str(out), ""), ran.err))
        files.append({path.name: path.read_text() for path in out.glob("*.csv")})
    assert files[0] == files[1]
    assert files[1]["conflicts.csv"].count("\n") == 3
    assert facts_in(tmp_path / "1") == facts_in(tmp_path / "3")
    assert said[0] == said[1]

    gridtally("replay", market, "--out", out, "--whole-market", "--jobs", 3)
    assert {path.name: path.read_text() for path in out.glob("*.csv")} == files[0]


def test_a_killed_process_leaves_nothing_behind(market, gridtally, tmp_path, monkeypatch):
    monkeypatch.setattr(shards, "_in_a_copy", lambda *_: os.kill(os.getpid(), signal.SIGKILL))
    ran = gridtally("replay", market, "--out", tmp_path / "out", "--jobs", 2)
    assert (ran.status, "--jobs 1" in ran.err) == (2, True)
    assert not (tmp_path / "out").exists()
