"""`publish --watch`, and how it knows that a file is whole."""

import json
import signal
import sys

import pytest

from gridtally.live.connectors.arrivals import Arrivals
from tests.live.pipeline import eventually
from tests.support import read_csv


@pytest.fixture
def whole(tmp_path, monkeypatch):
    """The files that are whole, once the clock has gone on by that many seconds."""
    arrivals, clock = Arrivals(tmp_path, quiet_s=5), [0]
    monkeypatch.setattr("gridtally.live.connectors.arrivals.monotonic", lambda: clock[0])

    def after(seconds):
        arrivals.look()
        clock[0] += seconds
        return [name for name in arrivals.look() if arrivals.is_whole(name)]

    return after


def test_a_file_is_whole_once_it_has_stopped_changing(whole, tmp_path):
    for name in ("a.csv", "b.csv.part", ".c.csv", "~$d.xlsx"):
        (tmp_path / name).write_text("unit,time,mw\n")
    (tmp_path / "empty.csv").touch()
    assert whole(4) == []
    (tmp_path / "a.csv").write_text("unit,time,mw\nU,1722362400,412\n")
    assert whole(4) == []
    assert whole(2) == ["a.csv"]


def test_a_last_line_that_has_not_ended_is_given_much_longer(whole, tmp_path):
    (tmp_path / "a.csv").write_text("unit,time,mw\nU,1722362400,41")
    (tmp_path / "b.csv").write_text("unit,time,mw\r\n", "utf-16")
    assert whole(140) == ["b.csv"]
    assert sorted(whole(20)) == ["a.csv", "b.csv"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux is asked who has a file open")
def test_a_file_that_a_slow_writer_holds_open_is_not_whole(whole, tmp_path):
    with (tmp_path / "a.csv").open("w") as file:
        print("unit,time,mw", file=file, flush=True)
        assert whole(3600) == []
    assert whole(0) == ["a.csv"]


def export(kw):
    rows = (f"U.KW,2024-07-30T18:{minute:02}:00Z,{kw}\n" for minute in range(10))
    return "tag,time,value\n" + "".join(rows)


async def test_dropped_files_are_sent_once_and_a_later_one_corrects(pipeline, edge, tmp_path):
    (drop := tmp_path / "drop").mkdir()
    (drop / "first.csv").write_text(export(900_000))
    command = "publish", "--watch", drop, "--quiet-seconds", 0.2
    watcher = await edge("watch", *command)
    await eventually(lambda: watcher.metric("gridtally_refused_files") == [1])
    assert "no tags.csv says" in watcher.log.read_text()
    (drop / "tags.csv").write_text("tag,unit,scale\nU.KW,U,0.001\n")
    await eventually(lambda: watcher.metric("gridtally_published_files_total") == [2])
    assert watcher.metric("gridtally_refused_files") == [0]
    await eventually(lambda: "first.csv" in (drop / ".published.json").read_text())
    await watcher.stop(signal.SIGKILL)

    with (drop / "second.csv").open("w") as file:  # lower, so that no tie can favour it
        print(export(412_000)[:-4], end="", file=file, flush=True)
        watcher = await edge("watch", *command)
        (drop / "units.csv").write_text("unit,account\nU,ACME\n")
        await eventually(lambda: watcher.metric("gridtally_published_files_total") == [1])
        file.write("000\n")
    await eventually(lambda: watcher.metric("gridtally_published_files_total") == [2])
    assert [message["mw"] for message in pipeline.read("in.telemetry")] == [900, 412]
    await pipeline.worker("a", "--idle-seconds", 1)
    intervals = read_csv(await pipeline.export() / "intervals.csv")
    assert {float(row["mw"]) for row in intervals if row["mw"]} == {412}
    assert pipeline.read("out.conflicts") == []
    assert await watcher.stop() == 0


async def test_files_that_an_earlier_release_sent_keep_their_order(pipeline, edge, tmp_path):
    (drop := tmp_path / "drop").mkdir()
    files = {}
    for turn, (name, mw) in enumerate((("telemetry-b.csv", 9), ("telemetry-a.csv", 4)), 1790000000):
        (path := drop / name).write_text(f"unit,time,mw\nU,1722362400,{mw}\n")
        stamp = path.stat().st_size, path.stat().st_mtime_ns
        files[name] = {"stamp": stamp, "turn": turn, "names": 0}
    record = {"version": 1, "pipeline": "", "turn": turn, "reached": 0, "files": files}
    (drop / ".published.json").write_text(json.dumps(record))
    await edge("watch", "publish", "--watch", drop, "--quiet-seconds", 0.1)
    await eventually(lambda: (drop / ".published.json").read_text().count('"telemetry"') == 2)
    sent = {m["mw"]: m["arrived_ms"] for m in pipeline.read("in.telemetry")}
    assert sent == {9: 1790000000_000, 4: 1790000001_000}
