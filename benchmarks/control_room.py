"""The control room on a month of history: page loads, sample to screen, and 50 viewers.

The fleet is simulated. Pages load in Chromium with an empty cache. The viewers make the requests
that the pages make, from another process on the same machine.
"""

import argparse
import asyncio
import multiprocessing
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import httpx
import numpy as np
from msgspec import json
from playwright.async_api import async_playwright

from benchmarks import month_ledger
from benchmarks.feeding import Workers, framed, pipeline, singly, split
from benchmarks.measuring import free_port, local_broker, machine, megabytes
from benchmarks.speed.closing import closings, stretches_of
from gridtally.ledger.database import FILE_NAME
from gridtally.live.cluster import Message, deliver
from gridtally.live.mirror import MirrorPosition
from gridtally.live.publish import simulated
from gridtally.models.clock import HOUR_S, format_utc
from gridtally.models.facts import Telemetry
from gridtally.simulator.scenario import Scenario

_LOADS = 5
_PROBES = 30
_CLOSINGS = 8
# Playwright waits by evaluating text, which the pages' security policy would refuse.
_USABLE = "document.querySelector('main[aria-busy=false] section.panel') && performance.now()"


@asynccontextmanager
async def serving(*arguments: object) -> AsyncIterator[tuple[str, dict[str, Any]]]:
    """The address, and the first unit that regulates, once every unit has been assessed."""
    port, started = free_port(), time.perf_counter()
    command = [sys.executable, "-m", "gridtally", "serve", *map(str, arguments), f"--port={port}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        try:
            await asyncio.to_thread(process.stdout.readline)
            print(f"Listening after {time.perf_counter() - started:.1f} s", end="; ")
            url, units = f"http://127.0.0.1:{port}", []
            async with httpx.AsyncClient(base_url=url, timeout=300, trust_env=False) as client:
                while not units or not all(unit["assessed_at"] for unit in units):
                    await asyncio.sleep(1)
                    units = (await client.get("/api/v1/fleet?limit=2000")).json()["items"]
                print(f"all assessed after {time.perf_counter() - started:.1f} s", end="; ")
                month = {"first_day": f"{month_ledger.DAY[:8]}01"}
                (await client.get("/api/v1/settlement", params=month)).raise_for_status()
                print(f"the month totalled after {time.perf_counter() - started:.1f} s")
            yield url, next(unit for unit in units if unit["unit"].startswith("BATT"))
        finally:
            process.terminate()


async def page_loads(browser: Any, url: str, unit: dict[str, Any]) -> None:
    name, month = unit["unit"], f"settlement?first_day={month_ledger.DAY[:8]}01"
    item, hour = f"account={unit['account']}&item=balancing_energy", month_ledger.END - HOUR_S
    pages = {
        "Fleet": "fleet",
        "Unit, 3 hours": f"unit?unit={name}",
        "Unit, 7 days": f"unit?unit={name}&span=604800",
        "Reserve event": "reserve",
        "Alerts": "alerts",
        "Settlement, a day": "settlement",
        "Settlement, the month": month,
        "An item's hours, the month": f"{month}&{item}",
        "A formula": f"settlement?{item}&start={format_utc(hour)}&unit={name}&formula=1",
    }
    print("\n| Page | Median s | Slowest s |\n| --- | ---: | ---: |")
    for title, address in pages.items():
        seconds = []
        for _ in range(_LOADS):
            async with await browser.new_context(bypass_csp=True) as context:
                page = await context.new_page()
                await page.goto(f"{url}/#/{address}", wait_until="commit")
                seconds.append(await (await page.wait_for_function(_USABLE)).json_value() / 1000)
        print(f"| {title} | {np.median(seconds):.2f} | {max(seconds):.2f} |", flush=True)


async def _view(client: httpx.AsyncClient, number: int, units: list[dict[str, Any]]) -> None:
    """Three in five watch the fleet, one an account, and one a unit."""
    unit, fleet = units[number * 7 % len(units)], "fleet?limit=50&heat_intervals=36"
    routes = {
        0: [f"{route}?unit={unit['unit']}" for route in ("unit", "series", "alerts")],
        1: [f"{fleet}&account={unit['account']}"],
    }.get(number % 5, [fleet])
    due = 0.0
    async with client.stream("GET", "stream") as stream:
        async for _ in stream.aiter_raw():
            if time.monotonic() >= due:
                for route in routes:
                    (await client.get(route)).raise_for_status()
                due = time.monotonic() + 0.9


def _view_all(url: str, count: int) -> None:
    async def view_all() -> None:
        options: Any = {"base_url": f"{url}/api/v1", "timeout": 300, "trust_env": False}
        clients = [httpx.AsyncClient(verify=False, **options) for _ in range(count)]
        units = (await clients[0].get("fleet?limit=2000")).json()["items"]
        await asyncio.gather(*(_view(client, n, units) for n, client in enumerate(clients)))

    asyncio.run(view_all())


@contextmanager
def viewers(url: str, count: int) -> Iterator[None]:
    process = multiprocessing.get_context("spawn").Process(target=_view_all, args=(url, count))
    process.start()
    try:
        yield
        if not process.is_alive():
            raise SystemExit("The viewers failed.")
    finally:
        process.kill()


async def sample_to_screen(browser: Any, url: str, workers: Workers, scenario: Scenario) -> None:
    """Late in an hour, every unit sends a JSON message every 2 s. One's is watched for."""
    cluster, delays = workers.cluster, []
    *earlier, (start, _, last) = list(simulated(scenario))[:11]
    samples, rest = split(last)
    probe, page = samples.subjects[0], await browser.new_page(bypass_csp=True)
    others = samples.take(samples.codes != 0)
    await page.goto(f"{url}/#/fleet?search={probe}")

    async def watch(mw: float, sent: float) -> None:
        shown = f"parseFloat(document.querySelector('td.output')?.textContent) >= {mw}"
        await page.wait_for_function(shown, polling=20, timeout=120_000)
        delays.append(time.perf_counter() - sent)

    async with cluster.producer() as producer, asyncio.TaskGroup() as watching:
        for batch in (*(batch for _, _, batch in earlier), rest):
            await deliver(producer, framed(cluster, batch))
        await asyncio.sleep(30)  # for the server and the workers to take in that backlog
        for step in range(_PROBES):
            at, mw = start + step * scenario.sample_s, 900 + step
            marked = json.encode({"unit": probe, "time": at, "mw": mw})
            sent = time.perf_counter()
            await deliver(producer, singly(cluster, others.take(others.starts == at)))
            await deliver(producer, [Message(cluster.topics.input(Telemetry), marked)])
            watching.create_task(watch(mw, sent))
            await asyncio.sleep(sent + scenario.sample_s - time.perf_counter())
    print(f"Sample to screen: median {np.median(delays):.2f} s, slowest {max(delays):.2f} s")


async def live(browser: Any, out: Path, units: int, count: int) -> None:
    hours = [Scenario(units=units, hours=1, start=month_ledger.END + n * HOUR_S) for n in range(4)]
    with local_broker() as broker:
        async with pipeline(broker) as workers:
            await workers.start(1)
            # This record makes the ledger pass for a mirror of the new, empty topics.
            place = json.encode(MirrorPosition(offsets={"": 0}, arrived=time.time())).decode()
            with closing(sqlite3.connect(out / FILE_NAME)) as db, db:
                db.execute("INSERT INTO records VALUES (NULL, 'serve', 'kafka', 1, ?)", (place,))
            flags = "--broker", broker, "--prefix", workers.cluster.settings.prefix, out
            async with serving(*flags) as (url, _):
                # So that each measured hour has one before it to finish.
                async with workers.cluster.producer() as producer:
                    for _, _, batch in simulated(hours[0]):
                        await deliver(producer, framed(workers.cluster, batch))
                await asyncio.sleep(10 + units / 25)  # for that backlog to clear
                await worker_delay(workers, hours[1], 0)
                with viewers(url, count):
                    await worker_delay(workers, hours[2], count)
                    await sample_to_screen(browser, url, workers, hours[3])


async def worker_delay(workers: Workers, hour: Scenario, count: int) -> None:
    stretches = islice(stretches_of(hour), _CLOSINGS + 1)
    delays = [closing.delays for closing in await closings(workers, stretches, hour.sample_s)]
    median, p99 = np.percentile(np.concatenate(delays), [50, 99])
    print(
        f"Worker's delay with {count} viewers: median {median:.2f} s, p99 {p99:.2f} s", flush=True
    )
    print("  slowest unit of each interval:", " ".join(f"{max(d):.1f}" for d in delays))


async def measure(out: Path, given: argparse.Namespace) -> None:
    async with async_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking"]
        browser = await playwright.chromium.launch(
            executable_path=shutil.which("chromium"), args=quiet
        )
        async with serving(out) as (url, unit):
            await page_loads(browser, url, unit)
        if given.viewers:
            print()
            await live(browser, out, given.units, given.viewers)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=1500)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--viewers", type=int, default=50, help="0 leaves out Kafka")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="gridtally-") as scratch:
        began = time.perf_counter()
        ledger = month_ledger.build(Path(scratch), given.units, given.days)
        print(
            f"{given.units:,} simulated units for {given.days} days: {megabytes(ledger):,.0f} MB, "
            f"built in {time.perf_counter() - began:.0f} s; {machine()}",
            flush=True,
        )
        asyncio.run(measure(ledger, given))
