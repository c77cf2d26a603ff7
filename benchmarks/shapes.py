"""Every command, Python call and page, on a plant of several sizes. It prints a table in Markdown.

The plant is simulated as it is found: a historian's CSV files and other people's, a folder a day.
All days but the last are loaded at once, and the last is then added. A command or a call is timed
as a process, and a page as the first request for its data. Kafka's commands are in `bench table`.

Two shapes have ten times the days of the one before them. A cell of theirs is in bold if it takes
more than eleven times as long, or if a command's memory is over half as much again.
"""

import argparse
import re
import shutil
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from math import inf
from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import Measured, free_port, machine
from benchmarks.speed.checking import BenchmarkError
from benchmarks.speed.report import duration
from benchmarks.speed.timing import GRIDTALLY, timed
from gridtally.ledger import database


class Shape(NamedTuple):
    units: int
    days: int


SHAPES = {
    "day": Shape(1, 1),
    "tenth": Shape(5, 36),
    "year": Shape(5, 365),
    "days": Shape(50, 3),
    "month": Shape(50, 30),
}
_TENTHS = {"year": "tenth", "month": "days"}
_START = "2026-01-01"

_COMMANDS = {
    "`check` of all the days": "check {flat}",
    "`replay` of all but the last": "replay {earlier} --out {out}",
    "`replay` of them again": "replay {earlier} --out {out}",
    "`replay --add` of the last day": "replay {last} --out {out} --add",
    "`changes`": "changes {out}",
    "`explain` of a day": "explain {out} {unit} {day}",
    "`loads`": "loads {out}",
    "`loads --facts schedules`": "loads {out} --facts schedules",
    "`report --forecast`": "report {out} {month} --forecast",
    "`status`": "status {out}",
    "`report` of a month": "report {out} {month}",
    "`statement` of a month": "statement {out} {month}",
    "`reconcile` of a month's bill": "reconcile {out} {bill}",
    "`reconcile --fit`": "reconcile {out} {bill} --fit {scratch}/fitted.toml",
    "`scorecard`": "scorecard {out}",
    "`disputes`": "disputes {out}",
    "`journal`": "journal {out} {month}",
    "`compare --against`": "compare {out} --against five-minute",
    "`compare --against-score`": "compare {out} --against-score {regulating}=0.95",
    "`compare --against-inputs`": "compare {out} --against-inputs {last}",
    "`run --once`, all the days": "run {site} --once",
    "`held`": "held {site}",
    "`backup`": "backup {site} {scratch}/backup",
    "`restore`": "restore {scratch}/backup {scratch}/restored",
    "`init`": "init {scratch}/new",
}
_CALLS = {
    "`settle` of all the days": "gridtally.settle(*sorted(Path({plant!r}).glob('2*')))",
    "`load`, and its `lines`": "books.lines",
    "`explain()`": "books.explain({unit!r}, {day!r})",
    "`inputs()` of a day's telemetry": "books.inputs('telemetry', {day!r}, {day!r} + 'T23:59')",
    "`loads()`": "books.loads()",
    "`changes()`": "books.changes()",
    "`report()`": "books.report({month!r})",
    "`reconcile()`": "books.reconcile({bill!r})",
    "`journal()`": "books.journal({month!r})",
}
_PAGES = {
    "Fleet": "fleet",
    "Unit": "unit?unit={unit}",
    "Unit's chart": "series?unit={unit}",
    "Capacity": "capacity",
    "Reserve events": "reserve-events",
    "Alerts": "alerts",
    "Shift": "shift",
    "Settlement, a month": "settlement?first_day={month}-01&last_day={day}",
    "Explanation": "explanation?unit={unit}&time={day}T12:00",
    "Changes": "changes",
    "Report, a month": "report?first_day={month}-01&last_day={day}",
    "Disputes": "disputes",
    "Credit": "credit",
}
_LAST = {
    "`loads --undo-run` of the last day": "loads {out} --undo-run 3",
    "`withdraw` of a unit": "withdraw {unit} --out {out}",
}

_Timing = tuple[str, Measured]
_FAILED = Measured(inf, 0, 0)


def timings(shape: Shape, scratch: Path, only: re.Pattern[str]) -> Iterator[_Timing]:
    """Each row finds the ledger as the rows above it left it. Those that load it are always run."""
    names = _laid_out(shape, scratch)

    def commands(table: dict[str, str]) -> Iterator[_Timing]:
        for title, words in table.items():
            if only.search(title) or title.startswith("`replay"):
                names.update(_units_in(Path(names["out"])))
                if "{regulating}" in words and not names["regulating"]:
                    continue
                given = (word.format(**names) for word in words.split())
                yield title, _attempted(*GRIDTALLY, *given)

    yield from commands(_COMMANDS)
    for title, call in ((title, call) for title, call in _CALLS.items() if only.search(title)):
        opening = f"books = gridtally.load({names['out']!r})" * call.startswith("books")
        script = f"import gridtally\nfrom pathlib import Path\n{opening}\n{call.format(**names)}"
        yield title, _attempted(sys.executable, "-c", script)
    yield from _pages(names) if only.search("Page") else ()
    yield from commands(_LAST)


def _attempted(*command: object) -> Measured:
    """The other rows are still worth their minutes if one fails."""
    try:
        return timed(*command, may_differ=True)
    except BenchmarkError as error:
        print(error, file=sys.stderr)
        return _FAILED


def _laid_out(shape: Shape, scratch: Path) -> dict[str, str]:
    size = "--units", shape.units, "--days", shape.days, "--start", _START
    timed(*GRIDTALLY, "simulate", plant := scratch / "plant", "--as-found", *size)
    days = sorted(plant.glob("2*"))
    for name, own in {"flat": days, "earlier": days[:-1] or days}.items():
        (scratch / name).mkdir()
        for path in (path for day in own for path in day.iterdir()):
            (scratch / name / path.name).hardlink_to(path)
    for day in days:
        shutil.copytree(day, scratch / "site/inbox" / day.name)
    (scratch / "site/gridtally.toml").touch()
    places = {name: scratch / name for name in ("plant", "flat", "earlier", "site", "out")}
    places |= {"scratch": scratch, "last": days[-1], "bill": min((plant / "bills").iterdir())}
    day = days[min(len(days), 30) - 1].name
    return {name: str(path) for name, path in places.items()} | {"day": day, "month": day[:7]}


def _units_in(out: Path) -> dict[str, str]:
    if not out.exists():
        return {}
    with database.reading(out) as db:
        query = "SELECT min(unit), (SELECT min(unit) FROM standings) FROM hours"
        unit, regulating = db.execute(query).fetchone()
    return {"unit": unit, "regulating": regulating or ""}


def _pages(names: dict[str, str]) -> Iterator[_Timing]:
    port, started = free_port(), time.perf_counter()
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    command = *GRIDTALLY, "serve", names["out"], f"--port={port}"
    with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
        try:
            server.stdout.readline()
            yield "`serve`, until it listens", Measured(time.perf_counter() - started, 0, 0)
            for title, route in _PAGES.items():
                started = time.perf_counter()
                direct.open(f"http://127.0.0.1:{port}/api/v1/{route.format(**names)}").read()
                yield f"Page: {title}", Measured(time.perf_counter() - started, 0, 0)
        finally:
            server.terminate()


def _cell(run: Measured, tenth: Measured | None, is_a_call: bool) -> str:
    """A call's answer is a frame, which must grow with the days."""
    if run is _FAILED:
        return "**failed**"
    said = duration(run.seconds) + f", {run.peak_mb:,.0f} MB" * bool(run.peak_mb)
    is_slow = tenth and run.seconds > 11 * tenth.seconds
    is_large = tenth and not is_a_call and run.peak_mb > 1.5 * tenth.peak_mb
    return f"**{said}**" if is_slow or is_large else said


def main() -> None:
    parser = argparse.ArgumentParser("run.py bench shapes", description=__doc__)
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=SHAPES)
    parser.add_argument("--only", type=re.compile, default="", help="a pattern of rows' titles")
    given, found = parser.parse_args(), dict[str, dict[str, Measured]]()
    for name in given.shapes:
        with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
            for title, run in timings(SHAPES[name], Path(scratch), given.only):
                found.setdefault(title, {})[name] = run
                said = f"{_cell(run, None, False)}, {run.cpu_seconds:.1f} CPU s"
                print(f"{name}: {title}: {said}", file=sys.stderr)
    heads = [f"{SHAPES[name].units} × {SHAPES[name].days} days" for name in given.shapes]
    print(f"\nSimulated data; {machine()}.\n")
    print(f"| Units × days | {' | '.join(heads)} |\n| --- |{' ---: |' * len(heads)}")
    for title, runs in found.items():
        cells = (
            _cell(runs[n], runs.get(_TENTHS.get(n, "")), title in _CALLS) if n in runs else ""
            for n in given.shapes
        )
        print(f"| {title} | {' | '.join(cells)} |")
    sys.exit(any(_FAILED in runs.values() for runs in found.values()))


if __name__ == "__main__":
    main()
