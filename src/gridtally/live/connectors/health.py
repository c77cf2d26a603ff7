"""Metrics, health and readiness of one long-running command."""

import logging
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import prometheus_client as prometheus
from prometheus_client import Counter, Gauge

from gridtally.live.settings import Settings
from gridtally.live.worker.metrics import serving
from gridtally.models.errors import UserError

log = logging.getLogger(__name__)

STALLED_AFTER_S = 120


class Health:
    def __init__(self) -> None:
        self.registry = prometheus.CollectorRegistry()
        prometheus.ProcessCollector(registry=self.registry)
        self._waiting: set[str] = set()
        self._working: dict[str, float] = {}
        self.retries = self.counter("retries", "Steps that failed and were tried again")
        self.gauge("ready", "1 if every part is running").set_function(lambda: self.is_ready)
        self.gauge("step_stalled", "1 if work is stuck").set_function(lambda: bool(self.stalled()))

    @property
    def is_ready(self) -> bool:
        return not self._waiting

    def counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"gridtally_{name}", meaning, labels, registry=self.registry)

    def gauge(self, name: str, meaning: str, *labels: str) -> Gauge:
        return Gauge(f"gridtally_{name}", meaning, labels, registry=self.registry)

    def waits_for(self, part: str, waiting: bool = True) -> None:
        if waiting:
            self._waiting.add(part)
        else:
            self._waiting.discard(part)

    @contextmanager
    def working(self, part: str) -> Iterator[None]:
        """Around a step that must end. If it does not, health fails."""
        self._working[part] = time.monotonic()
        try:
            yield
        finally:
            del self._working[part]

    def progresses(self, part: str) -> None:
        """A long step is getting on."""
        self._working[part] = time.monotonic()

    def respond(self, path: str) -> tuple[int, bytes]:
        if path == "/metrics":
            return 200, prometheus.generate_latest(self.registry)
        if path == "/healthz":
            stalled = ", ".join(self.stalled())
            return (503, f"stalled on {stalled}\n".encode()) if stalled else (200, b"alive\n")
        if path == "/readyz":
            waiting = ", ".join(sorted(self._waiting))
            return (503, f"waiting for {waiting}\n".encode()) if waiting else (200, b"ready\n")
        return 404, b"try /metrics, /healthz or /readyz\n"

    @contextmanager
    def served(self, settings: Settings, usual_port: int) -> Iterator[int]:
        """Yields the port. With none set it is the usual one, or any free one if that is taken."""
        host, port = settings.http_host, settings.http_port
        with ExitStack() as stack:
            try:
                port = stack.enter_context(
                    serving(self, host, usual_port if port is None else port)
                )
            except UserError:
                if port is not None:
                    raise
                port = stack.enter_context(serving(self, host, 0))
            log.info("metrics and health on http://%s:%d", host, port)
            yield port

    def stalled(self, after_s: float = STALLED_AFTER_S) -> list[str]:
        long_ago = time.monotonic() - after_s
        return [part for part, since in list(self._working.items()) if since < long_ago]


def start_logging() -> None:
    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)  # what it gives up on, we log
    for library in ("faust", "mode"):
        logging.getLogger(library).setLevel(logging.ERROR)
