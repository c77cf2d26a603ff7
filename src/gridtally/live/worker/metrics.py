"""Prometheus metrics, and the health and readiness routes."""

import errno
import sys
import threading
import time
from collections import Counter as Tally
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Protocol

import prometheus_client as prometheus
from prometheus_client import Counter, Gauge

from gridtally.live.wire.results import Emitted
from gridtally.models.errors import UserError
from gridtally.models.results import Result

DEFAULT_PORT = 9464
_STALLED_AFTER_S = 60
_UNREADY_AFTER_S = 20


class Responder(Protocol):
    def respond(self, path: str) -> tuple[int, bytes]: ...


class Metrics:
    def __init__(self, stall_s: float = 120) -> None:
        self._stall_s = stall_s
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
        self.notices = counter("notices", "Days set aside or restored, and facts lost", "kind")
        for kind in ("refused", "lost"):  # so that Prometheus sees the first as an increase
            self.notices.labels(kind)
        self.set_aside = gauge("set_aside_days", "Days of units that fail to settle", "partition")
        self.backlog = gauge("backlog", "1 while old days are being settled", "partition")
        self.newer_rules = gauge("newer_rules", "1 if this release's rules are not the pipeline's")
        stalled = gauge("stalled", "1 if a part has work and has not moved for stall_seconds")
        stalled.set_function(lambda: bool(self._stalled()))
        self.lag = gauge("lag_messages", "Messages not yet read", "topic", "partition")
        self.watermark = gauge("watermark_seconds", "Event time reached, since 1970", "partition")
        self.state_bytes = gauge("state_bytes", "Size of the local state", "partition")
        self.recovery = gauge("recovery_seconds", "How long the last recovery took", "partition")
        gauge("ready", "1 if every part is running").set_function(lambda: not self._awaited())
        delay = gauge("event_time_delay_seconds", "Wall clock less the slowest watermark")
        delay.set_function(self._delay_s)
        self.ready: dict[str, bool] = {"group": False}
        self.heartbeat = time.monotonic()
        self.kafka_answers = False
        self.moved_at: dict[str, float] = {}
        """When each part last finished some work, or found that it had none."""
        self._furthest: dict[str, int] = {}

    def moved(self, part: str) -> None:
        self.moved_at[part] = time.monotonic()

    def recovered_to(self, part: str, offset: int) -> None:
        """A part that keeps failing reads the same records again, which is no progress."""
        if offset > self._furthest.get(part, -1):
            self._furthest[part] = offset
            self.moved(part)

    def note_kafka(self, *, answers: bool) -> None:
        """Time without Kafka is not held against a part: restarting the worker would not help."""
        if not (answers and self.kafka_answers):
            self.moved_at = dict.fromkeys(self.moved_at, time.monotonic())
        self.kafka_answers = answers

    def note_lag(self, consumer: Any, partition: Any, offset: int) -> None:
        if (end := consumer.highwater(partition)) is not None:
            self.lag.labels(*partition).set(max(end - offset - 1, 0))

    def count_revisions(self, outputs: list[Emitted[Result]]) -> None:
        for labels, count in Tally((e.result.NAME, e.status) for e in outputs).items():
            self.revisions.labels(*labels).inc(count)

    def forget(self, topic: str, partition: int) -> None:
        for gauge in (
            self.watermark,
            self.state_bytes,
            self.recovery,
            self.set_aside,
            self.backlog,
        ):
            with suppress(KeyError):
                gauge.remove(partition)
        with suppress(KeyError):
            self.lag.remove(topic, partition)

    def respond(self, path: str) -> tuple[int, bytes]:
        if path == "/metrics":
            return 200, prometheus.generate_latest(self.registry)
        if path == "/healthz":
            stalled = ", ".join(self._stalled())
            return (503, f"stalled: {stalled}\n".encode()) if stalled else (200, b"alive\n")
        if path == "/readyz":
            waiting = ", ".join(self._awaited())
            return (503, f"waiting for {waiting}\n".encode()) if waiting else (200, b"ready\n")
        return 404, b"try /metrics, /healthz or /readyz\n"

    def _still(self, seconds: float) -> list[str]:
        since = time.monotonic() - seconds
        return [part for part, at in list(self.moved_at.items()) if at < since]

    def _stalled(self) -> list[str]:
        if time.monotonic() - self.heartbeat > _STALLED_AFTER_S:
            return ["the event loop"]
        return self._still(self._stall_s)

    def _awaited(self) -> list[str]:
        unready = [name for name, ready in list(self.ready.items()) if not ready]
        return list(dict.fromkeys([*unready, *self._still(min(_UNREADY_AFTER_S, self._stall_s))]))

    def _delay_s(self) -> float:
        marks = [sample.value for metric in self.watermark.collect() for sample in metric.samples]
        return time.time() - min(marks) if marks else float("nan")


@contextmanager
def serving(metrics: Responder, host: str, port: int | None) -> Iterator[int]:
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

    class Server(ThreadingHTTPServer):
        allow_reuse_address = sys.platform != "win32"  # Windows would share a busy port

    try:
        server = Server((host, DEFAULT_PORT if port is None else port), Routes)
    except OSError as error:
        if port is not None or error.errno != errno.EADDRINUSE:
            raise UserError(
                f"Metrics cannot be served on {host}:{port}: {error.strerror}"
            ) from None
        server = Server((host, 0), Routes)
    threading.Thread(target=server.serve_forever, args=(0.1,), daemon=True).start()
    try:
        yield server.server_port
    finally:
        server.shutdown()
        server.server_close()
