"""Loads: what each run adds and removes, undoing one, and where a fact came from."""

import csv
import hashlib
import io
import random
import shutil
import sys
import zipfile
from collections import Counter
from datetime import UTC, datetime

import duckdb
import pyarrow as pa
import pytest

import gridtally as api
from gridtally.ledger import database, staging
from gridtally.ledger.loads import loads
from gridtally.ledger.provenance import Provenance, fact_changes
from gridtally.ledger.readable import facts_table
from gridtally.models.clock import operating_day, parse_time
from gridtally.models.facts import KINDS, Lmp, Telemetry, Unit
from tests.support import ROOT, read_csv, values_in, write_files

NOON = parse_time("2021-08-12T16:00Z")
DAY = 86400


def at(seconds):
    return datetime.fromtimestamp(NOON + seconds, UTC).isoformat()


def hour(start=0):
    return f"{at(start)},{at(start + 3600)}"


def samples(mw, start=0, unit="U"):
    return "\n".join(f"{unit},{at(start + step)},{mw}" for step in range(0, 3600, 300))


def plant(start=0):
    """For an hour: 100 MW sold day-ahead at $20, and 10 MW more made at $30."""
    return {
        "units": "unit,account,pnode\nU,A,N",
        "telemetry": f"unit,time,mw\n{samples(110, start)}",
        "schedules": f"unit,start,end,da_mw\nU,{hour(start)},100",
        "lmps": f"pnode,market,start,end,lmp\nN,da,{hour(start)},20\nN,rt,{hour(start)},30",
    }


def price(lmp, start=0, **more):
    names, cells = (",".join(["", *map(str, each)]) for each in (more, more.values()))
    return f"pnode,market,start,end,lmp{names}\nN,rt,{hour(start)},{lmp}{cells}"


METER = f"unit,start,end,mwh\nU,{hour()},120"


class Books:
    def __init__(self, gridtally, folder):
        self.gridtally, self.folder, self.out = gridtally, folder, folder / "out"

    def replay(self, name, *flags, status=0, **files):
        ran = self.gridtally(
            "replay", write_files(self.folder / name, **files), "--out", self.out, *flags
        )
        assert ran.status == status, ran.err
        return ran

    def loads(self, *flags, status=0):
        ran = self.gridtally("loads", self.out, *flags)
        assert ran.status == status, ran.err
        return ran

    def listed(self):
        with database.reading(self.out) as db:
            return list(loads(db).values())

    def balancing(self):
        lines = read_csv(self.out / "lines.csv")
        return [row["amount"] for row in lines if row["item"] == "balancing_energy"]

    def files(self):
        return {path: path.read_bytes() for path in self.out.rglob("*") if path.is_file()}


@pytest.fixture
def books(gridtally, tmp_path):
    books = Books(gridtally, tmp_path)
    books.replay("main", **plant())
    assert books.balancing() == ["300.00"]
    return books


def test_each_file_is_a_load_with_its_folder_and_digest(books):
    main = books.folder / "main"
    assert [(each.number, each.file, each.folder, each.digest) for each in books.listed()] == [
        (number, path.name, str(main.resolve()), hashlib.sha256(path.read_bytes()).hexdigest())
        for number, path in enumerate(sorted(main.iterdir()), 1)
    ]
    assert "12 telemetry" in books.loads().out


def test_the_same_facts_are_kept_once(books):
    stored = set(books.out.glob("facts/*/*"))
    assert "already held 4 files" in books.replay("main").out
    assert len(books.listed()) == 4
    books.replay("copy", "--restate", **plant())
    assert [each.state for each in books.listed()] == ["replaced"] * 4 + ["counts"] * 4
    assert set(books.out.glob("facts/*/*")) == stored


def test_a_rerun_keeps_what_another_folder_brought(books):
    books.replay("extra", "--add", meter_readings=METER, lmps=price(25))
    assert books.balancing() == ["500.00"]
    for name in ("main", "main"):
        assert "Removed" not in books.replay(name).err
        assert books.balancing() == ["500.00"]
    ran = books.replay("main", "--restate")
    assert books.balancing() == ["300.00"]
    assert "Removed 1 of the ledger's meter_readings, from 2021-08-12T16:00:00Z" in ran.err


def test_a_new_file_beside_an_old_one_does_not_reload_it(gridtally, tmp_path, monkeypatch):
    """Another unit's rows come first now, so the old file's are grouped differently."""
    monkeypatch.setattr(staging, "_ROW_GROUP_ROWS", 20)
    books, files = Books(gridtally, tmp_path), plant()
    files["telemetry"] += f"\n{samples(1, unit='V')}"
    books.replay("main", **files)
    books.replay("fix", "--add", telemetry=plant()["telemetry"].replace("110", "120"))
    books.replay(
        "main",
        telemetry_a=f"unit,time,mw\n{samples(1, unit='A')}",
        **{"telemetry-0": f"unit,time,mw\n{samples(1, unit='B')}"},
    )
    assert "600.00" in books.balancing()
    assert [load.file for load in books.listed() if load.run == 3] == [
        "telemetry-0.csv",
        "telemetry_a.csv",
    ]
    books.replay("main", telemetry=files["telemetry"].replace("110", "111"))
    assert "330.00" in books.balancing()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere a name must be Unicode")
def test_names_that_are_not_unicode(tmp_path):
    folder = write_files(tmp_path / "in\udcff", **{"telemetry\udcfe": plant()["telemetry"]})
    for _ in range(2):
        settled = api.settle(folder, out=tmp_path / "out\udcfd", frames="arrow")
    assert set(settled.inputs("telemetry")["file"].to_pylist()) == {"telemetry\\udcfe.csv"}
    assert len(settled.loads()) == 1


def test_another_folder_with_no_flag_removes_nothing(books):
    books.replay("other", telemetry=plant()["telemetry"])
    assert books.balancing() == ["300.00"]


def test_prices_alone_need_no_flag_but_an_empty_folder_is_refused(books):
    books.replay("prices", lmps=price(25))
    assert books.balancing() == ["250.00"]
    books.replay("empty", status=2)


def test_a_file_that_is_absent_removes_nothing(books):
    shutil.rmtree(books.folder / "main")
    ran = books.replay("main", telemetry=plant()["telemetry"].replace("110", "120"))
    assert books.balancing() == ["600.00"]
    assert "no longer has lmps.csv, schedules.csv, units.csv" in ran.err


def counted(books, kind="telemetry"):
    """How many facts the ledger has of each unit on each day of the month."""
    rows = api.load(books.out, frames="arrow").inputs(kind).to_pylist()
    return Counter((row["unit"], operating_day(row["time"].timestamp()).day) for row in rows)


def test_an_edited_file_replaces_only_the_units_and_days_that_it_still_covers(books):
    rows = (samples(110, start, unit) for unit in "UV" for start in (0, 3600, DAY))
    books.replay("main", telemetry="\n".join(["unit,time,mw", *rows]))
    before = {("U", 12): 24, ("U", 13): 12, ("V", 12): 24, ("V", 13): 12}
    assert counted(books) == before
    assert "replaced by load 5" in books.loads().out
    for _ in range(2):
        books.replay("main", telemetry=f"unit,time,mw\n{samples(120)}")
        assert counted(books) == before | {("U", 12): 12}
    assert (len(books.listed()), facts_by_sql(books)) == (6, facts_in(books.out))
    books.loads("--undo", 6)
    assert counted(books) == before


def test_an_edited_file_of_records_keeps_those_that_it_leaves_out(books):
    books.replay("main", units="unit,account,pnode,version\nU,A,N,5\nV,A,N,5")
    assert (
        "units.csv no longer has V" in books.replay("main", units="unit,account,pnode\nU,B,N").err
    )
    units = api.load(books.out, frames="arrow").inputs("units").to_pylist()
    assert [(row["unit"], row["account"]) for row in units] == [("U", "B"), ("V", "A")]
    assert facts_by_sql(books) == facts_in(books.out)


def test_an_edited_register_drops_an_owner_that_it_no_longer_names(books):
    for account in "BC":
        books.replay("main", ownership=f"unit,account,start,share\nU,{account},2021-01-01,0.5")
    assert {row["account"] for row in read_csv(books.out / "lines.csv")} == {"A", "C"}


def test_the_next_days_export_may_begin_with_the_last_value_before_it(books):
    last = f"U,{at(12 * 3600 - 2)},110"
    books.replay("main", telemetry=f"unit,time,mw\n{last}\n{samples(110, DAY)}")
    assert counted(books) == {("U", 12): 13, ("U", 13): 12}


def test_a_file_that_a_restatement_leaves_out_is_named_and_can_be_brought_back(books):
    (books.folder / "main/schedules.csv").unlink()
    assert "Removed 1 of the ledger's schedules" in books.replay("main", "--restate").err
    assert books.balancing() == ["3300.00"]
    assert "replaced by load 5" in books.loads().out
    assert "load 5 replaced it" in books.loads("--undo", 2, status=2).err
    books.loads("--undo", 5)
    assert books.balancing() == ["300.00"]
    assert "undone already" in books.loads("--undo", 5, status=2).err
    assert "no load 9" in books.loads("--undo", 9, status=2).err


def test_a_folder_that_is_refilled_each_day_adds_up(books):
    books.replay("main", **plant(DAY))
    assert [amount for amount in books.balancing() if amount] == ["300.00", "300.00"]


def test_rank_then_version_then_the_later_run(books):
    for number, (lmps, amount, outranked) in enumerate(
        [
            (price(10), "100.00", False),
            (price(99, source_rank="unverified", version=9), "100.00", True),
            (price(12, version=2), "120.00", False),
            (price(50), "120.00", True),
            (price(5, source_rank="settled"), "50.00", False),
        ]
    ):
        ran = books.replay(f"prices{number}", "--add", lmps=lmps)
        assert (books.balancing(), "were not used" in ran.err) == ([amount], outranked)


def test_files_of_one_folder_tie_even_if_one_was_loaded_before(books):
    ran = books.replay("main", lmps_again=price(25))
    assert (books.balancing(), "in conflict" in ran.err) == (["300.00"], True)


def test_adding_an_old_file_again_makes_it_the_later_one(books):
    for name, lmp in (("a", 10), ("b", 20), ("a", 10)):
        books.replay(name, "--add", lmps=price(lmp))
    assert books.balancing() == ["100.00"]


def test_a_span_that_overlaps_an_earlier_runs_is_named(books):
    later = f"unit,start,end,da_mw,version\nU,{hour(1800)},500,"
    assert (
        "schedules of U at 2021-08-12T16:30"
        in books.replay("a", "--add", schedules=f"{later}1").err
    )
    assert "replace part" not in books.replay("b", "--add", schedules=f"{later}2").err


def test_a_correction_that_an_older_span_would_override_is_refused(books):
    longer = f"unit,start,end,da_mw,version\nU,{at(-3600)},{at(3600)},90,"
    assert "start later" in books.replay("a", "--add", schedules=f"{longer}1", status=2).err
    assert books.balancing() == ["300.00"]
    books.replay("a", "--add", schedules=f"{longer}2")
    assert "600.00" in books.balancing()


def test_a_ledger_that_was_moved_aside_keeps_its_facts(books):
    (books.out / "ledger.sqlite").rename(books.out / "old.sqlite")
    books.replay("next", **plant(DAY))
    (books.out / "old.sqlite").replace(books.out / "ledger.sqlite")
    assert "2021-08-12T16:55:00Z,110.0" in books.loads("--facts", "telemetry").out


def test_replacing_a_day_leaves_other_days_and_kinds(books):
    books.replay("next", "--add", **plant(DAY))
    books.replay("typo", "--add", telemetry=f"unit,time,mw\n{samples(7, DAY, 'TYPO')}")
    before = values_in(books.out)
    again = f"unit,time,mw\n{samples(120, DAY)}"
    ran = books.replay("again", "--replace-day", "2021-08-13", telemetry=again)
    assert [amount for amount in books.balancing() if amount] == ["300.00", "600.00"]
    assert "Removed 12 of the ledger's telemetry" in ran.err
    assert {row["unit"] for row in read_csv(books.out / "hours.csv")} == {"U"}
    books.loads("--undo-run", 4)
    assert values_in(books.out) == before


def test_a_preview_says_what_would_change_and_writes_nothing(books):
    before = books.files()
    ran = books.replay("fix", "--add", "--preview", lmps=price(25), lmps_again=price(24))
    assert ("-$50.00" in ran.out, "Nothing was written" in ran.out) == (True, True)
    assert "-$2,000.00" in books.loads("--undo", 2, "--preview").out
    assert books.files() == before
    shutil.rmtree(books.out)
    assert "$300.00" in books.replay("main", "--preview").out
    assert not books.out.exists()


def test_a_locked_month_changes_only_when_asked(books):
    books.loads("--lock", "2021-08")
    before = values_in(books.out), books.listed(), set(books.files())
    refused = books.replay("fix", "--add", lmps=price(25), status=2).err
    assert "2021-08 is locked" in refused
    assert "its lmps and 1 of its lines, by -50.00 dollars" in refused
    books.replay("sale", "--add", units="unit,account,pnode\nU,B,N", status=2)
    books.loads("--undo", 1, status=2)
    assert (values_in(books.out), books.listed(), set(books.files())) == before
    books.replay("september", "--add", lmps=price(25, 30 * DAY))
    books.replay("fix", "--add", "--change-locked", "2021-08")
    assert books.balancing() == ["250.00"]
    assert "Locked: 2021-08" in books.loads().out
    books.loads("--unlock", "2021-08")
    books.loads("--undo", 6)
    assert books.balancing() == ["300.00"]
    assert "expected one such as" in books.loads("--lock", "August", status=2).err


def test_a_summary_is_about_its_own_run(books):
    ran = books.replay("fix", "--add", lmps=price(25))
    assert ("-$50.00" in ran.out, "da_energy" in ran.out) == (True, False)


def test_csv_files_can_be_left_out_and_none_goes_stale(books):
    books.replay("fix", "--add", "--no-csv", lmps=price(25))
    assert not list(books.out.glob("*.csv"))
    books.replay("fix", "--add")
    assert books.balancing() == ["250.00"]


def test_a_fact_knows_its_file_and_line_and_a_run_its_old_and_new_values(books):
    fix = f"unit,time,mw,version,withdrawn\nU,{at(300)},90,1,no\nU,{at(600)},,2,yes"
    books.replay("fix", "--add", telemetry=fix, lmps=price(25))
    with database.reading(books.out) as db:
        found = Provenance(db)
        assert [
            str(o).split(" (")[0] for o in found.between(Telemetry, "U", NOON, NOON + 1200)
        ] == [
            "telemetry.csv lines 2 to 5",
            "telemetry.csv line 2",
        ]
        assert str(found.of(Unit("U"))).startswith("units.csv line 2 (load 4, 20")
        changes = [(c.old.mw, c.new and c.new.mw) for c in fact_changes(db, 2, kinds=[Telemetry])]
        assert changes == [(110, 90), (110, None)]
        ((old, new, origin),) = fact_changes(db, 2, load=5)
        assert (old.lmp, new.lmp, origin.load.file, origin.first_line) == (30, 25, "lmps.csv", 2)
        assert [change.old for change in fact_changes(db, 1, kinds=[Lmp])] == [None, None]


def test_inputs_come_back_as_csv_and_as_frames(books):
    books.replay("fix", "--add", lmps=price(25))
    rows = csv.DictReader(io.StringIO(books.loads("--facts", "lmps").out))
    assert [(r["market"], r["start"], r["lmp"], r["load"], r["line"]) for r in rows] == [
        ("da", "2021-08-12T16:00:00Z", "20.0", "1", "2"),
        ("rt", "2021-08-12T16:00:00Z", "25.0", "5", "2"),
    ]
    assert "expected one of" in books.loads("--facts", "prices", status=2).err
    settled = api.load(books.out, frames="polars")
    assert settled.inputs("telemetry", at(0), at(600))["line"].to_list() == [2, 3]
    assert settled.inputs("offers").is_empty()
    assert settled.undo(5).inputs("lmps")["lmp"].to_list() == [20, 30]
    assert settled.loads()["state"].to_list() == ["counts"] * 4 + ["undone"]


def test_an_alias_joins_what_was_loaded_under_another_name(books):
    renamed = {name: text.replace("\nU,", "\nV,") for name, text in plant().items()}
    books.replay("renamed", "--add", **renamed)
    assert books.balancing() == ["300.00", "300.00"]
    books.replay("names", "--add", aliases="alias,unit\nU,V")
    assert [(r["unit"], r["mwh"]) for r in read_csv(books.out / "hours.csv")] == [("V", "110.0")]
    books.replay("meter", "--add", meter_readings=METER)
    assert books.balancing() == ["600.00"]
    books.loads("--undo-run", 3)
    assert books.balancing() == ["600.00", "300.00"]


def test_tags_and_flags_are_remembered(gridtally, tmp_path):
    def export(day):
        return "tag,time,value\n" + "\n".join(f"P.MW,{day}/08/2021 12:{m}0,60" for m in range(6))

    books = Books(gridtally, tmp_path)
    books.replay("a", "--dates", "day-first", historian=export("02"), tags="tag,unit\nP.MW,U")
    books.replay("wrong", "--add", historian=export("03"), tags="tag,unit\nP.MW,WRONG")
    books.loads("--undo-run", 2)
    books.replay("b", "--add", historian=export("03"))
    hours = read_csv(books.out / "hours.csv")
    assert [(row["unit"], row["start"][:10]) for row in hours if row["mwh"]] == [
        ("U", "2021-08-02"),
        ("U", "2021-08-03"),
    ]


def test_a_missing_or_damaged_file_of_facts_is_named(books):
    (path,) = books.out.glob("facts/telemetry/*")
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    assert f"{path.name} is damaged" in books.loads("--facts", "telemetry", status=2).err
    path.unlink()
    assert f"{path.name} is missing" in books.loads("--facts", "telemetry", status=2).err


def test_any_number_comes_back_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "_ROW_GROUP_ROWS", 1)
    mws = [[1.25, -3.0], [999_999.999, 0.1], [1e6, 2.0], [0.1234567, 1 / 3], [7.0, 8.0]]
    frame = {
        "unit": [f"U{unit}" for unit in range(5) for _ in "ab"],
        "time": [at(0.000001), at(2.5)] * 5,
        "mw": [mw for pair in mws for mw in pair],
        "regulation_mw": [None] * 3 + [0.5] + [None] * 6,
    }
    found = api.settle(telemetry=frame, frames="arrow").inputs("telemetry").to_pydict()
    found["time"] = [time.isoformat() for time in found["time"]]
    assert {name: found[name] for name in frame} == frame


def random_files(rng):
    """A few kinds of fact over two days, many of which correct or withdraw earlier ones."""

    def rows(header, row, count):
        more = (f",{rng.choice('1112')},{rng.choice('0000001')}" for _ in range(count))
        return "\n".join([f"{header},version,withdrawn", *(row() + end for end in more)])

    def span():
        return hour(rng.choice([0, 3600, DAY]))

    def sample():
        time = at(rng.choice([0, DAY]) + 600 * rng.randrange(12))
        return f"{rng.choice('UVW')},{time},{rng.randrange(3)}0"

    def lmp():
        rank = rng.choice(["unverified", "verified", "verified", "settled"])
        return f"N,{rng.choice(['da', 'rt'])},{span()},{rng.randrange(9)},{rank}"

    files = {
        "telemetry": rows("unit,time,mw", sample, 30),
        "telemetry2": rows("unit,time,mw", sample, 5),
        "lmps": rows("pnode,market,start,end,lmp,source_rank", lmp, 5),
        "schedules": rows("unit,start,end,da_mw", lambda: f"U,{span()},{rng.randrange(9)}", 2),
        "units": rows("unit,account,pnode", lambda: f"{rng.choice('UVW')},{rng.choice('AB')},N", 2),
        "aliases": rows("alias,unit", lambda: f"{rng.choice('VW')},{rng.choice('UV')}", 1),
    }
    return {name: text for name, text in files.items() if name == "telemetry" or rng.random() < 0.6}


@pytest.mark.parametrize("seed", range(4))
def test_loading_and_undoing_leaves_the_latest_results_as_they_were(seed, books):
    rng, states = random.Random(seed), []
    for run in range(2, 7):
        states.append((run, values_in(books.out), facts_in(books.out)))
        name = rng.choice(["main", "a", "b"])
        shutil.rmtree(books.folder / name, ignore_errors=True)
        flags = rng.choice([[], ["--add"], ["--restate"], ["--replace-day", "2021-08-13"]])
        books.replay(name, *flags, **random_files(rng))
    assert facts_by_sql(books) == facts_in(books.out) != states[0][2]
    for run, results, facts in reversed(states):
        books.loads("--undo-run", run)
        assert (values_in(books.out), facts_in(books.out)) == (results, facts)


def facts_in(out):
    with database.reading(out) as db:
        tables = {name: facts_table(db, KINDS[name]) for name in COMPARED}
    return {name: plain(table) for name, table in tables.items() if len(table)}


def facts_by_sql(books):
    """DuckDB applies the rule for corrections to the Parquet files, apart from gridtally's code."""
    with duckdb.connect() as db:
        db.execute(books.loads("--sql").out)
        views = [name for (name,) in db.execute("SHOW TABLES").fetchall()]
        tables = {name: pa.table(db.sql(f"FROM {name}")) for name in views}
    return {name: plain(table) for name, table in tables.items() if len(table)}


COMPARED = "telemetry", "lmps", "schedules", "units", "aliases"


def plain(table):
    """Of rows that are the same in every value, either may be named as the origin."""
    columns = [
        cells.cast("int64") if pa.types.is_timestamp(cells.type) else cells
        for cells in table.drop_columns(["load", "file", "line"]).columns
    ]
    return sorted(map(str, zip(*(cells.to_pylist() for cells in columns), strict=True)))


def test_a_released_ledger_has_its_facts_as_its_first_loads(gridtally, tmp_path):
    """Its second run took the offers away, and its third corrected one sample to 400 MW."""
    books = Books(gridtally, tmp_path)
    with zipfile.ZipFile(ROOT / "tests/fixtures/out-241d7cc.zip") as archive:
        archive.extractall(books.out)
    with database.reading(books.out) as db:
        before = {name: plain(facts_table(db, kind)) for name, kind in KINDS.items()}
        (old, new, _), *others = fact_changes(db, 3)
    assert (new.mw, others, before["offers"]) == (400, [], [])
    assert "Run 3" in books.loads().out
    assert facts_by_sql(books) == {name: rows for name, rows in before.items() if rows}
    books.loads("--undo-run", 3)
    with database.reading(books.out) as db:
        assert [(c.old, c.new) for c in fact_changes(db, 4)] == [(new, old)]
