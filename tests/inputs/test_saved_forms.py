"""However a table is saved, it gives the clean file's facts or a message that names the way out."""

import gzip
import io
import zipfile
from datetime import datetime

import pyarrow as pa
import pytest
from pyarrow import parquet

from gridtally.models.columns import columns_of
from gridtally.models.facts import KINDS
from tests.inputs.reading import as_csv, as_xls, as_xlsx, read

HEADER = ["pnode", "market", "start", "end", "lmp"]
HOURS = [datetime.fromisoformat(f"2024-07-30T{hour}:00") for hour in (11, 12, 13, 14)]
PRICES = [1234.5, -12.0, 0.25]
ROWS = [["Évry", "rt", HOURS[i], HOURS[i + 1], price] for i, price in enumerate(PRICES)]
EXPECTED = [
    ("Évry", "2024-07-30T15:00:00Z", "2024-07-30T16:00:00Z", 1234.5),
    ("Évry", "2024-07-30T16:00:00Z", "2024-07-30T17:00:00Z", -12.0),
    ("Évry", "2024-07-30T17:00:00Z", "2024-07-30T18:00:00Z", 0.25),
]
CLEAN = as_csv([HEADER, *ROWS])


def spelt(prices=PRICES, date="%Y-%m-%dT%H:%M", **dialect):
    rows = [
        [*row[:2], *(time.strftime(date) for time in row[2:4]), price]
        for row, price in zip(ROWS, prices, strict=True)
    ]
    return as_csv([HEADER, *rows], **dialect)


def zipped(**members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def as_parquet():
    file = io.BytesIO()
    parquet.write_table(pa.table(list(map(list, zip(*ROWS, strict=True))), HEADER), file)
    return file.getvalue()


FORMS = {
    "clean": {"lmps.csv": CLEAN},
    "tsv": {"lmps.tsv": spelt(delimiter="\t")},
    "xlsx with date cells": {"lmps.xlsx": as_xlsx(Sheet1=[HEADER, *ROWS])},
    "a sheet named for it": {"plant.xlsx": as_xlsx(Notes=[["hello"]], LMPs=[HEADER, *ROWS])},
    "xls": {"lmps.xls": as_xls([["July"], [], HEADER, *ROWS])},
    "parquet": {"lmps.parquet": as_parquet()},
    "gzip": {"lmps.csv.gz": gzip.compress(CLEAN.encode())},
    "zip": {"july.zip": zipped(**{"a/lmps.csv": CLEAN, "__MACOSX/a/._lmps.csv": "\0"})},
    "two files": {
        "lmps-1.csv": as_csv([HEADER, *ROWS[:2]]),
        "LMPs (2).xlsx": as_xlsx(Sheet1=[HEADER, *ROWS[1:]]),
    },
    **{
        encoding: {"lmps.csv": CLEAN.encode(encoding)}
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    "old mac line ends": {"lmps.csv": spelt(lineterminator="\r")},
    "decimal commas": {"lmps.csv": spelt(["1.234,5", "-12", "0,25"], delimiter=";")},
    "excel's sep line": {"lmps.csv": "sep=;\n" + spelt(delimiter=";")},
    "accounting": {"lmps.csv": spelt(["$1,234.50", "(12.00)", " $ 0.25 "])},
    "shouted and shuffled": {
        "LMPS.CSV": as_csv(r[::-1] for r in [[name.upper() for name in HEADER], *ROWS])
    },
    "a title and empty rows": {
        "lmps.csv": as_csv([["Prices, July"], [], HEADER, [""] * 5, *ROWS, [], ["End of Report"]])
    },
    "us dates": {"lmps.csv": spelt(date="%m/%d/%Y %I:%M:%S %p")},
    "day first": {"lmps.csv": spelt(date="%d/%m/%y %H:%M")},
    "date cells with no format": {
        "lmps.xlsx": as_xlsx(
            S=[HEADER, *([*r[:2], *(45503 + t.hour / 24 for t in r[2:4]), r[4]] for r in ROWS)]
        )
    },
    "named months": {"lmps.csv": spelt(date="%d-%b-%y %H:%M:%S")},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_files_facts(form, tmp_path):
    assert read(tmp_path, FORMS[form]).values("lmps", "pnode", "start", "end", "lmp") == EXPECTED


@pytest.mark.parametrize(
    ("text", "flag", "choices"),
    [
        (
            "unit,time,mw\nU,7/1/2024 0:00,1",
            "dates",
            {"month-first": ("2024-07-01T04:00:00Z", 1), "day-first": ("2024-01-07T05:00:00Z", 1)},
        ),
        (
            "unit;time;mw\nU;2024-07-01;1,234",
            "decimal",
            {"point": ("2024-07-01T04:00:00Z", 1234), "comma": ("2024-07-01T04:00:00Z", 1.234)},
        ),
        (
            "unit;time;mw\nU;2024-07-01;1.234",
            "decimal",
            {"point": ("2024-07-01T04:00:00Z", 1.234), "comma": ("2024-07-01T04:00:00Z", 1234)},
        ),
    ],
)
def test_what_reads_both_ways_names_the_flag_that_settles_it(text, flag, choices, tmp_path):
    assert f"pass --{flag}" in read(tmp_path, {"telemetry.csv": text}).errors
    for choice, sample in choices.items():
        assert read(tmp_path, **{flag: choice}).values("telemetry", "time", "mw") == [sample]


def test_another_file_shows_which_date_is_meant(tmp_path):
    files = {
        "dispatch.csv": "unit,time,basepoint_mw\nU,1/7/2024 0:00,1",
        "telemetry.csv": "unit,time,mw\nU,2024-07-01T00:00,1",
    }
    assert read(tmp_path, files).values("dispatch", "time") == [("2024-07-01T04:00:00Z",)]


def test_the_repeated_hour_is_read_in_order_only_on_request(tmp_path):
    rows = "".join(f"\nU,2025-11-02 {t},{mw}" for mw, t in enumerate(["01:00", "01:30"] * 2))
    assert "--repeated-hour" in read(tmp_path, {"telemetry.csv": "unit,time,mw" + rows}).errors
    times = read(tmp_path, repeated_hour="in-order").values("telemetry", "time", "mw")
    assert [(time[11:16], mw) for time, mw in times] == [
        *(("05:00", 0), ("05:30", 1), ("06:00", 2), ("06:30", 3))
    ]


def test_a_column_in_other_units_does_not_pass_for_megawatts(tmp_path):
    found = read(tmp_path, {"telemetry.csv": "unit,time,mw (kW)\nU,2024-07-01,5"})
    assert "the header lacks mw" in found.errors


def test_a_spreadsheet_error_is_not_an_empty_cell(tmp_path):
    rows = [["unit", "time", "mw", "regulation_mw"], ["U", HOURS[0], 1, "#N/A"]]
    assert "row 2: regulation_mw" in read(tmp_path, {"telemetry.xlsx": as_xlsx(S=rows)}).errors


def test_whatever_is_not_read_is_named(tmp_path):
    (tmp_path / "older").mkdir()
    files = {
        "scan.pdf": "%PDF",
        "export.csv": "unit,time,mw\nU,2024-07-01,5",
        "more.zip": zipped(**{"notes.txt": "hello"}),
    }
    notes = read(tmp_path, files).notes
    assert all(name in notes for name in ("older", "scan.pdf", "more.zip/notes.txt"))
    assert "export.csv: is not an input, so it was not read; if it holds telemetry" in notes


@pytest.mark.parametrize("kind", KINDS.values())
def test_every_kind_reads_the_same_from_a_sheet_as_from_text(kind, tmp_path):
    def cell(column):
        if column.form == "time":
            return HOURS[column.name in ("end", "issued")]
        if column.form == "choice":
            return column.default or column.choices[0]
        return {"text": f"my {column.name}", "boolean": True}.get(column.form, max(column.low, 1))

    columns = columns_of(kind).values()
    rows = [[column.name for column in columns], [cell(column) for column in columns]]
    text = read(tmp_path / "text", {f"{kind.NAME}.csv": as_csv(rows)})
    sheet = read(tmp_path / "sheet", {"all.xlsx": as_xlsx(**{kind.NAME: rows})})
    assert (text.errors, len(text.facts[kind.NAME])) == ("", 1)
    assert sheet == text
