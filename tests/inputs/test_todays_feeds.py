"""The feeds of today's markets, under Data Miner's column names and under those of gridstatus."""

import json

import pandas as pd
import pytest

from gridtally.inputs.replies import read_reply
from tests.inputs.reading import read

NOON = "2026-11-10T17:00:00"
PRICE = ("zone", "service", "market", "price")


def feed(header, *rows):
    return "\n".join([f"datetime_beginning_utc,{header}", *(f"{NOON},{row}" for row in rows)])


def frame(minutes, **columns):
    count = max(len(cells) if isinstance(cells, list) else 1 for cells in columns.values())
    starts = pd.DatetimeIndex([NOON] * count, tz="UTC").tz_convert("US/Eastern")
    times = {"Interval Start": starts, "Interval End": starts + pd.Timedelta(minutes=minutes)}
    named = {name.replace("_", " "): cells for name, cells in columns.items()}
    return {"x.parquet": pd.DataFrame(times | named).to_parquet()}


def test_day_ahead_reserve_results_are_known_by_their_long_names(tmp_path):
    text = feed(
        "locale,service,mcp,mcp_capped",
        "PJM RTO Reserve Zone,Synchronized Reserve,9,8",
        "PJM RTO Reserve Zone,Thirty Minutes Reserve,1,",
        "Mid-Atlantic/Dominion Reserve Subzone,Primary Reserve,3,3",
    )
    found = read(tmp_path, {"renamed.csv": text})
    assert set(found.values("service_prices", *PRICE, "end")) == {
        ("", "synchronized_reserve", "da", 8, "2026-11-10T18:00:00Z"),
        ("", "secondary_reserve", "da", 1, "2026-11-10T18:00:00Z"),
        ("MAD", "non_synchronized_reserve", "da", 3, "2026-11-10T18:00:00Z"),
    }


@pytest.mark.parametrize(
    ("name", "row", "price"),
    [
        ("x", "PJM RTO Synchronized Reserve", ("", "synchronized_reserve", "da")),
        ("x", "Mid-Atlantic/Dominion Primary Reserve", ("MAD", "non_synchronized_reserve", "da")),
        ("x", "PJM RTO Thirty Minutes Reserve", ("", "secondary_reserve", "da")),
        ("da_ancillary_services", "RTO Synchronized Reserve", ("", "synchronized_reserve", "da")),
        ("x", "MAD Synchronized Reserve", ("MAD", "synchronized_reserve", "rt")),
        ("x", "RTO Non-Synchronized Reserve", ("", "non_synchronized_reserve", "rt")),
        ("x", "RTO Secondary Reserve", ("", "secondary_reserve", "rt")),
        ("x", "RTO Regulation Mileage", ("", "regulation_performance", "rt")),
        ("x", "RTO Mileage Ratio", ("", "regulation_mileage_ratio", "rt")),
        ("x", "RTO Regulation Up Capability", ("", "regulation_up_capability", "rt")),
        ("x", "RTO RegDn Mileage", ("", "regulation_down_performance", "rt")),
        ("x", "RTO Regulation Down Mileage Ratio", ("", "regulation_down_mileage_ratio", "rt")),
        ("x", "RTO Mileage Ratio Up", ("", "regulation_up_mileage_ratio", "rt")),
    ],
)
def test_ancillary_services_of_both_markets(name, row, price, tmp_path):
    found = read(tmp_path, {f"{name}.csv": feed("ancillary_service,value", f"{row},4")})
    assert found.values("service_prices", *PRICE) == [(*price, 4)]


@pytest.mark.parametrize(
    "header",
    [
        "locale,service,mcp,reg_ccp,reg_pcp",
        "area,product,mcp,capability_clearing_price,mileage_clearing_price",
    ],
)
def test_regulation_up_and_down_are_told_apart_by_their_rows(header, tmp_path):
    rows = "PJM_RTO,REGUP,9,7,2", "PJM_RTO,REG_DOWN,4,3,1", "PJM_RTO,REG,11,6,5"
    found = read(tmp_path, {"x.csv": feed(header, *rows)})
    assert dict(found.values("service_prices", "service", "price")) == {
        "regulation_up_capability": 7,
        "regulation_up_performance": 2,
        "regulation_down_capability": 3,
        "regulation_down_performance": 1,
        "regulation_capability": 6,
        "regulation_performance": 5,
    }


def test_a_service_that_is_not_known_is_named(tmp_path):
    text = feed("ancillary_service,value", "RTO Regulation Up,4", "RTO Secondary Reserve,1")
    assert '1 rows for "RTO Regulation Up"' in read(tmp_path, {"x.csv": text}).notes


def test_a_lone_live_regulation_price_is_for_five_minutes():
    row = {"datetime_beginning_utc": NOON, "area": "PJM_RTO", "mileage_clearing_price": 1.5}
    (facts,), problems = read_reply("reg_prices", [row])
    assert (problems, facts.numbers["price"].tolist()) == ([], [1.5])
    assert (facts.numbers["end"] - facts.numbers["start"]).tolist() == [300]


def test_half_hourly_mileage_with_only_the_historic_figure(tmp_path):
    header = "datetime_beginning_utc,rega_hourly,regd_hourly,rega_mileage,regd_mileage"
    text = f"{header}\n{NOON},11,,22,\n2026-11-10T17:30:00,,,23,"
    found = read(tmp_path, {"x.csv": text})
    assert found.values("mileages", "signal", "end", "mileage", "historic_mileage") == [
        ("RegA", "2026-11-10T17:30:00Z", 11, 22),
        ("RegA", "2026-11-10T18:00:00Z", None, 23),
    ]


def test_assessment_intervals_yield_to_those_with_a_ratio(tmp_path):
    rows = ["No PAI", "PAI in Active Subzone", "PAI in RTO and Active Subzone"]
    text = "\n".join(f"2026-11-10T17:{5 * n:02}:00,{row}" for n, row in enumerate(rows))
    files = {"x.csv": f"datetime_beginning_utc,pai_description\n{text}"}
    fields = ("zone", "start", "balancing_ratio")
    assert read(tmp_path, files).values("assessment_intervals", *fields) == [
        ("", "2026-11-10T17:10:00Z", None),
        ("MAD", "2026-11-10T17:05:00Z", None),
    ]
    ours = "start,end,balancing_ratio\n2026-11-10 12:10,2026-11-10 12:15,0.8"
    found = read(tmp_path, {"assessment_intervals.csv": ours})
    assert (found.values("assessment_intervals", *fields)[0][2], found.notes) == (0.8, "")


def test_an_event_listed_for_the_zone_and_its_sub_zone_is_one(tmp_path):
    header = "event_start_ept,event_end_ept,synchronized_reserve_zone,synchronized_sub_zone"
    rows = (f"2026-11-10 12:00,2026-11-10 12:15,RTO,{sub},50" for sub in ("MAD", ""))
    found = read(tmp_path, {"x.csv": "\n".join([f"{header},percent_deployed", *rows])})
    assert found.values("reserve_events", "zone", "percent_deployed") == [(None, 50)]


NODE = {"Location_Id": 7, "Location_Name": "N", "Voltage": "138 KV", "Equipment": "G1"}
RESULTS = {"Locale": "PJM RTO Reserve Zone", "Market_Clearing_Price": 9.0}


@pytest.mark.parametrize(
    ("columns", "kind", "fields", "expected"),
    [
        (NODE | {"LMP": 30.0}, "lmps", ("pnode", "market", "lmp"), [("7", "rt", 30)]),
        (
            NODE | {"LMP_RT": 30.0, "LMP_DA": 20.0, "Loss_DA": 1.0},
            "lmps",
            ("market", "lmp", "loss"),
            [("da", 20, 1), ("rt", 30, None)],
        ),
        (
            {"Location": "N", "Location_Type": "GEN", "LMP": 45.0},
            "lmps",
            ("pnode", "market", "lmp"),
            [("N", "rt", 45)],
        ),
        (
            RESULTS | {"Service_Type": "Primary Reserve", "Market_Clearing_Price_Capped": 8.0},
            "service_prices",
            PRICE,
            [("", "non_synchronized_reserve", "da", 8)],
        ),
        (
            RESULTS
            | {
                "Service_Type": ["Regulation", "Synchronized Reserve"],
                "Regulation_Capability_Clearing_Price": [25.0, None],
                "Regulation_Performance_Clearing_Price": [1.0, None],
            },
            "service_prices",
            PRICE[1:],
            [
                ("regulation_capability", "rt", 25),
                ("regulation_performance", "rt", 1),
                ("synchronized_reserve", "rt", 9),
            ],
        ),
        (
            {"Area": "PJM_RTO", "Capability_Clearing_Price": 25.0},
            "service_prices",
            PRICE,
            [("", "regulation_capability", "rt", 25)],
        ),
        ({"RegA_Hourly": 5.0, "RegA_Mileage": 6.0}, "mileages", ("historic_mileage",), [(6,)]),
        (
            {"Synchronized_Reserve_Zone": "RTO", "Synchronized_Subzone": "MAD"},
            "reserve_events",
            ("zone", "start"),
            [("MAD", f"{NOON}Z")],
        ),
        (
            {"Performance_Assessment_Interval": "PAI in Active Subzone"},
            "assessment_intervals",
            ("zone",),
            [("MAD",)],
        ),
    ],
)
def test_gridstatus_frames(columns, kind, fields, expected, tmp_path):
    assert read(tmp_path, frame(5, **columns)).values(kind, *fields) == expected


ROWS = [{"unit": "U", "time": f"2026-11-10T12:0{n}:00", "mw": 1.125 + n} for n in range(2)]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(ROWS),
        json.dumps({"links": [{"rel": "self"}], "items": ROWS, "totalRows": 2}, indent=1),
        "\n".join(map(json.dumps, ROWS)),
        *(pd.DataFrame(ROWS).to_json(orient=way) for way in ("columns", "split", "table")),
        json.dumps(pd.DataFrame(ROWS).to_dict("list")).encode("utf-16"),
    ],
)
def test_json_of_any_shape(text, tmp_path):
    assert read(tmp_path, {"telemetry.json": text}).values("telemetry", "mw") == [
        (1.125,),
        (2.125,),
    ]


def test_json_that_is_not_all_there_says_so(tmp_path):
    page = json.dumps({"items": ROWS, "totalRows": 9})
    assert "holds 2 of 9 rows" in read(tmp_path, {"telemetry.json": page}).notes
    assert "cannot be read as JSON" in read(tmp_path, {"telemetry.json": page[:-9]}).errors
    refused = json.dumps({"errors": [{"field": "rowCount", "message": "required"}]})
    assert "is an error reply" in read(tmp_path, {"telemetry.json": refused}).errors


@pytest.mark.parametrize(
    ("name", "header", "cells", "rank"),
    [
        ("x", "pnode_id,occ_check", "1,0", "unverified"),
        ("rt_unverified_fivemin_lmps", "pnode_id", "1", "unverified"),
        ("x", "pnode_name,type", "N,GEN", "unverified"),
        ("x", "pnode_id,voltage,equipment,version_nbr", "1,,,1", "verified"),
        ("x", "pnode_id", "1", "verified"),
        ("x", "pnode_id,voltage,equipment", "1,,", "settled"),
        ("rt_fivemin_mnt_lmps", "pnode_id", "1", "settled"),
    ],
)
def test_each_feed_of_lmps_has_its_rank(name, header, cells, rank, tmp_path):
    found = read(tmp_path, {f"{name}.csv": feed(f"{header},total_lmp_rt", f"{cells},30")})
    assert found.values("lmps", "source_rank") == [(rank,)]
