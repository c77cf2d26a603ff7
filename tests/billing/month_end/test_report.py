"""The report by unit, explanations that start with the answer, and a statement's determinants."""

import math

import openpyxl
import pytest

import gridtally as api
from tests.billing.month_end.support import write_day
from tests.support import read_csv, write_files


def spans(*days):
    return [f"2023-07-{day}T12:00,2023-07-{day}T13:00" for day in days]


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """An hour of each of 10 and 11 July 2023, a Monday and a Tuesday.

    B regulates 10 MW at $30. It follows in full on Monday, and gives half on Tuesday, which scores
    (1 + 1 + 0.5) / 3. G and H share a bus, and on Tuesday are 30 MW and 10 MW under their dispatch.
    R holds 20 MW of reserve at $10 on Monday, and answers an event in full.
    """
    folder = tmp_path_factory.mktemp("report")
    steps = [
        (f"2023-07-{day}T12:{s // 60:02}:{s % 60:02}", round(math.sin(s / 90), 6), part)
        for day, part in ((10, 10), (11, 5))
        for s in range(0, 3600, 10)
    ]
    minutes = range(0, 60, 5)
    samples = [f"B,{time},{signal * part}" for time, signal, part in steps]
    samples += [
        f"{u},2023-07-11T12:{m:02},{mw}" for u, mw in (("G", 70), ("H", 20)) for m in minutes
    ]
    samples += [f"R,2023-07-10T12:{m:02},{20 * (m > 20)}" for m in range(60)]
    monday, tuesday = spans(10, 11)
    write_files(
        folder / "in",
        units="unit,account,pnode,bus\nB,BATT,N,\nG,GEN,N,X\nH,GEN,N,X\nR,RES,N,",
        telemetry="\n".join(["unit,time,mw", *samples]),
        signals="\n".join(["signal,time,value", *(f"RegA,{t},{s}" for t, s, _ in steps)]),
        dispatch="unit,time,basepoint_mw,output_mw\n" + "".join(
            f"G,2023-07-11T12:{m:02},100,100\nH,2023-07-11T12:{m:02},30,30\n" for m in minutes
        ),
        assignments=f"""unit,start,end,service,mw
            B,{monday},regulation,10
            B,{tuesday},regulation,10
            R,{monday},synchronized_reserve,20""",
        reserve_events="event,start,end\nE,2023-07-10T12:15,2023-07-10T12:45",
        service_prices="""service,start,end,price
            regulation_capability,2023-07-10,2023-07-12,30
            regulation_performance,2023-07-10,2023-07-12,0
            synchronized_reserve,2023-07-10,2023-07-12,10""",
        lmps="pnode,market,start,end,lmp\nN,rt,2023-07-10,2023-07-12,0",
        market_rates="name,start,end,rate\nbalancing_deviation,2023-07-10,2023-07-12,2",
        fuel_costs=f"unit,start,end,heat_rate,fuel_price,variable_cost\nG,{tuesday},10,3,1",
        offers=f"""unit,start,end,mw,price,basis,no_load_cost
            H,{tuesday},15,10,cost,40
            H,{tuesday},50,12,cost,40
            H,{tuesday},50,99,market,900""",
        schedules=f"unit,start,end,da_mw,commitment\nH,{tuesday},0,self",
    )  # fmt: skip
    return api.settle(folder / "in", out=folder / "out", frames="arrow", edition="five-minute")


def by_unit(report):
    return {row["unit"]: row for row in report.units.to_pylist()}


def test_why_the_battery_was_low_on_tuesday(fleet, gridtally):
    said = gridtally("report", fleet.out, "2023-07-11", "--unit", "B").out
    assert "It earned $250.00, $50.00 under its previous day. Regulation came $50.00 lower" in said
    assert "10.0 MWh at $25.00 with a score of 0.83, against 10.0 MWh at $30.00" in said
    assert "B, 2023-07-11 HE13: $50.00 to its regulation score of 0.83" in said
    assert "B 2023-07-11T12:00-04:00" in said
    assert by_unit(fleet.report("2023-07"))["B"]["regulation_score"] == 50


def test_deviation_charges_are_traced_to_the_units_that_caused_them(fleet):
    units = by_unit(fleet.report("2023-07-11", account="GEN"))
    assert (units["G"]["deviations"], units["H"]["deviations"]) == (30 * 2, 10 * 2)


def test_margin_comes_from_fuel_or_the_cost_offer_and_is_never_guessed(fleet):
    units = by_unit(fleet.report("2023-07-11"))
    assert units["G"]["cost"] == 70 * (10 * 3 + 1)
    assert units["H"]["cost"] == 15 * 10 + 5 * 12 + 40
    assert units["G"]["margin"] == units["G"]["revenue"] - 2170 - 60
    assert (units["B"]["cost"], units["B"]["margin"]) == (None, None)


def test_a_report_adds_up_to_its_units_lines(fleet):
    report, lines = fleet.report("2023-07"), fleet.lines.to_pylist()
    for name, row in by_unit(report).items():
        assert row["revenue"] == sum(line["amount"] or 0 for line in lines if line["unit"] == name)
    assert sum(report.periods["regulation"].to_pylist()) == 550


@pytest.mark.parametrize(
    ("column", "row", "cause", "reworked"),
    [
        (
            "performance_score",
            "BATT,B,2023-07-11,13,regulation_capability_credit,210,0.7",
            "score",
            210,
        ),
        (
            "performance_score",
            "BATT,B,2023-07-11,13,regulation_capability_credit,0,0.2",
            "score",
            0,
        ),
        ("response_mw", "RES,R,2023-07-10,13,synchronized_reserve_credit,150,15", "response", 150),
    ],
)
def test_a_line_is_worked_with_the_statements_figure(fleet, tmp_path, column, row, cause, reworked):
    """A score under the minimum earns nothing, which no proportion would show."""
    (tmp_path / "s.csv").write_text(f"account,unit,date,he,item,amount,{column}\n{row}")
    found = fleet.reconcile(tmp_path / "s.csv", only_listed=True, keep=False)
    (difference,) = found.differences.to_pylist()
    assert (difference["cause"], difference["reworked"]) == (cause, reworked)
    assert "so that explains the difference" in difference["explanation"]


def test_no_claim_is_made_under_the_wrong_rules_without_saying_so(fleet, gridtally, tmp_path):
    """PJM had replaced the 2013 edition's regulation by 2023."""
    fleet = api.settle(fleet.out.parent / "in", edition="2013", frames="arrow")
    path, book = tmp_path / "s.csv", tmp_path / "disputes.xlsx"
    path.write_text(
        "account,unit,date,he,item,amount\nBATT,B,2023-07-10,13,regulation_capability_credit,100"
    )
    ran = gridtally("reconcile", fleet.out, path, "--only-listed", "--no-keep", "--workbook", book)
    assert "Do not claim $200.00 of this yet" in ran.out
    sheets = {sheet.title: str(list(sheet.values)) for sheet in openpyxl.load_workbook(book)}
    assert "Do not claim" in sheets["Summary"]
    gridtally("statement", fleet.out, "2023-07-10", "--account", "BATT", "--to", tmp_path)
    for said in (
        sheets["Differences"],
        fleet.explain("B", "2023-07-10"),
        by_unit(fleet.report("2023-07-10"))["B"]["caution"],
        (tmp_path / "BATT_2023-07-10_draft.html").read_text(),
    ):
        assert "settled under rules that" in said


def test_a_report_of_determinants_alone(fleet, gridtally, tmp_path):
    path = tmp_path / "s.csv"
    path.write_text("unit,date,he,deviation_mwh\nG,2023-07-11,13,30\nH,2023-07-11,13,12.5")
    ran = gridtally("reconcile", fleet.out, path, "--no-keep")
    assert (ran.status, "1 of 2 determinants differ" in ran.out) == (1, True)
    assert "H, 2023-07-11 HE13: deviation_mwh is 12.5 on the statement, and 10 here" in ran.out


def test_a_day_and_a_line_start_with_the_answer(gridtally, out, tmp_path):
    gridtally("replay", write_day(tmp_path / "in", 1, rt_lmp=80, version=2), "--out", out)
    day = gridtally("explain", out, "G1", "2024-07-01").out.splitlines()
    assert day[0] == "G1 is paid $3,800.00 on 2024-07-01."
    assert day[1].split() == ["$3,000.00", "DA", "energy:", "100", "MWh", "at", "$30.00"]
    line = gridtally("explain", out, "G1", "2024-07-01T14:20", "--item", "balancing_energy").out
    assert line.startswith(
        "ACME is paid $800.00 for balancing energy of G1, 2024-07-01 HE15: 10 MWh at $80.00."
    )
    assert "It was $500.00 until run 3" in line
    assert "lmp went from 50 to 80" in line
    hour = gridtally("explain", out, "G1", "2024-07-01T14:20").out
    assert hour.startswith("G1 is paid $3,800.00 in 2024-07-01 HE15.")
    assert ":00Z" not in line + hour
    assert (
        "it has balancing_energy"
        in gridtally("explain", out, "G1", "2024-07-01", "--item", "x").err
    )


def test_lines_carry_their_terms_and_pjms_hour(gridtally, out):
    gridtally("statement", out, "2024-07-01", "--account", "ACME")
    for path in ("lines.csv", "statements/ACME_2024-07-01_draft.csv"):
        line = next(row for row in read_csv(out / path) if row["amount"] == "500.00")
        assert (float(line["quantity"]), float(line["price"]), line["basis"]) == (10, 50, "tariff")
        assert (line["start"], line["hour_ending"][-2:]) == ("2024-07-01T18:00:00Z", "15")


def test_a_make_whole_shows_each_market_each_step_and_each_cap(gridtally, tmp_path):
    """Awarded 100 MW at $20 and dispatched down to 60 at $10, it makes 80."""
    (hour,), minutes = spans(10), range(0, 60, 5)
    given = write_files(
        tmp_path / "in",
        units="unit,account,pnode\nG,A,N",
        telemetry="\n".join(["unit,time,mw", *(f"G,2023-07-10T12:{m:02},80" for m in minutes)]),
        dispatch="unit,time,basepoint_mw,output_mw\n"
        + "".join(f"G,2023-07-10T12:{m:02},60,60\n" for m in minutes),
        schedules=f"unit,start,end,da_mw\nG,{hour},100",
        offers=f"unit,start,end,mw,price\nG,{hour},50,30\nG,{hour},100,40",
        lmps=f"pnode,market,start,end,lmp\nN,da,{hour},20\nN,rt,{hour},10",
    )
    gridtally("replay", given, "--out", tmp_path / "out", "--edition", "five-minute")
    item = "--item", "balancing_operating_reserve_credit"
    said = " ".join(gridtally("explain", tmp_path / "out", "G", "2023-07-10", *item).out.split())
    assert "day ahead revenue + real time sales − buy back = 2000 + 0 − 200 = 1800" in said
    assert "0 to 50 MW: 50.000 MWh at $30.00 = $1,500.00" in said
    assert "above 50 MW: 10.000 MWh at $40.00 = $400.00" in said
    assert "Cap: 20 MWh were above what PJM wanted" in said
    assert "Cap: $100.00 of the day-ahead credit of $1,500.00" in said
