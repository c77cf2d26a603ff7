"""A site's folder, and `gridtally run` on it as a process."""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, suppress
from itertools import islice

import httpx

from benchmarks.measuring import free_port
from gridtally.cli.main import main
from gridtally.site.logbook import Logbook
from tests.live.pipeline import PATIENCE_S, results_in

QUICK = {"idle_seconds": 1, "inbox": {"quiet_seconds": 0.1, "hold_over_dollars": 1e12}}


def until(check):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := check()):
        assert time.monotonic() < deadline, "it did not come to pass"
        time.sleep(0.1)
    return found


def as_toml(settings):
    def value(given):
        if isinstance(given, dict):
            return "{" + ", ".join(f"{name} = {value(v)}" for name, v in given.items()) + "}"
        return f"[{', '.join(map(value, given))}]" if isinstance(given, list) else json.dumps(given)

    return "".join(f"{name} = {value(given)}\n" for name, given in settings.items())


class DrivenSite:
    def __init__(self, root, **settings):
        self.root, self.inbox, self.books = root, root / "inbox", root / "books"
        self.process, self.port = None, free_port()
        self.log = root.with_name(f"{root.name}.log")
        self.http = httpx.Client(
            base_url=f"http://127.0.0.1:{self.port}", timeout=PATIENCE_S, trust_env=False
        )
        self.inbox.mkdir(parents=True, exist_ok=True)
        self.configure(**settings)

    def configure(self, **settings):
        (self.root / "gridtally.toml").write_text(as_toml(QUICK | settings))

    def drop(self, files, folder="inbox"):
        """By name, text or bytes. They appear all but together."""
        (self.root / folder).mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            content = content.encode() if isinstance(content, str) else content
            (self.root / folder / f".{name}").write_bytes(content)
        for name in files:
            (self.root / folder / f".{name}").replace(self.root / folder / name)

    def once(self):
        return main(["run", str(self.root), "--once"])

    def start(self, **environment):
        command = [sys.executable, "-m", "gridtally", "run", self.root, "--port", str(self.port)]
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                command,
                stdout=log,
                stderr=log,
                env=os.environ | {"GRIDTALLY_PJM_KEY": ""} | environment,
            )
        until(self._is_healthy)
        return self

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        status, self.process = self.process.wait(PATIENCE_S), None
        return status

    def close(self):
        if self.process:
            self.stop()
        self.http.close()
        print(self.log.read_text() if self.log.exists() else "")

    def get(self, route, **query):
        return self.http.get(f"/api/v1/{route}", params=query).raise_for_status().json()

    def post(self, points, **options):
        return self.http.post("/api/v1/points", json=points, **options)

    def send(self, points):
        """As a historian does: until they are acknowledged."""
        reply = until(lambda: (reply := self.post(points)).status_code not in (429, 503) and reply)
        assert reply.json() == {"accepted": len(points), "refused": []}

    def send_all(self, points):
        points = iter(points)
        while some := list(islice(points, 5000)):
            self.send(some)

    def has_emptied_inbox(self):
        until(lambda: not [p for p in self.inbox.rglob("[!.]*") if p.is_file()])

    def entries(self, *kinds):
        found = Logbook(self.root / "state").after(0)
        return [entry for entry in found if not kinds or entry.kind in kinds]

    def query(self, sql, *values):
        with closing(sqlite3.connect(self.books / "ledger.sqlite", timeout=30)) as db:
            return db.execute(sql, values).fetchall()

    def results(self):
        return results_in(self.books)

    def _is_healthy(self):
        assert self.process.poll() is None, self.log.read_text()
        with suppress(httpx.TransportError):
            return self.http.get("/healthz").status_code == 200
