"""A company's own tables: times in any usual columns, and mappings for the rest."""

import re
from datetime import date, time

import pandas as pd
import pytest

from gridtally.inputs.mappings import FILE_NAME
from gridtally.inputs.roles import ROLES
from tests.inputs.reading import as_xlsx, read
from tests.support import ROOT

NOON = "2026-07-15T16:00:00Z"
ONE = "2026-07-15T17:00:00Z"


def table(header, *rows):
    return "\n".join([header, *rows])


def meter(path, header, *rows, **flags):
    return read(path, {"meter_readings.csv": table(header, *rows)}, **flags)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", "1784131200"),
        ("time", "1784131200.000"),
        ("time", "1784131200000"),
        ("time", "1.7841312000E+12"),
        ("time", "1784131200000000"),
        ("time", "1784131200000000000"),
        ("time", "20260715120000"),
        ("Timestamp (UTC)", "7/15/2026 16:00"),
        ("Date,Time", "07/15/2026,12:00:00"),
        ("Date,Time", "20260715,12:00 PM"),
        ("Date,Time", "15-Jul-26,11:00 EST"),
        ("Date,Time", "46218,0.5"),
        ("Date,Time,Time Zone", "7/15/2026,16:00,UTC"),
        ("Time,TZ", "2026-07-15 11:00:00,-05:00"),
        ("Time,TZ", "2026-07-15T16:00:00Z,EDT"),
        ("Date,Time", "07/01/2026,2026-07-15 12:00"),
    ],
)
def test_a_samples_time(header, cells, tmp_path):
    files = {"telemetry.csv": f"unit,{header},mw\nU,{cells},5"}
    assert read(tmp_path, files).values("telemetry", "time") == [(NOON,)]


@pytest.mark.parametrize("cell", ["2026071512", "1.78413E+12", "78413120000"])
def test_digits_that_may_be_something_else_are_refused(cell, tmp_path):
    assert (
        "line 2: time is" in read(tmp_path, {"telemetry.csv": f"unit,time,mw\nU,{cell},5"}).errors
    )


def test_typed_cells(tmp_path):
    apart = {"unit": ["U"], "date": [date(2026, 7, 15)], "time": [time(12)], "mw": [5]}
    counts = {"unit": ["U"], "time": [1784131200000], "mw": [5]}
    for number, (name, content) in enumerate(
        [
            ("telemetry.parquet", pd.DataFrame(apart).to_parquet()),
            ("telemetry.parquet", pd.DataFrame(counts).to_parquet()),
            ("telemetry.parquet", pd.DataFrame(counts).astype({"time": float}).to_parquet()),
            ("telemetry.xlsx", as_xlsx(a=[list(apart), [v for (v,) in apart.values()]])),
        ]
    ):
        assert read(tmp_path / str(number), {name: content}).values("telemetry", "time") == [
            (NOON,)
        ]


def test_a_historians_date_and_time_apart(tmp_path):
    files = {"tags.csv": "tag,unit\nP,U", "wide.csv": "Date,Time,P\n7/15/2026,12:00,5"}
    found = read(tmp_path, files | {"long.csv": "Tag,Date,Time,Value\nP,7/15/2026,13:00,5"})
    assert (found.values("telemetry", "time"), found.notes) == ([(NOON,), (ONE,)], "")


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        *(
            ("Date,Hour Ending", f"7/15/2026,{he}")
            for he in ("13", "HE13", "13:00", "1300", "1:00 PM")
        ),
        ("Operating Day,HE", "2026-07-15 00:00:00,13.0"),
        ("Date,Hour Beginning", "7/15/2026,12"),
        ("Hour Ending", "7/15/2026 13"),
        ("Hour Ending", "2026-07-15 13:00:00"),
        ("Hour Ending", "2026-07-15T13:00:00-04:00"),
        ("Start,End,TZ", "7/15/2026 11:00,7/15/2026 12:00,EST"),
        ("GMT Hour Ending", "7/15/2026 17"),
        ("Date,Start,End", "7/15/2026,12:00,13:00"),
        ("Start Date,Start Time,End Date,End Time", "7/15/2026,12:00,7/15/2026,13:00"),
    ],
)
def test_a_spans_times(header, cells, tmp_path):
    found = meter(tmp_path, f"Unit,{header},MWh", f"U,{cells},98")
    assert found.values("meter_readings", "start", "end", "mwh") == [(NOON, ONE, 98)]


def test_intervals_are_as_long_as_their_labels_are_apart(tmp_path):
    found = meter(
        tmp_path, "unit,date,interval ending,mwh", *(f"U,7/15/2026,12:{m},1" for m in (15, 30))
    )
    assert found.values("meter_readings", "start", "end")[0] == (NOON, "2026-07-15T16:15:00Z")


def test_a_bare_hour_is_read_only_if_its_values_show_which_end_it_is(tmp_path):
    header = "unit,date,hour,mwh"
    assert "may be the hour that ends" in meter(tmp_path, header, "U,7/15/2026,13,1").errors
    for hours in ((13, 24), (12, 0)):
        found = meter(tmp_path, header, *(f"U,7/15/2026,{hour},{hour}" for hour in hours))
        assert (NOON, hours[0]) in found.values("meter_readings", "start", "mwh")


def test_a_date_alone_is_the_whole_day_and_a_span_may_cross_midnight(tmp_path):
    files = {
        "forecasts.csv": "unit,date,mw\nU,2026-11-01,5",
        "conditions.csv": "unit,date,start,end,condition\nU,2026-10-31,22:00,03:00,tripped",
    }
    found = read(tmp_path, files)
    assert found.values("forecasts", "start", "end") == [
        ("2026-11-01T04:00:00Z", "2026-11-02T05:00:00Z")
    ]
    assert found.values("conditions", "end") == [("2026-11-01T08:00:00Z",)]
    unclear = {"forecasts.csv": "unit,date,period,mw\nU,2026-11-01,3,5"}
    assert "the header lacks start, end" in read(tmp_path, unclear).errors


@pytest.mark.parametrize(
    ("labels", "flag"),
    [
        (("01", "02", "02*", "03", "24"), None),
        (("1", "2", "2X", "3", "24"), None),
        (("1", "2", "2", "3", "24"), "in-order"),
        (("1", "2", "3", "4", "25"), "in-order"),
        (("1", "2", "25", "3", "24"), "hour-25"),
    ],
)
@pytest.mark.parametrize("across", [False, True])
def test_the_day_of_25_hours(labels, flag, across, tmp_path):
    rows = ["unit,date,HE,mwh", *(f"U,2026-11-01,{he},{n}" for n, he in enumerate(labels))]
    if across:
        rows = ["unit,date," + ",".join(f"HE{he}" for he in labels), "U,2026-11-01,0,1,2,3,4"]
    found = meter(tmp_path, *rows, repeated_hour=flag)
    hours = ["01T04", "01T05", "01T06", "01T07", "02T04"]
    assert found.values("meter_readings", "start", "mwh") == [
        (f"2026-11-{hour}:00:00Z", n) for n, hour in enumerate(hours)
    ]
    if flag and not (across and "25" not in labels):
        assert "--repeated-hour" in read(tmp_path).errors


def test_an_hour_that_the_day_lacks_may_be_padded_but_not_filled(tmp_path):
    rows = ["unit,date,HE2,HE2*,HE3,HE4", "U,2026-03-08,1,0,,2"]
    assert meter(tmp_path, *rows).values("meter_readings", "mwh") == [(1,), (2,)]
    assert "HE3 does not fit 2026-03-08" in meter(tmp_path, rows[0], "U,2026-03-08,1,,7,2").errors


@pytest.mark.parametrize(
    "total", ["Total,,,98", "U,7/15/2026,Total,98", "Grand Total,98", ",Total:,,98"]
)
def test_rows_of_units_and_totals(total, tmp_path):
    rows = ["Unit,Date,HE,MWh", ",mm/dd/yyyy,,(kWh)", "U,7/15/2026,13,98000", total]
    assert meter(tmp_path, *rows).values("meter_readings", "mwh") == [(98,)]


def test_a_unit_may_be_called_total(tmp_path):
    rows = ["Unit,Date,HE,MWh", "Total,7/15/2026,13,98"]
    assert meter(tmp_path, *rows).values("meter_readings", "unit") == [("Total",)]
    assert 'mwh is "x"' in meter(tmp_path, *rows, "Total,7/15/2026,14,x").errors


AWARDS = table(
    "Resource,Market Day,Product,HE 13,HE 14,Total",
    "U,7/15/2026,Energy,100,,100",
    "U,7/15/2026,Sync,5,6,11",
)
MAPPINGS = """
[energy]
holds = "schedules"
columns = {unit = "Resource", date = "Market Day", da_mw = "HE{hour_ending}"}
only.Product = "Energy"

[reserves]
holds = "assignments"
columns = {unit = "Resource", date = "Market Day", service = "Product", mw = "HE{hour_ending}"}
only.Product = ["Sync"]
words.service.Sync = "synchronized_reserve"
values.market = "da"

[meters]
holds = "meter_readings"
files = "shop*"
timezone = "EST"
minutes = 15
columns = {end = "Read at", mwh = "{unit} kW"}
scale.mwh = "1/4000"

[fleet]
holds = "units"
columns = {unit = "Name", pnode = "Node"}
"""


def test_mappings_rename_filter_scale_and_unfold(tmp_path):
    files = {
        FILE_NAME: MAPPINGS,
        "a.csv": "datetime_beginning_utc,pnode_id,total_lmp_da\n"
        "7/15/2026 16:00,1,9\n7/15/2026 16:00,2,9",
        "from marketing.csv": AWARDS,
        "shop 7.csv": "Read at;U kW;V kW\n2026-07-15 11:15;4.000.000;2,5",
        "z.csv": "Name,Node\nU,2",
    }
    found = read(tmp_path, files)
    assert found.values("schedules", "start", "end", "da_mw") == [(NOON, ONE, 100)]
    assert found.values("assignments", "start", "service", "market", "mw") == [
        (NOON, "synchronized_reserve", "da", 5),
        (ONE, "synchronized_reserve", "da", 6),
    ]
    assert found.values("meter_readings", "unit", "start", "mwh") == [
        ("U", NOON, 1000),
        ("V", NOON, 0.000625),
    ]
    assert (found.values("lmps", "pnode"), found.notes) == ([("2",)], "")


def test_a_bad_cell_is_named_once_as_the_file_names_it(tmp_path):
    bad = table(
        "Resource,Market Day,Product,HE 13,HE 14", "U,July,Energy,1,2", "U,7/15/2026,Energy,1,x"
    )
    first, second = read(tmp_path, {FILE_NAME: MAPPINGS, "x.csv": bad}).errors.splitlines()
    assert first.startswith('x.csv line 2: Market Day is "July"; expected a date')
    assert second == 'x.csv line 3: HE 14 is "x"; expected a finite number'
    assert "more like it" not in first


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"schedules"', '"awards"', 'holds is "awards"'),
        ("da_mw =", "mw =", 'schedules has no column "mw"'),
        ('unit = "Resource", date', "date", "give a column or a value for unit"),
        ('"1/4000"', '"1/0"', "the scale of mwh must be"),
        ('"EST"', '"Eastern"', "timezone is"),
        ("minutes", "minute", "unknown field `minute`"),
        ("[fleet]", "[fleet", "cannot be read"),
    ],
)
def test_a_mistake_in_a_mapping_is_named(old, new, message, tmp_path):
    assert message in read(tmp_path, {FILE_NAME: MAPPINGS.replace(old, new, 1)}).errors


@pytest.mark.parametrize(
    ("name", "text", "kind", "fields", "expected"),
    [
        (
            "DA Awards.csv",
            "Resource,Market Day,HE13,HE14\nU,7/15/2026,9,",
            "schedules",
            ("start", "da_mw"),
            [(NOON, 9)],
        ),
        (
            "offer curves.csv",
            "Title\nUnit Name,Date,Seg 1 MW,Seg 1 Price,Seg 2 MW,Seg 2 Price,No Load\n"
            "U,7/15/2026,50,20,0,0,7",
            "offers",
            ("mw", "price", "no_load_cost"),
            [(50, 20, 7)],
        ),
        (
            "july.csv",
            "Meter ID,Date,HE,Energy (kWh)\nU,7/15/2026,13,98000",
            "meter_readings",
            ("mwh",),
            [(98,)],
        ),
        (
            "meters.csv",
            "Date,HE,U,V,Total\n7/15/2026,13,1,2,3",
            "meter_readings",
            ("unit", "mwh"),
            [("U", 1), ("V", 2)],
        ),
        (
            "MG_DA_Results_20260715.csv",
            "Market Day,HE,Location ID,Location,Cleared MW,LMP,Eco Min,Eco Max\n"
            "7/15/2026,13,91,U,600,56.39,330,610",
            "schedules",
            ("unit", "da_mw", "da_eco_min", "da_eco_max", "rt_eco_min"),
            [("91", 600, 330, 610, None)],
        ),
        (
            "MG_Offers_20260715.csv",
            "Market Day,Location ID,Schedule,Hot Startup,Inter Startup,Cold Startup,No Load,"
            "Min Runtime,MW1,Price1,MW2,Price2\n7/15/2026,91,Cost,1,2,3,900,4,50,78,,",
            "offers",
            (
                "basis",
                "hot_start_cost",
                "intermediate_start_cost",
                "cold_start_cost",
                "min_run_hours",
            ),
            [("cost", 1, 2, 3, 4)],
        ),
        *(
            (
                name,
                f"Market Day,Interval Ending,Location ID,{column}\n7/15/2026,12:05,91,20",
                "assignments",
                ("start", "service", "market", "mw"),
                [(NOON, service, market, 20)],
            )
            for name, column, service, market in [
                ("MG_Reg_Awards_20260715.csv", "Reg Assigned MW", "regulation", "rt"),
                ("RegulationAwards.csv", "Cleared MW", "regulation", "rt"),
                ("MG_20260715.csv", "Reg Assigned MW", "regulation", "rt"),
                ("DA sync reserve awards.csv", "MW", "synchronized_reserve", "da"),
            ]
        ),
    ],
)
def test_init_drafts_a_mapping_that_reads_the_file(
    name, text, kind, fields, expected, gridtally, tmp_path
):
    (tmp_path / name).write_text(text)
    assert f"{name} as {kind}" in gridtally("init", tmp_path).out
    assert read(tmp_path).values(kind, *fields) == expected
    assert not {path.stem for path in tmp_path.iterdir()} & {*ROLES["generator"]}
    gridtally("init", tmp_path)
    assert [path.name for path in tmp_path.glob("mapping*")] == [FILE_NAME]


def test_a_draft_that_lacks_a_column_reads_nothing(gridtally, tmp_path):
    (tmp_path / "awards.csv").write_text("Resource,Date,HE,Qty\nU,7/15/2026,13,9")
    assert "It still needs da_mw" in gridtally("init", tmp_path).out
    assert "awards.csv: is not an input" in read(tmp_path).notes
    draft = (tmp_path / FILE_NAME).read_text().replace('""', '"Qty"')
    (tmp_path / FILE_NAME).write_text(re.sub(r"# (?=[a-z\[])", "", draft))
    assert read(tmp_path).values("schedules", "da_mw") == [(9,)]


def test_the_example_in_the_docs(tmp_path):
    rows, mappings = re.findall(
        r"```\w+\n(.*?)```", (ROOT / "docs/loading/mappings.md").read_text(), re.S
    )
    found = read(tmp_path, {"x.csv": rows, FILE_NAME: mappings}, dates="month-first")
    assert found.values("schedules", "da_mw") == [(0,), (80,), (100,)]
    assert found.values("assignments", "mw", "market")[1] == (20, "da")


def test_the_register_may_reach_before_the_market_and_have_no_end(tmp_path):
    rows = ["U,A,6/30/1985,12/31/9999,1", "U,A,7/31/2026,,0.6"]
    found = read(tmp_path, {"ownership.csv": table("unit,account,start,end,share", *rows)})
    assert found.values("ownership", "start", "end") == [
        ("1997-01-01T00:00:00Z", "2099-12-31T00:00:00Z"),
        ("2026-07-31T04:00:00Z", "2099-12-31T00:00:00Z"),
    ]
