import random

import pyarrow as pa
import pytest
from pyarrow import parquet

from gridtally.inputs.formats import csv_file
from tests.support import read_csv, write_files

A, B, C, D = (f"2024-07-01T0{hour}:00:00Z" for hour in range(4, 8))
GOOD = f"unit,time,mw\nU,{A},5"
SPANS = "unit,start,end,da_mw"


@pytest.fixture
def replay(gridtally, tmp_path):
    def run(*flags, raw=None, **files):
        folder = write_files(tmp_path / "in", **{"telemetry": GOOD} | files)
        if raw is not None:
            (folder / "telemetry.csv").write_bytes(raw)
        return gridtally("replay", folder, "--out", tmp_path / "out", *flags)

    return run


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"telemetry": f"{GOOD}\nU,{B},n/a"},
            'telemetry.csv line 3: mw is "n/a"; expected a finite number',
        ),
        ({"telemetry": f"{GOOD}\nU,{B},NaN"}, 'line 3: mw is "NaN"'),
        ({"telemetry": f"{GOOD}\nU,{B},-inf"}, 'line 3: mw is "-inf"'),
        ({"telemetry": f"{GOOD}\nU,{B},1e999"}, 'line 3: mw is "1e999"; expected a number from'),
        ({"telemetry": f"{GOOD}\nU,{B},"}, "line 3: mw is empty"),
        ({"telemetry": f"{GOOD}\n,{B},1"}, "line 3: unit is empty"),
        (
            {"telemetry": f"{GOOD}\nU\x1b[2J,{B},1"},
            'unit is "U\\x1b[2J"; expected text without control',
        ),
        ({"telemetry": f"{GOOD}\n\n\nU,{B}"}, "line 5: has 2 cells; the header has 3"),
        (
            {"telemetry": f"{GOOD}\nU,2025-03-09T02:30,1"},
            'line 3: time is "2025-03-09T02:30"; the Eastern clock skips',
        ),
        ({"telemetry": f"{GOOD}\nU,2025-11-02T01:30,1"}, "the Eastern clock repeats"),
        ({"telemetry": f"{GOOD}\nU,9999-12-31T00:00:00Z,1"}, "expected a time from 1997 to 2099"),
        (
            {"telemetry": f"unit,time,mw,regulation_mw\nU,{A},1,nan"},
            'line 2: regulation_mw is "nan"',
        ),
        ({"telemetry": f"unit,time,mw,version\nU,{A},1,1.5"}, "expected a whole number"),
        ({"telemetry": f'unit,time,mw,note\nU,{A},1,"a\nb"\nU,{B},x,'}, 'line 4: mw is "x"'),
        ({"telemetry": f'unit,time,mw,note\nU,{A},1,"open\nU,{B},2,'}, "line 2: cannot be split"),
        ({"telemetry": f'unit,time,mw\nU,{A},"1'}, "line 2: cannot be split"),
        ({"telemetry": f"unit,time\nU,{A}"}, "telemetry.csv line 1: the header lacks mw"),
        ({"telemetry": "unit,time,mw,MW"}, "mw appears twice"),
        ({"telemetry": "unit,time,mw"}, "no usable telemetry rows"),
        ({"telemetry": ""}, "telemetry.csv: is empty"),
        (
            {"signals": f"signal,time,value\nRegD,{A},1.000001"},
            'signals.csv line 2: value is "1.000001"; expected a number from -1 to 1',
        ),
        ({"signals": f"signal,time,value\nRegX,{A},1"}, "expected one of RegA, RegD"),
        ({"dispatch": f"unit,time,basepoint_mw\nU,{A},"}, "basepoint_mw is empty"),
        (
            {"dispatch": f"unit,time,basepoint_mw,look_ahead_min\nU,{A},1,0"},
            "expected a number above 0",
        ),
        (
            {"schedules": f"{SPANS}\nU,{B},{A},1"},
            f"schedules.csv line 2: end is {A}; expected a time after",
        ),
        ({"schedules": f"{SPANS}\nU,{A},{A},1"}, "expected a time after"),
        ({"schedules": f"{SPANS}\nU,{A},2099-01-01,1"}, "more than 400 days"),
        (
            {"schedules": f"{SPANS}\nU,{B},{D},1\nU,{A},{C},1"},
            "line 2: start lies inside the span at schedules.csv line 3",
        ),
        ({"schedules": f"{SPANS}\nU,{A},{B},1\nU,{A},{C},1"}, "do not overlap"),
        ({"lmps": f"pnode,market,start,end,lmp\nN,rt,{A},{C},1\nN,rt,{B},{D},1"}, "do not overlap"),
        ({"reserve_events": f"event,start,end\nE,{B},{A}"}, "reserve_events.csv line 2: end is"),
        ({"units": "unit,kind\nU,battery"}, 'units.csv line 2: kind is "battery"'),
    ],
)
def test_a_problem_is_named_and_nothing_is_written(files, message, replay, tmp_path):
    ran = replay(**files)
    assert (ran.status, ran.out) == (2, "")
    assert message in ran.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "files",
    [
        {"signals": f"signal,time,value\nRegD,{A},1\nregd,{B},-1"},
        {"schedules": f"{SPANS}\nU,{A},{B},1\nU,{B},{C},1\nU,{B},{C},1"},
        {"schedules": f"{SPANS},version\nU,{A},{C},1,1\nU,{B},{D},2,2"},
        {"lmps": f"pnode,market,start,end,lmp\nN,rt,{A},{C},1\nN,rt,{A},{B},1\nN,da,{B},{D},1"},
        {"assignments": f"unit,start,end,service,mw\nU,{A},{C},tier1,1\nU,{B},{D},regulation,1"},
    ],
)
def test_what_only_looks_like_a_problem_is_settled(files, replay):
    assert replay(**files).status == 0


@pytest.mark.parametrize(
    "raw",
    [
        f"\ufeffunit,time,mw\r\nU,{A},5\r\n",
        f"\nMW;Unit;Time\n5;U;{A}\n;;\n\n",
        ' unit ,time,mw\n"U", 2024-07-01 00:00:00 , +5.0 ',
    ],
)
def test_harmless_differences_of_form(raw, replay, tmp_path):
    assert replay(raw=raw.encode()).status == 0
    assert [(r["unit"], r["start"], r["mw"]) for r in read_csv(tmp_path / "out/intervals.csv")] == [
        ("U", A, "5.0")
    ]


def test_problems_in_every_file_are_reported_capped_and_counted(replay, monkeypatch):
    monkeypatch.setattr(csv_file, "CHUNK_BYTES", 1000)
    ran = replay(telemetry=GOOD + f"\nU,{B},x" * 500, units="unit,kind\nU,y")
    assert "501 problems" in ran.err
    assert "units.csv line 2" in ran.err
    assert len(ran.err.splitlines()) < 30


def test_line_numbers_hold_across_chunks(replay, monkeypatch):
    monkeypatch.setattr(csv_file, "CHUNK_BYTES", 100)
    rows = f'\nU,{A},5,"two\nlines"\n\nU,{A},5,' * 40
    assert "line 162: mw" in replay(telemetry=f"unit,time,mw,note{rows}\nU,{B},x,").err


def test_skipping_settles_the_rest_and_lists_what_it_skipped(replay, tmp_path):
    schedules = f"{SPANS}\nU,{A},{C},1\nU,{B},{D},2"
    ran = replay("--skip-bad-rows", telemetry=f"{GOOD}\nU,{B},x\nU,{B},7", schedules=schedules)
    assert ran.status == 0
    assert 'telemetry.csv line 3: mw is "x"' in ran.err
    skipped = [(row["file"], row["line"]) for row in read_csv(tmp_path / "out/skipped.csv")]
    assert skipped == [("schedules.csv", "3"), ("telemetry.csv", "3")]
    last = read_csv(tmp_path / "out/intervals.csv")[-1]
    assert (last["mw"], last["da_mw"]) == ("7.0", "1.0")


def test_a_conflict_names_both_rows(replay):
    ran = replay(telemetry=f"{GOOD}\nU,{A},4")
    assert ran.status == 0
    assert 'line 3: mw is "4.0", in conflict with "5.0" at telemetry.csv line 2' in ran.err


def test_what_is_not_read_is_named(replay):
    ran = replay(telemetry=f"unit,time,mw,reg_mw\nU,{A},5,1", prices="a,b")
    assert "prices.csv: is not an input" in ran.err
    assert 'the column "reg_mw" is not known' in ran.err


def test_parquet_problems_name_the_row(gridtally, tmp_path):
    table = pa.table({"unit": ["U", "U"], "time": [A, B], "mw": [1.0, float("nan")]})
    parquet.write_table(table, tmp_path / "telemetry.parquet")
    (tmp_path / "lmps.parquet").write_bytes(b"PAR1 not really")
    ran = gridtally("replay", tmp_path, "--out", tmp_path / "out")
    assert 'telemetry.parquet row 2: mw is "nan"' in ran.err
    assert "lmps.parquet: cannot be read" in ran.err


@pytest.mark.parametrize(
    ("toml", "message"),
    [
        ("[dispatch]\nfollowing_pct = 1", "unknown field `following_pct`"),
        ("[dispatch]\nfollowing_percent = nan", "following_percent"),
        ("name = 1", "not a group"),
        ("[", "p.toml"),
    ],
)
def test_bad_parameters(toml, message, replay, tmp_path):
    (tmp_path / "p.toml").write_text(toml)
    ran = replay("--parameters", tmp_path / "p.toml")
    assert (ran.status, message in ran.err) == (2, True)


@pytest.mark.slow
def test_mangled_files_end_in_a_result_or_a_message(replay):
    rng, statuses = random.Random(1), set()
    for _ in range(150):
        raw = bytearray(f"unit,time,mw,version\nU,{A},5,1\nU,{A[:15]}5:00Z,6.5,2\n".encode())
        for _ in range(rng.randrange(1, 4)):
            at = rng.randrange(len(raw))
            raw[at : at + rng.randrange(3)] = rng.choice(
                [b'"', b",", b"\n", b"\r", b"\0", b"\xff", b"9", b"-", b""]
            )
        statuses.add(replay("--skip-bad-rows", "--restate", raw=bytes(raw)).status)
    assert statuses == {0, 2}
