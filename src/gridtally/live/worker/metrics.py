"""Prometheus metrics, and the health and readiness routes."""

import errno
import threading
import time
from collections import Counter as Tally
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

import prometheus_client as prometheus
from prometheus_client import Counter, Gauge

from gridtally.live.wire.results import Emitted
from gridtally.models.errors import UserError
from gridtally.models.results import Result

DEFAULT_PORT = 9464
_STALLED_AFTER_S = 60


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=registry)

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"gridtally_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"gridtally_{name}", meaning, labels, registry=registry)

        self.facts = counter("facts", "Facts taken in", "kind")
        self.revisions = counter("revisions", "Revisions sent", "result", "status")
        self.dead_letters = counter("dead_letters", "Messages refused", "topic")
        self.conflicts = counter("conflicts", "Facts that clash at one identity and version")
        self.restarts = counter("restarts", "Parts of the worker that failed and began again")
        self.lag = gauge("lag_messages", "Messages not yet read", "topic", "partition")
        self.watermark = gauge("watermark_seconds", "Event time reached, since 1970", "partition")
        self.state_bytes = gauge("state_bytes", "Size of the local state", "partition")
        self.recovery = gauge("recovery_seconds", "How long the last recovery took", "partition")
        gauge("ready", "1 if every part is running").set_function(lambda: all(self.ready.values()))
        delay = gauge("event_time_delay_seconds", "Wall clock less the slowest watermark")
        delay.set_function(self._delay_s)
        self.ready: dict[str, bool] = {"group": False}
        self.heartbeat = time.monotonic()

    def note_lag(self, consumer: Any, partition: Any, offset: int) -> None:
        if (end := consumer.highwater(partition)) is not None:
            self.lag.labels(*partition).set(max(end - offset - 1, 0))

    def count_revisions(self, outputs: list[Emitted[Result]]) -> None:
        for labels, count in Tally((e.result.NAME, e.status) for e in outputs).items():
            self.revisions.labels(*labels).inc(count)

    def forget(self, topic: str, partition: int) -> None:
        for gauge in (self.watermark, self.state_bytes, self.recovery):
            with suppress(KeyError):
                gauge.remove(partition)
        with suppress(KeyError):
            self.lag.remove(topic, partition)

    def respond(self, path: str) -> tuple[int, bytes]:
        if path == "/metrics":
            return 200, prometheus.generate_latest(self.registry)
        if path == "/healthz":
            alive = time.monotonic() - self.heartbeat < _STALLED_AFTER_S
            return (200, b"alive\n") if alive else (503, b"stalled\n")
        if path == "/readyz":
            waiting = ", ".join(name for name, ready in list(self.ready.items()) if not ready)
            return (503, f"waiting for {waiting}\n".encode()) if waiting else (200, b"ready\n")
        return 404, b"try /metrics, /healthz or /readyz\n"

    def _delay_s(self) -> float:
        marks = [sample.value for metric in self.watermark.collect() for sample in metric.samples]
        return time.time() - min(marks) if marks else float("nan")


@contextmanager
def serving(metrics: Metrics, host: str, port: int | None) -> Iterator[int]:
    """Yields the port. With none given it is the default, or any free one if that is taken."""

    class Routes(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            status, body = metrics.respond(self.path.partition("?")[0])
            self.send_response(status)
            self.send_header("Content-Type", "text/plain; version=0.0.4; charset=utf-8")
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_: object) -> None:
            """Scrapes are not news."""

    try:
        server = ThreadingHTTPServer((host, DEFAULT_PORT if port is None else port), Routes)
    except OSError as error:
        if port is not None or error.errno != errno.EADDRINUSE:
            raise UserError(
                f"Metrics cannot be served on {host}:{port}: {error.strerror}"
            ) from None
        server = ThreadingHTTPServer((host, 0), Routes)
    threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
    try:
        yield server.server_port
    finally:
        server.shutdown()
        server.server_close()
