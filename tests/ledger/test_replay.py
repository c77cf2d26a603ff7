import re
import shutil
from collections import Counter
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

from gridtally.inputs.formats import csv_file
from tests.support import read_csv, values_in, write_files


def day_of(folder, first, hours, mw=110):
    """A unit that is 10 MW over its schedule, at $20 day-ahead and $30 in real time."""
    start = datetime.fromisoformat(first).astimezone(UTC)
    span = f"{start.isoformat()},{(start + timedelta(hours=hours)).isoformat()}"
    times = [(start + timedelta(minutes=5 * step)).isoformat() for step in range(12 * hours)]
    return write_files(
        folder,
        units="unit,account,pnode\nU,A,N",
        telemetry="unit,time,mw\n" + "\n".join(f"U,{time},{mw}" for time in times),
        schedules=f"unit,start,end,da_mw\nU,{span},100",
        lmps=f"pnode,market,start,end,lmp\nN,da,{span},20\nN,rt,{span},30",
    )


@pytest.mark.parametrize(
    ("first", "hours"), [("2025-03-09T00:00-05:00", 23), ("2025-11-02T00:00-04:00", 25)]
)
def test_the_days_on_which_the_clock_changes(first, hours, gridtally, tmp_path):
    out = tmp_path / "out"
    assert gridtally("replay", day_of(tmp_path / "in", first, hours + 1), "--out", out).status == 0
    days = Counter(row["operating_day"] for row in read_csv(out / "hours.csv"))
    assert list(days.values()) == [hours, 1]
    lines = [row for row in read_csv(out / "lines.csv") if row["operating_day"] == first[:10]]
    assert sum(Decimal(row["amount"]) for row in lines) == hours * (100 * 20 + 10 * 30)


def test_running_again_adds_nothing(gridtally, fleet, tmp_path):
    gridtally("replay", fleet, "--out", tmp_path)
    before = (tmp_path / "lines.csv").read_bytes()
    assert "0 new, 0 revised, 0 withdrawn" in gridtally("replay", fleet, "--out", tmp_path).out
    assert (tmp_path / "lines.csv").read_bytes() == before


def test_an_edited_value_is_a_revision(gridtally, tmp_path):
    for mw in (110, 104):  # lower, so it wins by being newer and not by being greater
        ran = gridtally(
            "replay", day_of(tmp_path / "in", "2024-07-01T00:00Z", 1, mw), "--out", tmp_path
        )
    lines = [
        (r["item"], r["amount"], r["revision"], r["difference"])
        for r in read_csv(tmp_path / "lines.csv")
    ]
    assert lines == [
        ("balancing_energy", "120.00", "2", "-180.00"),
        ("da_energy", "2000.00", "1", "2000.00"),
    ]
    assert "-$180.00" in ran.out


@pytest.mark.parametrize(
    "name",
    [
        "telemetry",
        "dispatch",
        "schedules",
        "assignments",
        "signals",
        "lmps",
        "units",
        "reserve_events",
    ],
)
def test_rows_taken_out_and_put_back_give_what_a_fresh_run_gives(name, gridtally, fleet, tmp_path):
    edited = shutil.copytree(fleet, tmp_path / "in")
    header, *rows = (fleet / f"{name}.csv").read_text().splitlines()
    kept = [row for row in rows[len(rows) // 7 : -len(rows) // 9] if "BATT-02" not in row]
    gridtally("replay", edited, "--out", tmp_path / "out")
    whole = values_in(tmp_path / "out")
    (edited / f"{name}.csv").write_text("\n".join([header, *kept]))
    gridtally("replay", edited, "--out", tmp_path / "fresh")
    gridtally("replay", edited, "--out", tmp_path / "out", "--restate")
    assert values_in(tmp_path / "out") == values_in(tmp_path / "fresh") != whole
    gridtally("replay", fleet, "--out", tmp_path / "out", "--restate")
    assert values_in(tmp_path / "out") == whole


@pytest.mark.parametrize(("flags", "hours"), [([], 48), (["--add"], 48), (["--restate"], 24)])
def test_the_next_day_is_added_unless_it_restates(flags, hours, gridtally, tmp_path):
    gridtally("replay", day_of(tmp_path / "a", "2024-07-01T04:00Z", 24), "--out", tmp_path)
    gridtally("replay", day_of(tmp_path / "b", "2024-07-02T04:00Z", 24), "--out", tmp_path, *flags)
    assert len(read_csv(tmp_path / "hours.csv")) == hours


def test_a_folder_of_corrections_alone_removes_nothing(gridtally, tmp_path):
    gridtally("replay", day_of(tmp_path / "a", "2024-07-01T04:00Z", 2), "--out", tmp_path)
    fix = write_files(tmp_path / "b", telemetry="unit,time,mw\nU,2024-07-01T04:05Z,98")
    gridtally("replay", fix, "--out", tmp_path)
    assert [row["mwh"] for row in read_csv(tmp_path / "hours.csv")] == ["109.0", "110.0"]


def test_a_changed_parameter_revises_old_results(gridtally, fleet, tmp_path):
    gridtally("replay", fleet, "--out", tmp_path)
    assert {row["deviation_mwh"] for row in read_csv(tmp_path / "hours.csv")} != {"0.0"}
    (tmp_path / "p.toml").write_text(
        "[dispatch]\nhourly_allowance_mwh = 1000\ndemand_band_percent = 100"
    )
    gridtally("replay", fleet, "--out", tmp_path, "--parameters", tmp_path / "p.toml")
    assert {row["deviation_mwh"] for row in read_csv(tmp_path / "hours.csv")} == {"0.0"}


def test_parquet_and_csv_in_small_chunks_give_the_same(gridtally, fleet, tmp_path, monkeypatch):
    monkeypatch.setattr(csv_file, "CHUNK_BYTES", 50_000)
    flags = "--units", 24, "--hours", 4, "--seed", 3, "--sample-seconds", 10, "--format", "parquet"
    gridtally("simulate", tmp_path / "in", *flags)
    gridtally("replay", tmp_path / "in", "--out", tmp_path / "a")
    gridtally("replay", fleet, "--out", tmp_path / "b")
    assert values_in(tmp_path / "a") == values_in(tmp_path / "b")


@pytest.mark.parametrize("name", ["=1+1", "-U", "@U", "+U"])
def test_a_name_cannot_become_a_formula(name, gridtally, tmp_path):
    folder = write_files(tmp_path / "in", telemetry=f"unit,time,mw\n{name},2024-07-01T04:00Z,-5")
    gridtally("replay", folder, "--out", tmp_path)
    row = read_csv(tmp_path / "intervals.csv")[0]
    assert (row["unit"], row["mw"]) == (f"'{name}", "-5.0")
    assert read_csv(tmp_path / "lines.csv")[0]["account"] == f"'{name}"


def test_a_name_keeps_its_commas_and_quotes(gridtally, tmp_path):
    folder = write_files(tmp_path / "in", telemetry='unit,time,mw\n"Å, ""1"" %s",2024-07-01,5')
    gridtally("replay", folder, "--out", tmp_path)
    assert read_csv(tmp_path / "hours.csv")[0]["unit"] == 'Å, "1" %s'


def test_a_name_cannot_become_markup(gridtally, tmp_path):
    folder = write_files(tmp_path / "in", telemetry="unit,time,mw\n[/red]:cat:,2024-07-01T04:00Z,5")
    ran = gridtally("replay", folder, "--out", tmp_path)
    assert "[/red]:cat:" in ran.out
    assert "Not in units.csv, so settled with defaults: [/red]:cat:" in ran.err


@pytest.mark.parametrize(
    ("day", "flags", "unsettled", "is_replaced"),
    [
        (
            "2022-09-30",
            [],
            ["secondary_reserve in the rt", "synchronized_reserve in the da"],
            False,
        ),
        ("2022-10-01", [], ["tier1 in the rt"], False),
        (
            "2022-10-01",
            ["--edition", "five-minute"],
            ["secondary_reserve in the rt", "synchronized_reserve in the da"],
            True,
        ),
    ],
)
def test_assignments_and_rules_of_another_time_are_warned_of(
    day, flags, unsettled, is_replaced, gridtally, tmp_path
):
    kinds = "tier1,rt", "secondary_reserve,rt", "synchronized_reserve,da", "synchronized_reserve,rt"
    rows = "".join(f"U,{day}T16:00:00Z,{day}T17:00:00Z,10,{kind}\n" for kind in kinds)
    folder = write_files(tmp_path / "in", assignments=f"unit,start,end,mw,service,market\n{rows}")
    write_files(folder, telemetry=f"unit,time,mw\nU,{day}T16:00:00Z,100")
    warned = gridtally("replay", folder, "--out", tmp_path / "out", *flags).err
    assert re.findall("Assignments of (.*) market earn nothing", warned) == unsettled
    assert warned.count("rules that PJM had replaced") == is_replaced
