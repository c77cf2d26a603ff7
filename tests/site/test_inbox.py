"""Files dropped in a site's inbox."""

import os

import pytest

from gridtally.simulator.plant import Plant
from tests.live.pipeline import results_in
from tests.simulator.doors import native_files
from tests.support import read_csv


def telemetry(mw, hour=10, unit="A"):
    rows = (f"{unit},2026-07-10T{hour}:{minute:02}:00Z,{mw}\n" for minute in range(60))
    return "unit,time,mw\n" + "".join(rows)


def hourly_mwh(site):
    """By unit and UTC hour, of the hours that have samples throughout."""
    rows = (row for row in read_csv(site.books / "hours.csv") if float(row["coverage"]) == 1)
    return {(row["unit"], int(row["start"][11:13])): float(row["mwh"]) for row in rows}


def reason(site, name):
    assert (site.root / "set-aside" / name).is_file()
    return (site.root / "set-aside" / f"{name}.reason.txt").read_text()


def test_a_plants_folders_settle_as_its_own_files_do(site, tmp_path):
    plant = Plant(units=3, days=2, sample_s=300)
    for day in plant.write_found(tmp_path / "found"):
        day.rename(site.inbox / day.name)
    assert site.once() == 0
    assert site.results() == results_in(native_files(plant, tmp_path))
    assert not list(site.inbox.rglob("*.csv"))
    assert len(list((site.root / "loaded").glob("*/2026-07-2?/Historian_*.csv"))) == 2


def test_bad_files_are_set_aside_with_their_reasons_and_the_rest_go_on(site):
    site.drop(
        {
            "telemetry-a.csv": telemetry(50),
            "telemetry-b.csv": telemetry(70, unit="B").replace(",70\n", ",seventy\n", 1),
            "minutes.pdf": b"%PDF-1.7\n\x00\x01",
            "meters.csv": "",
        }
    )
    assert site.once() == 1
    assert hourly_mwh(site) == {("A", 10): 50}
    assert 'telemetry-b.csv line 2: mw is "seventy"' in reason(site, "telemetry-b.csv")
    assert "is not an input" in reason(site, "minutes.pdf")
    assert "empty" in reason(site, "meters.csv")
    assert site.once() == 0
    assert len(site.entries("set_aside")) == 3


def test_a_file_that_is_refilled_each_hour_keeps_the_earlier_hours(site):
    for mw, hour in ((50, 10), (60, 11), (55, 10)):
        site.drop({"telemetry.csv": telemetry(mw, hour)})
        assert site.once() == 0
    assert hourly_mwh(site) == {("A", 10): 55, ("A", 11): 60}
    assert len(list((site.root / "loaded").rglob("telemetry.csv"))) == 3


@pytest.mark.parametrize("name", ["telemetry.csv", "telemetry (1).csv"])
def test_a_file_that_comes_twice_does_not_undo_its_correction(site, name):
    for files in ({"telemetry.csv": 50}, {"telemetry-mended.csv": 55}, {name: 50}):
        site.drop({name: telemetry(mw) for name, mw in files.items()})
        assert site.once() == 0
    assert hourly_mwh(site) == {("A", 10): 55}
    assert [entry.subject for entry in site.entries("doubled")] == [name]


def test_of_two_files_that_waited_together_the_later_is_the_correction(site):
    site.drop({"telemetry-z.csv": telemetry(60), "telemetry-a.csv": telemetry(55)})
    os.utime(site.inbox / "telemetry-z.csv", (1e9, 1e9))
    assert site.once() == 0
    assert hourly_mwh(site) == {("A", 10): 55}
    assert not (site.books / "conflicts.csv").exists()


def test_setup_files_stay_and_are_read_again_only_when_they_change(site):
    export = "tag,time,value\n" + telemetry(50, unit="A.MW").partition("\n")[2]
    site.drop({"tags.csv": "tag,unit\nA.MW,A\n"}, "setup")
    for _ in range(2):
        assert site.once() == 0
    site.drop({"tags.csv": "tag,unit,scale\nA.MW,A,2\n"}, "setup")
    site.drop({"export.csv": export})
    assert site.once() == 0
    assert hourly_mwh(site) == {("A", 10): 100}
    assert [e.subject for e in site.entries("loaded")] == ["setup/tags.csv"] * 2 + ["export.csv"]


def test_the_inbox_waits_while_the_tag_map_is_unusable(site):
    site.drop({"tags.csv": "tag,unit\nA.MW,\n"}, "setup")
    site.drop({"export.csv": "tag,time,value\n" + telemetry(50, unit="A.MW").partition("\n")[2]})
    assert [site.once(), site.once()] == [1, 1]
    assert (site.inbox / "export.csv").exists()
    site.drop({"tags.csv": "tag,unit\nA.MW,A\n"}, "setup")
    site.once()
    assert hourly_mwh(site) == {("A", 10): 50}


def test_files_past_the_limits_are_set_aside_unread(site):
    site.configure(inbox={"quiet_seconds": 0.1, "largest_file_mb": 0.01, "files_per_hour": 2})
    site.drop({f"telemetry-{unit}.csv": telemetry(50, unit=unit) for unit in "ABC"})
    with (site.inbox / "telemetry-huge.parquet").open("wb") as sparse:
        sparse.truncate(50 * 10**9)
    assert site.once() == 1
    assert hourly_mwh(site).keys() == {("A", 10), ("B", 10)}
    assert "limit of 2 files_per_hour" in reason(site, "telemetry-C.csv")
    assert "50,000.0 MB; the limit is 0.01" in reason(site, "telemetry-huge.parquet")


def test_a_file_for_a_locked_month_is_set_aside_alone(site, gridtally):
    site.drop({"telemetry.csv": telemetry(50)})
    site.once()
    assert gridtally("loads", site.books, "--lock", "2026-07").status == 0
    august = telemetry(70, 11).replace("-07-", "-08-")
    site.drop({"telemetry-july.csv": telemetry(60), "telemetry-august.csv": august})
    assert site.once() == 1
    assert hourly_mwh(site) == {("A", 10): 50, ("A", 11): 70}
    assert "2026-07 is locked" in reason(site, "telemetry-july.csv")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("prot = 80", "no setting `prot`"),
        ("[inbox]\nquiet_seconds = 0", "inbox.quiet_seconds"),
        ("broker = 9092", "expected HOST:PORT"),
        ("edition = '1999'", 'there is no edition "1999"'),
        ("to = 'sqlite:///x'", "Set broker too"),
        ("[inbox", "line 1"),
    ],
)
def test_a_wrong_setting_is_named(site, gridtally, text, said):
    (site.root / "gridtally.toml").write_text(text + "\n")
    ran = gridtally("run", site.root, "--once")
    assert (ran.status, "gridtally.toml: " in ran.err, said in ran.err) == (2, True, True), ran.err


def test_a_folder_with_no_settings_is_not_a_site(tmp_path, gridtally):
    ran = gridtally("run", tmp_path)
    assert (ran.status, "is not a site" in ran.err, list(tmp_path.iterdir())) == (2, True, [])
