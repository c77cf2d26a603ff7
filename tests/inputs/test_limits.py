"""What is too large is refused, and what is damaged ends in a result or a message."""

import gzip
import io
import random

import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from gridtally.inputs.formats import limits
from tests.inputs import test_historian, test_pjm_layouts
from tests.inputs.reading import read
from tests.inputs.test_saved_forms import FORMS, zipped


def far_cell():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["XFD1000000"] = "unit", 1
    book.save(file)
    return file.getvalue()


def looped_xls():
    """The table of sectors says that the directory's is followed by itself."""
    raw = bytearray(FORMS["xls"]["lmps.xls"])
    table = 512 * (1 + int.from_bytes(raw[76:80], "little"))
    directory = int.from_bytes(raw[48:52], "little")
    raw[table + 4 * directory : table + 4 * directory + 4] = raw[48:52]
    return bytes(raw)


def repeated_rows():
    file, cells = io.BytesIO(), {"unit": "U", "time": "2026-07-15 12:00", "mw": 1.0}
    count = limits.FREE_ROWS + 1
    parquet.write_table(pa.table({name: pa.repeat(v, count) for name, v in cells.items()}), file)
    return file.getvalue()


def zeros():
    return b"0" * (limits.FREE_BYTES + 1)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("telemetry.csv", lambda: "x" * (limits.LINE_BYTES + 1), "the limit for a line"),
        ("telemetry.csv", lambda: "x," * limits.COLUMNS + "x", "columns; the limit is"),
        ("telemetry.csv.gz", lambda: gzip.compress(zeros()), "times its size"),
        ("all.zip", lambda: zipped(**{"telemetry.csv": zeros()}), "times its size"),
        ("telemetry.gz", lambda: gzip.compress(gzip.compress(gzip.compress(b"x"))), "times over"),
        ("telemetry.xls", looped_xls, "cannot be read as a workbook"),
        ("telemetry.xlsx", far_cell, "cells or so"),
        ("telemetry.parquet", repeated_rows, "so most must be repeats"),
    ],
)
def test_past_a_limit(name, content, message, tmp_path):
    assert message in read(tmp_path, {name: content()}).errors


def mangled(content, rng):
    raw = bytearray(content.encode() if isinstance(content, str) else content)
    pieces = [
        b'"',
        b",",
        b";",
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b"9",
        b"-",
        b"/",
        b":",
        b"*",
        b" ",
        b"",
    ]
    for _ in range(rng.randrange(1, 4)):
        at = rng.randrange(len(raw))
        piece = rng.choice(pieces)
        raw[at : at + rng.choice([len(piece), 0, 2, 12])] = piece
    return bytes(raw)


SEEDS = [
    *(file for files in FORMS.values() for file in files.items()),
    (
        "meter_readings.csv",
        "unit,date,HE1,HE2,HE2*,HE25\n,,kWh,,,\nU,11/01/2026,1,2,3,\nTotal,,1,2,3,",
    ),
    (
        "meter_readings.csv",
        "unit,date,interval ending,mwh\nU,2026-11-01,0005,1\nU,2026-11-01,24:00,1",
    ),
    ("ownership.csv", "unit,account,start date,end date\nU,A,1/13/1990,12/31/9999"),
    ("conditions.csv", "unit,date,start,end,condition\nU,2026-10-31,22:00,03:00,tripped"),
    ("telemetry.csv", "unit,time,mw\nU,1784131200000,1\nU,20260715120000,1"),
    ("telemetry.json", '{"items": [{"unit": "U", "date": "7/15/26", "time": "12:00", "mw": 1}]}'),
    ("a.csv", "datetime_beginning_utc,locale,service,mcp,mcp_capped\n7/1/2026,MAD,SR,1,"),
    ("a.csv", test_historian.LONG),
    ("a.csv", test_historian.WIDE),
    ("a.csv", test_pjm_layouts.rt("4:00,,1,A,10,0,0,True,1", "4:05,,1,A,10,0,0,True,1")),
    ("regd.csv", "time,2020-11-01,2020-11-02\n00:00:00,0.5,1\n23:59:58,0,0\n00:00:00,1,1"),
    ("a.csv", "R\nEPT Hour Ending,Subzone,SRMCP\n11/05/2017 02,MAD,1\n11/05/2017 02*,MAD,2"),
    (
        "a.csv",
        "datetime_beginning_utc,ancillary_service,value\n7/1/2022,RTO Synchronized Reserve,1",
    ),
    ("a.csv", "Event Start,Event End,Synchronized Reserve Zone\n1/7/18 14:15,1/7/18 14:24,RTO"),
]


def test_mangled_files_end_in_facts_or_a_message(tmp_path):
    rng, outcomes = random.Random(7), set()
    for number in range(12 * len(SEEDS)):
        name, content = SEEDS[number % len(SEEDS)]
        files = {"tags.csv": test_historian.TAGS, name: mangled(content, rng)}
        found = read(tmp_path / str(number), files)
        assert found.facts or found.errors or found.notes, files
        outcomes.add(bool(found.errors))
    assert outcomes == {True, False}
