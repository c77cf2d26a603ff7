"""What should have come: `gridtally status`, and its page."""

from datetime import timedelta

import pytest

from gridtally.control_room.web.access import add_token
from gridtally.explain.completeness.expectations import Expectations
from gridtally.explain.completeness.grid import Asked, input_grid
from gridtally.ledger import database
from gridtally.ledger.replay.run import replay
from gridtally.models.clock import midnight
from tests.site.driving import until
from tests.site.plant_days import FIRST, SETUP, day_files, hours, meter
from tests.support import read_csv

DAYS = [FIRST + timedelta(n) for n in range(3)]


def without(text, *words):
    return "".join(row for row in text.splitlines(True) if not all(w in row for w in words))


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """CEDAR is a peaker, whose awards are listed only when it has one."""
    folder = tmp_path_factory.mktemp("status")
    files = SETUP | day_files(DAYS[0]) | day_files(DAYS[1]) | day_files(DAYS[2])
    files["aliases.csv"] = "alias,unit\n91,ALDER\n"
    files["schedules-2026-07-10.csv"] += f"CEDAR,{hours(FIRST)[17]},80,-\n"
    files["meter_readings.csv"] = next(iter(meter(FIRST, "91", 50).values()))
    for name, words in {
        "telemetry-2026-07-11.csv": ("ALDER", "07-11T1"),  # ten hours
        "telemetry-2026-07-10.csv": ("BIRCH", "07-10T15:1"),  # ten minutes
        "schedules-2026-07-12.csv": ("BIRCH",),
        "lmps-2026-07-11.csv": (",rt,",),
    }.items():
        files[name] = without(files[name], *words)
    for name, text in files.items():
        (folder / name).write_text(text)
    replay(folder, out := tmp_path_factory.mktemp("status") / "out")
    return out


def test_the_grid_says_what_is_whole_partial_late_and_not_needed(out, gridtally, tmp_path):
    shown = gridtally("status", out, "2026-07", "--csv", tmp_path / "grid.csv").out
    rows = read_csv(tmp_path / "grid.csv")
    cells = {(row["unit"], row["input"], row["day"][-2:]): row for row in rows}
    assert {key: row["state"] for key, row in cells.items() if row["state"] != "whole"} == {
        ("ALDER", "telemetry", "11"): "partial",
        ("BIRCH", "telemetry", "10"): "partial",
        ("BIRCH", "awards", "12"): "late",
        ("CEDAR", "awards", "11"): "not needed",
        ("CEDAR", "awards", "12"): "not needed",
        ("ALDER", "meter", "11"): "late",
        ("ALDER", "meter", "12"): "late",
        ("ALDER", "rt_prices", "11"): "late",
        ("BIRCH", "rt_prices", "11"): "late",
    }
    assert cells["ALDER", "meter", "10"]["files"] == "meter_readings.csv"
    assert cells["BIRCH", "telemetry", "11"]["files"] == "telemetry-2026-07-11.csv"
    assert cells["BIRCH", "rt_prices", "12"]["files"] == "lmps-2026-07-12.csv"
    assert "2026-07-11, telemetry: 10 h did not come for ALDER." in shown
    assert "2026-07-11, real-time prices: nothing came for ALDER, BIRCH." in shown


def test_a_short_gap_fails_no_job_but_a_day_with_nothing_does(out, gridtally):
    asked = [], ["2026-07-10"], ["2026-07-13"], ["--due", "meters=4"], ["--unit", "CEDAR"]
    assert [gridtally("status", out, *each).status for each in asked] == [1, 0, 1, 2, 0]


@pytest.mark.parametrize(("hours_on", "state"), [(9.9, "not due"), (10, "late")])
def test_an_input_is_late_only_from_its_deadline(out, hours_on, state):
    now, expectations = midnight(DAYS[2]) + 3600 * hours_on, Expectations({"meter": 10})
    with database.reading(out) as db:
        cells = input_grid(db, expectations, now, Asked((DAYS[1], DAYS[1]))).cells
    assert [cell.state for cell in cells if cell.input == "meter"] == [state]


def test_what_will_never_come_can_be_excused(out):
    excused = "meter", "ALDER telemetry 2026-07-11", "rt_prices 2026-07-11", "BIRCH 2026-07-11"
    with database.reading(out) as db:
        grid = input_grid(db, Expectations(not_needed=excused), midnight(DAYS[2]) + 1e6, Asked())
    assert [(cell.unit, cell.input) for cell in grid.lacking] == [("BIRCH", "awards")]


def test_each_token_sees_its_own_units_and_only_an_analyst_for_all_decides(site):
    site.configure(inbox={"quiet_seconds": 0.1})
    for files in (SETUP | day_files(FIRST), meter(FIRST, "ALDER", 500)):
        site.drop(files)
        site.once()
    given = {"south": (["SOUTH"], ["analyst"]), "viewer": (None, ["viewer"])}
    given["analyst"] = None, ["analyst"]
    tokens = {name: add_token(site.root / "tokens.toml", name, *own) for name, own in given.items()}
    site.start()

    def asked(name, route, /, **body):
        headers = {"Authorization": f"Bearer {tokens.get(name, 'wrong')}"}
        method = "POST" if body else "GET"
        return site.http.request(method, f"/api/v1/{route}", headers=headers, json=body or None)

    assert {c["unit"] for c in asked("south", "inputs").json()["grid"]["cells"]} == {"BIRCH"}
    assert [asked(name, "site").status_code for name in ("no one", "south")] == [401, 403]
    (held,) = asked("viewer", "site").json()["held"]
    choice = {"name": held["name"], "choice": "approve"}
    assert [asked(name, "held", **choice).status_code for name in tokens] == [403, 403, 200]
    until(lambda: site.entries("loaded")[-1].subject == held["name"])
    assert site.entries("approved")[0].text == "meter_readings-ALDER.csv was approved by analyst"
