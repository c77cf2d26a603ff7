"""`reconcile --fit` and the scorecard, on four units that each fail one reserve event."""

import json
import shutil
import tomllib
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import pytest

import gridtally as api
from tests.support import read_csv, write_files

FIRST = datetime(2026, 6, 1, 4, tzinfo=UTC)
EVENT_DAY = 31
"""2 July, counted from 0."""
UNITS = {"G1": 10, "G2": 8, "G3": 6, "G4": 4}
"""The reserve MW that each holds from noon to 14:00. It gives none of them when it is called."""
PENALTY, SHORTFALL = "synchronized_reserve_penalty", "synchronized_reserve_shortfall_charge"
OFFSET = f"{PENALTY}_offset"


def at(day, hour=0, minute=0):
    return f"{FIRST + timedelta(day, hours=hour, minutes=minute):%Y-%m-%dT%H:%M:%SZ}"


def price(day):
    return Decimal("7.13") + Decimal("0.37") * day


def penalty(unit, days):
    return -sum(2 * UNITS[unit] * price(EVENT_DAY - back) for back in range(1, days + 1))


def shortfall(unit, hours):
    return round(-UNITS[unit] * price(EVENT_DAY) * Decimal(hours), 2)


def settled(folder, days, answering=()):
    def mw(unit, time):
        is_answering = unit in answering and at(EVENT_DAY, 12, 18) <= time <= at(EVENT_DAY, 12, 45)
        return 100 + (UNITS[unit] + 1) * is_answering

    times = [at(day, 12, minute) for day in days for minute in range(0, 120, 5)]
    times = sorted({*times, *(at(EVENT_DAY, 12, minute) for minute in range(60))})
    spans = {day: f"{at(day, 12)},{at(day, 14)}" for day in days}
    files = {
        "units": ["unit,account", *(f"{unit},ACME" for unit in UNITS)],
        "telemetry": [
            "unit,time,mw",
            *(f"{unit},{time},{mw(unit, time)}" for unit in UNITS for time in times),
        ],
        "schedules": ["unit,start,end,da_mw,rt_eco_max"]
        + [f"{unit},{span},0,200" for unit in UNITS for span in spans.values()],
        "assignments": ["unit,service,start,end,mw,self_scheduled"]
        + [
            f"{u},synchronized_reserve,{s},{mw},true"
            for u, mw in UNITS.items()
            for s in spans.values()
        ],
        "service_prices": ["service,start,end,price"]
        + [f"synchronized_reserve,{span},{price(day)}" for day, span in spans.items()],
        "reserve_events": [
            "event,start,end",
            f"E1,{at(EVENT_DAY, 12, 15)},{at(EVENT_DAY, 12, 30)}",
        ],
    }
    write_files(folder / "in", **{name: "\n".join(rows) for name, rows in files.items()})
    return api.settle(folder / "in", out=folder / "out").out


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return settled(tmp_path_factory.mktemp("fit"), range(EVENT_DAY + 1))


@pytest.fixture
def out(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


def rows_of(days=21, hours=2):
    """By unit and item, for the day of the event."""
    rows = {(unit, PENALTY): penalty(unit, days) for unit in UNITS}
    rows |= {(unit, SHORTFALL): shortfall(unit, hours) for unit in UNITS}
    return rows | {(u, "synchronized_reserve_credit"): -shortfall(u, 2) for u in UNITS}


def statement(folder, rows, name="statement.csv"):
    lines = (f"{unit},{item},2026-07-02,{amount}" for (unit, item), amount in rows.items())
    (folder / name).write_text("\n".join(["unit,item,operating_day,amount", *lines]))
    return folder / name


@pytest.fixture
def fit(gridtally, out, tmp_path):
    """Gives what was said, the parameters, and the differences."""

    def run(rows, *flags, out=out):
        given = statement(tmp_path, rows) if isinstance(rows, dict) else rows
        files = "--fit", tmp_path / "fit.toml", "--csv", tmp_path / "found.csv"
        ran = gridtally("reconcile", out, given, *files, *flags)
        assert ran.status in (0, 1), ran.err
        written = tomllib.loads((tmp_path / "fit.toml").read_text())
        return ran.out, written, read_csv(tmp_path / "found.csv")

    return run


def test_a_bill_that_matches_calls_for_nothing(fit):
    said, parameters, differences = fit(rows_of())
    assert (parameters, differences) == ({}, [])
    assert "no other reading is called for" in said


def test_one_reading_is_found_with_its_dollars_and_the_ledger_is_left_alone(fit, out):
    before = (out / "lines.csv").read_bytes(), api.load(out).lines
    said, parameters, _ = fit(rows_of(days=30))
    removed = sum(penalty(unit, 21) - penalty(unit, 30) for unit in UNITS)
    assert parameters == {"reserve": {"penalty_days": 30}}
    assert f"30 days, all 4 differing lines of {PENALTY} match to the cent" in said
    assert f"That removes ${removed:,}." in said
    assert "cannot tell" not in said
    assert (out / "lines.csv").read_bytes() == before[0]
    assert api.load(out).lines.equals(before[1])


def test_two_readings_are_found_and_a_planted_error_stays_a_dispute(fit, original, out, tmp_path):
    rows = rows_of(days=24, hours="0.25")
    rows["G2", PENALTY] -= 250
    said, parameters, differences = fit(rows)
    assert parameters == {"reserve": {"penalty_days": 24, "shortfall_for_whole_day": False}}
    assert "3 of the 4 differing lines" in said
    assert "No reading accounts for 1 difference, of $250.00." in said
    (left,) = (row for row in differences if not row["reading"])
    assert (left["unit"], left["items"]) == ("G2", PENALTY)
    assert "the difference is $250.00" in left["caution"]

    books = api.settle(original.parent / "in", out=out, parameters=tmp_path / "fit.toml")
    _, parameters, differences = fit(rows)
    assert parameters == {}
    assert [(row["unit"], row["difference"]) for row in differences] == [("G2", "250.00")]
    assert list(books.disputes("open")["outstanding"]) == [Decimal(250)]


def test_two_readings_are_found_in_one_line_of_a_monthly_bill(fit, tmp_path):
    total = sum(rows_of(days=27, hours="0.25").values())
    (tmp_path / "bill.csv").write_text(
        "Billing Period: 07/01/2026 to 07/31/2026\n\n"
        "CREDITS,ADJ,BILLING LINE ITEM NAME,SOURCE BILLING PERIOD START,AMOUNT\n"
        f"2360,,Balancing Synchronized Reserve,,{total + 2 * sum(UNITS.values()) * price(30)}\n"
    )
    said, parameters, _ = fit(tmp_path / "bill.csv", "--only-listed")
    assert parameters == {"reserve": {"penalty_days": 27, "shortfall_for_whole_day": False}}
    assert "the one differing line" in said


def test_an_error_that_looks_like_a_reading_is_not_explained_away(fit):
    said, parameters, differences = fit(rows_of() | {("G1", PENALTY): penalty("G1", 30)})
    assert parameters == {}
    assert "would break the match of 3 others" in said
    assert [(row["unit"], row["reading"]) for row in differences] == [("G1", "")]


def test_coming_closer_is_no_evidence(fit):
    rows = rows_of() | {(unit, PENALTY): penalty(unit, 30) - 3 for unit in UNITS}
    said, parameters, _ = fit(rows, "--tolerance", "5")
    assert parameters == {}
    assert "No reading accounts for 4 differences" in said


def test_it_says_when_the_bill_cannot_tell_readings_apart(fit, tmp_path):
    (tmp_path / "short").mkdir()
    out = settled(tmp_path / "short", range(EVENT_DAY - 28, EVENT_DAY + 1))
    said, parameters, _ = fit(rows_of(days=28), out=out)
    assert "The bill cannot tell reserve.penalty_days = 30 from 29, 28." in said
    assert parameters == {"reserve": {"penalty_days": 30}}


def test_a_file_of_the_users_own_is_not_replaced(gridtally, out, tmp_path):
    (own := tmp_path / "own.toml").write_text("[reserve]\npenalty_days = 18\n")
    ran = gridtally("reconcile", out, statement(tmp_path, rows_of()), "--fit", own)
    assert (ran.status, own.read_text()) == (2, "[reserve]\npenalty_days = 18\n")
    assert "was not written by --fit" in ran.err


def test_python_gives_the_findings_and_the_parameters(out, tmp_path):
    found = api.load(out).reconcile(statement(tmp_path, rows_of(days=18)), fit=True)
    assert found.parameters == {"reserve": {"penalty_days": 18}}
    assert list(found.findings["removes"]) == [sum(penalty(u, 18) - penalty(u, 21) for u in UNITS)]
    assert found.fit_notes[-1] == "No difference is left."


def card_of(out):
    frame = api.load(out).scorecard()
    return {row[0]: row[2:] for row in zip(*(list(frame[n]) for n in frame.columns), strict=True)}


def test_the_scorecard_counts_a_reissued_bill_once(fit, out):
    fit(rows_of(days=30))
    fit(
        rows_of()
        | {("G1", PENALTY): penalty("G1", 21) - 40, ("G2", PENALTY): penalty("G2", 21) + 2}
    )
    card = card_of(out)
    assert card[PENALTY] == (4, 2, Decimal(42), "", PENALTY)
    assert card[SHORTFALL] == (4, 4, Decimal(0), SHORTFALL, "")


def test_a_confirmed_rule_stops_warning_until_it_is_changed(
    fit, gridtally, original, out, tmp_path
):
    def explained():
        return gridtally("explain", out, "G1", at(EVENT_DAY, 12), "--item", PENALTY).out

    assert "others' accounts" in explained()
    said, _, _ = fit(rows_of())
    assert f"Your bills have confirmed the rules of: synchronized_reserve_credit, {PENALTY}" in said
    assert "others' accounts" not in explained()
    assert "Your bills have confirmed its rule" in explained()

    (tmp_path / "june.csv").write_text(
        "unit,item,operating_day,amount\nG1,synchronized_reserve_credit,2026-06-01,100"
    )
    said, _, (difference,) = fit(tmp_path / "june.csv", "--only-listed")
    assert difference["basis"] == "confirmed"
    assert "have not read" not in said

    api.settle(original.parent / "in", out=out, parameters={"reserve": {"penalty_days": 30}})
    assert "others' accounts" in explained()
    assert card_of(out)[PENALTY][-2:] == ("", PENALTY)
    assert card_of(out)[SHORTFALL][-2:] == (SHORTFALL, "")


def test_the_export_has_counts_and_no_names_dates_or_amounts(fit, gridtally, out, tmp_path):
    (out / "line_items.csv").write_text(f"id,name,type,items\n9,Secret Name,credit,{PENALTY}")
    rows = {(unit, "Secret Name"): penalty(unit, 21) - 1234 * (unit == "G1") for unit in UNITS}
    fit(rows, "--only-listed")
    ran = gridtally("scorecard", out, "--export", tmp_path / "card.json")
    assert "Secret Name" in ran.out
    assert "$1,234.00" in ran.out
    text = (tmp_path / "card.json").read_text()
    assert not [word for word in ("Secret", "ACME", "G1", "1234", "2026") if word in text]
    (row,) = json.loads(text)["line_items"]
    assert (row["items"], row["compared"], row["matched"]) == ([PENALTY], 4, 3)
    assert "reserve.penalty_days = 21" in row["rules"][0]["terms"]


def test_a_reading_is_dated_if_an_earlier_bill_matched_without_it(fit, original, tmp_path):
    """G1 holds 10 MW with room for only 4, on 2 July alone. June's bill cannot be about that."""
    june = [
        f"{u},synchronized_reserve_credit,2026-06-01,{2 * mw * price(0)}" for u, mw in UNITS.items()
    ]
    (tmp_path / "june.csv").write_text("\n".join(["unit,item,operating_day,amount", *june]))
    shutil.copytree(original.parent / "in", tmp_path / "in")
    schedules = (tmp_path / "in" / "schedules.csv").read_text()
    row = f"G1,{at(EVENT_DAY, 12)},{at(EVENT_DAY, 14)},0,"
    (tmp_path / "in" / "schedules.csv").write_text(schedules.replace(f"{row}200", f"{row}104"))
    out = api.settle(tmp_path / "in", out=tmp_path / "capped").out
    fit(tmp_path / "june.csv", out=out)
    said, parameters, _ = fit(rows_of(), out=out)
    assert parameters == {"reserve": [{"first_day": date(2026, 7, 2), "capped_by_room": False}]}
    assert "Other bills matched as the rules stand, so this is from 2026-07-02." in said


def test_a_line_that_is_left_out_is_not_taken_for_a_reading(fit, tmp_path):
    """The others give 1 MW more than they owe, and the bill lacks the offset for that."""
    (tmp_path / "two").mkdir()
    out = settled(
        tmp_path / "two", range(EVENT_DAY - 2, EVENT_DAY + 1), answering=("G2", "G3", "G4")
    )
    lines = [row for row in read_csv(out / "lines.csv") if row["operating_day"] == "2026-07-02"]
    rows = Counter()
    for row in (row for row in lines if row["amount"]):
        rows[row["unit"], row["item"]] += Decimal(row["amount"])
    assert rows.pop(("", OFFSET)) > 0
    said, parameters, differences = fit(rows, out=out)
    assert (parameters, len(differences)) == ({}, 1)
    assert "no offset for over-response, 1 line" in said
    assert "too little to tell it from an error of PJM's" in said


def test_an_accounts_own_line_moves_with_its_units(fit, tmp_path):
    """The others' 3 MW take three tenths off G1's penalty, however many days that covers."""
    (tmp_path / "all").mkdir()
    out = settled(tmp_path / "all", range(EVENT_DAY + 1), answering=("G2", "G3", "G4"))
    rows = {("G1", PENALTY): penalty("G1", 25), ("", OFFSET): penalty("G1", 25) * Decimal("-0.3")}
    said, parameters, _ = fit(rows, "--only-listed", out=out)
    assert parameters == {"reserve": {"penalty_days": 25}}
    assert "both differing lines" in said


@pytest.mark.parametrize(("wrong", "is_confirmed"), [(2, True), (3, False)])
def test_three_differences_leave_a_rule_in_doubt_among_any_number(
    out, tmp_path, wrong, is_confirmed
):
    item, limit = "synchronized_reserve_credit", ("G1", 12, wrong)
    rows = [
        f"{unit},{item},{at(day, hour)},{mw * price(day) + 5 * ((unit, hour, day) < limit)}"
        for unit, mw in UNITS.items()
        for day in range(EVENT_DAY)
        for hour in (12, 13)
    ]
    (tmp_path / "june.csv").write_text("\n".join(["unit,item,start,amount", *rows]))
    api.load(out).reconcile(tmp_path / "june.csv", only_listed=True)
    rules = (item, "") if is_confirmed else ("", item)
    assert card_of(out)[item] == (248, 248 - wrong, 5 * wrong, *rules)
