"""A site with no broker and a long history: how soon it starts, settles and calls a person.

The plant is simulated. So that it is made in minutes, its history is scanned every five minutes,
which gives the ledger as many blocks and results as any other rate does. The day before the live
one, and that day itself, are scanned every 2 s.

The live hour holds a reserve event. Most of each interval's points are sent at once, and its
closing samples alone. Their results count as there once another process reads every unit's.
"""

import argparse
import atexit
import json
import os
import shutil
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import date, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from msgspec.structs import replace
from pyarrow import parquet

from benchmarks.measuring import free_port, gridtally, machine, megabytes
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.simulator.files import write_frames
from gridtally.simulator.plant import Plant, TaggedPoint, facts, points_of
from gridtally.simulator.plant.operations import PlantDay

LIVE_DAY = date(2026, 7, 21)
LIVE_FROM_HOUR = 15
SCAN_S = 2
_PATIENCE_S = 600
_open = build_opener(ProxyHandler({})).open


def until(check: Callable[[], object], every_s: float = 0.01) -> float:
    """When it was first seen to hold."""
    deadline = time.monotonic() + _PATIENCE_S
    while not check():
        if time.monotonic() > deadline:
            raise SystemExit("The site did not do what was awaited. Its log says why.")
        time.sleep(every_s)
    return time.monotonic()


def make_history(plant: Plant, days: int, books: Path) -> None:
    old = replace(plant, days=days - 1, first_day=LIVE_DAY - timedelta(days), sample_s=300)
    recent = replace(plant, first_day=LIVE_DAY - timedelta(1))
    frames = (frame for each in (old, recent) for day in each.facts() for frame in day)
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        write_frames(frames, Path(scratch, "in"), "parquet")
        gridtally("replay", Path(scratch, "in"), "--out", books, "--no-csv")


def write_morning(day: PlantDay, before: float, folder: Path) -> None:
    """The day's awards and prices, and its samples up to the live hour."""
    write_frames([*facts.spans(day), *facts.samples(day)], folder, "parquet")
    for path in folder.glob("*.parquet"):
        if "time" in (table := parquet.read_table(path)).column_names:
            seconds = table["time"].cast("int64").to_numpy() / 1000
            parquet.write_table(table.filter(seconds < before), path)


@contextmanager
def webhook(received: list[tuple[float, str]]) -> Iterator[str]:
    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers["Content-Length"])).decode()
            received.append((time.monotonic(), body))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_: object) -> None:
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"json://127.0.0.1:{server.server_port}/"
        server.shutdown()


class RunningSite:
    def __init__(self, root: Path) -> None:
        self._root, self._url = root, f"http://127.0.0.1:{(port := free_port())}"
        command = [sys.executable, "-m", "gridtally", "run", str(root), "--port", str(port)]
        began = time.monotonic()
        with (root / "log.txt").open("ab") as log:
            environment = os.environ | {"GRIDTALLY_PJM_KEY": "", "GRIDTALLY_BROKER": ""}
            self._process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
        atexit.register(self._process.kill)
        self.start_s = until(self._shows_units, 0.05) - began

    def close(self) -> None:
        self._process.terminate()
        self._process.wait()

    def send(self, points: list[TaggedPoint]) -> None:
        for first in range(0, len(points), 8000):
            body = json.dumps(points[first : first + 8000]).encode()
            with _open(f"{self._url}/api/v1/points", body) as reply:
                if refused := json.load(reply)["refused"]:
                    raise SystemExit(f"Points were refused: {refused}")

    def count(self, file: str, query: str, *values: object) -> int:
        with closing(sqlite3.connect(self._root / "books" / file, timeout=30)) as db:
            return int(db.execute(query, values).fetchone()[0])

    def peak_mb(self) -> float:
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6

    def _shows_units(self) -> bool:
        if self._process.poll() is not None:
            raise SystemExit((self._root / "log.txt").read_text())
        with suppress(OSError), _open(f"{self._url}/api/v1/fleet") as reply:
            return bool(json.load(reply)["items"])
        return False


def between(points: list[TaggedPoint], start: float, end: float) -> list[TaggedPoint]:
    first, stop = (bisect_left(points, t, key=lambda point: point["time"]) for t in (start, end))
    return points[first:stop]


def closings(
    site: RunningSite, points: list[TaggedPoint], units: list[str], hour: int
) -> list[float]:
    query = (
        "SELECT count(DISTINCT unit) FROM intervals "
        "WHERE unit IN (SELECT value FROM json_each(?)) AND start = ? AND mw IS NOT NULL"
    )
    waits = []
    for end in range(hour + INTERVAL_S, hour + HOUR_S + 1, INTERVAL_S):
        site.send(between(points, end - INTERVAL_S + SCAN_S, end))
        time.sleep(SCAN_S)
        began, wanted = (
            time.monotonic(),
            ("ledger.sqlite", query, json.dumps(units), end - INTERVAL_S),
        )
        site.send(between(points, end, end + SCAN_S))
        waits.append(until(lambda: site.count(*wanted) == len(units)) - began)  # noqa: B023
    return waits


def call(site: RunningSite, unit: str, now: int, received: list[tuple[float, str]]) -> float:
    """From a reading that cannot be true, which is a critical alert at once, to its message."""
    began = time.monotonic()
    site.send([TaggedPoint(tag=f"{unit}.NET_MW", time=now, value=99_999, quality="Good")])

    def arrivals() -> list[float]:
        return [at for at, body in received if f"impossible: {unit}," in body]

    until(arrivals)
    return arrivals()[0] - began


def measure(plant: Plant, root: Path) -> Iterator[tuple[str, str, str]]:
    day, units = next(plant.operating_days()), [unit.name for unit in plant.plant_units()]
    hour, received = day.start + LIVE_FROM_HOUR * HOUR_S, list[tuple[float, str]]()
    points = between(points_of(day), hour - HOUR_S, hour + 2 * HOUR_S)
    (root / "setup").mkdir()
    (root / "setup/tags.csv").write_bytes(plant.setup_files()["tags.csv"])
    with ExitStack() as stack:
        url = stack.enter_context(webhook(received))
        inbox = "[inbox]\nhold_over_dollars = inf\n"  # the awards come after the first points
        notify = f'[notify]\nurls = ["{url}"]\ngroup_seconds = 0\n'
        (root / "gridtally.toml").write_text(f"idle_seconds = 600\n{inbox}{notify}")
        with closing(RunningSite(root)) as site:
            yield "First start, on books from replay", f"{site.start_s:.1f} s", "5 s"
            site.send(between(points, hour - HOUR_S, hour + SCAN_S))
            write_morning(day, hour - HOUR_S, root / "morning")
            (root / "morning").rename(root / "inbox/morning")
            until(lambda: not list(root.glob("inbox/morning/*.parquet")), 0.2)
            loading_mb = site.peak_mb()
        site = stack.enter_context(closing(RunningSite(root)))
        yield "A later start, until the fleet is shown", f"{site.start_s:.1f} s", "5 s"
        waits = closings(site, points, units, hour)
        yield "Closing sample to its result, median", f"{statistics.median(waits):.2f} s", "1 s"
        yield "The slowest of 12", f"{max(waits):.2f} s", "1 s"
        yield "The hour's last, with its lines", f"{waits[-1]:.2f} s", "1 s"
        steam = [unit for unit in units if unit.startswith("STEAM-")][:3]
        delays = [call(site, unit, hour + HOUR_S + SCAN_S, received) for unit in steam]
        yield f"A bad point to its message, slowest of {len(steam)}", f"{max(delays):.2f} s", "2 s"
        yield "Peak memory, live", f"{site.peak_mb():.0f} MB", "500 MB"
        yield "Peak memory, loading the morning", f"{loading_mb:.0f} MB", "500 MB"


def main() -> None:
    parser = argparse.ArgumentParser(
        "run.py bench site", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--units", type=int, default=50)
    parser.add_argument("--days", type=int, default=365, help="of history")
    parser.add_argument("--data", type=Path, metavar="DIR", help="keep the history, to use again")
    given = parser.parse_args()
    plant = Plant(units=given.units, days=1, first_day=LIVE_DAY, sample_s=SCAN_S)
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        history = (given.data or Path(scratch)) / f"books-{given.units}-{given.days}"
        if not history.exists():
            make_history(plant, given.days, history)
        (shutil.copytree if given.data else shutil.move)(history, Path(scratch, "site/books"))
        size_mb = megabytes(Path(scratch, "site"))
        print(f"{given.units} units, {given.days} days, {size_mb:,.0f} MB of books; {machine()}\n")
        print("| What | Measured | Target |\n| --- | --- | --- |")
        for row in measure(plant, Path(scratch, "site")):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
