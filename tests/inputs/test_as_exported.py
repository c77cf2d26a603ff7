"""Exports as historians and spreadsheets write them, and their relatives."""

from datetime import datetime, timedelta

import pytest

from tests.inputs.reading import as_xlsx, read
from tests.support import read_csv, shared, write_files

TAGS = "tag,unit\nP,U"


@pytest.mark.parametrize(
    ("name", "mwh", "item", "amount"),
    [
        ("pi-state-code", [83.333], None, 0),  # 50 good minutes at 100 MW; the rest is a gap
        ("quality-hex", [100], None, 0),
        ("interval-end-meter", [98], None, 0),
        ("repeated-hour-flag", [100, 50], None, 0),
        ("report-by-exception-two-tags", [100], "balancing_energy", 3000),
        ("time-zone-column", [100], "balancing_energy", 3000),
        ("utc-time-header", [100], "balancing_energy", 3000),
        ("excel-fill-drift", [100, 100, 100], "da_energy", 21000),
    ],
)
def test_the_shared_cases(name, mwh, item, amount, gridtally, tmp_path):
    (held := tmp_path / "held.toml").write_text("[data]\nsample_hold_s = 3600")
    flags = ["--parameters", held] * name.startswith("report")
    out = tmp_path / "out"
    ran = gridtally("replay", shared(f"cases/as-exported/{name}"), "--out", out, *flags)
    assert ran.status == 0, ran.err
    assert [float(row["mwh"]) for row in read_csv(out / "hours.csv")] == mwh
    lines = [line for line in read_csv(out / "lines.csv") if line["item"] == item]
    assert sum(float(line["amount"]) for line in lines) == amount


def saved_as(layout, extra, cells, time="Timestamp"):
    """Two samples, of 7 and 9 MW, each with one of `cells` under the header `extra`."""
    head, before = {
        "long": (f"Tag,{time},{extra},Value", "P,"),
        "wide": (f"{time},{extra},P", ""),
        "own": (f"unit,{time},{extra},mw", "U,"),
        "mapped": (f"Gen,{time},{extra},Net", "U,"),
    }[layout]
    rows = [f"{before}2025-07-15 16:0{n}:00,{cell},{7 + 2 * n}" for n, cell in enumerate(cells)]
    columns = f'columns = {{unit = "Gen", time = "{time}", mw = "Net"}}'
    return {
        "tags.csv": TAGS,
        "mappings.toml": f'[mine]\nholds = "telemetry"\n{columns}',
        "telemetry.csv" if layout == "own" else "export.csv": "\n".join([head, *rows]),
    }


LAYOUTS = ["long", "wide", "own", "mapped"]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("column", "good", "bad"),
    [
        ("Good", "TRUE", "FALSE"),
        ("IsGood", "1", "0"),
        ("Questionable", "False", "True"),
        ("Quality", "0xC0", "0x18"),
        ("Quality", "192.0", "0.0"),
        ("OPC Quality", "216", "64"),
        ("Quality", "200", "-2147483132"),
        ("dataintegrity", "192", "516"),
        ("StatusCode", "0", "2150694912"),
        ("Status Code", "0x00960000", "0x40900000"),
        ("StatusCode", "Good", "BadCommunicationError"),
        ("Status", "Good", "Held"),
        ("Status", "RUNNING", "Comm Fail"),
    ],
)
def test_quality(layout, column, good, bad, tmp_path):
    found = read(tmp_path, saved_as(layout, column, [good, bad]))
    assert found.values("telemetry", "mw") == [(7,), (None,)]
    assert "1 values of bad quality" in found.notes


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("column", ["Status", "Operator"])
def test_a_column_about_something_else_is_named_and_changes_nothing(layout, column, tmp_path):
    found = read(tmp_path, saved_as(layout, column, ["RUNNING", "AGC"]))
    assert found.values("telemetry", "mw") == [(7,), (9,)]
    assert column.lower() in found.notes.lower()


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("zones", "hours"),
    [
        (["UTC", "EDT"], ["16", "20"]),
        (["Etc/UTC", "EST"], ["16", "21"]),
        (["America/Chicago", "Eastern Standard Time"], ["21", "20"]),
        (["UTC-05:00", "-4"], ["21", "20"]),
        (["+00:00", ""], ["16", "20"]),
    ],
)
def test_a_time_zone_column(layout, zones, hours, tmp_path):
    found = read(tmp_path, saved_as(layout, "TimeZone", zones)).values("telemetry", "mw", "time")
    assert [time[11:13] for _, time in sorted(found)] == hours


def test_a_zone_that_is_not_known_is_an_error(tmp_path):
    assert 'is "Mars"' in read(tmp_path, saved_as("long", "TZ", ["UTC", "Mars"])).errors


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(
    ("header", "hour"),
    [
        ("UTC Time", "16"),
        ("Timestamp (GMT)", "16"),
        ("Date/Time [EST]", "21"),
        ("Local Time", "20"),
    ],
)
def test_a_zone_in_the_header(layout, header, hour, tmp_path):
    found = read(tmp_path, saved_as(layout, "Note", ["", ""], header)).values("telemetry", "time")
    assert found[0][0][11:13] == hour


def test_a_workbooks_midnight_is_in_the_rows_zone(tmp_path):
    rows = [
        ["Tag", "Time", "Time Zone", "Value"],
        ["P", datetime.fromisoformat("2025-07-15"), "UTC", 7],
    ]
    found = read(tmp_path, {"tags.csv": TAGS, "export.xlsx": as_xlsx(Data=rows)})
    assert found.values("telemetry", "time") == [("2025-07-15T00:00:00Z",)]


@pytest.mark.parametrize(
    "text",
    [
        "unit,date,HE,DSTFlag,mwh\nU,2025-11-02,2,Y,50\nU,2025-11-02,2,N,100",
        "unit,date,HE,Time Zone,mwh\nU,2025-11-02,2,EST,50\nU,2025-11-02,2,EDT,100",
        "unit,date,HE,is_dst,mwh\nU,2025-11-02,2,0,50\nU,2025-11-02,2,1,100",
        "unit,date,HE,DST Flag,mwh\nU,2025-11-02,1,Y,1\nU,2025-11-02,2,Y,100\nU,2025-11-02,2,N,50",
        "unit,date,start,end,Repeated Hour Flag,mwh\n"
        "U,2025-11-02,01:00,02:00,Y,50\nU,2025-11-02,01:00,02:00,N,100",
    ],
)
def test_the_repeated_hour_by_a_column(text, tmp_path):
    found = read(tmp_path, {"meter_readings.csv": text}).values("meter_readings", "end", "mwh")
    assert found[-2:] == [("2025-11-02T06:00:00Z", 100), ("2025-11-02T07:00:00Z", 50)]


@pytest.mark.parametrize("as_workbook", [False, True])
@pytest.mark.parametrize(
    ("header", "minutes", "first"),
    [
        ("Interval End", 15, "2025-07-16T03:30:00Z"),
        ("Period Ending", 60, "2025-07-16T02:00:00Z"),
        ("Interval End (UTC)", 5, "2025-07-15T23:50:00Z"),
        ("End Time", 30, "2025-07-16T03:00:00Z"),
        ("Interval Start", 15, "2025-07-16T03:45:00Z"),
    ],
)
def test_readings_with_one_bound_across_midnight(header, minutes, first, as_workbook, tmp_path):
    times = [
        datetime.fromisoformat("2025-07-16") + timedelta(minutes=minutes * n) for n in (-1, 0, 1)
    ]
    rows = [["Unit", header, "MWh"], *(["U", time, 5] for time in times)]
    text = "\n".join(",".join(map(str, row)) for row in rows)
    files = (
        {"meter_readings.xlsx": as_xlsx(S=rows)} if as_workbook else {"meter_readings.csv": text}
    )
    found = read(tmp_path, files)
    assert found.values("meter_readings", "start")[0] == (first,)
    assert [r.end - r.start for r in found.facts["meter_readings"]] == [minutes * 60] * 3


@pytest.mark.parametrize(
    "text",
    [
        "unit,start,end,da_mw\nU,2025-07-15 11:59:56.280,2025-07-15 12:59:56.275,5",
        "unit,start,end,da_mw\nU,2025-07-15 12:00:00,2025-07-15 12:59:59,5",
        "unit,Hour Ending,da_mw\nU,2025-07-15 12:59:59.750000,5",
    ],
)
def test_a_span_that_just_misses_the_hour_means_the_hour(text, tmp_path):
    found = read(tmp_path, {"schedules.csv": text}).values("schedules", "start", "end")
    assert found == [("2025-07-15T16:00:00Z", "2025-07-15T17:00:00Z")]


def test_a_constant_historic_mileage_is_one_row(tmp_path):
    text = "signal,start,end,mileage,historic_mileage\nReg,2025-07-01,2025-08-01,{},5.5"
    found = read(tmp_path, {"mileages.csv": text.format("")}).facts["mileages"]
    assert [(row.end - row.start, row.historic_mileage) for row in found] == [(3600, 5.5)] * 744
    assert len({row.start for row in found}) == 744
    assert "more than 1 hour" in read(tmp_path, {"mileages.csv": text.format(9)}).errors


def test_lines_are_counted_past_blank_ones_and_cells_of_several_lines(tmp_path):
    text = (
        'unit,time,mw,note\n\nU, "2025-07-15 12:00",5,"a\nb"\nU,9\n  \nU,2025-07-15 12:01,x,5" pipe'
    )
    short, misspelt = read(tmp_path, {"telemetry.csv": text}).errors.splitlines()
    assert "line 5: has 2 cells" in short
    assert 'line 7: mw is "x"' in misspelt


def test_an_open_quote_in_an_unread_column_loses_no_row_unseen(tmp_path):
    text = (
        'unit,time,mw,note\nU,2025-07-15 12:00,5,\nU,2025-07-15 12:01,5,"a\nU,2025-07-15 12:02,5,'
    )
    assert "line 3: cannot be split" in read(tmp_path, {"telemetry.csv": text}).errors


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le", "utf-16", "utf-32-be"])
@pytest.mark.parametrize(
    "name", ["Peñasco", "Müller \u2013 Söhne", "É", "Côté €", "naïve €", "O\u2019Neil"]
)
@pytest.mark.parametrize("before", [0, 1, 9000])
def test_a_name_in_any_documented_encoding(encoding, name, before, tmp_path):
    text = "unit,account\r\n" + "U,Plain\r\n" * before + f"V,{name}\r\n"
    found = read(tmp_path, {"units.csv": text.encode(encoding)})
    assert found.values("units", "account")[-1] == (name,)


def export(tmp_path, *lines, tags=TAGS):
    name = "telemetry.csv" if lines[0].startswith("unit,") else "export.csv"
    return read(tmp_path, {"tags.csv": tags, name: "\n".join(lines)})


@pytest.mark.parametrize(
    ("lines", "hour_in_utc"),
    [
        (["Time zone: UTC", "Timestamp,P", "2025-07-15 12:00,7"], 12),
        (["Report,All times are in Central Time", "", "Timestamp,P", "2025-07-15 12:00,7"], 17),
        (["Printed at 14:00 UTC", "Timestamp,P", "2025-07-15 12:00,7"], 16),
        (["Time zone: UTC", "Timestamp (EPT),P", "2025-07-15 12:00,7"], 16),
        (["Timestamp,P", "UTC,MW", "2025-07-15 12:00,7"], 12),
        (["Time (UTC-05:00),P", "2025-07-15 12:00,7"], 17),
        (["Date,Time (America/Chicago),P", "2025-07-15,12:00,7"], 17),
        (["Date (UTC),Time,P", "2025-07-15,12:00,7"], 12),
        (["UTC Date,UTC Time,P", "2025-07-15,12:00,7"], 12),
        (["unit,Timestamp (Central),mw", "U,2025-07-15 12:00,7"], 17),
        (["Tag,Time,UTC Offset,Value", "P,2025-07-15 12:00,-300,7"], 17),
        (["Tag,Time,Zone,Value", "P,2025-07-15 12:00,UTC,7"], 12),
        (["Tag,Time,Zone,Value", "P,2025-07-15 12:00,PSEG,7"], 16),
        (["Tag,Time,Offset,Value", "P,2025-07-15 12:00,-05:00,7"], 17),
        (["Tag,Time,Offset,Value", "P,2025-07-15 12:00,0,7"], 16),
    ],
)
def test_a_zone_wherever_the_file_states_it(lines, hour_in_utc, tmp_path):
    found = export(tmp_path, *lines).values("telemetry", "time", "mw")
    assert found == [(f"2025-07-15T{hour_in_utc}:00:00Z", 7)]


@pytest.mark.parametrize("name", ["Hour Ending", "HE", "Time (Mars)"])
def test_a_date_is_not_taken_for_midnight_beside_a_time_of_day(name, tmp_path):
    errors = export(tmp_path, f"Date,{name},P", "2025-07-15,13,7").errors
    assert f"{name} may be each row's time of day" in errors


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("Value Status", "Good", "Bad"),
        ("Tag Quality", "192 (Good)", "0 (Bad)"),
        ("Quality", "G", "B"),
        ("Quality", "C0", "18"),
        ("Value.Good", "True", "False"),
        ("IsSystem", "False", "True"),
    ],
)
def test_other_spellings_of_quality(name, good, bad, tmp_path):
    rows = f"P,2025-07-15 12:00,7,{good}", f"P,2025-07-15 12:01,246,{bad}"
    found = export(tmp_path, f"Tag,Time,Value,{name}", *rows)
    assert found.values("telemetry", "mw") == [(7,), (None,)]


@pytest.mark.parametrize(("scale", "mw"), [("", 7), (-1, -7), (0.001, 7)])
@pytest.mark.parametrize(
    "lines",
    [
        ["Time,P", ",kW", "2025-07-15 12:00,7000"],
        ["Tag,Time,Value,UOM", "P,2025-07-15 12:00,7000,kW"],
    ],
)
def test_kw_that_the_file_declares_is_converted_once(lines, scale, mw, tmp_path):
    found = export(tmp_path, *lines, tags=f"tag,unit,scale\nP,U,{scale}")
    assert (found.values("telemetry", "mw"), found.notes) == ([(mw,)], "")


def test_output_by_the_hour_covers_the_hour(gridtally, tmp_path):
    rows = "U,2025-07-15,13,100,Good\nU,2025-07-15,14,246,Bad\nU,2025-07-15,15,80,Good"
    write_files(tmp_path / "in", telemetry=f"unit,date,hour_ending,mw,quality\n{rows}")
    assert gridtally("replay", tmp_path / "in", "--out", tmp_path / "out").status == 0
    hours = read_csv(tmp_path / "out/hours.csv")
    assert [float(hour["coverage"]) for hour in hours] == [1, 0, 1]
    assert [float(hours[n]["mwh"]) for n in (0, 2)] == [100, 80]


@pytest.mark.parametrize(
    "ends", [["A 13:00", "B 13:00"], ["A 13:00", "A 14:00", "B 13:15", "B 13:30"]]
)
def test_a_reading_whose_length_would_be_a_guess_is_refused(ends, tmp_path):
    rows = "".join(end.replace(" ", ",2025-07-15 ") + ",98\n" for end in ends)
    errors = read(tmp_path, {"meter_readings.csv": f"Unit,Interval End,MWh\n{rows}"}).errors
    assert "line 2: Interval End does not show how long the reading is" in errors


def test_interval_ends_as_a_spreadsheets_days(tmp_path):
    rows = "Unit,Interval End,MWh\nU,45853.5104166667,24\nU,45853.5208333333,25"
    found = read(tmp_path, {"meter_readings.csv": rows}).values("meter_readings", "start", "mwh")
    assert found == [("2025-07-15T16:00:00Z", 24), ("2025-07-15T16:15:00Z", 25)]


def test_a_units_number_that_was_saved_as_a_float_is_the_same_unit(tmp_path):
    rows = "".join(f"{unit},2025-07-15 12:00,7\n" for unit in ("91000101.0", "1.0"))
    found = read(tmp_path, {"telemetry.csv": f"unit,time,mw\n{rows}"})
    assert found.values("telemetry", "unit") == [("1.0",), ("91000101",)]


def test_a_mappings_constant_does_not_depend_on_the_files_decimal_mark(tmp_path):
    mapping = """[awards]
        holds = "schedules"
        columns = {date = "Day", hour_ending = "HE", da_mw = "MW"}
        values = {unit = 101, da_eco_min = 2.5}"""
    found = read(tmp_path, {"mappings.toml": mapping, "a.csv": "Day;HE;MW\n2025-07-15;1;7,5"})
    assert found.values("schedules", "unit", "da_mw", "da_eco_min") == [("101", 7.5, 2.5)]
