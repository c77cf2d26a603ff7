"""Two steady units, whose dollars can be worked out by hand."""

from datetime import date, timedelta

from gridtally.models.clock import format_utc, midnight

FIRST = date(2026, 7, 10)
MW = {"ALDER": 50, "BIRCH": 20}
SETUP = {"units.csv": "unit,account,pnode\nALDER,NORTH,1\nBIRCH,SOUTH,1\n"}


def times(day, step_s):
    return range(midnight(day), midnight(day + timedelta(1)), step_s)


def hours(day):
    return [f"{format_utc(start)},{format_utc(start + 3600)}" for start in times(day, 3600)]


def day_files(day):
    """Each runs at its award. The price is $30 day-ahead, and $40 in real time."""
    samples = (f"{unit},{format_utc(t)},{MW[unit]}" for unit in MW for t in times(day, 60))
    awards = (f"{unit},{hour},{MW[unit]},-" for unit in MW for hour in hours(day))
    prices = (f"1,{market},{hour}" for market in ("da,30", "rt,40") for hour in hours(day))
    tables = {
        "telemetry": ["unit,time,mw", *samples],
        "schedules": ["unit,start,end,da_mw,Remark", *awards],
        "lmps": ["pnode,market,lmp,start,end", *prices],
    }
    return {f"{name}-{day}.csv": "\n".join([*rows, ""]) for name, rows in tables.items()}


def meter(day, unit, mwh):
    rows = "".join(f"{unit},{hour},{mwh}\n" for hour in hours(day))
    return {f"meter_readings-{unit}.csv": f"unit,start,end,mwh\n{rows}"}
