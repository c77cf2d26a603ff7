"""Made-up reports in PJM's layouts, written from a ledger's CSV files."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from tests.support import read_csv

EASTERN = ZoneInfo("America/New_York")
HOURS = ("01", "02", "02*", *(f"{hour:02}" for hour in range(3, 25)))


def report(title, header, rows):
    header = f"Customer ID,Customer Code,{header}"
    numbers = ",".join(f"4000.{n:02}" for n in range(1, header.count(",") + 2))
    lines = [title, "Customer Account:,ACME Power, LLC", "Start Date:,,End Date:,", numbers, header]
    return "\n".join([*lines, *(f"1,ACME,{row}" for row in rows), "End of Report", ""])


def moment(text):
    return datetime.fromisoformat(text).astimezone(UTC)


def ending(text, minutes):
    start = moment(text)
    start -= timedelta(minutes=start.minute % minutes, seconds=start.second)
    return f"{start + timedelta(minutes=minutes):%m/%d/%Y %H{':%M' * (minutes < 60)}}"


def down(title, rows, minutes, columns):
    """`columns` are our names, by PJM's."""
    period = "Hour" if minutes == 60 else "Interval"
    return report(
        title,
        f"GMT {period} Ending,Unit Name,{','.join(columns)}",
        (
            f"{ending(row['start'], minutes)},{row['unit']},"
            + ",".join(row[name] for name in columns.values())
            for row in rows
        ),
    )


def hour_ending(start):
    local = start.astimezone(EASTERN)
    return local.date(), local.hour + 1, bool(local.fold)


def across(rows, label, column):
    days = defaultdict(dict)
    for row in rows:
        day, hour, again = hour_ending(moment(row["start"]))
        days[day, row["unit"]][f"{hour:02}{'*' * again}"] = row[column]
    hours = ",".join(f"EPT HE {hour}" for hour in HOURS)
    return report(
        "Operating Reserve Generator Credit Details",
        f"Date,Unit ID,Unit Name,Unit Ownership Share,Data Label,{hours},Total",
        (
            f"{day:%m/%d/%Y},7,{unit},1,{label},{','.join(own.get(h, '0') for h in HOURS)},0"
            for (day, unit), own in days.items()
        ),
    )


def gateway_awards(schedules):
    days = defaultdict(list)
    for row in schedules:
        day, hour, again = hour_ending(moment(row["start"]))
        flag = ' isDuplicateHour="true"' * again
        days[day, row["unit"]].append(
            f'<MarketResultsHourly hour="{hour:02}"{flag}>'
            f"<ClearedMW>{row['da_mw']}</ClearedMW></MarketResultsHourly>"
        )
    results = "".join(
        f'<MarketResults type="Generation" day="{day}" location="{unit}">{"".join(hours)}'
        "</MarketResults>"
        for (day, unit), hours in days.items()
    )
    return (
        '<?xml version="1.0"?><s:Envelope xmlns:s="urn:envelope"><s:Header/><s:Body>'
        f'<QueryResponse xmlns="urn:gateway"><MarketResultsSet>{results}</MarketResultsSet>'
        "</QueryResponse></s:Body></s:Envelope>"
    )


def determinant_reports(out, *, deviations):
    intervals = read_csv(out / "intervals.csv")
    levels = {
        "RT Generation (MW)": "mw",
        "Dispatch Signal MW": "basepoint_mw",
        "Ramp Limited Desired MW": "rld_mw",
        "LMP Desired MW": "lmp_desired_mw",
    }
    scored = [row for row in intervals if row["regulation_score"]]
    responses = {"Synch Reserve Response MW": "response_mw"}
    files = {
        "levels.csv": down("Generator Deviations", intervals, 5, levels),
        "scores.csv": down("Regulation", scored, 5, {"Performance Score": "regulation_score"}),
        "responses.csv": down("Reserve Events", read_csv(out / "events.csv"), 60, responses),
    }
    if deviations:
        hours = read_csv(out / "hours.csv")
        files["details.csv"] = across(hours, "Generator Deviation (MWh)", "deviation_mwh")
    return files
