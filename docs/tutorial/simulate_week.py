"""Write the tutorial's simulated files: 1 to 7 November 2026, for a gas plant and a battery.

    python docs/tutorial/simulate_week.py FOLDER

The layouts are those of PJM's downloads and of a plant's own systems. No figure in them is real.
"""

import csv
import math
import random
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

EASTERN = ZoneInfo("America/New_York")
NODE = 90001
LABELS = ["HE1", "HE2", "HE2*", *(f"HE{hour}" for hour in range(3, 25))]
SPIKE = datetime(2026, 11, 4, 17, tzinfo=EASTERN)
"""The hour whose price PJM corrects."""


def times(days, minutes):
    first, stop = (datetime(2026, 11, day, tzinfo=EASTERN) for day in (days[0], days[-1] + 1))
    time = first.astimezone(UTC)
    while time < stop:
        yield time.astimezone(EASTERN)
        time += timedelta(minutes=minutes)


def label(time):
    return f"HE{time.hour + 1}{'*' * time.fold}"


def plant_mw(time):
    return 300 if 7 <= time.hour < 21 else 150


def battery_mw(time):
    return -20 if time.hour in (3, 4) else 17 if time.hour in (17, 18) else 0


def day_ahead_lmp(time):
    return round(42 - 14 * math.cos((time.hour - 4) * math.pi / 13), 2)


def write(path, header, rows):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])


def write_lmps(path, market, prices, version=1):
    header = ["datetime_beginning_utc", "pnode_id", f"total_lmp_{market}", "version_nbr"]
    stamp = "%m/%d/%Y %I:%M:%S %p"
    rows = ([time.astimezone(UTC).strftime(stamp), NODE, lmp, version] for time, lmp in prices)
    write(path, header, rows)


def write_days(folder, days):
    noise = random.Random(days[0]).gauss
    day_ahead = ((time, day_ahead_lmp(time)) for time in times(days, 60))
    write_lmps(folder / "da_hrl_lmps.csv", "da", day_ahead)
    real_time = ((t, round(day_ahead_lmp(t) + noise(0, 4), 2)) for t in times(days, 5))
    write_lmps(folder / "rt_fivemin_hrl_lmps.csv", "rt", real_time)

    samples = []
    for time in times(days, 1):
        is_spike = SPIKE <= time < SPIKE + timedelta(hours=1)
        basepoint = plant_mw(time) + 40 * is_spike
        plant_kw, battery = round(1000 * (basepoint + noise(0, 1))), battery_mw(time)
        samples.append([time.isoformat(), plant_kw, basepoint, battery, battery])
    tags = ["RIVER.NET_KW", "RIVER.BASEPOINT", "CELL.MW", "CELL.BASEPOINT"]
    write(folder / "historian.csv", ["Timestamp", *tags], samples)

    awards = []
    for day in days:
        for resource, mw in (("55501", plant_mw), ("55502", battery_mw)):
            by_label = {label(time): mw(time) for time in times([day], 60)}
            awards.append([resource, f"2026-11-{day:02}", *map(by_label.get, LABELS)])
    write(folder / "DA awards.csv", ["Resource ID", "Market Day", *LABELS], awards)


def write_meter(path, slip):
    rows = [
        ["RIVER-M1", "2026-11-05", time.hour + 1, 998 * plant_mw(time)] for time in times([5], 60)
    ]
    rows[13][3] *= slip
    write(path, ["Unit", "Date", "Hour Ending", "MWh"], [["", "", "", "(kWh)"], *rows])


def main(root):
    write_days(root / "first", range(1, 7))
    write_days(root / "nov-7", [7])
    corrected = ((SPIKE + timedelta(minutes=5 * n), 180) for n in range(12))
    write_lmps(root / "correction" / "rt_fivemin_hrl_lmps.csv", "rt", corrected, version=2)
    write_meter(root / "meter" / "meter_readings.csv", slip=10)
    write_meter(root / "meter-again" / "meter_readings.csv", slip=1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
