"""gridtally's server as a process, a real browser, and a small fleet in which things go wrong."""

import csv
import io
import math
import os
import re
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from gridtally.models.clock import format_utc
from tests.support import T0, write_files

PATIENCE_S = 90
"""Only so that a hang ends. No test depends on how long anything takes."""

SCRIPT = "<script>alert(1)</script>"
FORMULA = "=1+1"
ACTING = "operator", "analyst"


def program(name):
    if not (path := shutil.which(name)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path


def eventually(check):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := check()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return found


class Server:
    def __init__(self, *arguments, port=0, token=None):
        command = map(str, [sys.executable, "-m", "gridtally", *arguments, "--port", port])
        self.process = subprocess.Popen([*command], stdout=subprocess.PIPE, text=True)
        found = next(filter(None, (re.search(r"http://\S+:(\d+)", s) for s in self.process.stdout)))
        self.url, self.port = found[0], int(found[1])
        self.client = self.client_with(token)

    def client_with(self, token):
        headers = {"Authorization": f"Bearer {token}"} if token else {}
        return httpx.Client(base_url=self.url, headers=headers, timeout=PATIENCE_S, trust_env=False)

    def get(self, route, **params):
        return self.client.get(f"/api/v1/{route}", params=params)

    def json(self, route, **params):
        reply = self.get(route, **params)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def post(self, route, **body):
        reply = self.client.post(f"/api/v1/{route}", json=body)
        assert reply.status_code == 200, reply.text
        return reply.json()

    def metrics(self):
        return self.client.get("/metrics").text

    def ready(self):
        eventually(lambda: self.client.get("/healthz").is_success)
        eventually(lambda: all(unit["assessed_at"] for unit in self.json("fleet")["items"]))
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.close()
        self.process.terminate()
        self.process.communicate(timeout=PATIENCE_S)


@contextmanager
def chromium():
    path, quiet = program("chromium"), ["--disable-gpu", "--disable-background-networking"]
    expect.set_options(timeout=PATIENCE_S * 1000)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=quiet) as browser,
    ):
        yield browser


@contextmanager
def watched_page(browser):
    """A page, far from Eastern time, that must raise no error, open no dialog and go nowhere."""
    surprises = []
    with browser.new_context(
        timezone_id="Asia/Tokyo", viewport={"width": 1500, "height": 950}
    ) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE_S * 1000)
        page.on("pageerror", surprises.append)
        page.on("dialog", lambda dialog: (surprises.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda m: "Content Security" in m.text and surprises.append(m.text))
        page.on("request", lambda r: "//127.0.0.1:" in r.url or surprises.append(r.url))
        yield page
    assert not surprises


def rows_of(reply):
    assert reply.headers["content-disposition"].startswith("attachment")
    return list(csv.DictReader(io.StringIO(reply.text, newline="")))


def wave(seconds):
    return round(math.sin(seconds / 90), 4)


def at(seconds):
    return format_utc(T0 + seconds)


def dispatched(basepoints, times):
    """Cases that take each unit to be at its basepoint, so that RLD is the basepoint too."""
    cases = (f"{unit},{at(s)},{mw},{mw}" for unit, mw in basepoints.items() for s in times)
    return ["unit,time,basepoint_mw,output_mw", *cases]


def write_world(folder, *, sold_to="ALPHA", formula_mw=110, other_mw=40):
    """From 12:00 to 13:30 Eastern. Everything of the other participant's is named SECRET."""
    outputs = {
        SCRIPT: lambda s: 100 if s < 3600 else 70,
        FORMULA: lambda s: formula_mw,
        "QUIET": lambda s: 100 if s <= 4200 else None,
        "DEAF": lambda s: 100,
        "SOLD": lambda s: 100,
        "SECRET-UNIT": lambda s: other_mw,
    }
    owners = dict.fromkeys(outputs, "ALPHA") | {"SOLD": sold_to, "SECRET-UNIT": "SECRET-CO"}
    zones = dict.fromkeys(outputs, "EAST") | {"QUIET": "WEST", "SECRET-UNIT": "SECRET-ZONE"}
    steps, span = range(0, 5401, 10), f"{at(0)},{at(7200)}"
    tables = {
        "units": ["unit,account,zone,pnode", *(f"{u},{owners[u]},{zones[u]},N" for u in outputs)],
        "telemetry": ["unit,time,mw"]
        + [f"{u},{at(s)},{mw(s)}" for u, mw in outputs.items() for s in steps if mw(s)],
        "dispatch": dispatched(
            {u: 110 if u == FORMULA else 100 for u in outputs}, range(-600, 7200, 300)
        ),
        "schedules": ["unit,start,end,da_mw", *(f"{u},{span},100" for u in outputs)],
        "lmps": ["pnode,market,start,end,lmp", f"N,da,{span},40", f"N,rt,{span},50"],
        "signals": ["signal,time,value", *(f"RegA,{at(s)},{wave(s)}" for s in steps)],
        "assignments": [
            "unit,start,end,service,mw",
            f"DEAF,{span},regulation,10",
            f"{FORMULA},{span},synchronized_reserve,20",
            f"SECRET-UNIT,{at(0)},{at(3600)},regulation,5",
            f"SECRET-UNIT,{at(0)},{at(3000)},synchronized_reserve,5",
        ],
        "reserve_events": [
            "event,start,end,zone",
            f"EARLY,{at(600)},{at(1800)},",
            f"SECRET-EVENT,{at(2000)},{at(2900)},SECRET-ZONE",
            f"NOW,{at(5100)},{at(6600)},",
        ],
    }
    return write_files(folder, **{name: "\n".join(lines) for name, lines in tables.items()})
