"""A unit is measured against a twin that was available and did as asked, settled apart from it."""

import random
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

import gridtally as api
from gridtally.billing.reports.services import CAUSES
from gridtally.explain.counterfactual.lapses import LAPSES
from gridtally.simulator.plant import Plant
from tests.support import shared, write_files

DAY, ON = "2026-07-21", range(6, 20)
TWINS = 12


def at(interval):
    return f"{DAY}T{interval // 12:02}:{interval % 12 * 5:02}"


def hours(first, stop):
    return range(first * 12, stop * 12)


def plant(folder, troubles, prices, *, costed=True, from_pjm=False):
    """Each unit is awarded 200 MW from 06:00 to 20:00 at $60. It offers $35, and costs $30.

    `troubles` gives each unit's kinds of trouble, with the hours that they last. `from_pjm` gives
    its output and basepoints as PJM's determinants, with no telemetry.
    """
    files = {
        "units": ["unit,account,pnode,technology"],
        "telemetry": ["unit,time,mw"],
        "dispatch": ["unit,time,basepoint_mw"],
        "schedules": ["unit,start,end,da_mw,da_eco_min,da_eco_max,rt_eco_min,rt_eco_max"],
        "conditions": ["unit,start,end,condition"],
        "offers": ["unit,start,end,mw,price,start_up_cost"],
        "fuel_costs": ["unit,start,end,variable_cost,start_cost"],
        "lmps": ["pnode,market,start,end,lmp", f"N,da,{DAY},2026-07-22,60"],
        "market_rates": ["name,start,end,rate", f"balancing_deviation,{DAY},2026-07-22,2"],
    }
    ends = [*(at(hour * 12) for hour in range(24)), "2026-07-22T00:00"]
    files["lmps"] += [f"N,rt,{ends[h]},{ends[h + 1]},{price}" for h, price in enumerate(prices)]
    for unit, own in troubles.items():
        files["units"].append(f"{unit},{unit},N,steam")
        files["offers"].append(f"{unit},{DAY},2026-07-22,200,35,4000")
        files["fuel_costs"] += [f"{unit},{DAY},2026-07-22,30,3000"] * costed
        kinds = {hour: kind for kind, span in own.items() for hour in range(*span)}
        for hour in range(24):
            kind, award = kinds.get(hour), 200 * (hour in ON)
            asked = {"outage": 0, "derate": 120}.get(kind, award)
            mw = {"failed_start": 0, "off_dispatch": 130}.get(kind, asked)
            span, limit = f"{ends[hour]},{ends[hour + 1]}", 120 if kind == "derate" else 200
            files["schedules"].append(f"{unit},{span},{award},100,200,100,{limit}")
            files["conditions"] += [f"{unit},{span},tripped"] * (kind == "outage")
            files["telemetry"] += [f"{unit},{at(n)},{mw}" for n in hours(hour, hour + 1)]
            files["dispatch"] += [f"{unit},{at(n)},{asked}" for n in hours(hour, hour + 1)]
    if from_pjm:
        files["determinants"] = ["unit,start,end,determinant,value"]
        for kind, name in (("telemetry", "mw"), ("dispatch", "basepoint_mw")):
            for unit, start, mw in (row.split(",") for row in files.pop(kind)[1:]):
                end = datetime.fromisoformat(start) + timedelta(minutes=5)
                files["determinants"].append(f"{unit},{start},{end.isoformat()},{name},{mw}")
    given = write_files(folder / "in", **{n: "\n".join(r) for n, r in files.items() if r[1:]})
    report = api.settle(given, out=folder / "out", frames="arrow").report(DAY)
    return report, {row["unit"]: row for row in report.units.to_pylist()}


SPANS = {"failed_start": (6, 8), "derate": (9, 11), "off_dispatch": (12, 14), "outage": (17, 20)}


@pytest.mark.parametrize(("seed", "from_pjm"), [(0, False), (1, False), (2, True)])
def test_the_causes_add_up_to_the_gap_from_a_twin_that_did_as_asked(tmp_path, seed, from_pjm):
    rng = random.Random(seed)
    prices = [rng.randrange(36, 200) if hour in ON else 10 for hour in range(24)]
    troubles = {
        f"U{n}": {
            k: (a, rng.randint(a + 1, b)) for k, (a, b) in SPANS.items() if rng.random() < 0.6
        }
        for n in range(TWINS)
    }
    report, units = plant(tmp_path, troubles | {"TWIN": {}}, prices, from_pjm=from_pjm)
    assert units["TWIN"]["left_on_table"] == 0
    for name, own in troubles.items():
        row = units[name]
        assert row["left_on_table"] == sum(row[cause] for cause in CAUSES)
        assert abs(row["left_on_table"] - (units["TWIN"]["margin"] - row["margin"])) <= Decimal(
            "0.05"
        )
        assert {cause for cause in CAUSES if row[cause]} == own.keys()
    ranked = report.causes["left_on_table"].to_pylist()
    assert ranked == sorted(ranked, reverse=True)
    assert sum(ranked) == sum(row["left_on_table"] for row in units.values())


@pytest.mark.parametrize("costed", [True, False])
def test_a_derate_costs_its_buy_back_less_any_fuel_that_is_known(tmp_path, costed):
    prices = [90 if hour in ON else 10 for hour in range(24)]
    report, units = plant(tmp_path, {"U": {"derate": (9, 11)}}, prices, costed=costed)
    row = units["U"]
    assert row["derate"] - row["deviations"] == 160 * (90 - 30 * costed)
    assert (row["before_fuel"], "before fuel" in row["summary"]) == (not costed, not costed)
    assert any("before fuel" in note for note in report.notes) != costed


def test_a_turbine_trip_that_nobody_flagged_is_found():
    """878.39 MWh were bought back. They would have cost $30.36, $34.96 and $38.64 by the offer."""
    books = api.settle(shared("cases/plant/day-1"), dates="month-first", frames="arrow")
    units = {row["unit"]: row for row in books.report("2026-12-04").units.to_pylist()}
    trip = units.pop("KEYCC")
    assert trip["fuel_saved"] == pytest.approx(Decimal(34 * 11_021.6 / 12), rel=Decimal("0.002"))
    assert 90_000 < trip["left_on_table"] + trip["fuel_saved"] < 110_000
    assert not any(row["left_on_table"] for row in units.values())


def gappy(folder, silent):
    """A battery regulates 10 MW at $30 for two days, and a unit makes its award of 100 MW."""
    days = "2026-07-20,2026-07-22"
    times = [f"2026-07-{day}T{at(n)[11:]}" for day in (20, 21) for n in range(288)]
    heard = [time for time in times if not (time.startswith(DAY) and int(time[11:13]) in silent)]
    write_files(
        folder / "in",
        units="unit,account,pnode\nB,A,N\nG,A,N",
        telemetry="\n".join(["unit,time,mw", *(f"B,{t},5\nG,{t},100" for t in heard)]),
        signals="\n".join(["signal,time,value", *(f"RegA,{t},0.5" for t in times)]),
        assignments=f"unit,start,end,service,mw\nB,{days},regulation,10",
        service_prices=f"""service,start,end,price
            regulation_capability,{days},30\nregulation_performance,{days},0""",
        schedules=f"unit,start,end,da_mw\nG,{days},100",
        lmps=f"pnode,market,start,end,lmp\nN,da,{days},50\nN,rt,{days},0",
        fuel_costs=f"unit,start,end,variable_cost\nG,{days},30",
    )
    report = api.settle(folder / "in", frames="arrow").report(DAY)
    return {row["unit"]: row for row in report.units.to_pylist()}


@pytest.mark.parametrize("silent", [range(5, 15), range(24)])
def test_a_gap_gives_no_margin_and_no_price_that_never_was(tmp_path, silent):
    units = gappy(tmp_path, silent)
    assert (units["G"]["cost"], units["G"]["margin"]) == (None, None)
    assert (units["G"]["revenue"], units["G"]["estimated"]) == (120_000, 5000 * len(silent))
    assert "hours lack an input" in units["B"]["summary"]
    assert " at $" not in units["B"]["summary"]


def test_a_noisy_plant_loses_only_where_something_befell_it_and_days_add_up(tmp_path):
    """Ramps, starts, a reserve event and bad readings are no lapses."""
    simulated = Plant(units=5, days=2, sample_s=60)
    simulated.write_native(tmp_path / "in")
    books = api.settle(tmp_path / "in", frames="arrow")
    month, *days = (
        {(row["unit"], cause): row[cause] for row in report.units.to_pylist() for cause in LAPSES}
        for report in map(books.report, ("2026-07", "2026-07-21", "2026-07-22"))
    )
    lost = {key for key, dollars in month.items() if dollars > 100}
    assert lost == {("STEAM-1", "off_dispatch"), ("CT-1", "outage")}
    assert not any(dollars for (unit, _), dollars in month.items() if unit[:2] not in ("ST", "CT"))
    assert month == {key: sum(day[key] for day in days) for key in month}
