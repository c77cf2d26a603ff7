import re
from datetime import timedelta

import pytest

from gridtally.inputs.layouts.own import FILE_KINDS
from gridtally.inputs.roles import ROLES
from tests.inputs.reading import read
from tests.inputs.test_historian import LONG
from tests.site.plant_days import FIRST, SETUP, day_files
from tests.support import read_csv, write_files

TELEMETRY = "unit,time,mw\nU,2024-07-30 12:00,5\nU,2024-07-30 12:35,5"


def test_check_tells_files_spans_gaps_and_what_is_missing(gridtally, tmp_path):
    write_files(
        tmp_path,
        telemetry=TELEMETRY,
        units="unit,pnode\nU,1",
        download="""datetime_beginning_utc,pnode_id,total_lmp_da
            7/30/2024 16:00,1,9
            7/30/2024 16:00,2,9
            7/30/2024 18:00,1,9""",
        notes="hello",
    )
    before = set(tmp_path.iterdir())
    ran = gridtally("check", tmp_path)
    assert (ran.status, set(tmp_path.iterdir())) == (0, before)
    for said in (
        "download.csv: Data Miner day-ahead LMPs, 3 rows, 2024-07-30 12:00 EDT to 2024-07-30 15:00",
        "left out: 1 rows for nodes",
        "notes.csv: is not an input",
        "telemetry U: 30 min, 2024-07-30 12:05 EDT to 2024-07-30 12:35 EDT, before telemetry.csv",
        "lmps 1 da: 1 h, 2024-07-30 13:00 EDT to 2024-07-30 14:00 EDT",
        "rt_lmp, for balancing_congestion, balancing_energy, balancing_losses",
        "dispatch, for intervals, hours",
    ):
        assert said in ran.out


def test_check_reports_problems_and_still_describes_the_rest(gridtally, tmp_path):
    ran = gridtally("check", write_files(tmp_path, telemetry=TELEMETRY, units="unit,kind\nU,x"))
    assert ran.status == 2
    assert "units.csv line 2: kind" in ran.err
    assert "telemetry.csv: telemetry, 2 rows" in ran.out


def test_the_templates_settle_once_one_is_filled_in(gridtally, tmp_path):
    folder = tmp_path / "in"
    assert gridtally("init", folder, "--role", "all").status == 0
    assert all((folder / f"{name}.csv").exists() for name in FILE_KINDS)
    assert "telemetry, for every result of a unit" in gridtally("check", folder).out
    with (folder / "telemetry.csv").open("a") as file:
        file.write("U,2024-07-30 12:00,5,,\n")
    ran = gridtally("replay", folder, "--out", tmp_path / "out")
    assert (ran.status, "not read" in ran.err) == (0, False)


def test_init_keeps_what_is_there_and_lists_the_historians_tags(gridtally, tmp_path):
    wide = "Time,=A,A Quality\n2024-07-30,1,Good"
    write_files(tmp_path, telemetry_july=TELEMETRY, line_items="mine", long=LONG, wide=wide)
    assert gridtally("init", tmp_path).status == 0
    assert not (tmp_path / "telemetry.csv").exists()
    assert (tmp_path / "line_items.csv").read_text() == "mine\n"
    tags = [row["tag"] for row in read_csv(tmp_path / "tags.csv")]
    assert tags == ["OTHER", "P.BP", "P.KW", "'=A"]


def test_init_writes_the_templates_of_a_role(gridtally, tmp_path):
    gridtally("init", tmp_path / "plant", "--role", "generator")
    gridtally("init", tmp_path / "both", "--role", "load", "--role", "credit")
    plant, both = ({p.stem for p in (tmp_path / n).glob("*.csv")} for n in ("plant", "both"))
    assert plant == {*ROLES["generator"], "line_items"}
    assert len(ROLES["generator"]) == 8
    assert {"loads", "invoices"} <= both
    assert "telemetry" not in both
    assert {name for names in ROLES.values() for name in names} <= FILE_KINDS.keys()


def test_one_cause_is_one_message(gridtally, tmp_path):
    rows = [f"U,2024-07-30 12:{minute:02},n/a {minute}" for minute in range(30)]
    days = {f"telemetry_{day}": "unit,time,mw,note" for day in range(9)}
    write_files(tmp_path, telemetry="\n".join(["unit,time,mw", *rows, "U,noon,5"]), **days)
    first, second, closing = gridtally("check", tmp_path).err.splitlines()
    assert first.endswith("expected a finite number (29 more like it, the last at line 31)")
    assert 'line 32: time is "noon"' in second
    assert closing.startswith("31 problems")
    (note,) = read(tmp_path).notes.splitlines()
    assert '"note" is not known, so it was not read (8 more like it, in "telemetry_1.csv"' in note


def test_check_lists_a_stretch_of_bad_quality_as_a_gap(gridtally, tmp_path):
    rows = (f"P,2024-07-30 12:{m:02},5,{'Bad' if 10 <= m < 13 else 'Good'}" for m in range(20))
    write_files(tmp_path, tags="tag,unit\nP,U", pi="\n".join(["tag,time,value,quality", *rows]))
    assert (
        "telemetry U: 3 min, 2024-07-30 12:10 EDT to 2024-07-30 12:13 EDT, before pi.csv line 15; "
        "3 of its samples are of bad quality"
    ) in gridtally("check", tmp_path, "--quick").out


def test_a_good_day_is_checked_with_the_ledgers_units_and_aliases(gridtally, tmp_path):
    def day(number):
        files = day_files(FIRST + timedelta(number))
        return {n[:-4]: t.replace("ALDER", "91") if "sched" in n else t for n, t in files.items()}

    register = {"units": SETUP["units.csv"], "aliases": "alias,unit\n91,ALDER"}
    out = tmp_path / "out"
    gridtally("replay", write_files(tmp_path / "first", **day(0), **register), "--out", out)
    before = {path: path.read_bytes() for path in out.rglob("*") if path.is_file()}
    ran = gridtally("check", write_files(tmp_path / "second", **day(1)), "--out", out)
    assert "48 hours" in ran.out
    assert not re.search(r"\b91\b|pnode|Not in units|Not given|telemetry, for", ran.out + ran.err)
    assert {path: path.read_bytes() for path in out.rglob("*") if path.is_file()} == before


@pytest.mark.parametrize(("known", "month"), [("7/13/2026", "07-08"), ("13/7/2026", "08-07")])
def test_a_date_that_reads_both_ways_follows_its_layout(gridtally, tmp_path, known, month):
    def files(name, header, date):
        return write_files(tmp_path / name, telemetry=f"{header}\nU,{date} 12:00,5")

    out = tmp_path / "out"
    gridtally("replay", files("first", "unit,time,mw", known), "--out", out)
    ran = gridtally("check", files("same", "unit,time,mw", "7/8/2026"), "--out", out, "--quick")
    assert f"2026-{month} 12:00" in ran.out
    other = files("other", "unit,timestamp,mw", "7/8/2026")
    assert "may be month first" in gridtally("check", other, "--out", out, "--quick").err
