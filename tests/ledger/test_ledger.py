import re
import shutil
import signal as signals
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PureWindowsPath

import pytest

from gridtally.ledger import database, drives
from gridtally.ledger.csv_export import StagedFiles
from gridtally.models.results import RESULTS
from tests.support import ROOT, read_csv, values_in, write_files

# Stops the process when a CSV file is about to be written: by then the run has done
# all its work in the ledger, and none of it is committed.
STOPPED = """
import os, sys
from gridtally.cli.main import main
from gridtally.ledger.csv_export import StagedFiles
write = StagedFiles.write_bytes
def stop(self, name, *rest, **more):
    if name == "lines.csv":
        os.kill(os.getpid(), int(sys.argv[1]))
    return write(self, name, *rest, **more)
StagedFiles.write_bytes = stop
sys.exit(main(sys.argv[2:]))
"""
LIMITED = """
import resource, sys
from gridtally.cli.main import main
resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
sys.exit(main(sys.argv[2:]))
"""


def one_sample(folder, mw):
    return write_files(folder, telemetry=f"unit,time,mw\nU,2024-07-01T04:00Z,{mw}")


def ledger(out):
    return closing(sqlite3.connect(out / "ledger.sqlite"))


def dump(out):
    with ledger(out) as db:
        return list(db.iterdump())


def stopped(signal, *arguments):
    command = [sys.executable, "-c", STOPPED, str(signal), *arguments]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize(("signal", "status"), [(9, -9), (15, 130)])
def test_an_interrupted_run_leaves_the_last_good_ledger(signal, status, gridtally, fleet, tmp_path):
    out, edited = tmp_path / "out", shutil.copytree(fleet, tmp_path / "in")
    gridtally("replay", edited, "--out", out)
    (edited / "dispatch.csv").unlink()
    before = dump(out), values_in(out)
    ran = stopped(signal, "replay", edited, "--out", out, "--restate")
    assert (ran.returncode, "Traceback" in ran.stderr) == (status, False)
    assert (dump(out), values_in(out)) == before
    assert gridtally("replay", edited, "--out", out, "--restate").status == 0
    assert values_in(out) != before[1]
    assert [path.name for path in out.glob(".*")] == [".csv-files.json"]


@pytest.mark.parametrize("signal", [9, 15])
def test_an_interrupted_first_run_leaves_nothing_that_passes_for_results(
    signal, gridtally, fleet, tmp_path
):
    out = tmp_path / "out"
    stopped(signal, "replay", fleet, "--out", out)
    assert not list(out.glob("*.csv"))
    assert "holds no ledger" in gridtally("explain", out, "CC-03", "2022-07-21T13:00").err
    assert gridtally("replay", fleet, "--out", out).status == 0


def test_ctrl_c_after_the_commit_lets_the_csv_files_follow(gridtally, tmp_path, monkeypatch):
    publish = StagedFiles.publish

    def interrupted(files):
        signals.raise_signal(signals.SIGINT)
        publish(files)

    gridtally("replay", one_sample(tmp_path / "in", 5), "--out", tmp_path)
    monkeypatch.setattr(StagedFiles, "publish", interrupted)
    ran = gridtally("replay", one_sample(tmp_path / "in", 7), "--out", tmp_path)
    assert (ran.status, read_csv(tmp_path / "intervals.csv")[0]["mw"]) == (0, "7.0")


@pytest.mark.skipif(sys.platform == "win32", reason="the limit on a file's size is POSIX's")
@pytest.mark.parametrize("room", [3_000, 60_000, 300_000])
def test_a_full_disk_leaves_the_last_good_files_and_no_others(room, gridtally, fleet, tmp_path):
    """No file may grow past `room` bytes, which stops the run at a different step each time."""
    out = tmp_path / "out"
    gridtally("replay", one_sample(tmp_path / "in", 5), "--out", out)
    before = dump(out), values_in(out), set(out.rglob("*"))
    command = [sys.executable, "-c", LIMITED, str(room), "replay", fleet, "--out", out, "--add"]
    ran = subprocess.run(command, capture_output=True, text=True)
    assert (ran.returncode, "Traceback" in ran.stderr) == (2, False), ran.stderr
    assert (dump(out), values_in(out), set(out.rglob("*"))) == before


@pytest.mark.skipif(sys.platform != "linux", reason="it describes the drive as Linux does")
def test_a_network_drive_gets_a_rollback_journal(gridtally, tmp_path, monkeypatch):
    out, mounts = tmp_path / "a share" / "out", tmp_path / "mounts"
    point = str(out.parent.resolve()).replace(" ", "\\040")
    monkeypatch.setattr(drives, "_MOUNTS", mounts)
    for held, journal in (("ext4", "wal"), ("cifs", "delete"), ("ext4", "wal")):
        mounts.write_text(f"/dev/vda / ext4 rw 0 0\n//server/share {point} {held} rw 0 0\n")
        assert gridtally("replay", one_sample(tmp_path / "in", 5), "--out", out).status == 0
        with ledger(out) as db:
            assert db.execute("PRAGMA journal_mode").fetchone() == (journal,)


@pytest.mark.parametrize(
    ("path", "uri"),
    [
        (r"\\server\share\a b\ledger.sqlite", "file:////server/share/a%20b/ledger.sqlite"),
        (r"C:\out#1\ledger.sqlite", "file:///C:/out%231/ledger.sqlite"),
    ],
)
def test_a_windows_path_is_given_to_sqlite_with_no_host(path, uri):
    assert drives.sqlite_uri(PureWindowsPath(path)) == uri


def test_only_the_ledger_package_writes_sql_against_its_tables():
    tables = "|".join([*(kind.NAME for kind in RESULTS), "runs", "blocks", "records", r"load\w*"])
    sql = re.compile(rf"\b(FROM|JOIN|INTO) (latest_\w*|({tables})\b)")
    source = ROOT / "src/gridtally"
    found = {
        p.relative_to(source).parts[0] for p in source.rglob("*.py") if sql.search(p.read_text())
    }
    assert found - {"edges"} == {"ledger"}  # a sink's database has tables of the same names


@pytest.mark.parametrize("statement", ["UPDATE lines SET amount_cents = 0", "DELETE FROM blocks"])
def test_the_ledger_is_append_only(statement, gridtally, fleet, tmp_path):
    gridtally("replay", fleet, "--out", tmp_path)
    with ledger(tmp_path) as db, pytest.raises(sqlite3.IntegrityError, match="append-only"):
        db.execute(statement)


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        ("PRAGMA user_version = 99", "has format 99"),
        ("PRAGMA application_id = 0", "not a gridtally"),
    ],
)
def test_a_ledger_that_is_not_ours_to_read_is_left_alone(
    statement, message, gridtally, fleet, tmp_path
):
    gridtally("replay", fleet, "--out", tmp_path)
    with ledger(tmp_path) as db:
        db.execute(statement)
    before = (tmp_path / "ledger.sqlite").read_bytes()
    ran = gridtally("replay", fleet, "--out", tmp_path)
    assert (ran.status, message in ran.err) == (2, True)
    assert (tmp_path / "ledger.sqlite").read_bytes() == before


def test_a_file_that_is_no_database_is_named(gridtally, fleet, tmp_path):
    (tmp_path / "ledger.sqlite").write_text("not a database, and long enough to be read as one")
    ran = gridtally("replay", fleet, "--out", tmp_path)
    assert (ran.status, "ledger.sqlite cannot be used" in ran.err) == (2, True)


def test_one_run_writes_at_a_time_while_readers_carry_on(gridtally, fleet, tmp_path):
    gridtally("replay", fleet, "--out", tmp_path)
    with database.writing(tmp_path):
        assert "Another run is writing" in gridtally("replay", fleet, "--out", tmp_path).err
        assert gridtally("explain", tmp_path, "CC-03", "2022-07-21T13:00").status == 0


def cents_by_item(db, up_to_run=1000):
    query = "SELECT item, sum(difference_cents) FROM lines WHERE run <= ? GROUP BY item"
    return {item: cents for item, cents in db.execute(query, (up_to_run,)) if cents}


def test_a_format_1_ledger_opens_whole(gridtally, tmp_path):
    """The fixture is a simulated fleet. It stands for users' ledgers: see make_ledger.py."""
    with ledger(tmp_path) as db:
        db.executescript((ROOT / "tests/fixtures/ledger-format-1.sql").read_text())
        before, runs = cents_by_item(db), db.execute("SELECT max(run) FROM lines").fetchone()[0]
    explained = gridtally("explain", tmp_path, "BATT-2", "2022-07-21T12:10")
    assert "regulation_capability_credit" in explained.out
    assert "Run replay again" in explained.out  # its lines lack the newer columns
    (tmp_path / "empty").mkdir()
    assert gridtally("replay", tmp_path / "empty", "--out", tmp_path, "--add").status == 0
    with ledger(tmp_path) as db:
        assert cents_by_item(db, runs) == before
        after = cents_by_item(db)
    assert "WARNING" not in gridtally("explain", tmp_path, "BATT-2", "2022-07-21T12:10").out
    # Its day now pays regulation by the interval, which arrives as revisions.
    revised = {item for item in before | after if before.get(item) != after.get(item)}
    assert revised == {"regulation_capability_credit", "regulation_performance_credit"}
    amounts = (row["amount"].replace(".", "") for row in read_csv(tmp_path / "lines.csv"))
    assert sum(int(cents or 0) for cents in amounts) == sum(after.values())
