"""Tags that are added, held or read as a breaker."""

import random
from itertools import product

import pytest

from gridtally.models.clock import format_utc, parse_time
from tests.inputs.reading import read
from tests.support import read_csv, write_files

HEAD = "tag,unit,measure,scale,part,hold_s\n"
PARTS = HEAD + "CT1,CC,mw,,CT1,\nCT2,CC,mw,,CT2,\nST,CC,mw,,ST,\nAUX,CC,mw,-0.001,AUX,3600"


def export(*rows):
    return "\n".join(["tag,time,value", *rows])


def scanned(tag, value, minutes=range(60), second=0):
    return [f"{tag},2025-07-15 12:{minute:02}:{second:02},{value}" for minute in minutes]


@pytest.fixture
def hours(gridtally, tmp_path):
    """Replays files into one ledger. Gives each hour's MWh, and whether it lacks telemetry."""

    def replay(folder="in", *flags, **files):
        given = write_files(tmp_path / folder, **files)
        ran = gridtally("replay", given, "--out", tmp_path / "out", *flags)
        assert ran.status == 0, ran.err
        rows = read_csv(tmp_path / "out/hours.csv")
        return [(r["mwh"] and float(r["mwh"]), "telemetry" in r["missing"]) for r in rows]

    return replay


def test_parts_are_scaled_and_added_whenever_each_was_sampled(hours):
    turbines = export(
        *scanned("CT1", 180), *scanned("CT2", 170, [0]), *scanned("CT2", 170, second=20)
    )
    steam = export(*scanned("ST", 200, range(30)), *scanned("ST", 260, range(30, 60), 0))
    aux = export("AUX,2025-07-15 12:00,12000")
    assert hours(tags=PARTS, a=turbines, b=steam, c=aux) == [(180 + 170 + 230 - 12, False)]


def test_a_part_that_stops_is_a_gap_and_not_zero(tmp_path):
    rows = [*scanned("CT1", 180), *scanned("CT2", 170, [0], 30), *scanned("ST", 200)]
    files = {"tags.csv": PARTS, "pi.csv": export(*rows, "AUX,2025-07-15 12:00,0")}
    found = read(tmp_path, files).values("telemetry", "time", "mw")
    whole = [time[11:19] for time, mw in found if mw is not None]
    assert {mw for _, mw in found} == {550, None}
    assert (whole[0], whole[-1]) == ("16:00:30", "16:05:00")
    assert ("2025-07-15T16:05:30Z", None) in found


def test_a_value_stands_for_its_hold_and_no_longer(hours):
    rows = export("P,2025-07-15 21:00,100", "P,2025-07-15 23:30,40")
    found = hours(tags=HEAD + "P,U,mw,,,5400", pi=rows)
    assert [lacks for _, lacks in found] == [False, True, True]
    assert found[0][0] == 100


def test_a_value_holds_from_one_file_into_the_next(hours):
    first, second = export("P,2025-07-15 19:00,100"), export("P,2025-07-16 23:30,40")
    found = hours(tags=HEAD + "P,U,mw,,,172800", first=first, second=second)
    assert found == [(100, False)] * 28 + [(70, False)]


def test_a_scanned_tag_shows_where_the_export_ends(hours):
    tags = HEAD + "P,U,mw,,,86400\nQ,V,mw,,,"
    rows = export("P,2025-07-15 12:00,100", *scanned("Q", 5))
    assert sorted(hours(tags=tags, pi=rows)) == [(5, False), (100, False)]


@pytest.mark.parametrize(
    ("closed", "opened"), [("Closed", "OPEN"), ("1", "0"), ("True", "False"), ("On", "Off")]
)
def test_a_breaker_holds_until_it_changes(closed, opened, tmp_path):
    rows = [*scanned("P", 1, (0, 20, 40)), *scanned("B", closed, [0]), *scanned("B", opened, [40])]
    files = {"tags.csv": HEAD + "P,U,mw,,,\nB,U,breaker_closed,,,", "pi.csv": export(*rows)}
    assert read(tmp_path, files).values("telemetry", "breaker_closed") == [
        (True,),
        (True,),
        (False,),
    ]


def test_a_breaker_that_is_neither_0_nor_1_is_refused(tmp_path):
    files = {
        "tags.csv": HEAD + "P,U,mw,,,\nB,U,breaker_closed,,,",
        "pi.csv": export(*scanned("B", 2)),
    }
    assert "expected 1 for a closed breaker" in read(tmp_path, files).errors


def test_the_single_signal_may_be_called_reg(tmp_path):
    files = {"tags.csv": HEAD + "S,Reg,signal,,,", "pi.csv": export(*scanned("S", 0.5, [0]))}
    assert read(tmp_path, files).values("signals", "signal", "value") == [("RegA", 0.5)]


@pytest.mark.parametrize("folders", ["aaa", "abc"])
def test_a_value_holds_from_one_run_into_the_next(hours, folders):
    tags = HEAD + "P,U,mw,,,259200"
    days = ["P,2025-07-15 19:00,100", "P,2025-07-16 06:30,40", "P,2025-07-17 23:00,10"]
    for folder, row in zip(folders, days, strict=True):
        found = hours(folder, tags=tags, export=export(row))
    assert found == [(mwh, False) for mwh in [100] * 11 + [70] + [40] * 40 + [10]]


def test_parts_may_come_in_different_runs(hours):
    tags = HEAD + "OUT,U,mw,,delivered,\nIN,U,mw,-1,received,"
    assert hours("a", tags=tags, out=export(*scanned("OUT", 50)))[0][1]
    assert hours("b", "--add", received=export(*scanned("IN", 2))) == [(48, False)]


@pytest.mark.parametrize("seed", range(2))
def test_files_in_any_order_of_runs_give_the_samples_of_one_run(gridtally, tmp_path, seed):
    chance, midnight = random.Random(seed), parse_time("2025-07-16T00:00-04:00")
    tags = HEAD + "A,U,mw,,a,1500\nB,U,mw,-1,b,\nK,U,breaker_closed,,,\nS,V,mw,,,"
    tags += "\nX,U,basepoint_mw,,x,\nY,U,basepoint_mw,,y,"
    files = {}

    def value(tag):
        return 1 if tag == "S" else chance.randrange(2)

    for hour, names in product((-1, 0, 1), ("AKX", "BY")):
        times = {(chance.choice(names), chance.randrange(36) * 100) for _ in range(14)}
        files[f"pi{hour + 1}{names}"] = export(
            *(
                f"{tag},{format_utc(midnight + 3600 * hour + second)},{value(tag)}"
                for tag, second in [*sorted(times), ("S", 3500)]
            )
        )
    whole = write_files(tmp_path / "whole", tags=tags, **files)
    gridtally("replay", whole, "--out", tmp_path / "once")
    for name in chance.sample(sorted(files), len(files)):
        folder = write_files(tmp_path / name, tags=tags, **{name: files[name]})
        assert gridtally("replay", folder, "--out", tmp_path / "apart", "--add").status == 0
    once, apart = (
        [
            [row[name] for name in ("unit", "start", "mw", "coverage", "basepoint_mw")]
            for row in read_csv(tmp_path / out / "intervals.csv")
        ]
        for out in ("once", "apart")
    )
    assert apart == once
    assert {row[3] for row in once} > {"0.0", "1.0"}
