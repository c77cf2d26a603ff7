"""A later run puts its rows into the CSV files, and leaves what writing them whole would give."""

import random
import shutil

import pytest

from gridtally.inputs.folder import Folder
from gridtally.ledger import csv_export
from tests.support import read_csv, write_files

NAMES = ["A", "A 1", 'B, "old"', "Zürich", "a"]


def plant(folder, rng, names, version):
    """Some hours of some units, on two days. A few of them are withdrawn."""
    samples, awards = ["unit,time,mw,version,withdrawn"], ["unit,start,end,da_mw,version"]
    for name in rng.sample(names, rng.randint(1, len(names))):
        cell = '"' + name.replace('"', '""') + '"'
        for day, hour in {(rng.randint(12, 13), rng.randint(10, 14)) for _ in range(3)}:
            start, gone = f"2021-08-{day}T{hour}:00Z", version > 1 and rng.random() < 0.3
            samples.append(f"{cell},{start},{rng.randint(1, 99)},{version},{gone}")
            awards.append(f"{cell},{start},2021-08-{day}T{hour + 1}:00Z,{version},{version}")
    return write_files(folder, telemetry="\n".join(samples), schedules="\n".join(awards))


def files_in(out):
    return {path.name: path.read_bytes() for path in out.glob("*.csv")}


def written_whole(out, tmp_path, gridtally, folder):
    shutil.rmtree(copy := tmp_path / "copy", ignore_errors=True)
    shutil.copytree(out, copy, ignore=shutil.ignore_patterns("*.csv"))
    gridtally("replay", folder, "--out", copy)
    return files_in(copy)


@pytest.mark.parametrize("names", [NAMES, ["=A", "'=B", "(C)", "D"]])
def test_patched_files_equal_whole_ones(gridtally, tmp_path, monkeypatch, names):
    monkeypatch.setenv("GRIDTALLY_CSV_BOM", "1")
    rng, out = random.Random(4), tmp_path / "out"
    for version in range(1, 5):
        folder = plant(tmp_path / str(version), rng, names, version)
        with monkeypatch.context() as patched:
            if version > 1 and names is NAMES:
                patched.delattr(csv_export, "whole_text")
            assert gridtally("replay", folder, "--out", out).status == 0
        assert files_in(out) == written_whole(out, tmp_path, gridtally, folder)
    gridtally("loads", out, "--undo-run", 1)
    assert files_in(out) == written_whole(out, tmp_path, gridtally, folder)


def test_a_file_that_was_edited_is_written_afresh(gridtally, tmp_path):
    folder = write_files(tmp_path / "in", telemetry="unit,time,mw\nU,2021-08-12T16:00Z,100")
    gridtally("replay", folder, "--out", out := tmp_path / "out")
    before = files_in(out)
    (out / "intervals.csv").write_bytes(before["intervals.csv"].replace(b"100.0", b"700.0"))
    gridtally("replay", folder, "--out", out)
    assert files_in(out) == before


def test_a_folder_is_read_again_only_if_that_could_matter(gridtally, tmp_path, monkeypatch):
    reads, read, out = [], Folder.read, tmp_path / "out"
    monkeypatch.setattr(Folder, "read", lambda *a, **k: reads.append(1) or read(*a, **k))

    def replayed(mw, *flags):
        folder = write_files(tmp_path / "in", telemetry=f"unit,time,mw\nU,2021-08-12T16:00,{mw}")
        reads.clear()
        said = gridtally("replay", folder, "--out", out, *flags).out
        (row,) = read_csv(out / "intervals.csv") or [{"mw": None, "start": ""}]
        return bool(reads), row["mw"], row["start"][11:13], "already held 1 file" in said

    assert replayed(100) == (True, "100.0", "20", False)
    assert replayed(100) == (False, "100.0", "20", True)
    assert replayed(200) == (True, "200.0", "20", False)
    gridtally("loads", out, "--undo", 2)
    assert replayed(200) == (True, "200.0", "20", False)
    assert replayed(200, "--dates", "day-first") == (True, "200.0", "20", True)
