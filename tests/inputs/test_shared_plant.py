"""A company's own files settle to what plain arithmetic on them gives."""

from collections import Counter
from datetime import datetime

import pytest

from tests.support import read_csv, shared


def column_by(path, key, value):
    return {row[key]: row[value] for row in read_csv(path)}


def energy_prices(path, market, nodes):
    """By unit and time. PJM's energy line leaves out congestion and losses."""
    prices = {}
    for row in read_csv(path):
        at = datetime.strptime(row["datetime_beginning_ept"] + "Z", "%m/%d/%Y %I:%M:%S %p%z")
        for unit in (unit for unit, node in nodes.items() if node == row["pnode_id"]):
            prices[unit, at.hour, at.minute] = float(row[f"system_energy_price_{market}"])
    return prices


def worked_out(setup, day):
    """Dollars by unit and item. The historian has a value for each minute."""
    nodes = column_by(setup / "units.csv", "unit", "pnode")
    names = column_by(setup / "aliases.csv", "alias", "unit")
    tags = {row["tag"]: row for row in read_csv(setup / "tags.csv") if row["measure"] == "mw"}
    da = energy_prices(day / "da_hrl_lmps.csv", "da", nodes)
    rt = energy_prices(day / "rt_fivemin_hrl_lmps.csv", "rt", nodes)
    dollars, awards = Counter(), Counter()
    for row in read_csv(next(day.glob("MG_DA_*"))):
        unit, hour = names[row["Location ID"]], int(row["Hour"]) - 1
        awards[unit, hour] = float(row["Cleared MW"])
        dollars[unit, "da_energy"] += awards[unit, hour] * da[unit, hour, 0]
    for row in read_csv(next(day.glob("PI_*"))):
        if tag := tags.get(row["Tag"]):
            unit, (hour, minute, _) = tag["unit"], map(int, row["Timestamp"][-8:].split(":"))
            over_mw = float(row["Value"]) * float(tag["scale"] or 1) - awards[unit, hour]
            dollars[unit, "balancing_energy"] += over_mw * rt[unit, hour, minute // 5 * 5] / 60
    return dollars


def test_two_days_settle_from_their_own_files(gridtally, tmp_path):
    plant, expected = shared("cases/plant"), Counter()
    for day in ("day-1", "day-2"):
        assert gridtally("replay", plant / day, "--out", tmp_path, "--add").status == 0
        expected.update(worked_out(plant / "day-1", plant / day))
    lines, ours, owners = read_csv(tmp_path / "lines.csv"), Counter(), Counter()
    for line in lines:
        ours[line["unit"], line["item"]] += float(line["amount"] or 0)
        if (line["unit"], line["item"]) == ("KEYCC", "da_energy"):
            owners[line["account"]] += float(line["amount"])
    assert len(expected) == 9  # the battery has awards, and no telemetry
    # Each interval's MW are rounded, and each hour's dollars.
    assert {key: ours[key] for key in expected} == pytest.approx(expected, abs=0.5)
    assert owners["MUNI"] == pytest.approx(0.35 * expected["KEYCC", "da_energy"], abs=0.5)
    unmetered = [x for x in lines if (x["unit"], x["item"]) == ("OAK", "balancing_energy")]
    assert {(line["amount"], line["missing"]) for line in unmetered} == {("", "telemetry")}
