"""What differs on Windows, imitated here: its code page, its registry and Excel's needs."""

import codecs
import mimetypes
import os
import subprocess
import sys

import pytest

from gridtally.control_room.web.static_types import declare_static_types

UNIT = "Süd-Ω"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    samples = "".join(f"{UNIT},2021-08-12T16:{minute:02}:00Z,125\n" for minute in range(10))
    (tmp_path / "in/telemetry.csv").write_text(f"unit,time,mw\n{samples}", "utf-8")
    (tmp_path / "in/dispatch.csv").write_text(
        f"unit,time,basepoint_mw\n{UNIT},2021-08-12T16:00Z,150\n", "utf-8"
    )
    return tmp_path


def test_redirected_output_is_utf_8_whatever_the_code_page(folder, gridtally):
    gridtally("replay", folder / "in", "--out", folder / "out")
    explain = (
        sys.executable,
        "-m",
        "gridtally",
        "explain",
        folder / "out",
        UNIT,
        "2021-08-12T16:05Z",
    )
    printed = subprocess.check_output(explain, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert UNIT in printed.decode()
    assert "−" in printed.decode()


@pytest.mark.parametrize("wanted", [True, False])
def test_a_csv_file_with_other_letters_is_marked_for_excel(wanted, folder, gridtally, monkeypatch):
    monkeypatch.setenv("GRIDTALLY_CSV_BOM", str(wanted))
    gridtally("replay", folder / "in", "--out", folder / "out")
    written = (folder / "out/intervals.csv").read_bytes()
    assert written.startswith(codecs.BOM_UTF8 + b"unit," if wanted else b"unit,")
    assert UNIT.encode() in written
    assert (folder / "out/events.csv").read_bytes().isascii()


def test_the_registry_cannot_make_scripts_plain_text():
    mimetypes.add_type("text/plain", ".js")
    declare_static_types()
    assert mimetypes.guess_type("main.js")[0] == "text/javascript"
