"""PJM's layouts that the shared data has no sample of, and the rules for taking rows from them."""

from datetime import date, datetime, time

import pandas as pd

from tests.inputs.reading import as_csv, as_xlsx, read

RT = (
    "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,total_lmp_rt,"
    "congestion_price_rt,marginal_loss_price_rt,row_is_current,version_nbr"
)


def rt(*rows):
    return "\n".join([RT, *(f"7/1/2024 {row}" for row in rows)])


def test_five_minute_prices_are_told_from_hourly_ones_by_their_rows(tmp_path):
    text = rt(*(f"4:{minute}:00 AM,,1,A,10,0,0,True,1" for minute in ("00", "05")))
    assert read(tmp_path, {"x.csv": text}).values("lmps", "start", "end") == [
        ("2024-07-01T04:00:00Z", "2024-07-01T04:05:00Z"),
        ("2024-07-01T04:05:00Z", "2024-07-01T04:10:00Z"),
    ]


def test_a_download_saved_again_with_the_day_first_is_not_taken_for_months(tmp_path):
    text = f"{RT}\n01/07/2024 23:00,,1,A,10,0,0,True,1\n02/07/2024 00:00,,1,A,10,0,0,True,1"
    assert "pass --dates" in read(tmp_path, {"x.csv": text}).errors
    assert read(tmp_path, dates="day-first").values("lmps", "start")[1] == ("2024-07-02T00:00:00Z",)


def test_only_the_current_version_counts(tmp_path):
    text = rt("4:00,,1,A,10,0,0,False,3", "4:00,,1,A,20,0,0,True,2")
    assert read(tmp_path, {"x.csv": text}).values("lmps", "lmp") == [(20,)]


def test_other_nodes_are_skipped_without_being_checked(tmp_path):
    text = rt("4:00,,1,A,10,0,0,True,1", "4:00,,2,B,20,0,0,True,1", "4:00,,3,C,junk,0,0,True,1")
    found = read(tmp_path, {"a.csv": text, "units.csv": "unit,pnode\nU,1\nV,b"})
    assert found.values("lmps", "pnode", "lmp") == [("1", 10), ("b", 20)]


def test_a_loads_node_is_kept_too_and_a_nodes_number_may_be_saved_as_a_float(tmp_path):
    files = {
        "a.csv": rt(*(f"4:00,,{node},N{node},10,0,0,True,1" for node in (1, 2, 3))),
        "units.csv": "unit,pnode\nU,1.0",
        "loads.csv": "account,zone,pnode,start,end,rt_mw\nA,PSEG,3,2024-07-01,2024-07-02,5",
    }
    found = read(tmp_path, files)
    assert found.values("lmps", "pnode") == [("1",), ("3",)]
    assert found.values("loads", "account", "zone", "pnode") == [("A", "PSEG", "3")]


def test_a_download_for_the_wrong_node_is_named(tmp_path):
    files = {"a.csv": rt("4:00,,1,A,10,0,0,True,1"), "units.csv": "unit,pnode\nU,9"}
    assert "a.csv: gave nothing: 1 rows for nodes" in read(tmp_path, files).notes


def test_a_station_name_that_stands_for_two_buses_is_refused(tmp_path):
    text = rt("4:00,,1,A,10,0,0,True,1", "4:00,,2,A,20,0,0,True,1")
    found = read(tmp_path, {"a.csv": text, "units.csv": "unit,pnode\nU,A"})
    assert '"A" stands for more than one node' in found.errors


def test_gridstatus_tables(tmp_path):
    starts = pd.date_range("2025-11-02 01:00-04:00", periods=2, freq="h").tz_convert("US/Eastern")
    frame = pd.DataFrame(
        {
            "Time": starts,
            "Interval Start": starts,
            "Interval End": starts + pd.Timedelta(hours=1),
            "Market": "DAY_AHEAD_HOURLY",
            "Location Id": 51288,
            "Location Name": "WESTERN HUB",
            "LMP": [30.5, 31.5],
            "Energy": 29.0,
            "Congestion": 1.0,
            "Loss": 0.5,
        }
    )
    for name, content in (("a.csv", frame.to_csv()), ("a.parquet", frame.to_parquet())):
        found = read(tmp_path / name, {name: content})
        assert found.values("lmps", "pnode", "market", "start", "lmp", "loss") == [
            ("51288", "da", "2025-11-02T05:00:00Z", 30.5, 0.5),
            ("51288", "da", "2025-11-02T06:00:00Z", 31.5, 0.5),
        ]


def test_reserve_market_results(tmp_path):
    header = "datetime_beginning_utc,locale,service,mcp,mcp_capped,reg_ccp,reg_pcp"
    rows = ["PJM_RTO,SR,900,850,,", "MAD,SR,7,7,,", "PJM_RTO,PR,2,2,,", "PJM_RTO,30MIN,1,1,,"]
    text = "\n".join([header, *(f"2022-07-01T04:00:00,{row}" for row in rows)])
    assert set(
        read(tmp_path, {"x.csv": text}).values("service_prices", "zone", "service", "price")
    ) == {
        ("", "synchronized_reserve", 850),
        ("MAD", "synchronized_reserve", 7),
        ("", "non_synchronized_reserve", 2),
        ("", "secondary_reserve", 1),
    }


def test_mileage(tmp_path):
    text = "datetime_beginning_utc,rega_hourly,regd_hourly\n7/1/2022 4:00:00 AM,5.5,31.25"
    assert read(tmp_path, {"x.csv": text}).values("mileages", "signal", "start", "mileage") == [
        ("RegA", "2022-07-01T04:00:00Z", 5.5),
        ("RegD", "2022-07-01T04:00:00Z", 31.25),
    ]


def test_the_signal_workbook_has_a_sheet_for_each_signal(tmp_path):
    def sheet(value):
        days = [datetime.combine(date(2020, 7, day), time()) for day in (1, 2)]
        return [[None, *days], [time(0, 0, 0), value, 0], [time(0, 0, 2), -value, 1]]

    found = read(tmp_path, {"07 2020.xlsx": as_xlsx(Traditional=sheet(0.25), Dynamic=sheet(0.5))})
    assert found.values("signals", "signal", "time", "value")[3:7] == [
        ("RegA", "2020-07-02T04:00:02Z", 1),
        ("RegD", "2020-07-01T04:00:00Z", 0.5),
        ("RegD", "2020-07-01T04:00:02Z", -0.5),
        ("RegD", "2020-07-02T04:00:00Z", 0),
    ]


def test_a_signal_that_does_not_say_which_asks(tmp_path):
    files = {"july.csv": "time,2020-07-01\n00:00:00,0.5"}
    assert "pass --signal" in read(tmp_path, files).errors
    assert read(tmp_path, signal="RegA").values("signals", "signal") == [("RegA",)]


def test_a_signal_in_the_repeated_hour_is_a_gap(tmp_path):
    rows = [["time", "2020-11-01"], *([f"0{hour}:30:00", 0.5] for hour in range(3))]
    found = read(tmp_path, {"regd.csv": as_csv(rows)})
    assert found.values("signals", "time") == [("2020-11-01T04:30:00Z",), ("2020-11-01T07:30:00Z",)]
    assert "1 values in an hour that the clock skips or repeats" in found.notes
